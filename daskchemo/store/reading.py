"""Opening stores as lazy xarray objects."""

import operator
from collections.abc import Mapping
from typing import Any
from uuid import uuid4

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from ..errors import InputError
from .files import Files
from .format import Node, read_root
from .result import Result
from .snapshot import Snapshot, StoredArray
from .species import distributions
from .summary import open_summary
from .sweep_writer import member, member_root
from .units import units_of


class _OnDemand(BackendArray):
    def __init__(self, array: StoredArray) -> None:
        self.array, self.shape, self.dtype = array, array.shape, array.dtype

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self.array.__getitem__)


def _in_dask(array: StoredArray, name: str) -> Any:
    import dask.array as da

    meta = np.empty((0,) * array.ndim, array.dtype)
    if set(array.grid) != {1}:
        return da.from_array(array, array.chunks, name=name, fancy=False, meta=meta)
    graph = {(name, *(0,) * array.ndim): (operator.getitem, array, ...)}  # far quicker to build
    return da.Array(graph, name, tuple((size,) for size in array.shape), meta=meta)


def _dataset(snapshot: Snapshot, path: str, chunked: bool) -> xr.Dataset:
    """Each Dask array gets a unique name, since Dask takes arrays of one name to be equal."""
    variables, units = {}, units_of(snapshot.root["attributes"]["case"])
    for name, array in sorted(snapshot.groups[path].items()):
        values: Any
        if array.dims == (name,):
            values = array[...]
        elif chunked:
            values = _in_dask(array, f"{name}-{uuid4().hex}")
        else:
            values = indexing.LazilyIndexedArray(_OnDemand(array))
        variables[name] = xr.Variable(array.dims, values, dict(array.attrs))
        if name in units:
            variables[name].attrs["units"] = units[name]
    return xr.Dataset(variables)


def checked_group(files: Files) -> Snapshot:
    """The arrays of a run's last commit, by path. Reading a damaged one raises DamageError."""
    return Snapshot(files, read_root(files))


def lazy_group(snapshot: Snapshot, path: str) -> xr.Dataset:
    """One group of a commit, read on demand with no Dask in between."""
    return _dataset(snapshot, path, chunked=False)


def open_group(files: Files, path: str) -> xr.Dataset:
    """One group of a run, or a sweep's summary, as of now."""
    snapshot = (open_summary if path == "summary" else Snapshot)(files, read_root(files))
    return lazy_group(snapshot, path)


def open_tree(files: Files) -> xr.DataTree:
    return Result.from_dict(_groups(files, read_root(files)))


def _groups(files: Files, root: Node) -> dict[str, xr.Dataset]:
    attributes = root["attributes"]
    groups = {"/": xr.Dataset(attrs=attributes)}
    groups["/"].encoding["files"] = files
    snapshot = (open_summary if attributes["kind"] == "sweep" else Snapshot)(files, root)
    for path in sorted(snapshot.groups, key=lambda path: (len(path), path)):
        groups[f"/{path}"] = _dataset(snapshot, path, chunked=True)
    for index in range(attributes.get("members", 0)):
        for path, dataset in _groups(member(files, index), member_root(files, index)).items():
            groups[f"/members/{index}{path}".rstrip("/")] = dataset
    return groups


def files_of(source: Any) -> Files:
    """The store behind a path, or behind what `open`, `run` or `sweep` returned."""
    if isinstance(source, Files):
        return source
    if not isinstance(source, xr.DataTree | xr.Dataset):
        return Files.at(source)
    if "files" not in source.encoding:
        raise InputError("this object has lost track of its store; pass the store's path")
    return source.encoding["files"]


def meshes(run: xr.DataTree) -> list[xr.Dataset]:
    """The fields of a run, one Dataset per mesh, in time order."""
    if run.attrs.get("kind") != "run":
        raise InputError('this is not a single run; of a sweep, pass one such as tree["members/0"]')
    fields = run["fields"].children if "fields" in run.children else {}
    if not fields:
        raise InputError(f"this run is {run.attrs['status']} and has no frames")
    return [fields[str(index)].to_dataset() for index in range(len(fields))]


def only_at_the_end(fields: xr.Dataset, case: Mapping[str, Any]) -> list[str]:
    """The names of f, where that is stored for the last frame alone."""
    return [f for f in distributions(case) if f in fields and "time" not in fields[f].dims]


def frame_at(run: xr.DataTree, time: float | None) -> xr.Dataset:
    """The stored frame nearest to `time`, or the last one."""
    groups = meshes(run)
    last = float(groups[-1].time[-1])
    wanted = last if time is None else time
    if not 0 <= wanted <= last * (1 + 1e-9):
        raise InputError(f"time = {time} is not stored; use a time from 0 to {last:.9g}")
    fields = min(groups, key=lambda group: np.abs(group.time.values - wanted).min())
    frame = fields.sel(time=wanted, method="nearest")
    if float(frame.time) != last:
        frame = frame.drop_vars(only_at_the_end(fields, run.attrs["case"]))
    return frame.assign_attrs(run.attrs)
