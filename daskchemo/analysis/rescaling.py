"""The two changes of variables in which the paper's solutions settle down."""

import math

import xarray as xr

from ..case import load_case
from ..errors import InputError
from ..geometry import geometry_of


def spike_length(eps: float) -> float:
    if eps == 0:
        raise InputError("model.eps = 0 has no spike of width ε; use a kinetic run")
    return eps


def spreading_length(time: float) -> float:
    return math.sqrt(1 + 2 * time)


def spike_scaled(frame: xr.Dataset) -> xr.DataArray:
    """ερ(εy) of a `daskchemo.frame`, over y; ε²ρ(εy) in two dimensions. Mass is unchanged."""
    return _rescaled(frame, spike_length(frame.attrs["case"]["model"]["eps"]))


def self_similar(frame: xr.Dataset) -> xr.DataArray:
    """Rρ(Ry) with R = √(1 + 2t), over y; R²ρ(Ry) in two dimensions. Its `tau` is log R."""
    length = spreading_length(float(frame.time))
    return _rescaled(frame, length).assign_coords(tau=math.log(length))


def _rescaled(frame: xr.Dataset, length: float) -> xr.DataArray:
    """In the plane the scaled axes are y1 and y2."""
    axes = [str(axis) for axis in frame.rho.dims]
    scaled = frame.rho * length ** geometry_of(load_case(frame.attrs["case"])).dimensions
    names = dict(zip(axes, ["y"] if len(axes) == 1 else ["y1", "y2"], strict=True))
    return scaled.assign_coords({axis: frame[axis].values / length for axis in axes}).rename(names)
