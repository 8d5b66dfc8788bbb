"""Measures in whole runs: speeds, sweeps, stated errors, and exports."""

import numpy as np
import pytest

import daskchemo
from studies.measure_errors import errors, random_case

FISHER = {
    "model": {"eps": 0, "kernel": "none", "diffusivity": 1, "growth": "1 - rho"},
    "initial": {"density": "(1 + exp(x/sqrt(6)))^-2"},
    "grid": {"x": [-25, 35], "cells": 150},
    "time": {"end": 6, "frames": 3},
    "measures": {"edge": {"front": "rho - 0.25"}, "never": {"front": "rho - 2"}},
}


def test_the_speed_of_fishers_exact_wave_is_second_order(solve):
    runs = [
        solve(FISHER, set={"grid.cells": n, "time.tolerance": 1e-7}, estimate=False)
        for n in (75, 150)
    ]
    coarse, fine = (daskchemo.speed(run, "edge", 1, 5.5) - 5 / np.sqrt(6) for run in runs)
    assert (
        isinstance(fine, float) and abs(fine) < 2e-3 and coarse / fine == pytest.approx(4, rel=0.1)
    )
    for words, arguments in (
        ("did you mean edge", ["egde"]),
        ("from 0 to 6", ["edge", 3, 7]),
        ("the earlier first", ["edge", 3, 3]),
        ("no value at t = 0", ["never"]),
    ):
        with pytest.raises(daskchemo.InputError, match=words):
            daskchemo.speed(runs[0], *arguments)


def test_a_speed_weighs_each_moment_alike_however_the_steps_fall(solve):
    run = solve(
        FISHER, set={"measures.square.mean": "t^2", "time.frames": [0.01, 0.02, 6]}, estimate=False
    )
    assert daskchemo.speed(run, "square") == pytest.approx(6, rel=1e-3)


@pytest.mark.parametrize("geometry", ["line", "radial", "sphere"])
def test_the_stated_error_covers_the_truth_and_meets_the_accuracy(geometry):
    for name, (stated, true) in errors(0, geometry, 2e-3).items():
        assert true <= stated <= 2e-3, name


def test_a_sweep_has_them_with_their_errors_and_a_measure_of_0_costs_nothing(fresh, cli):
    case, exact = random_case(1, "radial")
    case["measures"] |= {"zero": {"total": "rho*0.1*3 - 0.3*rho"}, "never": {"front": "-1"}}
    case["measures"]["sensitivity"] = {"total": "0*rho + 2"}  # also the name of an attribute
    found = daskchemo.sweep(
        case, store := fresh(), over={"initial.mass": [np.pi]}, accuracy=0.01, progress=False
    )
    assert abs(found["edge"] - exact["edge"]) < found.edge_error * found["edge"] < 0.02
    assert found.accuracy_met and found.cells < 500 and found["never"].isnull()
    assert found["sensitivity"] == pytest.approx(2 * np.pi * 6.5**2)
    assert (
        "edge" in daskchemo.export(store, fresh().with_suffix(".csv"), table="summary").read_text()
    )
    daskchemo.export(store, fresh().with_suffix(".nc"))


def test_the_potential_can_be_measured_where_no_cell_senses_it(solve):
    measures = {"drop": {"value": "S", "at": 0}, "pull": {"value": "slope(S)", "at": 1}}
    case = {
        "model": {"geometry": "radial", "eps": 0, "kernel": "none"},
        "initial": {"density": "exp(-r^2)"},
        "grid": {"extent": 4, "cells": 64},
        "time": {"end": 1e-6, "frames": 1},
        "measures": measures,
    }
    final = solve(case, estimate=False).attrs["final"]
    exact = [np.euler_gamma / 4, (1 - 1 / np.e) / 2]
    np.testing.assert_allclose([final["drop"], final["pull"]], exact, rtol=5e-3)
    keys = {"model.geometry": "plane", "initial.density": "exp(-x^2 - y^2)"}
    keys |= {"measures.drop.at": [0, 0], "measures.pull.at": [0.6, 0.8]}
    run = solve(case, set=keys, estimate=False)
    np.testing.assert_allclose([run.attrs["final"][word] for word in measures], exact, rtol=2e-2)
    assert "measures   drop = 0.14" in repr(run)
