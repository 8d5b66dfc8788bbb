"""The two-stage, L-stable SDIRK method of order 2 (Alexander, 1977), with γ = 1 - 1/√2.

    Y₁ = y + γΔt L(Y₁),    then    y_new = y + (1 - γ)Δt L(Y₁) + γΔt L(y_new).

Each stage is the shifted system (Y - known)/(γΔt) = L(Y), which the scheme solves. The local error
is a multiple of Δt³ y‴, and y‴ is the second difference of the slopes L at the step's start, at Y₁
and at its end. Those are `slopes`, `early` and `late`.
"""

import math

from ..compute.kernels import Array, kernel

GAMMA = 1 - math.sqrt(0.5)
_ERROR_CONSTANT = 3 * GAMMA**2 - 2 * GAMMA**3 - 1 / 6  # of z³ in the method's exp(z), less 1/6


def slope(dt: float, known: Array, solution: Array) -> Array:
    """L at the solution of a stage."""
    return (solution - known) * (1 / (GAMMA * dt))


@kernel
def second_known(start: Array, first: Array) -> None:
    """Turn Y₁ into what the second stage knows, y + (1 - γ)Δt L(Y₁). Both arrays are flat."""
    for i in range(len(start)):
        first[i] = start[i] + (1 - GAMMA) / GAMMA * (first[i] - start[i])


def local_error(dt: float, slopes: Array, early: Array, late: Array) -> Array:
    """It overstates stiff modes, so the scheme filters it through the stage's own solve."""
    return 2 * _ERROR_CONSTANT * dt * ((late - early) / (1 - GAMMA) - (early - slopes) / GAMMA)
