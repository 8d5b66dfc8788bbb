"""Runs of particles as jobs: blocks, resumes, their stated errors, and input that they refuse."""

import re
import subprocess

import numpy as np
import pytest

import daskchemo
from daskchemo.simulation import loop

from ..helpers import COMMAND, assert_same_run, root_of, wait_until
from .running import plain, run

# Every part at once: memory, a bias, a chemical that cells make, crowding, a side and species.
BUSY = {
    "model": {"eps": 0.7, "dimensions": 2, "rotational_diffusivity": 0.1},
    "species": {
        "a": {"initial": "1 + x", "rate": "exp(m - C)", "growth": "1 - rho", "becomes": {"b": "C"}},
        "b": {"sensitivity": {"C": 0.3}, "turn_angles": [180, 90], "tumble_time": 0.1},
    },
    "internal": {"m": {"change": "C - m", "noise": 0.1, "initial": "C + 0.1*randn()"}},
    "chemicals": {"C": {"diffusivity": 0.2, "source": "rho - C"}},
    "boundary": {"left": {"a": {"value": 1}, "b": {"flux": "-0.2*b"}}},
    "grid": {"cells": 16},
    "time": {"end": 0.3, "frames": 3},
    "output": {"tracks": 6},
}


def assert_same_cells(one, other):
    """All but the noise, whose sums are taken in any order, is the same bit for bit."""
    one, other = one.copy(), other.copy()
    noises = [tree.attrs.pop("noise", {}) for tree in (one, other)]
    assert noises[0] == pytest.approx(noises[1], rel=1e-6, abs=1e-12)
    assert_same_run(one, other)


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    return run(BUSY, 1000, store=tmp_path_factory.mktemp("alone") / "run.zarr")


@pytest.mark.parametrize("blocks", [2, *(pytest.param(n, marks=pytest.mark.long) for n in (5, 16))])
def test_a_seed_gives_the_same_run_on_any_blocks(alone, fresh, blocks):
    assert_same_cells(alone, run(BUSY, 1000, store=fresh(), chunks=blocks))


@pytest.mark.long
def test_workers_give_that_run_too(alone, fresh, client):
    assert_same_cells(alone, run(BUSY, 1000, store=fresh(), chunks=2, client=client))


def test_another_seed_gives_other_cells():
    one, other = (daskchemo.frame(run(plain(), 500, {"initial.seed": x})).rho for x in (0, 1))
    assert not np.allclose(one, other)


def test_a_run_that_is_interrupted_goes_on_as_if_it_had_not_been(alone, fresh, monkeypatch):
    advance, store = loop._Run.go, fresh()
    with monkeypatch.context() as patched:
        patched.setattr(loop._Run, "go", lambda self, _: advance(self, lambda done: done > 0.45))
        with pytest.raises((KeyboardInterrupt, daskchemo.DaskchemoError)):
            run(BUSY, 1000, store=store)
    assert root_of(store)["status"] == "interrupted"
    assert_same_cells(alone, daskchemo.resume(store, progress=False, chunks=1))


@pytest.mark.long
def test_a_run_that_is_killed_goes_on_with_other_blocks(fresh):
    keys, store = {"grid.particles": 30_000, "time.end": 100}, fresh()
    settings = [word for key, x in keys.items() for word in ("--set", f"{key}={x}")]
    words = [*COMMAND, "run", "flicking", "-o", store, "--no-estimate", *settings]
    with subprocess.Popen(words, stderr=subprocess.DEVNULL) as process:
        wait_until(lambda: root_of(store).get("checkpoint"))
        process.kill()
    assert root_of(store)["status"] == "interrupted"
    resumed = daskchemo.resume(store, progress=False, chunks=3)
    assert_same_cells(run("flicking", 30_000, keys, fresh()), resumed)


def test_few_particles_are_called_unresolved_with_the_mend():
    with pytest.warns(daskchemo.TrustWarning, match="raise grid.particles"):
        said = run(plain(), 200, estimate=True).attrs
    assert not said["resolved"] and 0.1 < said["estimated_error"]["rho"] < 0.5


def test_noise_is_told_with_no_rough_error_too():
    with pytest.warns(daskchemo.TrustWarning, match="raise grid.particles"):
        assert not run(plain(model={"growth": "1 - rho"}, end=0.1), 200).attrs["resolved"]


@pytest.mark.parametrize("geometry", ["line", "plane"])
@pytest.mark.parametrize(
    ("centre", "width", "is_thin"), [(0.013, 0.004, True), (0, 0.004, True), (0.013, 0.3, False)]
)
def test_a_layer_that_particles_can_step_over_is_told(geometry, centre, width, is_thin):
    rate = f"where(abs(x - {centre}) < {width / 2}, 500, 1)"
    said = run(plain(0.001, model={"geometry": geometry, "rate": rate}), 30_000).attrs
    assert any("thinner than a cell" in one for one in said["warnings"]) == is_thin
    assert said["resolved"] != is_thin


def test_an_accuracy_chooses_the_particles_and_is_met():
    case = plain(0.5, initial={"density": "1 + 0.5*cos(pi*x)"}, output={"tracks": 3})
    result = daskchemo.run(case, accuracy=0.03, progress=False, chunks=1)
    said, rho = result.attrs, daskchemo.frame(result).rho
    assert said["accuracy_met"] and said["case"]["grid"]["particles"] > 20_000
    omega = np.sqrt(np.pi**2 - 0.25)  # of the telegraph equation
    wave = np.exp(-0.25) * (np.cos(omega / 2) + np.sin(omega / 2) / (2 * omega))
    assert abs(rho - 1 - 0.5 * wave * np.cos(np.pi * rho.x)).mean() < said["error"]["rho"] < 0.03
    assert result["tracks"].x.shape == (2, 3)


def test_an_accuracy_beyond_reach_says_what_it_would_take():
    with pytest.warns(daskchemo.TrustWarning, match="core minutes|memory"):
        said = daskchemo.run(plain(20, grid={"particles": 9}), accuracy=1e-6, progress=False).attrs
    assert not said["accuracy_met"]


def test_a_very_long_run_says_so_first(fresh, caplog, monkeypatch):
    advance = loop._Run.go
    monkeypatch.setattr(loop._Run, "go", lambda self, _: advance(self, lambda done: True))
    with pytest.raises((KeyboardInterrupt, daskchemo.DaskchemoError)):
        run(plain(model={"eps": 1e-4}), 10_000, store=fresh())
    assert re.search(r"roughly \S+ hours.*model.eps", caplog.text)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"model": {"rate": "m"}, "internal": {"m": {"change": -1, "initial": 0.5}}},
            r"model.rate = 'm' is -.* at x = .*, m = .*, t = 0\.[5-9]",
        ),
        (
            {"model": {"rate": "sqrt(0.5 - t)"}},
            r"model.rate = 'sqrt\(0.5 - t\)' is nan at x = .*, t = 0\.5",
        ),
        (
            {"model": {"tumbling": "-3*t*v"}},
            r"model.tumbling = '-3\*t\*v' makes the tumbling rate negative.* x = .*, t = ",
        ),
        (
            {"internal": {"m": {"change": "m^2", "initial": 2}}},
            r"internal.m.change = 'm\^2' is inf at .* t = 0\.[45]",
        ),
        ({"model": {"source": -5}}, r"model.source = -5.0 takes cells from where there are none"),
    ],
)
@pytest.mark.parametrize("blocks", [1, 2])
def test_a_formula_that_fails_is_named_with_the_place_and_the_time(tables, message, blocks):
    with pytest.raises(daskchemo.DaskchemoError, match=message):
        run(plain(**tables), 200, chunks=blocks)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"model": {"turn_angles": 90}, "time": {"scheme": "implicit"}},
            "model.turn_angles needs cells that are followed one by one",
        ),
        (
            {"model": {"eps": 0}, "internal": {"m": {}}},
            "internal.m follows each run and tumble, and at model.eps = 0",
        ),
        ({"model": {"eps": 0}, "time": {"scheme": "particles"}}, "at model.eps = 0"),
        ({"grid": {"particles": 10**13}}, "grid.particles = 10000000000000 needs about"),
        ({"grid": {"particles": 0}}, "grid.particles = 0 is not valid"),
        ({"grid": {"particles": 5}, "output": {"tracks": 6}}, "output.tracks = 6 is more than"),
        ({"grid": {"particles": 5, "refine": "graded"}}, "would follow the noise"),
        ({"model": {"geometry": "plane", "dimensions": 1}}, "model.dimensions = 1 is too few"),
        (
            {"model": {"dimensions": 3}, "output": {"f": "last"}},
            "has no nodes for model.dimensions",
        ),
        ({"model": {"turn_angles": [270]}}, "from 0 to 180 degrees"),
        ({"model": {"turn_angles": 90, "turn_weight": 1}}, "both say how a cell turns"),
        (
            {"model": {"turn_weight": "cos(angle)"}},
            r"model.turn_weight = 'cos\(angle\)' is -1 at angle",
        ),
        ({"model": {"turn_weight": "x"}}, "x cannot be used here"),
        ({"model": {"tumble_time": -1}}, "model.tumble_time = -1.0 is -1"),
        ({"model": {"bias": "m"}, "internal": {"m": {}}}, "m is an internal variable"),
        ({"model": {"tumbling": "along(m)"}, "internal": {"m": {}}}, "is no field"),
        ({"internal": {"x": {}}}, "internal.x has a name that is in use"),
        ({"internal": {"m": {"rate": 1}}}, "has change, noise and initial"),
        ({"internal": {"m": {"initial": "n"}, "n": {"initial": "m"}}}, "depends on itself"),
        (
            {"internal": {"m": {"initial": "log(randn())"}}},
            r"internal.m.initial = .* is nan at x =",
        ),
        ({"model": {"eps": 1e-9}, "grid": {"particles": 10**5}}, "far more tumbles"),
    ],
)
def test_bad_input_is_refused_with_its_key(tables, message):
    with pytest.raises(daskchemo.InputError, match=message):
        daskchemo.run(plain(**tables), progress=False)


def test_studies_that_need_a_smooth_answer_refuse_particles(fresh):
    case = plain(model={"turn_angles": 90})
    for study in (daskchemo.stability, lambda case: daskchemo.converge(case, fresh())):
        with pytest.raises(daskchemo.InputError, match="turn_angles makes this a run of particles"):
            study(case)
