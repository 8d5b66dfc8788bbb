"""A program written against release 0.1.0. It passes there, and must never need a change."""

import json
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import daskchemo

SMALL = {"grid.cells": 64, "grid.velocities": 8, "time.frames": 2, "time.scheme": "auto"}
CASE = {
    "title": "Mine",
    "model": {"kernel": "local", "eps": 0.1},
    "initial": {"mass": "pi", "peaks": [{"center": 0.1, "weight": 1, "sharpness": 20}]},
    "grid": {"cells": 64, "velocities": 8},
    "time": {"end": 0.01, "frames": 2},
    "output": {"f": "last"},
}


def test_a_run(tmp_path):
    store = tmp_path / "run.zarr"
    run = daskchemo.run(CASE, store, set={"model.v_max": 1.0}, progress=False, chunks=None)
    assert isinstance(run, xr.DataTree)
    assert (run.attrs["status"], run.attrs["kind"], run.attrs["resolved"]) == (
        "finished",
        "run",
        True,
    )
    assert run.attrs["case"]["model"]["eps"] == 0.1
    assert run.attrs["critical_mass"] == pytest.approx(2 * np.pi)
    assert run.attrs["final"]["rho_max"] == float(run["diagnostics"].rho_max[-1])
    assert run["fields/0"].rho.dims == ("time", "x")
    assert run["fields/0"].rho.chunks is not None
    assert run["fields/0"].f.dims == ("x", "v")
    assert run["diagnostics"].cells.dtype == np.int64
    frame = daskchemo.frame(store, 0.005)
    assert float(frame.rho.values @ np.diff(frame.edges.values)) == pytest.approx(np.pi)
    assert daskchemo.density(run).shape == (3, 64)
    assert daskchemo.self_similar(frame).dims == daskchemo.spike_scaled(frame).dims == ("y",)
    found = daskchemo.info(store)
    assert (found["frames"], found["meshes"], found["case"]["title"]) == (3, [64], "Mine")
    plain = xr.open_datatree(store, engine="zarr")
    xr.testing.assert_identical(plain["fields/0"].to_dataset(), run["fields/0"].to_dataset())
    assert daskchemo.resume(store).attrs == daskchemo.run(CASE, store, resume=True).attrs
    with pytest.raises(daskchemo.InputError, match="already holds"):
        daskchemo.run(CASE, store)
    flat = daskchemo.run(CASE, store, initial=lambda x: 1 + 0 * x, overwrite=True)
    np.testing.assert_allclose(daskchemo.density(flat, 0), np.pi / 2)


def test_a_sweep(tmp_path):
    store, over = tmp_path / "sweep.zarr", {"model.eps": [0.1, 0], "initial.mass": [1, 2]}
    result = daskchemo.sweep("nonlocal-subcritical", store, over=over, set=SMALL, progress=False)
    assert result.rho.dims == ("eps", "mass", "time", "x")
    assert result.rho_max_history.dims == ("eps", "mass", "sample_time")
    assert result.member.values.tolist() == [[0, 1], [2, 3]]
    assert (result.status == "finished").all()
    np.testing.assert_allclose(result.final_mass.sel(eps=0), [1, 2])
    xr.testing.assert_equal(daskchemo.collect(store), result)
    assert daskchemo.open(store)["members/2"].attrs["case"]["model"]["eps"] == 0
    assert daskchemo.open(store / "members/1").attrs["case"]["initial"]["mass"] == 2
    assert [run["status"] for run in daskchemo.info(store)["runs"]] == 4 * ["finished"]


def test_the_analyses(tmp_path):
    study = daskchemo.converge(CASE, tmp_path / "order.zarr", set={"model.eps": 0}, levels=3)
    assert study.cells.values.tolist() == [64, 128, 256]
    assert float(study.order[-1]) == pytest.approx(2, abs=0.2)
    keys = {"grid.cells": 100, "time.end": 0.02, "time.frames": 2}
    search = daskchemo.threshold(
        "keller-segel", tmp_path / "search", low="pi", high="4pi", width=10, set=keys
    )
    assert search.verdict.sel(mass=np.pi) == "survives"
    assert (float(search.low), float(search.high), bool(search.decided)) == (np.pi, 4 * np.pi, True)


def test_the_command_line(tmp_path):
    def command(*words):
        line = [sys.executable, "-m", "daskchemo", *words]
        return subprocess.run(line, cwd=tmp_path, capture_output=True, text=True)

    settings = [word for key, value in SMALL.items() for word in ("--set", f"{key}={value}")]
    assert command("run", "nonlocal-subcritical", "-o", "a.zarr", "-q", *settings).returncode == 0
    assert json.loads(command("info", "a.zarr", "--json").stdout)["final"]["time"] == 0.025
    assert command("run", "nonlocal-subcritical").returncode == 2
    assert "keller-segel" in daskchemo.cases()
    assert daskchemo.load_case("radial").grid.extent == 2
