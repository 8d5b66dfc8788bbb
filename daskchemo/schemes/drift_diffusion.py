"""The positive, second-order flux U ρ - D ∂ρ that every Keller–Segel solver here shares."""

import math

from .._arrays import Array
from .._compile import kernel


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


@kernel
def leanings(drift: Array, diffusivity: Array, gaps: Array, exact: bool, lean: Array) -> None:
    """`upwinding` at each face; or, if `exact`, the coth(P/2) - 2/P that keeps exp(χS/D) steady."""
    if not exact:
        for face in range(len(gaps)):
            lean[face] = upwinding(drift[face] * gaps[face] / diffusivity[face])
        return
    steep = 0
    for face in range(len(gaps)):  # a convergent of the continued fraction, exact up to P = 2
        half = 0.5 * drift[face] * gaps[face] / diffusivity[face]
        z = half * half
        above = 675675 + z * (45045 + z * (594 + z))
        lean[face] = half * above / (2027025 + z * (270270 + z * (6930 + z * 36)))
        steep += z > 1
    for face in range(len(gaps) if steep else 0):
        half = 0.5 * drift[face] * gaps[face] / diffusivity[face]
        if half * half > 1:
            lean[face] = 1 / math.tanh(half) - 1 / half


@kernel
def fill_links(
    openings: Array, gaps: Array, drift: Array, diffusivity: Array, lean: Array, links: Array
) -> None:
    """The rightward and leftward conductances of whole faces. A wall's opening is 0."""
    rightward, leftward = links[0], links[1]
    for face in range(len(gaps)):
        half, opening = 0.5 * drift[face], openings[face]
        shared = diffusivity[face] / gaps[face] + half * lean[face]
        rightward[face] = 0.0 if (shared < -half) | (opening == 0) else opening * (shared + half)
        leftward[face] = 0.0 if (shared < half) | (opening == 0) else opening * (shared - half)
