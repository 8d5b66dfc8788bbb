"""Opening stores as lazy xarray objects."""

from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError
from .files import PRIVATE, Files
from .format import read_root
from .sweep_writer import member


def _options(files: Files) -> dict[str, Any]:
    return {"engine": "zarr", "zarr_format": 3, "storage_options": dict(files.options) or None}


def open_group(files: Files, path: str, lazy: bool = True) -> xr.Dataset:
    """One group of a run, or a sweep's summary. Unless `lazy`, no Dask stands in between."""
    chunks: Any = {} if lazy else None
    listed = path != "summary"
    return xr.open_dataset(
        files.url, group=path, consolidated=listed, chunks=chunks, **_options(files)
    )


def open_tree(files: Files) -> xr.DataTree:
    return xr.DataTree.from_dict(_groups(files))


def _groups(files: Files) -> dict[str, xr.Dataset]:
    attributes = read_root(files)["attributes"]
    if attributes["kind"] == "run":
        groups = xr.open_groups(files.url, consolidated=True, chunks={}, **_options(files))
        groups.pop(f"/{PRIVATE}", None)
        return {path: groups[path] for path in sorted(groups, key=lambda path: (len(path), path))}
    groups = {"/": xr.Dataset(attrs=attributes), "/summary": open_group(files, "summary")}
    for index in range(attributes["members"]):
        for path, dataset in _groups(member(files, index)).items():
            groups[f"/members/{index}{path}".rstrip("/")] = dataset
    return groups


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
