"""Fewer points to draw, with every spike kept."""

import numpy as np
from numpy.typing import NDArray

from .._arrays import Array
from ..geometry import Interval

Span = tuple[float, float]
Indices = NDArray[np.intp]
_BINS = 400


def extremes(values: Array, start: int, stop: int) -> Indices:
    """All the indices in a range, or if they are many, those of each bin's least and greatest."""
    size = -(-(stop - start) // _BINS)
    if size <= 2:
        return np.arange(start, stop)
    bins = np.pad(values[start:stop], (0, -(stop - start) % size), mode="edge").reshape(-1, size)
    firsts = start + size * np.arange(len(bins))
    found = np.r_[start, firsts + bins.argmin(axis=1), firsts + bins.argmax(axis=1), stop - 1]
    return np.unique(np.minimum(found, stop - 1))


def cells_in(mesh: Interval, span: Span) -> tuple[int, int]:
    start = int(np.clip(np.searchsorted(mesh.edges, span[0]) - 1, 0, mesh.cells - 1))
    return start, int(np.clip(np.searchsorted(mesh.edges, span[1]), start + 1, mesh.cells))


def staircase(mesh: Interval, values: Array, *detail: Span | None) -> tuple[Array, Array]:
    """Cells as flat steps between their true edges: the whole mesh, and more within `detail`."""
    ranges = [(0, mesh.cells), *(cells_in(mesh, span) for span in detail if span)]
    cells = np.unique(np.concatenate([extremes(values, *limits) for limits in ranges]))
    return np.c_[mesh.edges[cells], mesh.edges[cells + 1]].ravel(), np.repeat(values[cells], 2)


def peak_window(mesh: Interval, density: Array, log: bool = False) -> Span:
    """The stretch where the density shows on linear or log axes, with a margin."""
    tall = np.flatnonzero(density >= density.max() / (1e5 if log else 50))
    low, high = mesh.edges[tall[0]], mesh.edges[tall[-1] + 1]
    margin = max(0.6 * (high - low), 10 * mesh.widths[tall[0]])
    return float(max(mesh.edges[0], low - margin)), float(min(mesh.edges[-1], high + margin))


def spaced(count: int, most: int) -> Indices:
    """At most `most` evenly spaced indices below `count`, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(np.intp))


def tallest(mesh: Interval, values: Array, edges: Array) -> Array:
    """The largest value among the cells that each column between `edges` touches."""
    firsts = np.clip(np.searchsorted(mesh.edges, edges[:-1], "right") - 1, 0, mesh.cells - 1)
    lasts = np.clip(np.searchsorted(mesh.edges, edges[1:]) - 1, 0, mesh.cells - 1)
    return np.maximum(np.maximum.reduceat(values[: lasts[-1] + 1], firsts), values[lasts])
