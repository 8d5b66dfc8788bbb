"""The leaves that `model.preparation` puts into a formula, at any sites of a block."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ..compute.arrays import Array
from ..geometry import Axis, Mesh
from ..model.intervals import Bounds
from ..model.means import Mean
from .tape import Tape, constant

Along = tuple[bool, Array]  # of some sites along one axis: whether they are faces, and their places


def mean_at(tape: Tape, mean: Mean, mesh: Mesh, sites: Sequence[Along], time: Array) -> Array:
    """Over each site's cell; or between the centres beside it, along an axis where it is a face.

    A face in the plane takes only that line. Any path across a closed layer then meets the layer's
    whole resistance, and a slanting layer lets through as much as it should.
    """
    at_faces = [faces for faces, _ in sites]
    sides, shares = {}, []
    for word, axis, (faces, places) in zip(mesh.axes, mesh.intervals, sites, strict=True):
        if faces:
            sides[word] = _halves_beside(axis, places)
        elif any(at_faces):
            sides[word] = Bounds(places, places)
        else:
            cells = axis.centers.searchsorted(places)
            sides[word] = Bounds(axis.edges[cells], axis.edges[cells + 1])
        shares.append(sides[word].width.reshape(-1, 2) if faces else None)
    power = 0 if any(at_faces) else mesh.dimensions - len(mesh.axes)
    cuts = mean.quadrature.needs_cuts(mesh)

    @lru_cache(maxsize=1)  # every pass of a stage asks at the same time
    def at(now: float) -> Array:
        found = mean.quadrature.means(sides, now, power, cuts)
        for axis, widths in enumerate(shares):
            if widths is not None and found.shape[axis] > 1:
                pairs = np.moveaxis(found, axis, -1).reshape(-1, *widths.shape)
                means = ((pairs * widths).sum(axis=-1) / widths.sum(axis=-1)).T
                found = means.reshape(-1, *np.delete(found.shape, axis)).swapaxes(0, axis)
        return found

    shape: Any = [len(places) for _, places in sites]
    if mean.quadrature.moves:
        return tape.result(tuple(shape), lambda: at(float(time)))
    return constant(np.ascontiguousarray(at(0.0)))


def _halves_beside(axis: Axis, faces: Array) -> Bounds:
    """The half cells below and above each face in turn. A wall has the same one twice."""
    index = axis.edges.searchsorted(faces)
    halves = np.column_stack([2 * index - 1, 2 * index]).ravel()
    halves = halves % (2 * axis.cells) if axis.periodic else halves.clip(0, 2 * axis.cells - 1)
    cuts = np.append(np.column_stack([axis.edges[:-1], axis.centers]), axis.edges[-1])
    return Bounds(cuts[halves], cuts[halves + 1])
