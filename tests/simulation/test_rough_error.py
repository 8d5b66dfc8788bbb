"""The rough error of every run, and what a run says on the strength of it."""

import math

import numpy as np
import pytest
import xarray as xr

import daskchemo
from daskchemo.blocks import Engine
from daskchemo.jobs.cluster import Resources
from daskchemo.jobs.new_runs import NewRun, write_new_run
from daskchemo.jobs.progress import TimeLeft
from daskchemo.simulation import companion, loop
from daskchemo.store.files import Files

from ..helpers import assert_same_run, last, small
from .plain_cases import flat

DRIFT = {"diffusivity": 5e-4, "sensitivity": 1, "chemicals.S.given": "x", "end": 1}
DRIFT |= {"density": "exp(-((x + 0.5)/0.1)^2)", "frames": 10}
DRIFTED = 1 / math.sqrt(1.2)  # its height, as the Gaussian's variance grows by 2 D t


def run(case, **options):
    return daskchemo.run(case, progress=False, **options)


@pytest.mark.parametrize(("cells", "resolved"), [(400, False), (3200, True)])
def test_error_that_adds_up_is_estimated(cells, resolved):
    found = run(flat(**DRIFT, cells=cells))
    true, said = abs(last(found, "rho_max") / DRIFTED - 1), found.attrs
    assert 1 / 2 < said["estimated_error"]["rho_max"] / true < 2
    assert (said["resolved"], said["resolved_until"] == 1, not said["warnings"]) == (resolved,) * 3


@pytest.mark.parametrize(("geometry", "cells"), [("radial", 60), ("plane", 31), ("plane", 12)])
def test_the_error_of_a_spreading_gaussian(geometry, cells):
    square = "r^2" if geometry == "radial" else "(x^2 + y^2)"
    keys = {"density": f"exp(-{square}/0.2)", "diffusivity": 1, "end": 0.05, "cells": cells}
    found = run(flat(geometry=geometry, **keys))
    assert (
        1 / 3 < found.attrs["estimated_error"]["rho_max"] / abs(2 * last(found, "rho_max") - 1) < 3
    )


def test_the_error_of_the_steps_alone():
    found = run(flat(growth=1, end=5, cells=16, tolerance=1e-3))
    true = abs(last(found, "rho_max") / math.exp(5) - 1)
    assert 1 / 2 < found.attrs["estimated_error"]["rho"] / true < 2


@pytest.mark.long
def test_the_papers_radial_case_is_not_called_resolved():
    said = run("radial", set={"time.frames": 2}).attrs
    assert not said["resolved"]
    assert 0.14 / 2 < said["estimated_error"]["rho_max"] < 0.14 * 2


def test_a_blow_up_has_the_error_of_its_time():
    said = run("keller-segel", set={"grid.cells": 100}).attrs
    fine = run("keller-segel", estimate=False).attrs["blow_up_time"]
    (name, error), true = *said["estimated_error"].items(), abs(said["blow_up_time"] / fine - 1)
    assert (name, said["resolved"]) == ("blow_up_time", True)
    assert 1 / 3 < error / true < 3


def test_a_chaotic_pattern_is_called_so():
    """Peaks merge and emerge without end."""
    keys = {"sensitivity": 10, "diffusivity": 1, "growth": "1 - rho", "extent": 20, "cells": 300}
    keys |= {"chemicals.S": {"diffusivity": 1, "source": "rho - S", "initial": 1}}
    found = run(flat(**keys, density="1 + 0.1*sin(x^2/9 + x)", end=120, frames=8, tolerance=1e-3))
    assert "chaotic" in found.attrs["warnings"][-1]


@pytest.mark.parametrize(
    "keys",
    [
        {"diffusivity": 1, "sensitivity": 1, "chemicals.S.given": "x", "end": 20, "cells": 400},
        {"density": "2*rand()", "seed": 1, "cells": 200, "end": 0.1},
        {
            "density": "2*rand()",
            "growth": "5*(2 - rho)",
            "cells": 32,
            "geometry": "plane",
            "end": 1,
        },
        {
            "density": "abs(x) < 0.2",
            "eps": 0.2,
            "growth": 1,
            "cells": 200,
            "velocities": 16,
            "end": 0.5,
        },
        {"density": "exp(-1e5*x^2)", "diffusivity": 1, "cells": 200, "end": 0.5},
    ],
)
def test_a_good_run_raises_no_alarm(keys):
    said = run(flat(**keys)).attrs
    assert (said["warnings"], said["resolved"]) == ([], True)
    assert max(said["estimated_error"].values()) < 0.01


def test_a_flat_start_in_a_gradient_ends_as_it_should_and_meets_an_accuracy():
    keys = {"diffusivity": 1, "sensitivity": 1, "chemicals.S.given": "x", "end": 20}
    found = run(flat(**keys), accuracy=1e-2)
    said, frame = found.attrs, daskchemo.frame(found)
    assert (said["accuracy_met"], said["resolved"], said["warnings"]) == (True, True, [])
    assert said["estimated_error"] == {name: said["error"][name] for name in ("rho_max", "rho")}
    np.testing.assert_allclose(frame.rho, np.exp(frame.x) / np.sinh(1), rtol=1e-3)


def test_initial_data_from_python_reach_the_companion(fresh):
    case, x = small(eps=0.5, mass=1, end=0.05, cells=64), np.linspace(-1, 1, 129)
    noisy = xr.DataArray(1 + np.random.default_rng(0).random(129), {"x": x})
    for initial in (noisy, lambda x, v: np.exp(-20 * x**2) * (1 + v)):
        errors = daskchemo.run(case, fresh(), initial=initial, progress=False).attrs[
            "estimated_error"
        ]
        assert 1e-4 < errors["rho"] < 0.05


def test_the_estimate_can_be_left_out_and_changes_nothing_else(cli):
    assert (
        "error      roughly: max ρ "
        in cli("run", "fisher", "-o", "a", "--set", "time.end=1").output
    )
    assert (
        "roughly"
        not in cli("run", "fisher", "-o", "b", "--set", "time.end=1", "--no-estimate").output
    )
    with_it, without = daskchemo.open("a"), daskchemo.open("b")
    assert "estimated_error" not in without.attrs
    xr.testing.assert_equal(daskchemo.frame(with_it), daskchemo.frame(without))


def test_a_sweep_lists_each_members_error():
    found = daskchemo.sweep(flat(**DRIFT), over={"grid.cells": [100, 200]}, progress=False)
    assert (found.estimated_rho_max_error.values > 0.1).all()
    assert (found.resolved_until.values < 1).all()


def test_a_longer_run_gets_a_new_estimate(fresh):
    store, case = fresh(), flat(**DRIFT | {"frames": 2}, cells=200)
    early = daskchemo.run(case, store, set={"time.end": 0.02}, progress=False).attrs
    later = daskchemo.run(case, store, resume=True, progress=False).attrs
    assert (early["resolved"], later["resolved"]) == (True, False)
    assert later["estimated_error"]["rho"] > 5 * early["estimated_error"]["rho"]


@pytest.mark.parametrize("is_saved", [False, True])
def test_a_run_that_is_interrupted_in_its_companion_resumes(fresh, monkeypatch, is_saved):
    case, store, advance = flat(**DRIFT, cells=64), fresh(), loop._Run.go
    whole = daskchemo.run(case, fresh(), progress=False)
    monkeypatch.setattr(companion, "_WORTH_SAVING", 0 if is_saved else math.inf)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(loop._Run, "go", lambda self, _: advance(self, lambda done: done > 0.9)
                      if not self.case.coarsening else advance(self, _))  # fmt: skip
        daskchemo.run(case, store, progress=False)
    assert daskchemo.info(store)["status"] == "interrupted"
    assert bool(Files.at(store).names(companion.COMPANION)) == is_saved
    assert_same_run(daskchemo.resume(store, progress=False), whole)
    assert not Files.at(store).names(companion.COMPANION)


def test_a_long_companion_goes_on_from_task_to_task_as_on_a_cluster(fresh, monkeypatch):
    case, files = flat(**DRIFT | {"end": 0.05, "frames": 2}, cells=32), Files.at(fresh())
    whole = daskchemo.run(case, fresh(), progress=False)
    monkeypatch.setattr(companion, "_WORTH_SAVING", 0)
    monkeypatch.setattr(loop, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(loop, "COMMIT_SECONDS", 0)
    write_new_run(files, NewRun.requested(case, Resources(), None), None)
    engine, tasks = Engine(1, math.inf, worker_memory=1e12), 1
    while loop.advance_run(files, engine, lambda done: False)["status"] == "running":
        tasks += 1
    assert tasks > whole.attrs["steps"] + 2
    assert_same_run(daskchemo.open(files.url), whole)


def test_time_left_is_given_only_at_a_steady_pace():
    steady, slowing = TimeLeft(), TimeLeft()
    for now in np.arange(0, 10.01, 0.1):
        said = steady.after(now, now / 40), slowing.after(now, 0.5 - 0.5 / (1 + now))
    assert said == (pytest.approx(30), None)


@pytest.mark.long
def test_a_companion_runs_on_a_clusters_workers(fresh, client):
    case = flat(geometry="plane", cells=32, density="1 + cos(pi*x/2)", diffusivity=1, end=0.1)
    here = daskchemo.run(case, fresh(), progress=False).attrs["estimated_error"]
    there = daskchemo.run(case, fresh(), client=client, chunks=2, progress=False).attrs
    assert there["estimated_error"] == pytest.approx(here, rel=1e-6)
