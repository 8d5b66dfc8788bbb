"""A program written against release 0.2.0. It passes there, and must never need a change."""

import csv

import numpy as np
import pytest
import xarray as xr

import daskchemo
from daskchemo import views

OWN = {
    "model": {"eps": 0.1, "tumbling": "-chi*tanh(along(S))", "growth": "1 - rho"},
    "parameters": {"chi": 3},
    "chemicals": {"S": {"diffusivity": 0.5, "source": "rho - S"}},
    "initial": {"density": "exp(-4*x^2)"},
    "grid": {"extent": 4, "cells": 200, "velocities": 8},
    "time": {"end": 0.5, "frames": 2},
}
PLANE = {
    "model": {"geometry": "plane", "eps": 0, "diffusivity": 1, "sensitivity": {"C": 2}},
    "chemicals": {"C": {"diffusivity": 1, "source": "rho - C", "instant": True}},
    "initial": {"mass": 2, "peaks": [{"center": [0.3, -0.2], "sharpness": 4}]},
    "grid": {"cells": 32, "edge": "periodic"},
    "time": {"end": 0.05, "frames": 2},
}


def test_a_users_model_in_memory_and_to_an_accuracy():
    run = daskchemo.run(OWN, progress=False)
    assert set(daskchemo.frame(run).data_vars) == {"rho", "S", "grad_s", "edges"}
    assert {"produced", "front_cells"} < set(run["diagnostics"].data_vars)
    exact = daskchemo.run(OWN, accuracy=1e-2, progress=False).attrs
    assert exact["accuracy_met"]
    assert exact["error"]["rho_max"] < 1e-2
    assert run.attrs["final"]["rho_max"] == pytest.approx(exact["final"]["rho_max"], rel=1e-2)


def test_the_plane_goes_on_in_blocks_and_is_exported_and_drawn(tmp_path):
    store, later = tmp_path / "plane.zarr", {"time.end": 0.1, "time.frames": 4}
    daskchemo.run(PLANE, store, progress=False)
    run = daskchemo.run(PLANE, store, set=later, resume=True, chunks=2, progress=False)
    frame = daskchemo.frame(run)
    assert frame.rho.dims == frame.flux_x.dims == frame.C.dims == ("x", "y")
    assert float(frame.rho.mean()) * 16 == pytest.approx(2)
    assert daskchemo.info(store, verify=True)["verified"]
    daskchemo.export(run, tmp_path / "plane.nc")
    with xr.open_dataset(tmp_path / "plane.nc", engine="h5netcdf") as exported:
        assert exported.rho.dims == ("time", "x", "y")
        np.testing.assert_array_equal(exported.rho[-1], frame.rho)
    daskchemo.export(run, tmp_path / "plane.csv", time=0.1)
    with open(tmp_path / "plane.csv", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert sum(float(row["rho"]) * float(row["cell_volume"]) for row in rows) == pytest.approx(2)
    views.save(views.density(run) + views.chemical(run, "C"), tmp_path / "plane.png")
    assert (tmp_path / "plane.png").read_bytes().startswith(b"\x89PNG")


def test_a_sweep_over_a_parameter():
    result = daskchemo.sweep(OWN, over={"parameters.chi": [0, 3]}, progress=False)
    assert (result.status == "finished").all()
    assert result.rho_max.values[1] > result.rho_max.values[0]
