"""Values between the centres of cells: third order where they are smooth, with no overshoot."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..compute.arrays import Array
from .axis import Axis
from .base import End, Mesh


class Stencil(NamedTuple):
    """Two cells on either side of each of some points, along the first axis of these arrays."""

    cells: Any  # their indices; -1 beyond a wall
    centers: Array


def stencil(axis: Axis, points: Any) -> Stencil:
    """Beyond the centre r = 0 the cells are mirror images, and on a ring those of the far end."""
    cells, mirrored = np.arange(-2, axis.cells + 2), axis.centers[[1, 0, -1, -2]]
    below, above = 2 * axis.edges[0] - mirrored[:2], 2 * axis.edges[-1] - mirrored[2:]
    if axis.periodic:
        below, above = axis.centers[-2:] - axis.length, axis.centers[:2] + axis.length
        cells %= axis.cells
    else:
        cells[:2], cells[-2:] = ([1, 0] if axis.ends[0] is End.CENTRE else -1), -1
    around = np.add.outer(np.arange(4), np.searchsorted(axis.centers, points, "right"))
    return Stencil(cells[around], np.concatenate([below, axis.centers, above])[around])


def interpolated(centers: Array, values: Array, points: Any) -> Array:
    """From the values on a `Stencil`, which are NaN in cells outside the domain.

    It is the chord between the middle two, plus a parabola whose curvature is the harmonic mean of
    the two second differences. That is 0 if they differ in sign, as at a jump (van Leer's
    limiter). Between the last centre and a wall, the last chord is continued.
    """
    with np.errstate(all="ignore"):
        slopes = [(values[n + 1] - values[n]) / (centers[n + 1] - centers[n]) for n in range(3)]
        left, right = ((slopes[n + 1] - slopes[n]) / (centers[n + 2] - centers[n]) for n in (0, 1))
        curvature = np.where(left * right > 0, 2 * left * right / (left + right), 0.0)
        past_lower, past_upper = points - centers[1], points - centers[2]
        between = values[1] + past_lower * (slopes[1] + curvature * past_upper)
        from_below = values[1] + past_lower * np.nan_to_num(slopes[0])
        from_above = values[2] + past_upper * np.nan_to_num(slopes[2])
    return np.where(
        np.isnan(values[2]), from_below, np.where(np.isnan(values[1]), from_above, between)
    )


def at_points(mesh: Mesh, field: Array, places: Sequence[Array]) -> Array:
    """A whole field at some points, whose coordinates are listed for each axis."""
    stencils = [stencil(axis, own) for axis, own in zip(mesh.intervals, places, strict=True)]
    later = len(stencils) - 1
    cells = [one.cells.reshape(4, *[1] * (later - k), -1) for k, one in enumerate(stencils)]
    values = np.pad(field, (0, 1), constant_values=np.nan)[*cells]  # so that index -1 is NaN
    for one, own in zip(stencils, places, strict=True):
        values = interpolated(one.centers, values, own)
    return values
