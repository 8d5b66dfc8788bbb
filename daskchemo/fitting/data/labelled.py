"""Measured data in a DataArray, a Dataset or a NetCDF file."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...case.files.netcdf import decoded
from ...compute.arrays import Array
from .points import TIME_NAMES, Points, Wanted

_REPEATS = ("replicate", "repeat")  # dimensions along which the same thing is measured again


def from_array(array: xr.DataArray, wanted: Wanted) -> Points:
    """Times and places are coordinates, of any dimensions. So is `sigma`, if it is there."""
    wanted.check_size(array.size)
    found = {name: _coordinate(array, name, wanted) for name in ("time", *wanted.axes)}
    spanned = {dimension for own in found.values() for dimension in own.dims}
    for dimension, size in array.sizes.items():
        if size > 1 and dimension not in (*spanned, *_REPEATS):
            raise wanted.refusal(
                f"has the dimension {dimension}, but {wanted.observed[0]} is over "
                f"{' and '.join(found)} only; select one {dimension}, or rename it to replicate if "
                "it repeats one measurement"
            )

    def flat(own: xr.DataArray) -> Array:
        if own.dtype.kind not in "biuf":
            raise wanted.refusal(
                f"has {own.name or 'values'} of type {own.dtype}; give plain numbers, in the "
                "case's units"
            )
        return np.asarray(own.variable.set_dims(array.sizes).values, float).ravel()

    sigma = flat(array["sigma"]) if "sigma" in array.coords else None
    return Points({name: flat(own) for name, own in found.items()}, flat(array), sigma)


def from_dataset(dataset: xr.Dataset, wanted: Wanted) -> Points:
    return from_array(_chosen(dataset, wanted), wanted)


def from_netcdf(path: Path, head: bytes, wanted: Wanted) -> Points:
    if head.startswith(b"CDF\x05"):
        raise wanted.refusal("is in the CDF-5 format; convert it with nccopy -k netCDF-4")
    engine = "scipy" if head.startswith(b"CDF") else "h5netcdf"
    with xr.open_dataset(path, engine=engine, decode_cf=False) as dataset:
        stored = _chosen(dataset, wanted)
        wanted.check_size(stored.size)
        coordinates = {
            name: (own.dims, decoded(own), own.attrs)
            for name, own in stored.coords.items()
            if own.dtype.kind in "iuf"
        }
        return from_array(xr.DataArray(decoded(stored), coordinates, stored.dims), wanted)


def _names_of(name: str) -> tuple[str, ...]:
    return TIME_NAMES if name == "time" else (name,)


def _chosen(dataset: xr.Dataset, wanted: Wanted) -> xr.DataArray:
    """The variable that is named after what is observed, or else the only one."""
    labels = {"sigma", *TIME_NAMES, *wanted.axes}
    dataset = dataset.set_coords([name for name in dataset.data_vars if name in labels])
    bounds = {own.attrs.get("bounds") for own in dataset.variables.values()}
    names = [str(n) for n, own in dataset.data_vars.items() if own.ndim and n not in bounds]
    named = [name for name in names if name in (*wanted.observed, "value")]
    if len(named or names) != 1:
        raise wanted.refusal(
            f"has the variables {names[:10]}; name the measured one value, or keep only that one"
        )
    (name,) = named or names
    if not named and name in (
        *wanted.case.cell_fields,
        *wanted.case.chemicals,
        *wanted.case.measures,
    ):
        raise wanted.refusal(
            f"holds {name}, but observe is of {wanted.observed[0]}; observe {name}, or rename it"
        )
    return dataset[name]


def _coordinate(array: xr.DataArray, name: str, wanted: Wanted) -> Any:
    known = {str(own).lower(): array[own] for own in array.coords}
    found = next((known[own] for own in _names_of(name) if own in known), None)
    if found is None and name == "time":  # as CF marks it
        found = next((own for own in known.values() if own.attrs.get("axis") == "T"), None)
    if found is None and name != "time" and array.ndim == 1 and "time" in array.dims:
        raise wanted.lacks_places()
    if found is None:
        raise wanted.refusal(
            f"has no coordinate {name}, among {[str(own) for own in array.coords][:10]}; give it "
            f"the coordinates {', '.join(['time', *wanted.axes])}"
        )
    return found
