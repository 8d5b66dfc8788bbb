"""Moving values from one mesh to another, as sparse matrices (new × old)."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from .cells import Array, Mesh


def cell_transfer(old: Mesh, new: Mesh, density: Array) -> Any:
    """A conservative, third-order map of cell averages that keeps `density` non-negative.

    Each old cell holds the parabola that has the averages of three neighbouring cells. Where
    that would give part of the cell a negative density, it is flattened just enough. One
    linear map serves every velocity, so f still sums to ρ afterwards.
    """
    cuts = np.union1d(
        new.edges, old.edges[(old.edges > new.edges[0]) & (old.edges < new.edges[-1])]
    )
    pieces = Mesh(cuts, old.radial)
    source = np.searchsorted(old.edges, cuts[:-1], side="right") - 1
    target = np.searchsorted(new.edges, cuts[:-1], side="right") - 1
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
    where = (np.repeat(target, 3), stencil.ravel())
    return csr_array((weights.ravel(), where), shape=(new.cells, old.cells))


def _moments(mesh: Mesh, cells: Any, origin: Array) -> tuple[Array, Array]:
    """The volume averages of x - origin and (x - origin)² over some cells."""
    offset, spread = mesh.centers[cells] - origin, mesh.widths[cells] ** 2 / 12
    tilt = spread / mesh.centers[cells] if mesh.radial else 0.0
    return offset + tilt, offset**2 + spread + 2 * offset * tilt


def point_transfer(old: Array, new: Array) -> Any:
    """Cubic interpolation from the points `old` to the points `new`."""
    stencil = np.clip(np.searchsorted(old, new) - 2, 0, len(old) - 4)[:, None] + np.arange(4)
    nodes = old[stencil]
    weights = np.ones_like(nodes)
    for own in range(4):
        for other in {0, 1, 2, 3} - {own}:
            weights[:, own] *= (new - nodes[:, other]) / (nodes[:, own] - nodes[:, other])
    where = (np.repeat(np.arange(len(new)), 4), stencil.ravel())
    return csr_array((weights.ravel(), where), shape=(len(new), len(old)))
