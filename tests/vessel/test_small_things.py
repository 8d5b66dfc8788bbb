"""Noise, listed frames, sensed formulas, slopes and measured fields."""

import numpy as np
import pytest
import xarray as xr

import daskchemo
from daskchemo import InputError, load_case
from daskchemo.jobs.amend import extend
from daskchemo.model.initial import initial_state
from daskchemo.store.files import Files

from .running import field, mesh_of, run

BUMP = {"initial.density": "exp(-4*x^2)", "time.end": 0.3, "grid.velocities": 8}


@pytest.mark.parametrize("grid", [{"cells": 60}, {"cells": [24, 12], "x": [0, 3], "y": [0, 1]}])
def test_noise_is_drawn_once_for_the_grid_that_the_case_names(grid):
    keys = {
        "model": {"eps": 0, "geometry": "plane" if "y" in grid else "line"},
        "initial": {"density": "1 + rand()"},
        "chemicals": {"C": {"initial": "randn()"}, "A": {"initial": "rand() - rand()"}},
        "grid": grid,
        "time": {"end": 1},
    }
    case = load_case(keys)
    start = initial_state(case)
    assert 1 <= start.density.min() < 1.1 and 1.9 < start.density.max() < 2
    assert start.chemicals["C"].std() == pytest.approx(1, abs=0.25) and start.chemicals["A"].any()
    for seed, same in ((0, True), (1, False)):
        other = initial_state(load_case(keys, {"initial.seed": seed}))
        assert np.array_equal(other.density, start.density) == same
    finer, odd = (
        initial_state(load_case(case, {"grid.cells": case.domain.cells_key(n)}))
        for n in (2 * case.grid.cells, 34)
    )
    np.testing.assert_allclose(finer.mesh.averaged_onto(start.mesh, finer.density), start.density)
    np.testing.assert_allclose(start.mesh.averaged_onto(odd.mesh, start.density), odd.density)


def test_listed_frames_are_stored_and_can_be_added_to(fresh):
    keys, store = {"time.frames": [0.7, 0.001, 0.25], "initial.density": "1 + x"}, fresh()
    assert run(keys, store)["fields/0"].time.values.tolist() == [0, 0.001, 0.25, 0.7, 1]
    longer = run(keys | {"time.end": 3, "time.frames": [0.25, 2.5]}, store, resume=True)
    assert longer["fields/0"].time.values.tolist() == [0, 0.001, 0.25, 0.7, 1, 2.5, 3]


@pytest.mark.parametrize("eps", [0, 1e-9, 0.2])
@pytest.mark.parametrize("sense", ["along", "ahead", "behind", "dt"])
def test_sensing_a_formula_is_sensing_the_field_that_it_equals(sense, eps):
    keys = BUMP | {"model.eps": eps, "grid.cells": 200, "grid.extent": 2}
    keys |= {
        "chemicals.A.given": "(1 + t)*exp(-x^2)",
        "chemicals.B.given": "log(2 + (1 + t)*exp(-x^2)) + t*exp(-2*x^2)",
    }
    response = "-2*tanh({})" if sense != "dt" else "-2*v*{}"
    one, other = (
        field(run(keys | {"model.tumbling": response.format(f"{sense}({what})")}))
        for what in ("log(2 + A) + t*exp(-2*x^2)", "B")
    )
    assert abs(one - other).max() < 2e-4
    assert abs(one - field(run(keys))).max() > 0.02


def test_a_run_ahead_of_the_radius_counts_its_part_across_it():
    keys = BUMP | {"model.geometry": "radial", "model.eps": 0.3, "grid.angles": 12}
    keys |= {"initial.density": "exp(-4*r^2)", "chemicals.A.given": "exp(-r^2)", "grid.extent": 3}
    one, other = (
        field(run(keys | {"model.bias": f"max(ahead({what}), 0)"})) for what in ("exp(-r^2)", "A")
    )
    assert abs(one - other).max() < 1e-3


@pytest.mark.parametrize("geometry", ["line", "plane"])
def test_slope_is_the_size_of_the_gradient_in_any_formula(geometry):
    other = "y" if geometry == "plane" else "0"
    steepness = "hypot(2*x, 3)" if geometry == "plane" else "abs(2*x)"
    keys = BUMP | {"model.geometry": geometry, "grid.cells": 24, "time.end": 0.1}
    keys["chemicals.C.given"] = f"x^2 + 3*{other}"
    runs = [
        run(
            keys
            | {
                "model.sensitivity.C": f"1/(1 + {s})",
                "model.growth": f"-{s}",
                "chemicals.A.source": s,
            }
        )
        for s in ("slope(C)", "slope(2*C + 1)/2", steepness)
    ]
    for name in ("rho", "A"):
        for one in runs[:2]:
            np.testing.assert_allclose(field(one, name), field(runs[2], name), atol=1e-9)


def test_cells_can_sense_their_own_density():
    keys = BUMP | {"model.diffusivity": 0.3}
    crowded = run(keys | {"model.sensitivity.rho": -0.2})
    expected = run(keys | {"model.diffusivity": "0.3 + 0.2*rho"})
    assert abs(field(crowded) - field(expected)).max() < 2e-4


@pytest.mark.parametrize("kind", ["nc", "csv"])
def test_a_measured_field_acts_as_its_formula_and_is_kept_in_the_store(tmp_path, fresh, kind):
    x, t = np.linspace(-1, 1, 401), np.array([0.0, 0.1, 1.0])
    data = xr.DataArray(np.outer(1 + 2 * t, np.sin(2 * x)), {"time": t, "x": x}, name="C")
    path = tmp_path / f"field.{kind}"
    data.to_netcdf(path, engine="h5netcdf") if kind == "nc" else data.to_dataframe().to_csv(path)
    keys = BUMP | {"model.eps": 0.3, "model.tumbling": "-tanh(eps*dt(C) + along(C))"}
    expected = run(keys | {"chemicals.C.given": "(1 + 2*t)*sin(2*x)"})
    run(keys | {"chemicals.C.given": str(path), "time.end": 0.2}, store := fresh())
    path.unlink()
    extend(Files.at(store), {"time.end": 0.3})
    found = daskchemo.resume(store, progress=False)
    for name in ("rho", "C"):
        assert abs(field(found, name) - field(expected, name)).max() < 5e-4


def test_a_measured_field_in_the_plane_keeps_its_nearest_value_beyond_the_file(tmp_path, fresh):
    x, y = np.linspace(-1, 1, 9), np.linspace(-2, 2, 5)
    data = xr.DataArray(np.add.outer(x, y), {"x": x, "y": y}, name="signal")
    data.to_netcdf(path := tmp_path / "field.nc", engine="h5netcdf")
    keys = {"model.geometry": "plane", "grid.cells": 16, "chemicals.C.given": str(path)}
    found = run(keys, store := fresh())
    x, y = mesh_of(found).places.values()
    np.testing.assert_allclose(field(found, "C"), np.clip(x, -1, 1) + y, atol=1e-12)
    (2 * data).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(InputError, match="different"):
        run(keys, store, resume=True)
