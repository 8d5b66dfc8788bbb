"""The distribution f over velocities.

In a run with species, each view is of the one that `species` names, and by default of the first.
"""

import math
from typing import Any

import holoviews as hv
import numpy as np

from ..compute.arrays import Array
from ..errors import InputError
from .profiles import curve, peak_of
from .reader import RunReader
from .style import colour_mapped
from .thinning import Span, cell_at, cells_in, centres, peak_window, spaced, spans

_COLUMNS, _CELLS_PER_READ = 120, 2**14


def phase_space(
    run: Any, time: float | None = None, *, window: Span | None = None, species: str | None = None
) -> Any:
    """f(x, v) on the line, over `window` or around the peak."""
    reader = RunReader.of(run)
    if reader.geometry.dimensions > 1:
        raise InputError("phase_space is for the line; use velocity_map for a radial or plane run")
    name = reader.population(species)
    time, (edges,), density = reader.frame(reader.f_time(time), name)
    (window,) = peak_window([edges], density) if window is None else spans(window, 1)
    start, stop = cells_in(edges, window)
    cuts = start + spaced(stop - start + 1, _COLUMNS + 1)
    columns, per_read = [], max(1, _CELLS_PER_READ // int(np.diff(cuts).max()))
    for first in range(0, len(cuts) - 1, per_read):
        part = cuts[first : first + per_read + 1]
        f = reader.f(time, name, slice(part[0], part[-1]))
        columns.append(np.maximum.reduceat(f, part[:-1] - part[0]))
    bands = _speed_edges(reader.velocities(name).speeds)
    data = (edges[cuts], np.r_[-bands[:0:-1], bands], np.concatenate(columns).T)
    cells = hv.QuadMesh(data, [reader.dimension("x"), reader.dimension("v", "velocity v")], "f")
    return colour_mapped(cells, f"{name}, " * bool(reader.species) + reader.time_label(time))


def velocity_profile(
    run: Any,
    time: float | None = None,
    *,
    x: float | None = None,
    y: float | None = None,
    r: float | None = None,
    species: str | None = None,
) -> Any:
    """How the cells at one place move: f/ρ over v on the line, and otherwise over directions.

    Over directions, f is summed over speeds, so the curve encloses an area of 1 in a whole
    turn. The place is the peak on the line, and elsewhere the peak's side at half height.
    """
    reader = RunReader.of(run)
    name = reader.population(species)
    time, share, where = _normalised_f(reader, time, name, {"x": x, "y": y, "r": r})
    velocities = reader.velocities(name)
    nodes = velocities.coordinates
    if "v" in nodes:
        points, axes = (
            (nodes["v"], share),
            (reader.dimension("v", "velocity v"), ("share", "f / ρ")),
        )
    elif reader.geometry.dimensions == 3:
        points = nodes["theta"], velocities.weights @ share / (4 * np.pi)
        axes = _direction(reader), ("share", "share of the cells in a steradian")
    else:
        points = nodes["theta"], velocities.weights @ share / (2 * np.pi)
        axes = _direction(reader), ("share", "share of the cells in a radian")
    return curve(reader, time, points, axes, title=f"{where}, ", place=where)


def velocity_map(
    run: Any,
    time: float | None = None,
    *,
    r: float | None = None,
    x: float | None = None,
    y: float | None = None,
    species: str | None = None,
) -> Any:
    """f(ω, θ)/ρ at a radius, or at a point of the plane; by default at the peak's half height.

    θ = 0 points outward in a radial run, and along x in the plane.
    """
    reader = RunReader.of(run)
    if reader.geometry.dimensions == 1:
        raise InputError("velocity_map is for radial and plane runs; use phase_space on the line")
    name = reader.population(species)
    time, share, where = _normalised_f(reader, time, name, {"x": x, "y": y, "r": r})
    velocities = reader.velocities(name)
    theta = velocities.coordinates["theta"]
    data = (
        np.r_[0, centres(theta), theta[0] + theta[-1]],
        _speed_edges(velocities.speeds),
        share,
    )
    cells = hv.QuadMesh(
        data, [_direction(reader), reader.dimension("omega", "speed ω")], ("share", "f / ρ")
    )
    return colour_mapped(cells, f"{where}, {reader.time_label(time)}")


def _direction(reader: RunReader) -> Any:
    return "theta", "angle θ from " + ("the x axis" if reader.planar else "outward")


def _speed_edges(speeds: Array) -> Array:
    """Edges from 0 upward, with each speed between two of them."""
    inner = np.r_[0, centres(speeds)]
    return np.r_[inner, 2 * speeds[-1] - inner[-1]]


def default_place(reader: RunReader, time: float | None, population: str) -> tuple[float, ...]:
    """The peak, or in two dimensions its side: at the top f cannot depend on direction."""
    frame = reader.frame(time, population)
    place = peak_of(frame)
    if reader.geometry.dimensions == 1:
        return place
    first, *others = map(cell_at, frame.edges, place)
    row = frame.values[(slice(first, None), *others)]
    last = first + max(0, int(np.argmax(~(np.r_[row, -np.inf] >= row[0] / 2))) - 1)
    return (float(centres(frame.edges[0])[last]), *place[1:])


def _normalised_f(
    reader: RunReader, time: float | None, population: str, given: dict[str, Any]
) -> tuple[float, Array, str]:
    """The time, f/ρ in the cell at a place, and the words for that place."""
    for name, value in given.items():
        if value is not None and (name not in reader.axes or not math.isfinite(value)):
            raise InputError(
                f"{name} = {value!r} is no place in this run; "
                f"give a number for {' and '.join(reader.axes)}"
            )
    time, edges, density = reader.frame(reader.f_time(time), population)
    cell, words, place = (
        [],
        [population] * bool(reader.species),
        default_place(reader, time, population),
    )
    for name, along, usual in zip(reader.axes, edges, place, strict=True):
        cell.append(int(cell_at(along, usual if given[name] is None else given[name])))
        words.append(f"{name} = {along[cell[-1] : cell[-1] + 2].mean():.4g}")
    return time, reader.f(time, population, *cell) / (density[tuple(cell)] or 1.0), ", ".join(words)
