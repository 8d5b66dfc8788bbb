"""The share of each cell in which a quantity is positive, to second order.

Counting whole cells would make ∫ρ·(x > 0), or the area on which ρ > ½, only first order.
"""

from typing import Any

import numpy as np

from ..compute.arrays import Array

_THIN = 1e-6  # of the larger rise across a cell; it keeps the formula below from dividing by 0


def positive_share(z: Array, centers: list[Array], widths: list[Array]) -> Array:
    """z is taken to be linear in each cell, with the monotonised central slope of van Leer.

    So a cell is cut only if z changes sign toward a neighbour, and a jump in z cuts none. z is NaN
    outside the domain, and beside such a cell the slope is one-sided.
    """
    share, is_cut = np.where(np.isnan(z), np.nan, z > 0), np.zeros(z.shape, bool)
    for axis in range(z.ndim):
        lines, marks = share.swapaxes(0, axis), is_cut.swapaxes(0, axis)
        changes = lines[:-1] != lines[1:]  # true beside a NaN
        marks[:-1] |= changes
        marks[1:] |= changes
        marks[[0, -1]] = True
    cells = np.nonzero(is_cut & np.isfinite(z))
    rises = [_rise(z, cells, axis, centers[axis], widths[axis]) for axis in range(z.ndim)]
    larger = np.max(rises, axis=0)
    smaller = np.min(rises, axis=0) if z.ndim > 1 else np.zeros_like(larger)
    sloped = _share_below(z[cells] / larger, np.maximum(smaller / larger, _THIN))
    share[cells] = np.where(larger > 0, sloped, share[cells])
    return share


def _rise(z: Array, cells: Any, axis: int, centers: Array, widths: Array) -> Array:
    """How much z changes across some cells along one axis, without its sign."""
    own, sides = cells[axis], []
    for step in (-1, 1):
        other = np.clip(own + step, 0, len(centers) - 1)
        difference = z[*cells[:axis], other, *cells[axis + 1 :]] - z[cells]
        sides.append(difference / (centers[other] - centers[own]))  # NaN at an end of the array
    lower, upper = (np.where(np.isfinite(a), a, b) for a, b in (sides, sides[::-1]))
    limited = np.minimum(np.abs(lower + upper) / 2, 2 * np.minimum(np.abs(lower), np.abs(upper)))
    return np.where((lower * upper > 0) & np.isfinite(limited), limited * widths[own], 0.0)


def _share_below(level: Array, ratio: Array) -> Array:
    """The share of the square |ξ|, |η| < ½ in which ξ + ratio·η < level, for 0 < ratio ≤ 1."""
    depth = np.maximum((1 + ratio) / 2 - np.abs(level), 0.0)  # of the cut, from its corner
    beyond = np.where(depth < ratio, depth**2 / (2 * ratio), depth - ratio / 2)
    return np.where(level > 0, 1 - beyond, beyond)
