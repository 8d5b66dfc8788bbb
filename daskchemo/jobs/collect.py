"""Results of many meshes, and of many members, as single lazy arrays."""

from functools import partial
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
import xarray as xr

from .._arrays import Array
from ..case import load_case
from ..errors import InputError
from ..geometry import Interval, Line, Radial, geometry_of
from ..geometry.remap import averages
from ..store.files import Files
from ..store.format import read_root
from ..store.info import stored_shapes
from ..store.reading import meshes, open_group
from ..store.sweep_writer import member

_SAMPLES_PER_FRAME = 8


def density_history(run: xr.DataTree) -> xr.DataArray:
    """ρ at every stored time, on the mesh with the finest cells."""
    groups = meshes(run)
    case = load_case(run.attrs["case"])
    each: list[Any] = [geometry_of(case).stored(case, group.variables) for group in groups]
    finest = min(each, key=lambda mesh: mesh.narrowest)
    parts = [
        group.rho.data.rechunk((1, -1)).map_blocks(
            _average_row, mesh, finest, chunks=(1, finest.cells), meta=np.empty((0, 0))
        )
        for group, mesh in zip(groups, each, strict=True)
    ]
    times = np.concatenate([group.time.values for group in groups])
    return xr.DataArray(
        da.concatenate(parts), {"time": times, finest.axis: finest.centers}, name="rho"
    )


def _average_row(row: Array, old: Interval, new: Interval) -> Array:
    return averages(old, row[0], new)[None]


def collect_sweep(files: Files) -> xr.Dataset:
    """The summary, plus lazy ρ and max ρ over time on coordinates that all members share."""
    root = read_root(files)["attributes"]
    if root["kind"] != "sweep":
        raise InputError(f"{files.url} holds one run, not a sweep; use daskchemo.open")
    stores = [member(files, index) for index in range(root["members"])]
    clocks, grids = set(), set()
    for store in stores:
        case = read_root(store)["attributes"]["case"]
        clocks.add((case["time"]["end"], case["time"]["frames"]))
        grids.add(
            (case["model"]["geometry"] == "radial", case["grid"]["extent"], case["grid"]["cells"])
        )
    times = np.unique(np.concatenate([np.linspace(0, end, n + 1) for end, n in clocks]))
    times = times[np.diff(times, prepend=-1) > 1e-9 * times[-1]]
    steps = np.arange((len(times) - 1) * _SAMPLES_PER_FRAME + 1) / _SAMPLES_PER_FRAME
    samples = np.interp(steps, np.arange(len(times)), times)
    radial, extent, cells = (
        choose(column)
        for choose, column in zip((min, max, max), zip(*grids, strict=True), strict=True)
    )
    mesh = (Radial if radial else Line).spanning(extent, cells)

    summary = open_group(files, "summary").load()
    dimensions, shape = summary.member.dims, summary.member.shape

    def over_members(function: Any, argument: tuple[Any, ...], tail: tuple[int, ...]) -> da.Array:
        name = f"{function.__name__}-{uuid4().hex}"
        graph = {
            (name, *index, *(0 for _ in tail)): (
                partial(_reshaped, function, store, argument, len(shape)),
            )
            for index, store in zip(np.ndindex(shape), stores, strict=True)
        }
        chunks = (*((1,) * size for size in shape), *((size,) for size in tail))
        return da.Array(graph, name, chunks, dtype=float)

    density = over_members(_density, (times, mesh), (len(times), cells))
    peak = over_members(_peak, (samples,), (len(samples),))
    result = (
        summary.assign(
            rho=((*dimensions, "time", mesh.axis), density),
            rho_max_history=((*dimensions, "sample_time"), peak),
        )
        .assign_coords({"time": times, "sample_time": samples, mesh.axis: mesh.centers})
        .assign_attrs(root)
    )
    result.encoding["files"] = files
    return result


def _reshaped(function: Any, store: Files, arguments: Any, leading: int) -> Array:
    return np.asarray(function(store, *arguments))[(None,) * leading]


def _groups(store: Files) -> list[str]:
    return [f"fields/{index}" for index in range(len(stored_shapes(read_root(store))))]


def _density(store: Files, times: Array, mesh: Interval) -> Array:
    result = np.full((len(times), mesh.cells), np.nan)
    for path in _groups(store):
        fields = open_group(store, path)
        own = (Radial if "r" in fields.dims else Line)(fields.edges.values)
        for frame, time in enumerate(fields.time.values):
            nearest = np.abs(times - time).argmin()
            if abs(times[nearest] - time) <= 1e-9 * times[-1]:
                result[nearest] = averages(own, fields.rho[frame].values, mesh)
    return result


def _peak(store: Files, samples: Array) -> Array:
    if not _groups(store):
        return np.full(len(samples), np.nan)
    rows = open_group(store, "diagnostics")
    times = rows.time.values
    reached = samples <= times[-1] * (1 + 1e-9)
    return np.where(reached, np.interp(samples, times, rows.rho_max.values), np.nan)
