"""The arithmetic around the two stages of the L-stable SDIRK method, with γ = 1 - 1/√2.

Y₁ = y + γΔt L(Y₁), then y ← y + (1 - γ)Δt L(Y₁) + γΔt L(y_new).

The slopes L at the step's start, at Y₁ and at its end are `slopes`, `early` and `late`.
"""

import math

from ..._arrays import Array
from ..._compile import kernel

GAMMA = 1 - math.sqrt(0.5)
_ERROR_CONSTANT = 0.0404  # the method's local error is this times Δt³ ∂t³ρ


def step_error(dt: float, slopes: Array, early: Array, late: Array) -> Array:
    return 2 * _ERROR_CONSTANT * dt * ((late - early) / (1 - GAMMA) - (early - slopes) / GAMMA)


@kernel
def extrapolate(start: Array, through: Array) -> None:
    """Turn Y₁ into what the second stage knows."""
    for i in range(len(start)):
        through[i] = start[i] + (1 - GAMMA) / GAMMA * (through[i] - start[i])


@kernel
def bridge(dt: float, slopes: Array, fields: Array, known: Array, early: Array) -> None:
    """From y in `known` and Y₁ in `fields`, make them the second stage's; the guess is ρ's only."""
    rate = 1 / (GAMMA * dt)
    for row in range(len(fields)):
        start, middle, slope = known[row], fields[row], early[row]
        for i in range(len(start)):
            change = middle[i] - start[i]
            slope[i], start[i] = rate * change, start[i] + (1 - GAMMA) / GAMMA * change
    guess, start, before, slope = fields[0], known[0], slopes[0], early[0]
    for i in range(len(guess)):
        guess[i] = start[i] + dt * (slope[i] - (1 - GAMMA) * before[i])


@kernel
def close(
    dt: float, slopes: Array, early: Array, fields: Array, known: Array, late: Array, bends: Array
) -> None:
    """Find `late`, and the step's error before it is damped."""
    rate, scale = 1 / (GAMMA * dt), 2 * _ERROR_CONSTANT * dt
    for row in range(len(late)):
        for i in range(late.shape[1]):
            slope = late[row, i] = rate * (fields[row, i] - known[row, i])
            second, first = slope - early[row, i], early[row, i] - slopes[row, i]
            bends[row, i] = scale / (1 - GAMMA) * second - scale / GAMMA * first
