"""A fit beside its data."""

from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from ..compute.arrays import Array
from .bokeh_hooks import hover_options
from .fit_reader import FitReader
from .reader import nearest
from .style import BLACK, BLUE, GREY, PALETTE, colour_mapped, line, styled, titled
from .thinning import centres, spaced

MAPS = ("data", "model", "residual")
_MOST_CELLS, _MOST_MARKS, _SLICES = 240, 4000, 5


def fit(best: Any, time: float | None = None, *, experiment: int = 0) -> Any:
    """The data, the fitted model and the residuals, side by side.

    On one axis they are maps over place and time, with curves at a few times, or at `time`. In the
    plane they are maps at `time`. A measure is drawn over time.

    Args:
        experiment: Its number, if there were several.
    """
    reader = FitReader.of(best)
    if not reader.axes:
        return history(reader, experiment) + residual_history(reader, experiment)
    panels = [picture(reader, experiment, name, time) for name in MAPS]
    if has_slices(reader):
        return hv.Layout([*panels, slices(reader, experiment, time)]).cols(2)
    return hv.Layout(panels)


def has_slices(reader: FitReader) -> bool:
    return len(reader.axes) == 1 and "point" not in reader.result.dims


def picture(reader: FitReader, experiment: int, name: str, time: float | None) -> Any:
    """Data and model share their colours. Repeats are averaged, and a gap is blank."""
    points, title = reader.points(experiment), name
    axes = reader.axes if reader.planar else [*reader.axes, "time"]
    if "replicate" in points.dims:
        points = points.mean("replicate")
    if reader.planar and "time" in points.dims:
        points = points.isel(time=nearest(points.time.values, time))
        title += f", t = {float(points.time):.6g}"
    both = np.abs(points.residual.values) if name == "residual" else [points.data, points.model]
    low, high = (float(np.nan_to_num(end.reduce(both, None))) for end in (np.fmin, np.fmax))
    limits = (-high, high) if name == "residual" else (low, high)
    kdims, vdim = [reader.dimension(axis) for axis in axes], reader.dimension(name)
    if "point" in points.dims:
        points = points.isel(point=spaced(points.sizes["point"], _MOST_MARKS))
        view = hv.Points(tuple(points[own].values for own in (*axes, name)), kdims, vdim)
        options: dict[str, Any] = {"color": name, "size": 7}
    else:
        points = points.isel({axis: spaced(points.sizes[axis], _MOST_CELLS) for axis in axes})
        edges = [_edges(points[axis].values) for axis in axes]
        view = hv.QuadMesh((*edges, points[name].transpose(*axes[::-1]).values), kdims, vdim)
        options = {"shape": np.ptp(edges[1]) / np.ptp(edges[0])} if reader.planar else {}
    options["clim"] = limits if limits[0] < limits[1] else (low - 1, low + 1)
    return (signed_map if name == "residual" else colour_mapped)(view, title, **options)


def signed_map(view: Any, title: str, shape: float | None = None, **options: Any) -> Any:
    """From blue through white at 0 to red."""
    colours = {"cmap": "RdBu_r", "colorbar": True, "clabel": view.vdims[0].label}
    return titled(view, title, shape, **hover_options(view) | colours | options)


def slices(reader: FitReader, experiment: int, time: float | None) -> Any:
    """The data as points and the model as curves, along the axis."""
    points, (axis,), layers = reader.points(experiment), reader.axes, []
    points = points.dropna("time", how="all", subset=["data"])
    times = points.time.values
    shown = spaced(len(times), _SLICES) if time is None else [nearest(times, time)]
    for index, colour in zip(shown, PALETTE, strict=False):
        label = f"t = {times[index]:.4g}" if time is None else ""
        layers += _marks_and_curve(reader, points.isel(time=index), axis, colour, label)
    title = "data and model" + f", t = {times[shown[0]]:.6g}" * (time is not None)
    return titled(hv.Overlay(layers), title, padding=0.03)


def history(reader: FitReader, experiment: int) -> Any:
    layers = _marks_and_curve(reader, reader.points(experiment), "time", BLUE, "")
    return titled(hv.Overlay(layers), "data and model", padding=0.03)


def residual_history(reader: FitReader, experiment: int) -> Any:
    """Between lines at two standard deviations of the noise."""
    points, axes = (
        reader.points(experiment),
        (reader.dimension("time"), reader.dimension("residual")),
    )
    layers = [styled(hv.Scatter(_pairs(points, "time", "residual"), *axes), color=BLUE, size=5)]
    time, sigma = _pairs(points, "time", "sigma")
    for multiple, colour, dash in ((0, BLACK, "solid"), (2, GREY, "dashed"), (-2, GREY, "dashed")):
        layers.append(line(hv.Curve((time, multiple * sigma), *axes), colour, dash, hover=False))
    return titled(hv.Overlay(layers), "residual, and ±2σ", padding=0.03)


def _marks_and_curve(
    reader: FitReader, points: xr.Dataset, along: str, colour: str, label: str
) -> list[Any]:
    axes = reader.dimension(along), reader.dimension("data")
    marks = hv.Scatter(_pairs(points, along, "data"), *axes)
    curve = hv.Curve(_pairs(points, along, "model"), *axes, label=label)
    return [styled(marks, color=colour, size=4, alpha=0.55), line(curve, colour)]


def _pairs(points: xr.Dataset, along: str, name: str) -> tuple[Array, Array]:
    """Without gaps, in order along one coordinate."""
    x, y = (own.values.ravel() for own in xr.broadcast(points[along], points[name]))
    order = np.flatnonzero(np.isfinite(y))
    order = order[np.argsort(x[order])][spaced(len(order), _MOST_MARKS)] if len(order) else order
    return x[order], y[order]


def _edges(places: Array) -> Array:
    """Halfway between neighbours, and as far beyond the ends."""
    if len(places) == 1:
        return np.asarray(places[0] + (abs(places[0]) or 1.0) * np.array([-0.05, 0.05]))
    middles = centres(places)
    return np.concatenate([[2 * places[0] - middles[0]], middles, [2 * places[-1] - middles[-1]]])
