"""Coloured maps of a run on one axis. Cells are merged by their largest value."""

from typing import Any

import holoviews as hv
import numpy as np

from ..errors import InputError
from .reader import RunReader
from .style import colour_mapped
from .thinning import bin_maxima, centres, peak_window, spaced, value_range, visible_edges

_COLUMNS, _ROWS, _PIXELS = 240, 101, 121
_FINEST = 400


def space_time(run: Any, *, log: bool | None = None, field: str = "rho") -> Any:
    """A field over space and time, from at most 101 frames.

    A frame fills the time from halfway to each of its neighbours. In the plane, each x shows
    the largest value over y.

    Args:
        log: Use a log scale. If left out, densities have one and other fields do not.
        field: `"rho"`, a chemical, a species, or `"share_NAME"`.
    """
    reader = RunReader.of(run)
    log = field in reader.case.cell_fields if log is None else log
    shown = spaced(len(reader.times), _ROWS)
    meshes = [reader.edges(index)[0] for index in shown[spaced(len(shown), 6)]]
    everywhere = np.unique(np.concatenate([e[spaced(len(e), _COLUMNS + 1)] for e in meshes]))
    edges = visible_edges(everywhere[spaced(len(everywhere), _COLUMNS + 1)], _FINEST)
    times, rows = reader.times[shown], []
    for time in times:
        frame = reader.frame(time, field)
        along_x = np.fmax.reduce(frame.values, axis=1) if reader.planar else frame.values
        rows.append(bin_maxima(frame.edges[:1], along_x, [edges]))
    values = np.array(rows)
    last = times[-1] or reader.case.time.end / reader.case.time.frames
    label = reader.label(field) + ", largest over y" * reader.planar
    cells = hv.QuadMesh(
        (edges, np.r_[times[0], centres(times), last], values),
        [reader.dimension(reader.axes[0]), reader.time_axis],
        reader.dimension(field, label),
    )
    title = f"{len(shown)} of {len(reader.times)} frames" if len(shown) < len(reader.times) else ""
    if not reader.info["resolved"]:
        title = f"UNRESOLVED after t = {reader.info['resolved_until']:.5g}. {title}"
    return colour_mapped(cells, title, logz=log, clim=value_range(values, log))


def disc(
    run: Any,
    time: float | None = None,
    *,
    log: bool = False,
    radius: float | None = None,
    species: str | None = None,
) -> Any:
    """A radial run's density in the plane, or a sphere's section, to `radius` or near the peak."""
    reader = RunReader.of(run)
    if reader.axes != ("r",):
        raise InputError("disc is for radial runs; use density")
    field = "rho" if species is None else reader.checked_species(species)
    time, edges, density = reader.frame(time, field)
    radius = radius or peak_window(edges, density, log)[0][1]
    rings = np.linspace(0, min(radius, edges[0][-1]), _PIXELS)
    values = bin_maxima(edges, density, [rings])
    values[centres(rings) < edges[0][0]] = np.nan
    limits = value_range(values, log)
    axis = np.linspace(-radius, radius, _PIXELS)
    ring = np.searchsorted(rings, np.hypot(*np.meshgrid(axis, axis)), "right") - 1
    axes = [reader.dimension(name, like="r") for name in "xy"]
    density = reader.dimension(field, reader.label(field))
    image = hv.Image((axis, axis, np.r_[values, np.nan][ring]), axes, density)
    return colour_mapped(image, reader.time_label(time), shape=1.0, logz=log, clim=limits)
