"""A run goes on past its end, and a sweep grows, with nothing lost or done twice."""

import itertools
import os
import shutil

import numpy as np
import pytest
import xarray as xr

import daskchemo
from daskchemo.jobs import machine, pools
from daskchemo.simulation import refinement
from daskchemo.simulation.pace import Pace
from daskchemo.stepping.failure import StepTooShort

from ..helpers import assert_close_run, small

BLOW_UP = {"kernel": "local", "eps": 0.4, "mass": "5pi", "end": 0.1, "frames": 4, "f": "last"}
LATER = {"time.end": 0.02, "time.frames": 4}


def assert_same_ending(one, other, tolerance):
    assert one.attrs["status"] == other.attrs["status"]
    ours, theirs = daskchemo.frame(one), daskchemo.frame(other)
    for name, values in theirs.variables.items():
        assert abs(ours[name].values - values.values).max() <= tolerance * abs(values.values).max()


@pytest.mark.parametrize(
    "keys",
    [
        {"f": "last"},
        {"scheme": "parity2", "f": "all"},
        {"eps": 0, "mass": 3},
        {"geometry": "radial", "scheme": "parity1", "f": "last"},
        {"kernel": "local", "refine": "graded", "f": "last"},
    ],
)
def test_a_later_end(solve, fresh, keys):
    case, store = small(end=0.01, **keys), fresh()
    before = daskchemo.density(daskchemo.run(case, store), 0.005).values
    longer = daskchemo.run(case, store, set=LATER, resume=True)
    assert_close_run(solve(case, set=LATER), longer, 1e-10)
    np.testing.assert_array_equal(daskchemo.density(longer, 0.005), before)
    assert longer.attrs["case"]["time"]["end"] == 0.02
    assert xr.open_datatree(store, engine="zarr", consolidated=False).attrs["status"] == "finished"


def test_old_frames_keep_their_times_under_a_new_spacing(solve, fresh):
    store, over = fresh(), {"model.eps": [0.1, 0]}
    case = small(end=0.01, mass=3, tolerance=1e-6)
    daskchemo.sweep(case, store, over=over)
    result = daskchemo.sweep(case, store, over=over, set={"time.end": 0.024}, resume=True)
    np.testing.assert_allclose(result.time, [0, 0.005, 0.01, 0.012, 0.024])
    assert np.isfinite(result.rho).all()
    unbroken = solve(case, set={"time.end": 0.024})
    assert_same_ending(daskchemo.open(store)["members/0"], unbroken, 1e-4)


@pytest.mark.parametrize(
    ("keys", "raised"),
    [
        ({"refine": "graded", "stop_density": 300}, {"time.stop_density": 3000}),
        ({"refine": "double", "max_cells": 100}, {"grid.max_cells": 400}),
    ],
)
def test_a_raised_limit(solve, fresh, keys, raised):
    case, store = small(**BLOW_UP, **keys), fresh()
    stopped = daskchemo.run(case, store).attrs["final"]["time"]
    further, unbroken = daskchemo.run(case, store, set=raised, resume=True), solve(case, set=raised)
    assert further.attrs["final"]["time"] > stopped
    assert further.attrs["steps"] == unbroken.attrs["steps"]
    assert_same_ending(further, unbroken, 1e-10)
    times = daskchemo.density(further).time.values
    assert stopped in times
    assert (np.diff(times) > 0).all()
    assert len(list(store.glob("fields/*/f"))) == 1


@pytest.mark.long
def test_a_graded_run_goes_on_under_a_raised_cell_limit(fresh):
    case, store = small(**BLOW_UP, refine="graded", max_cells=100, stop_density=1e9), fresh()
    assert daskchemo.run(case, store).attrs["status"] == "cell_limit"
    further = daskchemo.run(case, store, set={"grid.max_cells": 130}, resume=True)
    assert (further.attrs["status"], further.attrs["final"]["cells"]) == ("stop_density", 130)


def test_a_run_that_lacked_memory_goes_on_where_there_is_more(solve, fresh, monkeypatch):
    case, store = small(**BLOW_UP, refine="double", max_cells=200), fresh()
    with monkeypatch.context() as patch:
        patch.setattr(refinement, "memory_needed", lambda *_: 1e15)
        assert "memory" in daskchemo.run(case, store).attrs["message"]
    assert_same_ending(daskchemo.resume(store), solve(case), 1e-10)


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        ({"model.eps": 0.2}, "model.eps is 0.1 in the store and 0.2 here"),
        ({"time.end": 0.001}, "time.end is 0.002 in the store and 0.001 here, and can only be"),
        ({"time.frames": 7}, "time.frames is 2 in the store and 7 here"),
        ({"time.stop_density": 9.0}, "time.stop_density is not set in the store and 9.0 here"),
        ({"time.scheme": "parity1"}, "time.scheme is 'implicit' in the store and 'parity1' here"),
    ],
)
def test_a_real_difference_is_named(fresh, changed, words):
    run, sweep, over = fresh(), fresh(), {"grid.cells": [20, 30]}
    daskchemo.run(small(), run)
    daskchemo.sweep(small(), sweep, over=over)
    with pytest.raises(daskchemo.InputError, match=words):
        daskchemo.run(small(), run, set=changed, resume=True)
    with pytest.raises(daskchemo.InputError, match=words):
        daskchemo.sweep(small(), sweep, over=over, set=changed, resume=True)


def test_a_title_a_moved_file_and_an_automatic_scheme_are_no_difference(fresh, tmp_path):
    store = fresh()
    for name, height in (("here", 1), ("there", 1), ("other", 2)):
        (tmp_path / f"{name}.csv").write_text(f"-1,1\n0,3\n1,{height}\n")
    daskchemo.run(small(scheme="parity2", file=tmp_path / "here.csv"), store)
    again = daskchemo.run(small(title="New", file=tmp_path / "there.csv"), store, resume=True)
    assert (again.attrs["case"]["title"], again.attrs["status"]) == ("New", "finished")
    with pytest.raises(daskchemo.InputError, match=r"other initial data than .*other\.csv"):
        daskchemo.run(small(file=tmp_path / "other.csv"), store, resume=True)


def test_a_sweep_gains_values_in_any_order(fresh, monkeypatch, cli):
    store, started, advance = fresh(), [], pools.advance_run
    daskchemo.sweep(small(), store, over={"model.eps": [0.1, 0], "initial.mass": [1, 2]})
    over = {"initial.mass": [2, 1], "model.eps": [0, 0.3, 0.1]}

    def counted(files, *rest, **named):
        started.append(int(files.url[-1]))
        return advance(files, *rest, **named)

    monkeypatch.setattr(pools, "advance_run", counted)
    grown = daskchemo.sweep(small(), store, over=over, resume=True)
    assert sorted(started) == [4, 5]
    assert grown.member.values.tolist() == [[3, 4, 1], [2, 5, 0]]
    whole = daskchemo.sweep(small(), fresh(), over=over)
    xr.testing.assert_equal(grown.drop_vars("member"), whole.drop_vars("member"))
    plain = xr.open_datatree(store, engine="zarr", consolidated=False)["summary"]
    np.testing.assert_array_equal(plain.rho_max, whole.rho_max)
    assert cli("info", store).stdout.splitlines()[2].split()[:3] == ["3", "2", "0"]
    with pytest.raises(daskchemo.InputError, match=r"eps = 0\.1, which this command leaves out"):
        daskchemo.sweep(small(), store, over=over | {"model.eps": [0, 0.3]}, resume=True)
    with pytest.raises(daskchemo.InputError, match="belongs to the sweep"):
        daskchemo.run(small(), store / "members/0", overwrite=True)


@pytest.mark.parametrize("is_sweep", [False, pytest.param(True, marks=pytest.mark.long)])
def test_a_kill_at_any_moment_of_the_change(fresh, monkeypatch, is_sweep):
    case, store, copies = small(cells=20, end=0.01, f="last"), fresh(), []
    monkeypatch.setattr(machine, "cores", lambda: 1)

    def do(where, values, **options):
        if is_sweep:
            return daskchemo.sweep(case, where, over={"model.eps": values}, **options).rho.values
        return daskchemo.frame(daskchemo.run(case, where, **options)).f.values

    def copy_first(draft, path, writes=itertools.count(), real=os.replace):  # noqa: B008
        if next(writes) % 29 == 0 or (str(path).endswith("zarr.json") and is_root(path)):
            copies.append(shutil.copytree(store, fresh(), copy_function=os.link))
        real(draft, path)

    def is_root(path):
        return os.path.isdir(os.path.join(os.path.dirname(path), "restart"))

    do(store, [0.1])
    first = "members/0/fields/0" if is_sweep else "fields/0"
    old = daskchemo.open(store)[first].rho.values
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", copy_first)
        expected = do(store, [0.2, 0.1], set=LATER, resume=True)
    for number, copy in enumerate(copies):
        np.testing.assert_array_equal(daskchemo.open(copy)[first].rho[:3], old)
        assert daskchemo.info(copy)["verified"]
        if number % 2:
            daskchemo.resume(copy, progress=False)
        np.testing.assert_array_equal(do(copy, [0.2, 0.1], set=LATER, resume=True), expected)


def test_a_stop_right_after_a_remesh_stores_its_time_once(solve, monkeypatch):
    """The step fails on a new mesh, at a time whose frame is already on the old one."""
    advance, meshes = Pace.advance, []

    def failing(self, blocks, *rest):
        meshes.append(blocks.scheme.mesh)
        framed = self.time == targets[-1]
        if framed and self.time > 0.0905 and meshes[-1] is not meshes[-2]:
            raise StepTooShort(0.0, None, "rho", self.time)
        targets.append(rest[0])
        return advance(self, blocks, *rest)

    targets = [0.0]
    monkeypatch.setattr(Pace, "advance", failing)
    run = solve(small(**BLOW_UP | {"frames": 300}, refine="graded", stop_density=1e7))
    assert run.attrs["status"] == "time_limit"
    assert (np.diff(daskchemo.density(run).time) > 0).all()
    last = daskchemo.frame(run)
    assert float(last.f.max()) == pytest.approx(float(last.rho.max()) / 2, rel=0.9)
