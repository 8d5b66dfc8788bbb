"""Maps over x and y. Cells too small to show are merged by their largest value.

What lies outside a mask is grey.
"""

from typing import Any

import holoviews as hv
import numpy as np
from matplotlib.colors import to_rgb

from ..compute.arrays import Array
from ..errors import InputError
from ..geometry.outline import Outline
from .reader import Frame, RunReader
from .style import BLACK, WALL, colour_mapped, styled, titled
from .thinning import (
    Span,
    bin_maxima,
    cell_at,
    cells_in,
    centres,
    peak_window,
    raster,
    spans,
    value_range,
    visible_edges,
)

_PIXELS, _QUADS, _ARROWS, _LINES = 512, 400, 20, 130
_FINER = 6  # pixels to a cell, at most, where there are walls to draw


def window_of(reader: RunReader, time: float | None, window: Any, log: bool = False) -> list[Span]:
    """The given window; or the whole of a vessel; or one around the peaks of ρ."""
    if window is not None:
        return spans(window, 2)
    frame = reader.frame(time)
    if reader.case.domain.masked or reader.case.boundary:
        return list(reader.case.domain.ends)
    return peak_window(frame.edges, reader.presence(time), log)


def axes_over(reader: RunReader, window: list[Span]) -> list[Any]:
    return [reader.dimension(name, range=span) for name, span in zip("xy", window, strict=True)]


def shape_over(window: list[Span]) -> float:
    return float(np.ptp(window[1]) / np.ptp(window[0]))


def _edges_within(frame: Frame, window: list[Span]) -> list[Array]:
    """The edges of the cells that reach into a window."""
    ranges = [cells_in(edges, span) for edges, span in zip(frame.edges, window, strict=True)]
    return [
        edges[start : stop + 1] for edges, (start, stop) in zip(frame.edges, ranges, strict=True)
    ]


def field_map(
    reader: RunReader,
    frame: Frame,
    quantity: tuple[str, str],
    window: list[Span],
    log: bool,
    pixels: int | None,
    from_zero: bool = True,
) -> Any:
    """A field between the true edges of its cells, or with `pixels` as an image of that size."""
    axes, shown, options = axes_over(reader, window), reader.dimension(*quantity), {}
    if pixels is None and reader.case.grid.refine == "graded" and not reader.outline:
        bins = [visible_edges(edges, _QUADS) for edges in _edges_within(frame, window)]
        values = bin_maxima(frame.edges, frame.values, bins)
        element = hv.QuadMesh((*bins, values.T), axes, [shown])
    else:
        bins, values = raster(frame.edges, frame.values, window, pixels or _PIXELS)
        if reader.outline:
            bins, values = with_walls(reader.outline, bins, values, pixels or _PIXELS)
            options["clipping_colors"] = {"NaN": WALL}
        image = values.T[::-1].astype(np.float32 if pixels and _fits_float32(values) else float)
        bounds = (bins[0][0], bins[1][0], bins[0][-1], bins[1][-1])
        element = hv.Image(image, axes, [shown], bounds=bounds)
    limits, values = value_range(values, log), values[np.isfinite(values)]
    if not (from_zero or log) and values.size and np.ptp(values) > 1e-6 * np.abs(values).max():
        limits = (float(values.min()), float(values.max()))
    is_named = quantity[0] in (*reader.chemicals, *reader.species)
    title = f"{quantity[0]}, " * is_named + reader.time_label(frame.time)
    return colour_mapped(element, title, shape_over(window), logz=log, clim=limits, **options)


def with_walls(
    outline: Outline, bins: list[Array], values: Array, pixels: int
) -> tuple[list[Array], Array]:
    """An image on finer pixels, with NaN in each that a wall touches, so that a thin one shows."""
    for axis, edges in enumerate(list(bins)):
        factor = max(1, min(_FINER, pixels // (len(edges) - 1)))
        values = values.repeat(factor, axis)
        bins[axis] = np.linspace(edges[0], edges[-1], values.shape[axis] + 1)
    (left, right), (bottom, top) = (
        (e[:-1] + 1e-6 * np.diff(e), e[1:] - 1e-6 * np.diff(e)) for e in bins
    )
    return bins, np.where(
        outline.judge((left[:, None], right[:, None], bottom, top))[0], values, np.nan
    )


def with_walls_in_colour(
    outline: Outline, bins: list[Array], rgb: Array, pixels: int
) -> tuple[list[Array], Array]:
    """The same for an image with red, green and blue along its last axis."""
    found = [with_walls(outline, list(bins), rgb[..., k], pixels) for k in range(3)]
    rgb = np.stack([values for _, values in found], axis=-1)
    return found[0][0], np.where(np.isnan(rgb), to_rgb(WALL), rgb)


def _fits_float32(values: Array) -> bool:
    """Half the bytes will do for a page, unless hover would then read 0 or infinity."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return bool(((sizes > 1e-37) & (sizes < 1e37)).all())


def flux(
    run: Any, time: float | None = None, *, window: Any = None, pixels: int | None = None
) -> Any:
    """The flux of cells in the plane, J = ∫ v f dv / ε: its size in colour, under its arrows.

    An arrow's length goes as the square root of that size.
    """
    reader = RunReader.of(run)
    if not reader.planar:
        raise InputError("flux is for runs in the plane; use phase_space or velocity_map")
    window = window_of(reader, time, window)
    across, up = reader.frame(time, "flux_x"), reader.frame(time, "flux_y")
    size = across._replace(values=np.hypot(across.values, up.values))
    colours = field_map(reader, size, ("flux", "size of the flux"), window, False, pixels)
    inside = (np.clip(span, e[0], e[-1]) for span, e in zip(window, size.edges, strict=True))
    spacing = np.sqrt(np.ptp(window, axis=1).prod()) / _ARROWS
    places = [centres(np.linspace(a, b, max(2, round((b - a) / spacing)) + 1)) for a, b in inside]
    cells = np.ix_(*map(cell_at, size.edges, places))
    vectors = np.nan_to_num(across.values[cells] + 1j * up.values[cells]).ravel()
    share = np.abs(vectors) / (np.abs(vectors).max() or 1.0)
    lengths = np.where(share > 0.01, np.sqrt(share), np.nan) * spacing
    vectors = np.exp(1j * np.angle(vectors)) * lengths
    tips = (places[0][:, None] + 1j * places[1]).ravel() + vectors / 2
    barb = 0.35 * np.exp(0.45j)
    strokes = [tips - vectors, tips, tips - barb * vectors, tips, tips - barb.conjugate() * vectors]
    arrows = _polylines(np.array(strokes).T, axes_over(reader, window), "white", 1.0)
    return titled(hv.Overlay([colours, arrows]), reader.time_label(size.time), shape_over(window))


def grid_lines(reader: RunReader, time: float | None, window: Any) -> Any:
    """The edges of the cells. Where they would blur into one, only every k-th is drawn."""
    frame, window = reader.frame(time), window_of(reader, time, window)
    x, y = _edges_within(frame, window)
    every = -(-max(len(x), len(y)) // _LINES)
    uprights = x[::every, None] + 1j * y[[0, -1]]
    levels = x[[0, -1]] + 1j * y[::every, None]
    title = "{} × {} cells, ".format(*frame.values.shape) + f"1 line in {every}, " * (every > 1)
    lines = _polylines(np.r_[uprights, levels], axes_over(reader, window), BLACK, 0.4)
    return titled(lines, title + reader.time_label(frame.time), shape_over(window))


def _polylines(points: Any, axes: list[Any], colour: str, width: float) -> Any:
    """One stroke for each row of points x + iy."""
    joined = np.c_[points, np.full(len(points), complex(np.nan, np.nan))].ravel()
    path = hv.Curve((joined.real, joined.imag), *axes, group="Strokes")
    return styled(path, color=colour, line_width=width, framewise=True, show_legend=False)
