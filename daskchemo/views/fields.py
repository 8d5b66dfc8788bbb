"""One frame in any geometry: a curve on the line or the radius, and a map in the plane."""

from typing import Any

import numpy as np

from ..errors import InputError
from . import plane
from .profiles import curve, profile
from .reader import RunReader
from .thinning import Span, spans, trace


def density(
    run: Any,
    time: float | None = None,
    *,
    log: bool = False,
    window: Any = None,
    detail: Span | None = None,
    steps: bool = False,
    label: str | None = None,
    pixels: int | None = None,
    species: str | None = None,
) -> Any:
    """ρ over space: a curve, or in the plane a map.

    Args:
        log: Use a log scale, over at most eight decades.
        window: What the axes span: (low, high), or in the plane one such pair for x and one
            for y. They follow the peak if it is left out.
        detail: A stretch of a curve to draw with more points.
        steps: Draw a curve flat across each cell, and not through the cells' centres.
        label: A curve's name in a legend.
        pixels: Draw a map as an image of at most this many pixels a side, which is quicker.
        species: Show the density of this one, and not the sum of all.
    """
    reader = RunReader.of(run)
    name = "rho" if species is None else reader.checked_species(species)
    return _field(reader, name, time, log, window, detail, steps, label, pixels)


def chemical(
    run: Any,
    name: str | None = None,
    time: float | None = None,
    *,
    log: bool = False,
    window: Any = None,
    detail: Span | None = None,
    steps: bool = False,
    label: str | None = None,
    pixels: int | None = None,
) -> Any:
    """A chemical over the whole domain, with the options of `density`.

    Args:
        name: As in `[chemicals.NAME]`. The first chemical if left out.
    """
    reader = RunReader.of(run)
    if not reader.chemicals:
        raise InputError("this run has no chemicals; define one in the case, as [chemicals.NAME]")
    name = reader.chemicals[0] if name is None else name
    return _field(reader, name, time, log, window, detail, steps, label, pixels)


def internal(
    run: Any,
    name: str | None = None,
    time: float | None = None,
    *,
    window: Any = None,
    detail: Span | None = None,
    label: str | None = None,
    pixels: int | None = None,
) -> Any:
    """The local mean of an internal variable, where there are cells, with the options of `density`.

    Args:
        name: As in `[internal.NAME]`. The first if left out.
    """
    reader = RunReader.of(run)
    if not reader.case.internal:
        raise InputError("this run has no internal variables; define one, as [internal.NAME]")
    name = next(iter(reader.case.internal)) if name is None else name
    return _field(reader, name, time, False, window, detail, False, label, pixels)


def _field(
    reader: RunReader,
    name: str,
    time: float | None,
    log: bool,
    window: Any,
    detail: Span | None,
    steps: bool,
    label: str | None,
    pixels: int | None,
) -> Any:
    frame = reader.frame(time, name)
    if not reader.planar:
        return profile(reader, frame, name, window, detail, steps, log=log, label=label)
    is_density = name in reader.case.cell_fields
    if window is None and not is_density:
        window = [edges[[0, -1]] for edges in frame.edges]
    window = plane.window_of(reader, time, window, log)
    quantity = (name, reader.label(name))
    return plane.field_map(reader, frame, quantity, window, log, pixels, from_zero=is_density)


def mesh(run: Any, time: float | None = None, *, window: Any = None) -> Any:
    """The mesh of a frame: the width of the cells over space, or in the plane their edges."""
    reader = RunReader.of(run)
    if reader.planar:
        return plane.grid_lines(reader, time, window)
    time, (edges,), _ = reader.frame(time)
    (window,) = spans(edges[[0, -1]] if window is None else window, 1)
    axes = (
        reader.dimension(reader.axes[0], range=window),
        reader.dimension("width", "cell width", like="edges"),
    )
    points = trace(edges, np.diff(edges), window)
    return curve(reader, time, points, axes, log=True, title=f"{len(edges) - 1} cells, ")
