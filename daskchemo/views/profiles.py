"""Curves through one frame."""

from typing import Any

import holoviews as hv
import numpy as np

from ..analysis.rescaling import spike_length, spreading_length
from ..compute.arrays import Array
from ..errors import InputError
from .labels import plain, setting
from .overlays import origin_keywords
from .reader import Frame, RunReader
from .style import line, titled
from .thinning import Span, cell_at, centres, peak_window, spans, trace, value_range

Point = tuple[float, float]


def curve(
    reader: RunReader,
    time: float,
    points: tuple[Array, Array],
    axes: tuple[Any, Any],
    *,
    log: bool = False,
    title: str = "",
    label: str | None = None,
    **identity: Any,
) -> Any:
    """A labelled curve of one frame. `identity` may tell it from others of the same frame."""
    limits = value_range(points[1], log)
    scale: Any = {"range": (limits[0], 2 * limits[1])} if log else {"soft_range": (0, None)}
    is_plain = isinstance(axes[1], tuple)
    quantity = reader.dimension(*axes[1], **scale) if is_plain else axes[1].clone(**scale)
    title = title + reader.time_label(time)
    name = [plain(reader.case.title), setting("eps", reader.case.model.eps), title]
    note = ", UNRESOLVED" if reader.unresolved(time) else ""
    words = origin_keywords(
        reader.identity(t=time, **identity), ", ".join(filter(None, name)), title, note
    )
    element = hv.Curve(points, axes[0], quantity, **words)
    element = element.relabel(label) if label is not None else element
    return titled(line(element), title, logy=log, padding=(0, 0.05))


def profile(
    reader: RunReader,
    frame: Frame,
    field: str,
    window: Span | None,
    detail: Span | None,
    steps: bool,
    **options: Any,
) -> Any:
    """A field on the line or along the radius."""
    (edges,) = frame.edges
    window = window_along(reader, frame, field, window, options["log"])
    points = trace(edges, frame.values, window, detail, steps=steps)
    axes = reader.dimension(reader.axes[0], range=window), (field, reader.label(field))
    return curve(reader, frame.time, points, axes, field=reader.label(field), **options)


def window_along(reader: RunReader, frame: Frame, field: str, window: Any, log: bool) -> Span:
    """The given window; or one around the peaks of a density, if there are only walls; or all."""
    if window is not None:
        return spans(window, 1)[0]
    if field in reader.case.cell_fields and not reader.case.boundary:
        shown = reader.presence(frame.time) if field == "rho" else frame.values
        return peak_window(frame.edges, shown, log)[0]
    return float(frame.edges[0][0]), float(frame.edges[0][-1])


def peak_of(frame: Frame) -> tuple[float, ...]:
    """The centre of the cell with the largest value."""
    cell = np.unravel_index(np.nanargmax(frame.values), frame.values.shape)
    return tuple(float(e[n] + e[n + 1]) / 2 for e, n in zip(frame.edges, cell, strict=True))


def row_through_peak(density: Frame, field: Frame) -> Frame:
    """A field over one axis: itself, or in the plane its row along x through the peak of ρ."""
    if len(field.edges) == 1:
        return field
    row = cell_at(field.edges[1], peak_of(density)[1])
    return Frame(field.time, field.edges[:1], field.values[:, row])


def cut(
    run: Any,
    time: float | None = None,
    *,
    start: Point | None = None,
    end: Point | None = None,
    field: str = "rho",
    log: bool = False,
    label: str | None = None,
) -> Any:
    """A field of a plane run along a straight line, interpolated in each cell that it crosses.

    Args:
        start: The (x, y) at which the line begins. With no `start` and `end`, it runs along x
            through the peak of ρ.
        end: The (x, y) at which it stops.
        field: `"rho"`, a chemical, a species, or `"share_NAME"`.
    """
    from scipy.interpolate import interpn

    reader = RunReader.of(run)
    if not reader.planar:
        raise InputError("cut is for runs in the plane; use density or chemical")
    frame = reader.frame(time, field)
    if start is None and end is None:
        height = peak_of(reader.frame(time))[1]
        start, end = (frame.edges[0][0], height), (frame.edges[0][-1], height)
    ends = _ends(start, end, frame)
    step = ends[1] - ends[0]
    crossings = [(e - a) / d for e, a, d in zip(frame.edges, ends[0], step, strict=True) if d]
    shares = np.unique(np.clip(np.concatenate([[0, 1], *crossings]), 0, 1))
    shares = centres(shares)[np.diff(shares) > 1e-12]
    places, grid = ends[0] + shares[:, None] * step, [centres(e) for e in frame.edges]
    inside = np.clip(places, [g[0] for g in grid], [g[-1] for g in grid])
    if step.all():
        along, axis = (
            shares * np.hypot(*step),
            reader.dimension("distance", "distance along the cut", like="x"),
        )
        where = "({:.4g}, {:.4g}) to ({:.4g}, {:.4g})".format(*ends.ravel())
    else:
        moving = int(step[0] == 0)
        along, axis = places[:, moving], reader.dimension(reader.axes[moving])
        where = f"{reader.axes[1 - moving]} = {ends[0, 1 - moving]:.4g}"
    points, axes = (
        (along, interpn(grid, frame.values, inside)),
        (axis, (field, reader.label(field))),
    )
    options: Any = {"log": log, "title": f"{where}, ", "label": label}
    return curve(reader, frame.time, points, axes, field=reader.label(field), cut=where, **options)


def _ends(start: Any, end: Any, frame: Frame) -> Array:
    try:
        ends = np.array([start, end], float).reshape(2, 2)
    except (TypeError, ValueError):
        ends = np.zeros((2, 2))
    lows, highs = np.array([edges[[0, -1]] for edges in frame.edges]).T
    beyond = np.maximum(lows - ends, ends - highs) / (highs - lows)
    if not (beyond <= 1e-9).all() or (ends[0] == ends[1]).all():
        raise InputError(
            f"start = {start!r} and end = {end!r} make no cut; give two different points "
            f"(x, y), with x from {lows[0]:g} to {highs[0]:g} and y from "
            f"{lows[1]:g} to {highs[1]:g}"
        )
    return ends


def spike_scaled(run: Any, time: float | None = None) -> Any:
    """ερ(εy), in which the nonlocal model's stationary spikes collapse onto one curve.

    It is ε²ρ(εy) in two dimensions. In the plane, y runs along x from the peak.
    """
    reader = RunReader.of(run)
    return _rescaled(reader, time, spike_length(reader.case.model.eps), "ε", "")


def self_similar(run: Any, time: float | None = None) -> Any:
    """Rρ(Ry) with R = √(1 + 2t), in which a spreading solution settles down.

    It is R²ρ(Ry) in two dimensions. In the plane, y runs along x from the peak.
    """
    reader = RunReader.of(run)
    length = spreading_length(reader.frame(time).time)
    return _rescaled(reader, time, length, "R", f"τ = log R = {np.log(length):.4g}, ")


def _rescaled(reader: RunReader, time: float | None, length: float, symbol: str, note: str) -> Any:
    frame, power = reader.frame(time), reader.geometry.dimensions
    frame = row_through_peak(frame, frame)
    origin, place = (peak_of(frame)[0], "(x − peak)") if reader.planar else (0, reader.axes[0])
    edges = (frame.edges[0] - origin) / length
    (window,) = peak_window([edges], frame.values)
    axes = (
        hv.Dimension(("y", f"y = {place} / {symbol}"), range=window),
        ("scaled", f"{symbol}{['', '²', '³'][power - 1]} ρ({symbol} y)"),
    )
    points = trace(edges, frame.values * length**power, window)
    return curve(reader, frame.time, points, axes, title=note)
