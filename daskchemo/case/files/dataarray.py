"""Initial data that are given in Python as a DataArray."""

from typing import Any

import numpy as np

from ...errors import InputError
from .field import NETCDF_FILL, Axis, Field, axis_of_cells, is_fill


def field_of(array: Any, frame: Any, places: tuple[str, ...], velocities: list[str]) -> Field:
    """A checked DataArray over place, or over velocity too. Its `frame` may know its cells."""
    wanted = [*places] if array.ndim == len(places) else [*places, *velocities]
    if set(array.dims) != set(wanted) or not all(
        name in array.coords
        and array.sizes[name] > (name in places)
        and array.indexes[name].is_unique
        for name in wanted
        if name in places or array.sizes[name] > 1
    ):
        raise InputError(
            f"initial has the dimensions {array.dims}; use {places} for ρ or "
            f"{(*places, *velocities)} for f, each with two or more distinct coordinates"
        )
    array = array.sortby([name for name in wanted if array.sizes[name] > 1]).transpose(*wanted)
    values = np.asarray(array.values, float)
    if not np.isfinite(values).all():
        raise InputError("initial holds NaN or an infinity; make it finite and not negative")
    if is_fill(values).any():
        raise InputError(
            f"initial holds {NETCDF_FILL:g}, which is NetCDF's mark for a missing value; put a "
            "number there, such as 0"
        )
    positions = {name: array[name].values.astype(float) for name in wanted}
    axes = []
    for name in places:
        edges = [frame[own].values for own in (f"{name}_edges", "edges") if own in frame]
        axes.append(axis_of_cells(positions[name], edges[0]) if edges else Axis(positions[name]))
    nodes = {name: positions[name] for name in wanted[len(places) :]}
    return Field(values, tuple(axes), nodes or None, getattr(frame, "attrs", {}).get("case"))
