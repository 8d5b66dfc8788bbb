"""Moving values from one mesh to another, as sparse matrices (new × old)."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ..compute.arrays import Array
from .axis import Axis


def cell_transfer(old: Axis, new: Axis, density: Array) -> Any:
    """A conservative, third-order map of cell averages that keeps `density` non-negative.

    Each old cell holds the parabola that has the averages of three neighbouring cells. Where
    that would give part of the cell a negative density, it is flattened just enough. One
    linear map serves every velocity, so f still sums to ρ afterwards.
    """
    pieces, source, target = old.overlaps(new.edges)
    stencil = np.clip(source - 1, 0, old.cells - 3)[:, None] + np.arange(3)
    own = (stencil == source[:, None]).astype(float)

    origin = old.centers[source][:, None]
    x, xx = _moments(old, stencil, origin)
    want_x, want_xx = _moments(pieces, np.arange(pieces.cells)[:, None], origin)
    x, xx = x - want_x, xx - want_xx
    # The weights that reproduce 1, x and x² on the piece are orthogonal to both rows.
    weights = np.cross(x, xx)
    weights /= weights.sum(axis=1, keepdims=True)

    lowest = np.zeros(old.cells)
    np.minimum.at(lowest, source, (weights * density[stencil]).sum(axis=1))
    keep = np.ones(old.cells)
    room = np.maximum(density, 0)
    np.divide((1 - 1e-9) * room, room - lowest, out=keep, where=lowest < 0)
    weights = own + keep[source][:, None] * (weights - own)
    weights *= (pieces.volumes / np.bincount(target, pieces.volumes)[target])[:, None]
    return _sparse(weights, stencil, target, (new.cells, old.cells))


def _sparse(weights: Array, stencil: Any, rows: Any, shape: tuple[int, int]) -> Any:
    where = (np.repeat(rows, stencil.shape[1]), stencil.ravel())
    return csr_array((weights.ravel(), where), shape=shape)


def _moments(mesh: Axis, cells: Any, origin: Array) -> tuple[Array, Array]:
    """The volume averages of x - origin and (x - origin)² over some cells."""
    offset, spread = mesh.centers[cells] - origin, mesh.spreads[cells]
    tilt = mesh.widths[cells] ** 2 / 12 * mesh.flare[cells]
    return offset + tilt, offset**2 + spread + 2 * offset * tilt


def cubic_weights(nodes: Array, points: Array) -> tuple[Any, Array]:
    """For each point: the first of the four rising nodes around it, and their Lagrange weights."""
    first = np.clip(np.searchsorted(nodes, points) - 2, 0, len(nodes) - 4)
    near = nodes[first[..., None] + np.arange(4)]
    others = near[..., [[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]]]
    return first, ((points[..., None, None] - others) / (near[..., None] - others)).prod(axis=-1)


def face_transfer(before: Axis, after: Axis) -> Any:
    """Cubic interpolation between the left faces of the cells. The last face repeats the first."""
    old, new = before.edges, after.edges[:-1]
    first, weights = cubic_weights(old, new)
    stencil = first[:, None] + np.arange(4)
    return _sparse(weights, stencil % before.cells, np.arange(len(new)), (len(new), before.cells))
