"""Fewer points to draw, with every spike kept."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..compute.arrays import Array
from ..errors import InputError

Span = tuple[float, float]
Indices = NDArray[np.intp]
LOG_DECADES = 8
_BINS = 400


class NoLogScaleError(InputError):
    """A log scale was asked for values of which none is positive."""


def centres(edges: Array) -> Array:
    return (edges[:-1] + edges[1:]) / 2


def spans(window: Any, count: int) -> list[Span]:
    """A user's window as one (low, high) for each axis. A single pair serves them all."""
    try:
        pairs = np.broadcast_to(np.array(window, float), (count, 2))
    except (TypeError, ValueError):
        pairs = np.zeros((1, 2))
    if not (np.isfinite(pairs).all() and (pairs[:, 0] < pairs[:, 1]).all()):
        example = "(-1, 1)" if count == 1 else "((-1, 1), (0, 2)) for x and y"
        raise InputError(f"window = {window!r} is not valid; give low and high, as in {example}")
    return [(float(low), float(high)) for low, high in pairs]


def value_range(values: Array, log: bool) -> Span:
    """The limits of an axis or a colour scale: from 0 or below, or over at most eight decades."""
    values = values[np.isfinite(values)]  # a field is NaN outside a mask
    low, top = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
    if not log:
        return min(0.0, low), top if top > min(0.0, low) else top + 1
    if top <= 0:
        raise NoLogScaleError(
            "this field is nowhere above 0, so it has no log scale; use log=False"
        )
    return max(top * 10.0**-LOG_DECADES, low / 2), top


def extreme_indices(values: Array, start: int, stop: int) -> Indices:
    """All the indices in a range, or if they are many, those of each bin's least and greatest."""
    size = -(-(stop - start) // _BINS)
    if size <= 2:
        return np.arange(start, stop)
    bins = np.pad(values[start:stop], (0, -(stop - start) % size), mode="edge").reshape(-1, size)
    firsts = start + size * np.arange(len(bins))
    found = np.r_[start, firsts + bins.argmin(axis=1), firsts + bins.argmax(axis=1), stop - 1]
    return np.unique(np.minimum(found, stop - 1))


def cell_at(edges: Array, place: Any) -> Any:
    return np.clip(np.searchsorted(edges, place, "right") - 1, 0, len(edges) - 2)


def cells_in(edges: Array, span: Span) -> tuple[int, int]:
    start = int(cell_at(edges, span[0]))
    return start, int(np.clip(np.searchsorted(edges, span[1]), start + 1, len(edges) - 1))


def trace(
    edges: Array, values: Array, *detail: Span | None, steps: bool = False
) -> tuple[Array, Array]:
    """A curve over the whole mesh, with more points within `detail`.

    It joins the cells' centres, or with `steps` is flat between their edges.
    """
    ranges = [(0, len(values)), *(cells_in(edges, span) for span in detail if span)]
    cells = np.unique(np.concatenate([extreme_indices(values, *limits) for limits in ranges]))
    sides = np.c_[edges[cells], edges[cells + 1]]
    if steps:
        return sides.ravel(), np.repeat(values[cells], 2)
    return sides.mean(axis=1), values[cells]


def peak_window(edges: Sequence[Array], density: Array, log: bool = False) -> list[Span]:
    """Where the density shows on a linear or a log scale, with a margin.

    In the plane this has the proportions of the domain, and is the whole of it unless that would
    hide the peak.
    """
    tall, found = density >= np.nanmax(density) / (1e5 if log else 50), []
    for axis, along in enumerate(edges):
        cells = np.flatnonzero(tall.any(axis=tuple(set(range(tall.ndim)) - {axis})))
        first, last = (cells[0], cells[-1]) if len(cells) else (0, len(along) - 2)
        low, high = along[first], along[last + 1]
        share, least = (0.6, 10) if len(edges) == 1 else (0.25, 4)
        margin = max(share * (high - low), least * (along[first + 1] - low))
        found.append((low - margin, high + margin))
    return fitted(edges, found)


def fitted(edges: Sequence[Array], window: Sequence[Span]) -> list[Span]:
    """A window cut to the domain, and in the plane given its proportions."""
    whole = [(float(along[0]), float(along[-1])) for along in edges]
    if len(edges) == 1:
        return [(max(whole[0][0], float(window[0][0])), min(whole[0][1], float(window[0][1])))]
    share = float((np.ptp(window, axis=1) / np.ptp(whole, axis=1)).max())
    if share > 0.7:
        return whole
    found = []
    for span, (first, last) in zip(window, whole, strict=True):
        side = share * (last - first)
        low = float(np.clip((sum(span) - side) / 2, first, last - side))
        found.append((low, low + side))
    return found


def spaced(count: int, most: int) -> Indices:
    """At most `most` evenly spaced indices below `count`, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(np.intp))


def visible_edges(edges: Array, pixels: int) -> Array:
    """The edges that are left when cells thinner than a pixel, which would not show, merge."""
    pixel = np.round((edges - edges[0]) / np.ptp(edges) * pixels)
    return np.r_[edges[np.unique(pixel, return_index=True)[1]][:-1], edges[-1]]


def bin_maxima(edges: Sequence[Array], values: Array, bins: Sequence[Array]) -> Array:
    """The largest value among the cells that each bin touches, given the edges of both."""
    for axis in reversed(range(values.ndim)):
        along = edges[axis]
        rounding = 1e-6 * np.minimum(np.diff(bins[axis]), np.diff(along).min())
        firsts = cell_at(along, bins[axis][:-1] + rounding)
        lasts = cell_at(along, bins[axis][1:] - rounding)
        part = values[(slice(None),) * axis + (slice(firsts[0], lasts[-1] + 1),)]
        inner = np.fmax.reduceat(part, firsts - firsts[0], axis)
        values = np.fmax(inner, values.take(lasts, axis))
    return values


def raster(
    edges: Sequence[Array], values: Array, window: Sequence[Span], pixels: int
) -> tuple[list[Array], Array]:
    """Equal bins over a window, and their values. They are the cells if those are equal and few."""
    bins = []
    for along, span in zip(edges, window, strict=True):
        start, stop = cells_in(along, span)
        own, widths = along[start : stop + 1], np.diff(along[start : stop + 1])
        if np.ptp(widths) > 1e-6 * widths[0] or not 1 < len(widths) <= pixels:
            low, high = np.clip(span, own[0], own[-1])
            low, high = (low, high) if low < high else (own[0], own[-1])
            own = np.linspace(low, high, pixels + 1)
        bins.append(own)
    return bins, bin_maxima(edges, values, bins)
