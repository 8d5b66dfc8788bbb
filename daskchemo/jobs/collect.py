"""Results of many meshes, and of many members, as single lazy arrays."""

import json
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
import xarray as xr

from ..case import Case, load_case
from ..compute.arrays import Array
from ..errors import InputError
from ..geometry import Mesh, geometry_of
from ..store.clock import frame_times
from ..store.files import Files
from ..store.format import read_root
from ..store.reading import checked_group, meshes, open_group
from ..store.snapshot import Commit
from ..store.sweep_writer import member, member_order, member_root
from ..store.units import units_of

_SAMPLES_PER_FRAME = 8
_VALUES_PER_CHUNK = 2**23


def density_history(run: xr.DataTree) -> xr.DataArray:
    """ρ at every stored time, on the mesh with the finest cells."""
    groups = meshes(run)
    case = load_case(run.attrs["case"])
    each = [geometry_of(case).stored(case, group.variables) for group in groups]
    finest = min(each, key=lambda mesh: mesh.narrowest)
    meta = np.empty((0,) * (1 + len(finest.axes)))
    parts = [
        da.asarray(group.rho.data)
        .rechunk((1, *mesh.shape))
        .map_blocks(_average_frame, mesh, finest, chunks=(1, *finest.shape), meta=meta)
        for group, mesh in zip(groups, each, strict=True)
    ]
    times = np.concatenate([group.time.values for group in groups])
    return xr.DataArray(da.concatenate(parts), {"time": times, **_centers(finest)}, name="rho")


def _average_frame(frame: Array, old: Mesh, new: Mesh) -> Array:
    return old.averaged_onto(new, frame[0])[None]


def _centers(mesh: Mesh) -> dict[str, Array]:
    return {axis: mesh.coordinates[axis].values for axis in mesh.axes}


def collect_sweep(files: Files) -> xr.Dataset:
    """The summary, plus lazy fields and max ρ over time on coordinates that all members share."""
    root = read_root(files)
    sweep, commit = root["attributes"], Commit(files, root)
    if sweep["kind"] != "sweep":
        raise InputError(f"{files.url} holds one run, not a sweep; use daskchemo.open")
    order = member_order(sweep)
    runs = [member_root(files, index)["attributes"] for index in order]
    cases = [run["case"] for run in runs]
    times, mesh = _shared_times(runs), _shared_mesh(cases)
    steps = np.arange((len(times) - 1) * _SAMPLES_PER_FRAME + 1) / _SAMPLES_PER_FRAME
    samples = np.interp(steps, np.arange(len(times)), times)
    summary = open_group(files, "summary").load()
    dimensions, shape = summary.member.dims, summary.member.shape

    def over_members(read: Callable[..., Array], when: Array, space: tuple[int, ...]) -> da.Array:
        name, length = f"collect-{uuid4().hex}", max(1, _VALUES_PER_CHUNK // int(np.prod(space)))
        parts = [when[start : start + length] for start in range(0, len(when), length)]
        graph = {
            (name, *place, number, *(0 for _ in space)): (
                partial(_of_member, read, commit, index, part, len(shape)),
            )
            for place, index in zip(np.ndindex(shape), order, strict=True)
            for number, part in enumerate(parts)
        }
        chunks = (*((1,) * n for n in shape), tuple(map(len, parts)), *((n,) for n in space))
        return da.Array(graph, name, chunks, dtype=float)

    lazy = {"rho_max_history": ((*dimensions, "sample_time"), over_members(_peak, samples, ()))}
    named = (n for case in cases for table in ("species", "chemicals") for n in case.get(table, ()))
    for name in dict.fromkeys(["rho", *named]):
        if name not in summary.variables:
            read = partial(_field, name, mesh, 1e-9 * times[-1])
            lazy[name] = ((*dimensions, "time", *mesh.axes), over_members(read, times, mesh.shape))
    labels: dict[str, Any] = {"time": times, "sample_time": samples, **_centers(mesh)}
    if "case" in dimensions and "title" not in dimensions:
        labels["title"] = ("case", [case["title"] for case in cases[:: len(cases) // shape[0]]])
    result = summary.assign(lazy).assign_coords(labels).assign_attrs(sweep)
    for name, unit in units_of(cases[0]).items():
        if name in result.variables and name not in dimensions:
            result[name].attrs["units"] = unit
    result.encoding["files"] = files
    return result


def _shared_times(runs: Sequence[dict[str, Any]]) -> Array:
    """The frame times of all the members, without those that differ only by round-off."""
    clocks = {json.dumps([run["case"]["time"], run.get("earlier_clocks")]): run for run in runs}
    times = np.unique(np.concatenate([frame_times(run) for run in clocks.values()]))
    return times[np.diff(times, prepend=-1) > 1e-9 * times[-1]]


def _shared_mesh(cases: Sequence[dict[str, Any]]) -> Mesh:
    """Equal cells over the widest domain, in the simplest geometry that a member has."""
    grids = {json.dumps([case["model"]["geometry"], case["grid"]]): case for case in cases}
    kinds = list(map(load_case, grids.values()))
    case = min(kinds, key=lambda one: (len(geometry_of(one).axes), geometry_of(one).dimensions))
    axes = case.domain.axes
    alike = [one.domain for one in kinds if len(one.domain.axes) == len(axes)]
    ends, shape = (
        np.array([one.ends for one in alike]),
        np.max([one.shape for one in alike], axis=0),
    )
    widest: dict[str, Any] = {"stated_cells": tuple(shape.tolist())}
    for k, axis in enumerate(axes):
        widest[axis] = float(ends[:, k].min()), float(ends[:, k].max())
    if len({one.axes for one in alike}) > 1:  # a radius beside a line: the whole diameter
        widest["x"] = min(widest["x"][0], -widest["x"][1]), widest["x"][1]
    case = case.model_copy(update={"grid": case.grid.model_copy(update=widest)})
    return geometry_of(case).uniform(case)


def _of_member(
    read: Callable[..., Array], sweep: Commit, index: int, times: Array, leading: int
) -> Array:
    sweep.check_not_replaced()
    return read(checked_group(member(sweep.files, index)), times)[(None,) * leading]


def _field(name: str, mesh: Mesh, nearness: float, run: Any, times: Array) -> Array:
    result = np.full((len(times), *mesh.shape), np.nan)
    case: Case = load_case(run.attrs["case"])
    geometry = geometry_of(case)
    for path, arrays in run.groups.items():
        if path.startswith("fields/") and name in arrays and len(geometry.axes) == len(mesh.axes):
            own = geometry.stored(case, {edge: arrays[edge][:] for edge in geometry.edge_names})
            for frame, time in enumerate(arrays["time"][:]):
                if abs(times[nearest := np.abs(times - time).argmin()] - time) <= nearness:
                    values = arrays[name][frame]
                    if case.domain.masked:  # the mean over the open part of each cell
                        share = arrays["volume"][frame] / own.volumes
                        sums = own.averaged_onto(
                            mesh, np.array([np.nan_to_num(values) * share, share])
                        )
                        np.divide(sums[0], sums[1], out=result[nearest], where=sums[1] > 0)
                    else:
                        result[nearest] = own.averaged_onto(mesh, values)
    return result


def _peak(run: Any, samples: Array) -> Array:
    if "fields/0" not in run.groups:
        return np.full(len(samples), np.nan)
    times, heights = run["diagnostics/time"][:], run["diagnostics/rho_max"][:]
    return np.where(samples <= times[-1] * (1 + 1e-9), np.interp(samples, times, heights), np.nan)
