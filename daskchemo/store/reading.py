"""Opening stores as lazy xarray objects."""

from typing import Any
from uuid import uuid4

import numpy as np
import xarray as xr

from ..errors import InputError
from .files import Files
from .format import read_root
from .sweep_writer import member


def _options(files: Files) -> dict[str, Any]:
    remote = dict(files.options) or None
    return {"engine": "zarr", "zarr_format": 3, "cache": False, "storage_options": remote}


def _chunked(dataset: xr.Dataset) -> xr.Dataset:
    """Dask arrays under names of their own.

    Left to itself, xarray gives `rho` one Dask name in every group of a store, and arrays from
    two meshes then silently stand in for each other.
    """
    for name, variable in dataset.data_vars.items():
        chunks = variable.encoding["preferred_chunks"]
        dataset[name] = variable.variable.chunk(chunks, name=f"{name}-{uuid4().hex}")
    return dataset


def open_group(files: Files, path: str) -> xr.Dataset:
    """One group of a run, or a sweep's summary, read on demand with no Dask in between."""
    listed = path != "summary"
    return xr.open_dataset(files.url, group=path, consolidated=listed, **_options(files))


def open_tree(files: Files) -> xr.DataTree:
    return xr.DataTree.from_dict(_groups(files))


def _groups(files: Files) -> dict[str, xr.Dataset]:
    attributes = read_root(files)["attributes"]
    if attributes["kind"] == "run":
        found = xr.open_groups(files.url, consolidated=True, **_options(files))
        groups = {path: _chunked(found[path]) for path in sorted(found, key=lambda p: (len(p), p))}
    else:
        groups = {
            "/": xr.Dataset(attrs=attributes),
            "/summary": _chunked(open_group(files, "summary")),
        }
        for index in range(attributes["members"]):
            for path, dataset in _groups(member(files, index)).items():
                groups[f"/members/{index}{path}".rstrip("/")] = dataset
    groups["/"].attrs = attributes
    groups["/"].encoding["files"] = files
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


def frame_at(run: xr.DataTree, time: float | None) -> xr.Dataset:
    """The stored frame nearest to `time`, or the last one."""
    groups = meshes(run)
    last = float(groups[-1].time[-1])
    wanted = last if time is None else time
    if not 0 <= wanted <= last * (1 + 1e-9):
        raise InputError(f"time = {time} is not stored; use a time from 0 to {last:.9g}")
    fields = min(groups, key=lambda group: np.abs(group.time.values - wanted).min())
    frame = fields.sel(time=wanted, method="nearest")
    if "f" in fields and "time" not in fields.f.dims and float(frame.time) != last:
        frame = frame.drop_vars("f")
    return frame.assign_attrs(run.attrs)
