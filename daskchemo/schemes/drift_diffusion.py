"""The positive, second-order flux U ρ - D ∂ρ that every Keller–Segel solver here shares."""

import math

import numpy as np

from .._arrays import Array
from .._compile import compiled, kernel


@kernel
def upwinding(peclet: float) -> float:
    """How far ρ at a face leans from the mean of its cells toward the upwind one, -1 to 1.

    It matches the Scharfetter–Gummel coth(P/2) - 2/P for small and large P with no
    exponential, and is never too small to keep both of the `conductances` positive.
    """
    return peclet / math.sqrt(36 + peclet * peclet)


@kernel
def conductances(drift: float, diffusivity: float, gap: float) -> tuple[float, float]:
    """(a, b) such that the flux through a face is a ρ_left - b ρ_right."""
    shared = diffusivity / gap + 0.5 * drift * upwinding(drift * gap / diffusivity)
    return shared + 0.5 * drift, shared - 0.5 * drift


@compiled
def solve(
    volumes: Array, areas: Array, gaps: Array, drift: Array, diffusivity: Array,
    rate: float, source: Array,
) -> Array:  # fmt: skip
    """Solve rate·ρ + div(flux of ρ) = source between walls.

    The elimination tracks column sums and never subtracts, so mass is kept to round-off and a
    non-negative source gives a non-negative ρ, however long the step.
    """
    cells = len(volumes)
    rightward, leftward = np.zeros(cells + 1), np.zeros(cells + 1)
    for face in range(1, cells):
        a, b = conductances(drift[face], diffusivity[face], gaps[face])
        rightward[face], leftward[face] = areas[face] * a, areas[face] * b
    inverse, result = np.empty(cells), np.empty(cells)
    retained, passed = 0.0, 0.0
    for i in range(cells):
        column_sum = rate * volumes[i] + leftward[i] * retained
        inverse[i] = 1 / (column_sum + rightward[i + 1])
        retained = column_sum * inverse[i]
        passed = result[i] = (volumes[i] * source[i] + rightward[i] * passed) * inverse[i]
    for i in range(cells - 2, -1, -1):
        result[i] += leftward[i + 1] * inverse[i] * result[i + 1]
    return result
