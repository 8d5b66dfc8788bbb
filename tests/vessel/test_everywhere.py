"""An experiment in searches for an accuracy, on meshes that refine, and on workers."""

import numpy as np
import pytest
import xarray as xr
from scipy.special import erfc

import daskchemo

from .running import field, mesh_of, run, total

FILLING = {
    "initial.density": 0,
    "boundary.left.rho.value": 1,
    "model.diffusivity": 0.02,
    "grid.x": [0, 2],
    "time.frames": [0.3],
}


def test_an_accuracy_is_met_from_an_empty_start_with_listed_frames():
    result = run(FILLING, accuracy=3e-3)
    exact = mesh_of(result).averages(lambda x: erfc(x / np.sqrt(0.08)))
    error = mesh_of(result).integrate(abs(field(result) - exact)) / total(result)
    assert result.attrs["accuracy_met"] and error <= result.attrs["error"]["rho"] <= 3e-3
    assert daskchemo.frame(result, 0.3).time == 0.3


def test_a_layer_at_a_reservoir_is_not_taken_for_a_blow_up():
    result = daskchemo.run({}, set=FILLING | {"model.eps": 0, "time.end": 1}, progress=False)
    assert result.attrs["resolved"] and result.attrs["estimated_error"]["rho"] < 1e-3


def test_an_empty_start_is_no_reason_to_double_the_cells():
    keys = {"initial.density": 0, "model.source": "exp(-x^2)", "model.kernel": "local"}
    assert run(keys | {"grid.refine": "double"})["diagnostics"].cells.max() == 64


def test_a_search_sees_the_same_noise_on_every_mesh():
    keys = {"initial.density": "1 + rand()", "grid.cells": 10, "model.diffusivity": 0.01}
    searched, fine = (
        run(keys, accuracy=3e-3),
        run(keys | {"grid.cells": 640, "initial.noise_cells": 10}),
    )
    moved = mesh_of(fine).remapped_onto(mesh_of(searched), field(fine))
    assert abs(moved - field(searched)).mean() < 3e-3


@pytest.mark.parametrize(("geometry", "refine"), [("line", "double"), ("sphere", "graded")])
def test_a_mesh_refines_round_a_peak_that_a_flow_and_a_side_feed(geometry, refine):
    x, side = ("x", "left") if geometry == "line" else ("r", "inner")
    keys = {"model.geometry": geometry, "model.eps": 0.05, "model.speeds": [1], "grid.angles": 4}
    keys |= {f"grid.{x}": [1, 2], "model.flow": f"0.2*(2 - {x})", f"boundary.{side}.rho.value": 1}
    keys |= {"chemicals.C.given": f"t*exp(-20*({x} - 1.4)^2)", "model.sensitivity.C": 0.5}
    keys |= {"model.diffusivity": 0.05, "time.tolerance": 1e-4, "time.end": 0.6}
    found, fine = (
        run(keys | {"grid.refine": refine, "grid.cells": 80}),
        run(keys | {"grid.cells": 600}),
    )
    assert found["diagnostics"].cells.max() > 80 and found.attrs["mass_drift"] < 1e-12
    assert field(found).max() == pytest.approx(field(fine).max(), rel=1e-2)
    assert total(found) == pytest.approx(total(fine), rel=2e-3)


@pytest.mark.long
def test_workers_take_a_measured_field_from_the_store(client, tmp_path, fresh):
    x = np.linspace(-1, 1, 50)
    xr.DataArray(x**2, {"x": x}, name="C").to_netcdf(path := tmp_path / "C.nc", engine="h5netcdf")
    keys = {"model.eps": 0.3, "chemicals.C.given": str(path), "model.sensitivity.C": 0.2}
    keys |= {"boundary.left.rho.value": 2, "grid.velocities": 32, "time.end": 0.1}
    there = run(keys, fresh(), client=client, chunks=2)
    np.testing.assert_array_equal(field(there), field(run(keys)))


@pytest.mark.long
def test_cremers_ring_has_its_speed():
    result = daskchemo.run("expanding-ring", progress=False, estimate=False)
    early, late = (daskchemo.frame(result, time) for time in (18, 22))
    moved = np.interp(0.05, late.a, late.r) - np.interp(0.05, early.a, early.r)
    assert moved / 4 == pytest.approx(3.505, rel=3e-3)
