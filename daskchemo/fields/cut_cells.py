"""The share of each cell in which a quantity is positive, to second order.

Counting whole cells would make ∫ρ·(x > 0), or the area on which ρ > ½, only first order.
"""

from typing import Any

import numpy as np

from ..compute.arrays import Array

_THIN = 1e-6  # of the larger rise across a cell; it keeps the formula below from dividing by 0


def positive_share(z: Array, centers: list[Array], widths: list[Array]) -> Array:
    """z is taken to be linear in each cell, with the monotonised central slope of van Leer.

    So a cell is cut only if z changes sign toward a neighbour or on the way to a wall, and a jump
    in z cuts none. z is NaN outside the domain.
    """
    share, sign = np.where(np.isnan(z), np.nan, z > 0), np.sign(z)
    is_crossed, is_last = np.zeros((2, *z.shape), bool)
    for axis in range(z.ndim):
        signs, crossed, last = (one.swapaxes(0, axis) for one in (sign, is_crossed, is_last))
        gaps = np.abs(signs[:-1] - signs[1:])
        for side in (slice(None, -1), slice(1, None)):
            crossed[side] |= gaps > 0
            last[side] |= np.isnan(gaps)
        last[[0, -1]] = True
    cells = np.nonzero((is_crossed | is_last) & np.isfinite(z))
    rises = [_rise(z, cells, axis, centers[axis], widths[axis]) for axis in range(z.ndim)]
    larger = np.max(rises, axis=0)
    smaller = np.min(rises, axis=0) if z.ndim > 1 else np.zeros_like(larger)
    sloped = _share_below(z[cells] / larger, np.maximum(smaller / larger, _THIN))
    is_cut = np.where(is_crossed[cells], larger > 0, larger > 2 * np.abs(z[cells]))
    share[cells] = np.where(is_cut, sloped, share[cells])
    return share


def _rise(z: Array, cells: Any, axis: int, centers: Array, widths: Array) -> Array:
    """How much z changes across some cells along one axis, without its sign."""
    own = cells[axis]

    def slope(first: int, second: int) -> Array:
        """Between the cells at two offsets; NaN at an end of the array."""
        a, b = (np.clip(own + step, 0, len(centers) - 1) for step in (first, second))
        z_a, z_b = (z[*cells[:axis], index, *cells[axis + 1 :]] for index in (a, b))
        return np.asarray((z_b - z_a) / (centers[b] - centers[a]))

    def continued(near: Array, far: Array) -> Array:
        """A slope that falls toward a wall falls faster past it, so that a tail keeps its sign."""
        return near * np.clip(np.nan_to_num(near / far, nan=1.0), 0.0, 1.0) ** 2

    lower, upper = slope(-1, 0), slope(0, 1)
    lower, upper = (
        np.where(np.isfinite(lower), lower, continued(upper, slope(1, 2))),
        np.where(np.isfinite(upper), upper, continued(lower, slope(-2, -1))),
    )
    limited = np.minimum(np.abs(lower + upper) / 2, 2 * np.minimum(np.abs(lower), np.abs(upper)))
    return np.where((lower * upper > 0) & np.isfinite(limited), limited * widths[own], 0.0)


def _share_below(level: Array, ratio: Array) -> Array:
    """The share of the square |ξ|, |η| < ½ in which ξ + ratio·η < level, for 0 < ratio ≤ 1."""
    depth = np.maximum((1 + ratio) / 2 - np.abs(level), 0.0)  # of the cut, from its corner
    beyond = np.where(depth < ratio, depth**2 / (2 * ratio), depth - ratio / 2)
    return np.where(level > 0, 1 - beyond, beyond)
