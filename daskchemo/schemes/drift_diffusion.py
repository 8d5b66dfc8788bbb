"""The positive, second-order flux U ρ - D ∂ρ that every Keller–Segel solver here shares."""

import math

import numpy as np

from .._arrays import Array
from .._compile import compiled, inner, kernel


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
def leanings(drift: Array, diffusivity: Array, gaps: Array, exact: bool) -> Array:
    """`upwinding` at each face; or, if `exact`, the coth(P/2) - 2/P that keeps exp(χS/D) steady."""
    lean = np.empty(len(gaps))
    if not exact:
        for face in range(len(gaps)):
            lean[face] = upwinding(drift[face] * gaps[face] / diffusivity[face])
        return lean
    for face in range(len(gaps)):  # a convergent of the continued fraction, exact up to P = 2
        half = 0.5 * drift[face] * gaps[face] / diffusivity[face]
        z = half * half
        above = 675675 + z * (45045 + z * (594 + z))
        lean[face] = half * above / (2027025 + z * (270270 + z * (6930 + z * 36)))
    for face in range(len(gaps)):
        if abs(drift[face]) * gaps[face] > 2 * diffusivity[face]:
            half = 0.5 * drift[face] * gaps[face] / diffusivity[face]
            lean[face] = 1 / math.tanh(half) - 1 / half
    return lean


@compiled
def links(openings: Array, gaps: Array, drift: Array, diffusivity: Array, exact: bool) -> Array:
    """The rightward and leftward conductances of whole faces. A wall's opening is 0."""
    lean, result = leanings(drift, diffusivity, gaps, exact), np.empty((2, len(gaps)))
    for face in range(len(gaps)):
        shared = diffusivity[face] / gaps[face] + 0.5 * drift[face] * lean[face]
        for side in range(2):
            link = shared + (0.5 - side) * drift[face]
            result[side, face] = 0.0 if link < 0 or not openings[face] else openings[face] * link
    return result


@inner
def _eliminate(volumes: Array, links: Array, rates: Array, inverse: Array, values: Array) -> None:
    """Turn the source in `values` into the solution between walls."""
    cells, retained, passed = len(volumes), 0.0, 0.0
    for i in range(cells):
        column_sum = rates[i] * volumes[i] + links[1, i] * retained
        inverse[i] = 1 / (column_sum + (links[0, i + 1] if i + 1 < cells else 0.0))
        retained = column_sum * inverse[i]
        passed = values[i] = (volumes[i] * values[i] + links[0, i] * passed) * inverse[i]
    for i in range(cells - 2, -1, -1):
        passed = values[i] = values[i] + links[1, i + 1] * inverse[i] * passed


@compiled
def solve(volumes: Array, links: Array, rates: Array, source: Array) -> Array:
    """Solve rates·ρ + div(flux of ρ) = source. The two ends are one face if it has links.

    The elimination tracks column sums and never subtracts, so mass is kept to round-off and a
    non-negative source gives a non-negative ρ, however long the step.
    """
    cells = len(volumes)
    inverse, result = np.empty(cells), source.copy()
    _eliminate(volumes, links, rates, inverse, result)
    rightward, leftward = links[0, 0], links[1, 0]
    if rightward or leftward:
        unit = np.zeros(cells)  # the response to a unit flux across the ends
        unit[0], unit[-1] = 1 / volumes[0], -1 / volumes[-1]
        _eliminate(volumes, links, rates, inverse, unit)
        flux = rightward * result[-1] - leftward * result[0]
        flux /= 1 - rightward * unit[-1] + leftward * unit[0]
        for i in range(cells):
            result[i] += flux * unit[i]
    return result
