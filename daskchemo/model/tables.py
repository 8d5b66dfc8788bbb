"""Initial data on one axis, from a table in a file or from a DataArray."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Array
from ..case import read_table
from ..errors import InputError
from ..geometry import Interval

Sampler = Callable[[Interval], Array]


def from_file(path: Path, key: str, signed: bool) -> Sampler:
    return table_sampler(*np.array(read_table(path, key, signed)).T)


def table_sampler(positions: Array, values: Array) -> Sampler:
    """Exact cell averages of the straight lines through a table; zero outside it."""

    def sample(mesh: Interval) -> Array:
        if (
            len(positions) == mesh.cells
            and (abs(positions - mesh.centers) < 1e-3 * mesh.widths).all()
        ):
            return values  # already one value a cell, as in a stored frame
        inside = positions[(positions > mesh.edges[0]) & (positions < mesh.edges[-1])]
        pieces = mesh.between(np.union1d(mesh.edges, inside))
        offsets, weights = pieces.quadrature(2)
        reach = _reach(positions, mesh)
        points = pieces.centers[:, None] + offsets
        heights = np.interp(points, positions, values) * (points >= reach[0]) * (points <= reach[1])
        cell = np.searchsorted(mesh.edges, pieces.edges[:-1], side="right") - 1
        return np.bincount(cell, (heights * weights).sum(axis=1) * pieces.volumes) / mesh.volumes

    return sample


def _reach(positions: Array, mesh: Interval) -> tuple[float, float]:
    """The span of a table. One of cell centres, half a row short of a wall, extends to it."""
    first, last = positions[0], positions[-1]
    if first - mesh.edges[0] < 0.51 * (positions[1] - first):
        first = mesh.edges[0]
    if mesh.edges[-1] - last < 0.51 * (last - positions[-2]):
        last = mesh.edges[-1]
    return first, last


def from_array(array: Any, places: tuple[str, ...], axes: dict[str, Array]) -> Sampler:
    """A DataArray over the place alone, or over the velocity `axes` too."""
    array = sorted_onto(array, places, axes)
    positions, columns = array[places[0]].values.astype(float), array.values

    def sample(mesh: Interval) -> Array:
        return np.apply_along_axis(lambda line: table_sampler(positions, line)(mesh), 0, columns)

    return sample


def sorted_onto(array: Any, places: tuple[str, ...], axes: dict[str, Array]) -> Any:
    """A checked DataArray with place first and rising, and any velocities moved onto `axes`."""
    wanted = [*places] if array.ndim == len(places) else [*places, *axes]
    if set(array.dims) != set(wanted) or not all(
        name in array.coords and array.sizes[name] > 1 and array.indexes[name].is_unique
        for name in wanted
        if name in places or len(axes[name]) > 1
    ):
        raise InputError(
            f"initial has the dimensions {array.dims}; use {places} for ρ or "
            f"{(*places, *axes)} for f, each with two or more distinct coordinates"
        )
    array = array.sortby([name for name in wanted if array.sizes[name] > 1])
    array = array.transpose(*wanted).astype(float).compute()
    if not np.isfinite(array.values).all():
        raise InputError("initial holds NaN or an infinity; make it finite and not negative")
    for name in wanted[len(places) :]:
        if name in array.coords and not np.array_equal(array[name], axes[name]):
            array = array.interp({name: np.clip(axes[name], *array[name].values[[0, -1]])})
    return array
