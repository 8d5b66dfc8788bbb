"""Coloured maps. Cells are drawn between their true edges, and merged by their largest value."""

from typing import Any

import holoviews as hv
import numpy as np

from .._arrays import Array
from ..errors import InputError
from .profiles import f_at, heights, stamp
from .reader import RunReader
from .style import coloured
from .thinning import Span, cells_in, peak_window, spaced, tallest

_COLUMNS, _ROWS, _PIXELS = 240, 100, 121
_CELLS_PER_READ = 2**14
_FINEST = 400


def space_time(run: Any, *, log: bool = True) -> Any:
    """ρ over space and time. A frame fills the time from halfway to each of its neighbours."""
    reader = RunReader.of(run)
    shown = spaced(len(reader.times), _ROWS)
    meshes = [reader.mesh(index) for index in shown[spaced(len(shown), 6)]]
    everywhere = np.unique(
        np.concatenate([m.edges[spaced(m.cells + 1, _COLUMNS + 1)] for m in meshes])
    )
    edges, times = everywhere[spaced(len(everywhere), _COLUMNS + 1)], reader.times[shown]
    # A column thinner than a pixel would hide its spike, so such columns are merged.
    pixel = np.round((edges - edges[0]) / np.ptp(edges) * _FINEST)
    edges = np.r_[edges[np.unique(pixel, return_index=True)[1]][:-1], edges[-1]]
    values = np.array([tallest(*reader.frame(time)[1:], edges) for time in times])
    values, limits = heights(values, log)
    last = times[-1] or reader.case.time.end / reader.case.time.frames
    bounds = np.r_[times[0], (times[:-1] + times[1:]) / 2, last]
    mesh = hv.QuadMesh(
        (edges, bounds, values), [meshes[0].axis, ("t", "time t")], ("rho", "density ρ")
    )
    title = f"{len(shown)} of {len(reader.times)} frames" if len(shown) < len(reader.times) else ""
    if not reader.info["resolved"]:
        title = f"UNRESOLVED after t = {reader.info['resolved_until']:.5g}. {title}"
    return coloured(mesh, title, logz=log, clim=(limits[0], float(values.max())))


def phase_space(run: Any, time: float | None = None, *, window: Span | None = None) -> Any:
    """f(x, v) over `window`, or around the peak."""
    reader = RunReader.of(run)
    if reader.case.radial:
        raise InputError("phase_space is for the line; use velocity_map for a radial run")
    frame = reader.frame(reader.f_time(time))
    start, stop = cells_in(frame.mesh, window or peak_window(frame.mesh, frame.density))
    cuts = start + spaced(stop - start + 1, _COLUMNS // 2 + 1)
    columns, per_read = [], max(1, _CELLS_PER_READ // int(np.diff(cuts).max()))
    for first in range(0, len(cuts) - 1, per_read):
        part = cuts[first : first + per_read + 1]
        f = reader.f(frame.time, slice(part[0], part[-1]))
        columns.append(np.maximum.reduceat(f, part[:-1] - part[0]))
    speeds = _running(reader.velocities.node_weights) - reader.case.model.v_max
    data = (frame.mesh.edges[cuts], speeds, np.concatenate(columns).T)
    return coloured(hv.QuadMesh(data, ["x", ("v", "velocity v")], "f"), stamp(reader, frame.time))


def velocity_map(run: Any, time: float | None = None, *, r: float | None = None) -> Any:
    """f(ω, θ)/ρ at a radius, or else at half height. θ = 0 points outward."""
    reader = RunReader.of(run)
    if not reader.case.radial:
        raise InputError("velocity_map is for radial runs; use phase_space on the line")
    if r is None:  # at the origin f cannot depend on θ
        _, mesh, density = reader.frame(reader.f_time(time))
        r = mesh.centers[np.flatnonzero(density >= density.max() / 2)[-1]]
    shape, title = f_at(reader, time, r)
    speeds = np.sqrt(_running(reader.velocities.weights) / np.pi)
    data = (np.linspace(0, np.pi, shape.shape[1] + 1), speeds, shape)
    axes = [("theta", "angle θ from outward"), ("omega", "speed ω")]
    return coloured(hv.QuadMesh(data, axes, ("share", "f / ρ")), title)


def disc(
    run: Any, time: float | None = None, *, log: bool = False, radius: float | None = None
) -> Any:
    """A radial run's density in the plane, out to `radius` or around the peak."""
    reader = RunReader.of(run)
    if not reader.case.radial:
        raise InputError("disc is for radial runs; use density on the line")
    frame = reader.frame(time)
    radius = radius or peak_window(frame.mesh, frame.density, log)[1]
    rings = np.linspace(0, min(radius, frame.mesh.edges[-1]), _PIXELS)
    values, limits = heights(tallest(frame.mesh, frame.density, rings), log)
    axis = np.linspace(-radius, radius, _PIXELS)
    ring = np.searchsorted(rings, np.hypot(*np.meshgrid(axis, axis)), "right") - 1
    image = hv.Image((axis, axis, np.r_[values, np.nan][ring]), ["x", "y"], ("rho", "density ρ"))
    limits = (limits[0], float(values.max()))
    return coloured(image, stamp(reader, frame.time), square=True, logz=log, clim=limits)


def _running(weights: Array) -> Array:
    """The edges of the cells that quadrature weights stand for."""
    return np.r_[0, np.cumsum(weights)]
