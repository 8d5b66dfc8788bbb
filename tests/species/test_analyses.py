"""Error bars, convergence, fits, stability and going on, with species."""

import numpy as np
import pytest
import xarray as xr
from scipy.special import erf

import daskchemo
from daskchemo import InputError
from daskchemo.cli.report import convergence_report
from studies.calibration import mixtures

from ..helpers import long_but
from .runs import solved

# The rare species is ten times narrower, so a mesh that suits the sum does not suit it.
SPREADING = {
    "model": {"eps": 0},
    "species": {
        "common": {"diffusivity": 0.1, "initial": "exp(-x^2)"},
        "rare": {"diffusivity": 0.001, "initial": "1e-9*exp(-100*x^2)"},
        "absent": {},
    },
    "grid": {"extent": 6},
    "time": {"end": 1, "frames": 2},
}


def test_a_rare_species_meets_the_accuracy_against_its_own_size():
    run = solved(SPREADING, accuracy=3e-3)
    frame, error = daskchemo.frame(run), run.attrs["error"]
    edges = frame.edges.values
    exact = 1e-10 * np.sqrt(np.pi) / 2 * np.diff(erf(edges / np.sqrt(0.014))) / np.diff(edges)
    assert run.attrs["accuracy_met"]
    assert abs(frame.rare.values - exact).sum() / exact.sum() < error["rare"] < 3e-3
    assert abs(run.attrs["final"]["max_rare"] * np.sqrt(1.4) / 1e-9 - 1) < error["max_rare"] < 3e-3
    assert error["absent"] == error["max_absent"] == 0
    assert "rare    1.77245e-10 ± " in repr(run)


def test_each_species_has_its_own_order_and_limits(tmp_path):
    keys = {"grid.cells": 600, "time.tolerance": 1e-5}
    study = daskchemo.converge(
        SPREADING, tmp_path / "c.zarr", set=keys, progress=False, estimate=False
    )
    assert study.species_order[:2, -1].values == pytest.approx(2, abs=0.1)
    assert study.species_error.sel(species="rare") > 10 * study.error
    limits = study.extrapolated.sel(quantity=["max_rare", "mass_rare"]).values
    assert limits == pytest.approx([1e-9 / np.sqrt(1.4), 1e-10 * np.sqrt(np.pi)], rel=1e-3)
    assert "rare " in convergence_report(study)


SWITCHING = {
    "model": {"eps": 0, "diffusivity": 0.05},
    "species": {"a": {"initial": "1 + cos(pi*x)", "becomes": {"b": 0.4}}, "b": {}},
    "grid": {"cells": 48},
    "time": {"end": 1, "frames": 2},
}


def test_a_fit_finds_the_keys_of_a_species_from_its_density():
    time, x = np.linspace(0.2, 1, 5)[:, None], np.linspace(-0.9, 0.9, 19)
    exact = np.exp(-0.9 * time) * (1 + np.exp(-0.1 * np.pi**2 * time) * np.cos(np.pi * x))
    data = xr.DataArray(exact, {"time": time[:, 0], "x": x})
    vary = {"species.a.diffusivity": (0.01, 1), "species.a.becomes.b": (0.1, 3)}
    best = daskchemo.fit(
        SWITCHING, data, vary=vary, observe="a", sigma=0.01, starts=0, progress=False
    )
    assert best["value"].values == pytest.approx([0.1, 0.9], rel=5e-3)
    masses = xr.DataArray(2 - 2 * np.exp(-0.9 * time[:, 0]), {"time": time[:, 0]})
    del vary["species.a.diffusivity"]
    best = daskchemo.fit(
        SWITCHING, masses, vary=vary, observe="mass_b", sigma=0.01, starts=0, progress=False
    )
    assert best["value"].values == pytest.approx([0.9], rel=1e-3)


def test_a_run_from_files_goes_on_without_them_and_notices_other_ones(tmp_path):
    table, store = tmp_path / "cells.csv", tmp_path / "run.zarr"
    table.write_text("x,b,a\n-1,0,1\n1,4,1\n")
    keys = {"species.a.initial": table, "species.b.initial": table}
    first = solved(SWITCHING, keys, store=store)
    assert first["diagnostics"].mass_b.values[0] == pytest.approx(4)
    longer = solved(SWITCHING, keys | {"time.end": 2}, store=store, resume=True)
    assert longer.attrs["final"]["mass_a"] == pytest.approx(2 * np.exp(-0.8), rel=1e-3)
    table.write_text("x,a,b\n-1,0,1\n1,4,1\n")  # the same sum
    with pytest.raises(InputError, match="other initial data"):
        solved(SWITCHING, keys | {"time.end": 3}, store=store, resume=True)
    with pytest.raises(InputError, match=r"species\.a\.becomes\.b is 0\.4 in the store"):
        solved(SWITCHING, keys | {"species.a.becomes.b": 1}, store=store, resume=True)


def patterns(eps=0, **species):
    return {
        "model": {"eps": eps, "speeds": [1]},
        "chemicals": {"C": {"diffusivity": 1, "source": "rho - C", "initial": 1}},
        "species": species,
        "grid": {"x": [0, np.pi], "cells": 64},
        "time": {"end": 8, "frames": 8},
    }


@pytest.mark.parametrize("rate", [0.7, 1e8])
def test_stability_of_cells_that_swim_and_rest(rate):
    swimming = {"diffusivity": 0.5, "sensitivity": {"C": 4}, "initial": 1, "becomes": {"b": rate}}
    case = patterns(a=swimming, b={"diffusivity": 0, "becomes": {"a": 3 * rate}})
    found = daskchemo.stability(case, [0.5, 1, 2])
    assert found.attrs["state"] == pytest.approx({"rho": 1, "a": 0.75, "b": 0.25, "C": 1})
    for k, ours in zip(found.k.values, found.growth_rate.values, strict=True):
        matrix = [[-0.5 * k**2 - rate, 3 * rate, 3 * k**2], [rate, -3 * rate, 0], [1, 1, -1 - k**2]]
        assert ours == pytest.approx(np.linalg.eigvals(matrix).real.max(), abs=1e-6)
    assert found.attrs["unstable"]
    weak = daskchemo.stability(case, [1], set={"species.a.sensitivity.C": 0.9})  # 3χ/4 < 0.375·2
    assert not weak.attrs["unstable"]


def test_a_faint_wave_in_a_kinetic_mixture_grows_at_the_stated_rate():
    a = {"tumbling": "-6*along(C)", "initial": "0.5 + 1e-6*cos(x)", "becomes": {"b": "C"}}
    b = {"speeds": [0.6], "tumbling": "along(rho)", "initial": 0.5, "becomes": {"a": 1}}
    case = patterns(0.4, a=a, b=b)
    run = solved(case)
    heights = [float(np.ptp(daskchemo.frame(run, time).a.values)) for time in (6, 8)]
    stated = float(daskchemo.stability(case, [1]).growth_rate[0])
    assert np.log(heights[1] / heights[0]) / 2 == pytest.approx(stated, rel=5e-3)


@pytest.mark.parametrize("seed", long_but(range(10), 0, 2))
def test_a_random_mixture_agrees_with_the_plain_solver(seed):
    found = mixtures.measure(seed)
    assert max(found["true"].values()) < 2e-3, found
    assert found["mass_drift"] < 1e-12


@pytest.mark.parametrize("edge", [0.3, 0.337])
def test_an_accuracy_is_met_beside_a_jump_that_never_spreads(edge):
    species = {
        "swimming": {"initial": 1, "diffusivity": 0.1, "becomes": {"settled": 0.1}},
        "settled": {"diffusivity": 0, "initial": f"abs(x) < {edge}"},
    }
    case = {"model": {"eps": 0}, "species": species, "time": {"end": 1, "frames": 2}}
    said = daskchemo.run(case, set={"grid.max_cells": 2000}, accuracy=1e-3, progress=False).attrs
    assert said["accuracy_met"]
    assert said["final"]["max_settled"] == pytest.approx(2 - np.exp(-0.1), rel=1e-3)
