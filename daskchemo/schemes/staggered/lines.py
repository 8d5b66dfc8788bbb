"""Drift and diffusion along many parallel lines at once. The lines run along the first axis."""

import math

import numpy as np

from ..._arrays import Array
from ..._compile import inner, kernel


@inner
def _against(peclet: float) -> float:
    """P/(exp(P) - 1), for P ≥ 0."""
    if peclet > 0.25:
        return peclet / math.expm1(min(peclet, 700.0)) if peclet < 700 else 0.0 * peclet
    p = peclet * peclet
    even = 1 / 12 - p * (1 / 720 - p * (1 / 30240 - p * (1 / 1209600 - p / 47900160)))
    return 1 - peclet / 2 + p * even


@kernel
def fitted(drift: Array, diffusivity: Array, gaps: Array, periodic: bool) -> tuple[Array, Array]:
    """Scharfetter and Gummel's (a, b), with which the flux through a face is a ρ_left - b ρ_right.

    `drift` is given at the face before each cell, and so is `diffusivity`, unless it is 1 × 1.
    """
    cells, lines = drift.shape
    rightward, leftward = np.zeros((cells + 1, lines)), np.zeros((cells + 1, lines))
    varies = diffusivity.size > 1
    for i in range(0 if periodic else 1, cells):
        for j in range(lines):
            u, plain = drift[i, j], diffusivity[i * varies, j * varies] / gaps[i]
            upstream = plain * _against(abs(u) / plain)
            rightward[i, j], leftward[i, j] = upstream + max(u, 0.0), upstream + max(-u, 0.0)
    for j in range(lines):
        rightward[cells, j], leftward[cells, j] = rightward[0, j], leftward[0, j]
    return rightward, leftward


@inner
def _at(faces: Array, face: int, line: int) -> float:
    if faces.ndim == 1:
        return faces[face]  # type: ignore[no-any-return]
    return faces[face, line]  # type: ignore[no-any-return]


@kernel
def _eliminate(widths: Array, rates: Array, rightward: Array, leftward: Array, x: Array) -> None:
    """What leaves through the end faces is lost. Where that leaves x unfixed, it ends in 0."""
    cells, lines = x.shape
    inverse, retained, passed = np.empty((cells, lines)), np.ones(lines), np.zeros(lines)
    for i in range(cells):
        row, pivots, width = x[i], inverse[i], widths[i]
        for j in range(lines):
            column_sum = rates[j] * width + _at(leftward, i, j) * retained[j]
            pivot = column_sum + _at(rightward, i + 1, j)
            pivots[j] = 1 / pivot if pivot != 0 else 0.0
            retained[j] = column_sum * pivots[j]
            row[j] = passed[j] = (width * row[j] + _at(rightward, i, j) * passed[j]) * pivots[j]
    for i in range(cells - 2, -1, -1):
        row, after, pivots = x[i], x[i + 1], inverse[i]
        for j in range(lines):
            row[j] += _at(leftward, i + 1, j) * pivots[j] * after[j]


def solve(
    widths: Array, rates: Array, rightward: Array, leftward: Array, x: Array, periodic: bool
) -> Array:
    """Solve rate·x + div(flux of x) = source, with x holding the source and then the result.

    Each line has its own rate. The conductances are for each face, or for each face and line.
    Nothing is subtracted, so mass is kept and a source that is not negative gives such an x.
    """
    if not periodic:
        _eliminate(widths, rates, rightward, leftward, x)
        return x
    rest, echo = x[:-1], np.zeros_like(x[:-1])  # the response to a unit value in the last cell
    echo[0], echo[-1] = rightward[0] / widths[0], leftward[-2] / widths[-2]
    _eliminate(widths, rates, rightward, leftward, rest)
    _eliminate(widths, rates, rightward, leftward, echo)
    arriving = widths[-1] * x[-1] + rightward[-2] * rest[-1] + leftward[-1] * rest[0]
    taken = rates * (widths[-1] + np.einsum("i,ij->j", widths[:-1], echo))
    x[-1] = np.divide(arriving, taken, out=np.zeros_like(taken), where=taken != 0)
    rest += echo * x[-1]
    return x
