"""A requested accuracy is met, its error is stated truly, and a miss is admitted."""

import signal

import numpy as np
import pytest
import xarray as xr

import daskchemo
from daskchemo.jobs import machine, pools
from daskchemo.jobs.accuracy import search
from studies import references
from studies.calibration import smooth

from ..helpers import assert_same_run, make_case, small

POOR = {"cells": 64, "velocities": 4}
MILD = make_case(**POOR, mass="pi", end=0.025)
REFERENCES = [
    ({"kernel": kernel, "eps": eps, "mass": mass, "end": end}, peak, moment)
    for kernel, eps, mass, end, peak, _, moment in references.LINE
] + [
    ({"geometry": "radial", "eps": eps, "mass": mass, "end": end}, peak, moment)
    for eps, mass, end, peak, moment in references.RADIAL
]


@pytest.mark.parametrize("accuracy", [1e-2, pytest.param(2e-3, marks=pytest.mark.long)])
@pytest.mark.parametrize(("keys", "peak", "moment"), REFERENCES)
def test_from_a_poor_start(keys, peak, moment, accuracy):
    run = daskchemo.run(make_case(**POOR | keys), accuracy=accuracy, progress=False).attrs
    assert (run["accuracy_met"], run["resolved"]) == (True, True)
    for name, exact in (("rho_max", peak), ("second_moment", moment)):
        true = abs(run["final"][name] / exact - 1)
        assert true <= accuracy
        assert true - 6e-4 <= run["error"][name] <= accuracy  # less the reference's own doubt
    assert sum(run["error"][part] for part in ("space", "velocity", "time")) == pytest.approx(1)
    works = [trial["work"] for trial in run["trials"]]
    assert sum(works) < 5 * max(works)


@pytest.mark.parametrize("seed", [0, 2, 5])
def test_stated_errors_of_random_cases(seed):
    found = smooth.measure(seed)
    for name, true in found["true"].items():
        assert true <= found["accuracy"]
        assert true / 3 <= found["stated"][name] <= found["accuracy"]


@pytest.mark.long
def test_rays_call_for_more_velocities():
    keys = {"kernel": "none", "eps": 3, "mass": 3, "peaks": [{"sharpness": 8000}], "extent": 2}
    run = daskchemo.run(make_case(**keys, end=4, scheme="parity2"), accuracy=1e-2).attrs
    assert run["final"]["rho_max"] == pytest.approx(1.310, rel=1e-2)
    assert run["case"]["grid"]["velocities"] > 128


def test_a_blow_up_time(fresh):
    case = make_case(**POOR, eps=0, end=0.006, frames=6, refine="graded", stop_density=1e5)
    run = daskchemo.run(case, accuracy=1e-2).attrs
    assert run["accuracy_met"]
    assert abs(run["blow_up_time"] - 0.00403) <= run["blow_up_uncertainty"] + 5e-6
    assert max(run["error"][name] for name in ("rho_max", "rho", "blow_up_time")) <= 1e-2
    assert 0 < run["error_time"] < 0.00403


@pytest.mark.parametrize("scheme", ["auto", "parity2"])
def test_past_a_blow_up_it_says_so(scheme):
    with pytest.warns(daskchemo.TrustWarning, match=r"not reached.*blows up .* t = 0\.0040"):
        run = daskchemo.run(make_case(eps=0, end=0.006, scheme=scheme), accuracy=2e-2).attrs
    assert not run["accuracy_met"]
    assert run["error"]["rho_max"] > 0.3


def test_the_first_order_scheme_has_a_true_error_and_names_a_quicker_one(monkeypatch, caplog):
    monkeypatch.setattr(search, "_SLOW_WORK", 1e6)
    eps, mass, end, peak, moment = references.RADIAL[0]
    case = make_case(geometry="radial", eps=eps, mass=mass, end=end)
    for scheme, advice in (("auto", 0), ("parity1", 1)):
        run = daskchemo.run(case, set={"time.scheme": scheme}, accuracy=3e-2).attrs
        assert caplog.text.count('time.scheme = "auto"') == advice
        for name, exact in (("rho_max", peak), ("second_moment", moment)):
            assert abs(run["final"][name] / exact - 1) <= run["error"][name] <= 3e-2


@pytest.mark.parametrize(("edge", "chunks"), [("open", None), ("wall", 1)])
def test_no_other_scheme_is_advised_where_auto_is_of_first_order(monkeypatch, caplog, edge, chunks):
    monkeypatch.setattr(search, "_SLOW_WORK", 0)
    case = make_case(geometry="radial", eps=0.2, mass=12, end=0.05, scheme="parity1", edge=edge)
    assert daskchemo.run(case, accuracy=3e-2, chunks=chunks).attrs["accuracy_met"]
    assert "time.scheme" not in caplog.text


@pytest.mark.parametrize("limit", ["memory", "work", "max_cells"])
def test_beyond_reach_it_reports_what_it_reached(monkeypatch, limit):
    if limit == "memory":
        monkeypatch.setattr(machine, "memory", lambda *_: 2e6)
    if limit == "work":
        monkeypatch.setattr(search, "MOST_WORK", 1e7)
    keys = {"grid.max_cells": 200} if limit == "max_cells" else {}
    words = {"memory": "GB of memory", "work": "core minutes", "max_cells": "max_cells = 200"}
    with pytest.warns(daskchemo.TrustWarning, match=f"0.0001 was not reached.*{words[limit]}"):
        run = daskchemo.run(
            MILD, set=keys | {"time.end": 0.0025, "initial.mass": "4pi"}, accuracy=1e-4
        ).attrs
    assert run["status"] == "finished"
    assert abs(run["final"]["rho_max"] / 62.399 - 1) < run["error"]["rho_max"] < 1e-2


def test_trials_resume_and_serve_a_later_end_and_a_finer_accuracy(fresh, monkeypatch):
    store, started, advance = fresh(), [], pools.advance_run

    def interrupted_once(files, engine, watch, *rest, **named):
        started.append(files.url)
        if len(started) == 3:  # in the second round
            signal.raise_signal(signal.SIGINT)
        return advance(files, engine, watch, *rest, **named)

    monkeypatch.setattr(pools, "advance_run", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        daskchemo.run(MILD, store, accuracy=1e-2)
    assert daskchemo.info(store)["status"] == "interrupted"
    resumed = daskchemo.resume(store)
    assert all(started.count(url) == 1 for url in started[:2])
    assert_same_run(resumed, daskchemo.run(MILD, fresh(), accuracy=1e-2))
    later = daskchemo.run(MILD, store, set={"time.end": 0.03}, accuracy=2e-3, resume=True)
    assert later.attrs["error"]["rho_max"] <= 2e-3
    np.testing.assert_allclose(daskchemo.density(later).time, [0, 0.0125, 0.025, 0.03])
    assert daskchemo.info(store)["verified"]
    assert set(xr.open_datatree(store, engine="zarr").children) == {"diagnostics", "fields"}


def test_a_sweep_prints_each_member_with_its_error(cli):
    words = ["sweep", "nonlocal-subcritical", "-o", "s.zarr", "--set", "time.scheme=auto"]
    words += ["--set", "time.frames=2", "--accuracy", "1e-2"]
    assert cli(*words, "--over", "model.eps=0.1").stdout.count("±") == 1
    assert cli(*words, "--over", "model.eps=0,0.1", "--resume").stdout.count("±") == 2
    result = daskchemo.collect("s.zarr")
    assert (abs(result.rho_max / [12.0422, 11.618] - 1) <= result.rho_max_error).all()
    assert "0.01 met" in cli("info", "s.zarr/members/0").stdout
    assert "chooses it" in cli(*words, "--over", "grid.cells=50,60").stderr


@pytest.mark.parametrize("accuracy", [0, -1, 1, float("nan"), "high", True])
def test_a_bad_accuracy_is_refused(accuracy):
    with pytest.raises(daskchemo.InputError, match=r"accuracy = .* such as 2e-3"):
        daskchemo.run(MILD, accuracy=accuracy)


def test_graded_meshes_that_are_compared_differ_at_the_peak(fresh):
    case = small(geometry="radial", eps=0, mass=24, end=0.08, refine="graded", cells=16)
    study = daskchemo.converge(case, fresh(), progress=False)
    assert study.cells.values.tolist() == [80, 160, 320]
    assert float(study.order[-1]) == pytest.approx(2, abs=0.3)


@pytest.mark.long
def test_the_stated_error_of_a_graded_plane_covers_the_true_one():
    keys = {"eps": 0, "mass": 24, "end": 0.08, "refine": "graded", "frames": 1}
    exact = daskchemo.run(make_case(geometry="radial", cells=1600, **keys), progress=False)
    found = daskchemo.run(make_case(geometry="plane", **keys), accuracy=2e-2, progress=False)
    error = abs(found.attrs["final"]["rho_max"] / exact.attrs["final"]["rho_max"] - 1)
    assert error < found.attrs["error"]["rho_max"] <= 2e-2


def test_velocities_that_stream_apart_are_raised_before_the_mesh():
    keys = {"kernel": "none", "eps": 3, "mass": 3, "peaks": [{"sharpness": 800}], "extent": 2}
    found = daskchemo.run(make_case(**keys, end=4), accuracy=1e-2, progress=False)
    exact = make_case(**keys, end=4, cells=2000, velocities=256, scheme="parity2")
    height = daskchemo.run(exact, progress=False).attrs["final"]["rho_max"]
    assert found.attrs["final"]["rho_max"] == pytest.approx(height, rel=1e-2)
    assert found.attrs["case"]["time"]["scheme"] == "parity2"
    assert max(trial["cells"] for trial in found.attrs["trials"]) <= 2048
