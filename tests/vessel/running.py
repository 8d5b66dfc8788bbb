"""Short ways to run an experiment and read its fields."""

import numpy as np

import daskchemo
from daskchemo.geometry import geometry_of


def run(keys, store=None, status="finished", **options):
    """From dotted keys; by default in the limit, from ρ = 1 on [0, 1] to t = 1."""
    usual = {"model.eps": 0, "model.kernel": "none", "initial.density": 1, "time.end": 1}
    keys = usual | {"time.frames": 1, "grid.cells": 64} | keys
    result = daskchemo.run({}, store, set=keys, **{"progress": False, "estimate": False} | options)
    assert result.attrs["status"] == status, result.attrs["message"]
    return result


def field(result, name="rho", time=None):
    return daskchemo.frame(result, time)[name].values


def mesh_of(result):
    case, frame = daskchemo.load_case(result.attrs["case"]), daskchemo.frame(result)
    return geometry_of(case).stored(
        case, {k: frame[k].values for k in geometry_of(case).edge_names}
    )


def total(result, name="rho"):
    return mesh_of(result).integrate(field(result, name))


def at(result, places, name="rho"):
    return np.interp(places, mesh_of(result).centers, field(result, name))


def order(runs, name="rho"):
    """In L¹, from three runs of which each has twice the cells of the last."""
    meshes, fields = [mesh_of(one) for one in runs], [field(one, name) for one in runs]
    coarse, middle, fine = (
        m.averaged_onto(meshes[0], x) for m, x in zip(meshes, fields, strict=True)
    )
    return np.log2(
        meshes[0].integrate(abs(coarse - middle)) / meshes[0].integrate(abs(middle - fine))
    )
