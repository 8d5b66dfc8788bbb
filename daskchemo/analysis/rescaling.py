"""The two changes of variables in which the paper's solutions settle down."""

import math

import xarray as xr

from ..errors import InputError


def spike_length(eps: float) -> float:
    if eps == 0:
        raise InputError("model.eps = 0 has no spike of width ε; use a kinetic run")
    return eps


def spreading_length(time: float) -> float:
    return math.sqrt(1 + 2 * time)


def spike_scaled(frame: xr.Dataset) -> xr.DataArray:
    """ερ(εy) of a `daskchemo.frame`, over y; ε²ρ(εy) when radial. Mass is unchanged."""
    return _rescaled(frame, spike_length(frame.attrs["case"]["model"]["eps"]))


def self_similar(frame: xr.Dataset) -> xr.DataArray:
    """Rρ(Ry) with R = √(1 + 2t), over y; R²ρ(Ry) when radial. Its `tau` is log R."""
    length = spreading_length(float(frame.time))
    return _rescaled(frame, length).assign_coords(tau=math.log(length))


def _rescaled(frame: xr.Dataset, length: float) -> xr.DataArray:
    axis = str(frame.rho.dims[0])
    scaled = frame.rho * length ** (2 if axis == "r" else 1)
    return scaled.assign_coords({axis: frame[axis].values / length}).rename({axis: "y"})
