"""Curves through one frame."""

from typing import Any

import holoviews as hv
import numpy as np

from .._arrays import Array
from ..analysis.rescaling import spike_length, spreading_length
from ..errors import InputError
from .reader import RunReader
from .style import framed, line
from .thinning import Span, cells_in, peak_window, staircase

LOG_DECADES = 8


def stamp(reader: RunReader, time: float) -> str:
    unresolved = not reader.info["resolved"] and time > reader.info["resolved_until"]
    return f"t = {time:.7g}" + (", UNRESOLVED" if unresolved else "")


def heights(values: Array, log: bool) -> tuple[Array, Span]:
    """Values that can be drawn, and the range of their axis."""
    top = float(values.max())
    if not log:
        return values, (min(0.0, 1.05 * float(values.min())), 1.05 * top)
    floor = top * 10.0**-LOG_DECADES
    return np.maximum(values, floor / 10), (max(floor, float(values.min()) / 2), 2 * top)


def density(
    run: Any,
    time: float | None = None,
    *,
    log: bool = False,
    window: Span | None = None,
    detail: Span | None = None,
) -> Any:
    """ρ over space. The axis spans `window`, or follows the peak; `detail` is a zoomed stretch."""
    reader = RunReader.of(run)
    frame = reader.frame(time)
    window = window or peak_window(frame.mesh, frame.density, log)
    x, y = staircase(frame.mesh, frame.density, window, detail)
    y, limits = heights(y, log)
    axes = (
        hv.Dimension(frame.mesh.axis, range=window),
        hv.Dimension(("rho", "density ρ"), range=limits),
    )
    return framed(line(hv.Curve((x, y), *axes)), stamp(reader, frame.time), logy=log)


def spike_scaled(run: Any, time: float | None = None) -> Any:
    """ερ(εy), in which the nonlocal model's stationary spikes collapse onto one curve."""
    reader = RunReader.of(run)
    return _rescaled(reader, time, spike_length(reader.case.model.eps), "ε", "")


def self_similar(run: Any, time: float | None = None) -> Any:
    """Rρ(Ry) with R = √(1 + 2t), in which a spreading solution settles down."""
    reader = RunReader.of(run)
    length = spreading_length(reader.frame(time).time)
    return _rescaled(reader, time, length, "R", f", τ = log R = {np.log(length):.4g}")


def _rescaled(reader: RunReader, time: float | None, length: float, symbol: str, note: str) -> Any:
    frame = reader.frame(time)
    mesh, window = frame.mesh, peak_window(frame.mesh, frame.density)
    x, y = staircase(mesh, frame.density, window)
    y, limits = heights(y * length**mesh.dimensions, log=False)
    span = (window[0] / length, window[1] / length)
    curve = hv.Curve(
        (x / length, y),
        hv.Dimension(("y", f"y = {mesh.axis} / {symbol}"), range=span),
        hv.Dimension(
            ("scaled", f"{symbol}{'²' if mesh.dimensions == 2 else ''} ρ({symbol} y)"), range=limits
        ),
    )
    return framed(line(curve), stamp(reader, frame.time) + note)


def f_at(reader: RunReader, time: float | None, position: float | None) -> tuple[Array, str]:
    """f/ρ in the cell at a position, or at the peak, and a title for it."""
    frame = reader.frame(reader.f_time(time))
    mesh = frame.mesh
    cell = (
        int(frame.density.argmax()) if position is None else cells_in(mesh, (position, position))[0]
    )
    title = f"{mesh.axis} = {mesh.centers[cell]:.5g}, {stamp(reader, frame.time)}"
    return reader.f(frame.time, cell) / (frame.density[cell] or 1.0), title


def velocity_profile(run: Any, time: float | None = None, *, x: float | None = None) -> Any:
    """f/ρ over v, at a position on the line or else at the peak."""
    reader = RunReader.of(run)
    if reader.case.radial:
        raise InputError("velocity_profile is for the line; use velocity_map for a radial run")
    shape, title = f_at(reader, time, x)
    axis = hv.Dimension(("share", "f / ρ"), range=heights(shape, log=False)[1])
    curve = hv.Curve((reader.velocities.coordinates["v"], shape), ("v", "velocity v"), axis)
    return framed(line(curve), title)
