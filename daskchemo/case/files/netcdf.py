"""A field from a NetCDF file, at its last time. Our own NetCDF exports are such files."""

from typing import Any

import numpy as np
import xarray as xr

from ...compute.arrays import Array
from .field import (
    MOST_VALUES,
    ONE_MEMBER,
    Field,
    Request,
    axis_of_cells,
    check_shape,
    from_grid,
    in_time,
)

# What the library stores in an integer that was never written, unless _FillValue names another.
# A byte has none. That of floats is looked for in every format.
_DEFAULT_FILLS = {
    "int16": -32767,
    "uint16": 65535,
    "int32": -2147483647,
    "uint32": 4294967295,
    "int64": -9223372036854775806,
    "uint64": 18446744073709551614,
}


def read(request: Request, head: bytes) -> Field:
    if head.startswith(b"CDF\x05"):
        raise request.refusal("is in the CDF-5 format; convert it with nccopy -k netCDF-4")
    engine = "scipy" if head.startswith(b"CDF") else "h5netcdf"
    with xr.open_dataset(request.path, engine=engine, decode_cf=False) as dataset:
        name = _field_name(dataset, request)
        spatial = [_dimension(dataset, name, axis, request) for axis in request.axes]
        last = _field(_one_frame(dataset, name, spatial, request), name, spatial, request)
        clocks = [one for one in dataset[name].dims if _is_time(dataset, one)]
        if not (request.timed and clocks and dataset.sizes[clocks[0]] > 1):
            return last
        times = _times(dataset, clocks[0], last, request)
        frames = (dataset.isel({clocks[0]: k}) for k in range(len(times)))
        fields = [
            _field(_one_frame(one, name, spatial, request), name, spatial, request)
            for one in frames
        ]
        return in_time(fields, times, request)


def _times(dataset: xr.Dataset, clock: Any, frame: Field, request: Request) -> Array:
    times = dataset.variables.get(str(clock).removesuffix("_index"))
    if times is None or times.dtype.kind not in "iuf" or times.dims != (clock,):
        raise request.refusal(f"has frames with no times; give {clock} numbers, in the case's unit")
    if times.size * frame.values.size > MOST_VALUES:
        raise request.refusal("is over the limit of 8192² values in all its frames; shrink it")
    return decoded(times)


def _field(frame: xr.Dataset, name: str, spatial: list[Any], request: Request) -> Field:
    stored = frame[name].transpose(*spatial)
    if stored.dtype.kind not in "biuf":
        raise request.refusal(f"holds values of type {stored.dtype}; save real numbers")
    coordinates = [_coordinate(frame, axis) for axis in request.axes]
    positions = [None if one is None else decoded(one) for one in coordinates]
    for index, own in enumerate(positions):
        if own is not None and np.isnan(own[-1]) and np.isfinite(own).any():
            cells = np.flatnonzero(np.isfinite(own))[-1] + 1  # a shorter mesh, padded with NaN
            stored, positions[index] = stored.isel({spatial[index]: slice(cells)}), own[:cells]
    check_shape(stored.shape, request)
    field = from_grid(decoded(stored), positions, request)
    axes = list(field.axes)
    for index, (axis, coordinate) in enumerate(zip(request.axes, coordinates, strict=True)):
        centers, edges = axes[index].positions, _edges(frame, axis, coordinate)
        if centers is not None and edges is not None:
            axes[index] = axis_of_cells(centers, edges)
    return field._replace(axes=tuple(axes))


def _is_our_sweep(dataset: xr.Dataset) -> bool:
    return str(dataset.attrs.get("kind")) == "sweep"


def _field_name(dataset: xr.Dataset, request: Request) -> str:
    """The variable with the wanted name, or else the only field."""
    helpers = {own.attrs.get("bounds") for own in dataset.variables.values()}
    helpers |= {"x", "y", "r", "edges", "x_edges", "y_edges"} - {request.name}
    fields = [
        str(name)
        for name, own in dataset.data_vars.items()
        if own.ndim >= len(request.axes) and name not in helpers
    ]
    if request.name in fields:
        return request.name
    if _is_our_sweep(dataset) and "rho" not in fields:
        raise request.refusal(f"holds unlike runs of a sweep; {ONE_MEMBER}")
    alike = [name for name in fields if name.lower() == request.name.lower()]
    if len(alike) == 1 or len(fields) == 1:
        return (alike or fields)[0]
    raise request.refusal(
        f"has the fields {fields[:10]} over {' and '.join(request.axes)}; name one {request.name}, "
        "or keep only one"
    )


def _coordinate(dataset: xr.Dataset, axis: str) -> Any:
    return next((dataset[name] for name in (axis, axis.upper()) if name in dataset.variables), None)


def _dimension(dataset: xr.Dataset, name: str, axis: str, request: Request) -> Any:
    """The dimension along an axis. Where the mesh changes, x is over (time, x_index)."""
    dimensions, coordinate = dataset[name].dims, _coordinate(dataset, axis)
    for own in (axis, axis.upper(), f"{axis}_index"):
        if own in dimensions:
            return own
    if coordinate is not None and coordinate.ndim == 1 and coordinate.dims[0] in dimensions:
        return coordinate.dims[0]
    raise request.refusal(
        f"has the dimensions {dimensions}; name them {' and '.join(request.axes)}, or give this "
        "case the file's model.geometry"
    )


def _one_frame(dataset: xr.Dataset, name: str, spatial: list[Any], request: Request) -> xr.Dataset:
    """At the latest time. Any other dimension but those of space must have a length of 1."""
    sizes = {one: size for one, size in dataset[name].sizes.items() if one not in spatial}
    clock = next((one for one in sizes if _is_time(dataset, one)), None)
    for one in (one for one, size in sizes.items() if size != 1 and one != clock):
        mend = ONE_MEMBER if _is_our_sweep(dataset) else "save one of them"
        if str(one).removesuffix("_index") == "y":
            mend = 'set model.geometry = "plane"'
        raise request.refusal(f"holds {sizes[one]} fields, stacked along {one}; {mend}")
    frame = dataset.isel({one: 0 for one in sizes if one != clock})
    if clock is None:
        return frame
    times = frame.variables.get(str(clock).removesuffix("_index"))
    if times is None or times.dtype.kind not in "iuf":
        return frame.isel({clock: -1})
    return frame.isel({clock: int(np.nan_to_num(decoded(times), nan=-np.inf).argmax())})


def _is_time(dataset: xr.Dataset, dimension: Any) -> bool:
    marked = dimension in dataset.variables and dataset[dimension].attrs.get("axis") == "T"
    return marked or str(dimension).lower() in ("time", "t", "time_index")


def _edges(frame: xr.Dataset, axis: str, coordinate: Any) -> Array | None:
    """The edges of the cells, as CF's bounds or as a store has them."""
    bounds = None if coordinate is None else coordinate.attrs.get("bounds")
    name = next((own for own in (bounds, f"{axis}_edges", "edges") if own in frame.variables), None)
    return None if name is None else decoded(frame[name])


def decoded(stored: Any) -> Array:
    """Unpacked by CF's rules, with NaN for what is missing by the rules that xarray leaves out."""
    raw, attributes = np.asarray(stored.values), stored.attrs
    alone = xr.Dataset({"values": (stored.dims, raw, attributes)})
    values = xr.decode_cf(alone, decode_times=False, decode_timedelta=False)["values"].values
    missing = np.zeros(raw.shape, bool)
    if "_FillValue" not in attributes and raw.dtype.name in _DEFAULT_FILLS:
        missing |= raw == _DEFAULT_FILLS[raw.dtype.name]
    limits = attributes.get("valid_min", -np.inf), attributes.get("valid_max", np.inf)
    least, most = attributes.get("valid_range", limits)
    return np.where(missing | (raw < least) | (raw > most), np.nan, values.astype(float))
