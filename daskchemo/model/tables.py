"""Cell averages along one axis, from values at points or from averages over other cells.

Each takes values whose first axis is that of the mesh, and carries any further axes along.
"""

from collections.abc import Callable

import numpy as np

from ..compute.arrays import Array
from ..geometry import Interval

Sampler = Callable[[Interval], Array]


def table_sampler(positions: Array, values: Array) -> Sampler:
    """Exact cell averages of the straight lines through a table; zero outside it."""

    def sample(mesh: Interval) -> Array:
        if _same(positions, mesh.centers, 1e-3 * mesh.widths):
            return values  # already one value a cell, as in a stored frame
        pieces, cell, _ = mesh.overlaps(np.union1d(positions, _reach(positions, mesh)))
        at = np.clip(_centroids(pieces), positions[0], positions[-1])
        left = np.clip(np.searchsorted(positions, at) - 1, 0, len(positions) - 2)
        fraction = (at - positions[left]) / np.diff(positions)[left]
        shares = pieces.volumes / mesh.volumes[cell]
        below = mesh.gathered(shares * (1 - fraction), cell, left, values)
        return below + mesh.gathered(shares * fraction, cell, left + 1, values)

    return sample


def cell_sampler(edges: Array, values: Array) -> Sampler:
    """From averages over the cells between `edges`, keeping the mass of each; zero outside them.

    The field within a cell is a straight line with the cell's average. Its slope is the
    central one, limited to stay between the neighbours' averages (van Leer's MC limiter).
    """

    def sample(mesh: Interval) -> Array:
        if _same(edges, mesh.edges, 1e-6 * mesh.gaps):
            return values
        pieces, cell, old = mesh.overlaps(edges)
        shares = pieces.volumes / mesh.volumes[cell]
        level = mesh.gathered(shares, cell, old, values)
        centroids = _centroids(mesh.between(edges))
        offsets, slopes = _centroids(pieces) - centroids[old], _slopes(edges, centroids, values)
        return level + mesh.gathered(shares * offsets, cell, old, slopes)

    return sample


def graded_edges(centers: Array, mesh: Interval) -> Array | None:
    """The edges of a graded mesh over this domain, if these are its centres, as in `frame.rho`."""
    signs = (-1.0) ** np.arange(len(centers) + 1)  # each edge is twice a centre less the last edge
    edges = signs * np.cumsum(signs * np.concatenate([mesh.edges[:1], 2 * centers]))
    widths = np.diff(edges)
    if (
        len(centers) < 8
        or widths.min() <= 0
        or abs(edges[-1] - mesh.edges[-1]) > 1e-9 * mesh.length
    ):
        return None
    growth = abs(np.diff(np.log(widths))).max()  # from a cell to its neighbour
    return edges if 1e-6 < growth < 0.5 else None


def _same(ours: Array, theirs: Array, tolerance: Array) -> bool:
    return len(ours) == len(theirs) and bool((abs(ours - theirs) < tolerance).all())


def _reach(positions: Array, mesh: Interval) -> tuple[float, float]:
    """The span of a table. One of cell centres, half a row short of a wall, extends to it."""
    first, last = positions[0], positions[-1]
    if first - mesh.edges[0] < 0.51 * (positions[1] - first):
        first = mesh.edges[0]
    if mesh.edges[-1] - last < 0.51 * (last - positions[-2]):
        last = mesh.edges[-1]
    return first, last


def _centroids(mesh: Interval) -> Array:
    """Where a linear function equals its average over each cell."""
    offsets, weights = mesh.quadrature(2)
    return np.asarray(mesh.centers + (offsets * weights).sum(axis=1))


def _slopes(edges: Array, centroids: Array, values: Array) -> Array:
    along = np.moveaxis(values, 0, -1)
    behind, ahead = np.diff(along)[..., :-1], np.diff(along)[..., 1:]
    central = (behind + ahead) / (centroids[2:] - centroids[:-2])
    steepest = np.minimum(
        abs(behind) / (centroids - edges[:-1])[1:-1], abs(ahead) / (edges[1:] - centroids)[1:-1]
    )
    slopes = np.zeros_like(along)
    slopes[..., 1:-1] = np.clip(central, -steepest, steepest) * (np.sign(behind) == np.sign(ahead))
    return np.moveaxis(slopes, -1, 0)
