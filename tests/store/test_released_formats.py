"""Stores that earlier releases wrote. Their archives must never be written again."""

import tarfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import daskchemo
from daskchemo.store.format import FORMAT_VERSION


def unpacked(version, folder):
    with tarfile.open(Path(__file__).parents[1] / f"data/format-{version}.tar.gz") as archive:
        archive.extractall(folder, filter="data")
    return folder


def assert_as_if_unbroken(run, **options):
    again = daskchemo.run(run.attrs["case"], progress=False, **options)
    assert run.attrs["status"] == "finished"
    np.testing.assert_allclose(daskchemo.density(run), daskchemo.density(again), 1e-3, 1e-6)


@pytest.mark.parametrize(
    ("version", "name"),
    [
        (1, "parity2"),
        (1, "implicit"),
        (2, "parity2"),
        (2, "implicit"),
        (2, "chemical"),
        (2, "plane"),
        *((3, name) for name in ("sides", "instant", "vessel", "species", "species-plane")),
    ],
)
def test_an_interrupted_run_resumes_under_the_command_that_began_it(tmp_path, version, name):
    store = unpacked(version, tmp_path) / f"interrupted-{name}.zarr"
    found = daskchemo.info(store)
    assert (found["status"], found["verified"]) == ("interrupted", True)
    run = daskchemo.run(found["case"], store, set={"time.scheme": "auto"}, resume=True)
    assert_as_if_unbroken(run)
    now = xr.open_datatree(store, engine="zarr").load().attrs["format_version"]
    assert now == (1 if version == 1 else FORMAT_VERSION)


def test_particles_resume_with_their_tracks(tmp_path):
    """A later release may draw other random numbers, so only what was stored must stay."""
    store = unpacked(3, tmp_path) / "interrupted-particles.zarr"
    assert daskchemo.info(store)["verified"]
    before = daskchemo.open(store)["tracks"].x.values
    run = daskchemo.resume(store, progress=False)
    assert run.attrs["status"] == "finished" and run.attrs["mass_drift"] < 1e-12
    after = run["tracks"].x.values
    assert 0 < len(before) < len(after) and np.isfinite(after).all()
    np.testing.assert_array_equal(after[: len(before)], before)


def test_travelling_spikes_resume(tmp_path):
    store = unpacked(2, tmp_path) / "interrupted-spikes.zarr"
    assert list(store.glob("restart/checkpoint-*/spikes*"))
    run = daskchemo.resume(store).attrs
    again = daskchemo.run(run["case"], progress=False).attrs
    for name in ("time", "rho_max", "second_moment"):
        assert run["final"][name] == pytest.approx(again["final"][name], rel=1e-2)


def test_a_search_for_an_accuracy_resumes(tmp_path):
    store = unpacked(2, tmp_path) / "interrupted-search.zarr"
    assert daskchemo.info(store)["status"] == "interrupted"
    run = daskchemo.resume(store).attrs
    exact = daskchemo.run(run["asked"], set={"grid.cells": 2000, "grid.velocities": 32}).attrs
    assert run["accuracy_met"]
    assert run["final"]["rho_max"] == pytest.approx(exact["final"]["rho_max"], rel=1e-2)


def test_a_finished_run_goes_on_from_its_state(tmp_path):
    store = unpacked(2, tmp_path) / "finished.zarr"
    later, initial = {"time.end": 0.02, "time.frames": 8}, lambda x: 2 - x**2
    run = daskchemo.run(
        daskchemo.info(store)["case"], store, set=later, initial=initial, resume=True
    )
    assert_as_if_unbroken(run, initial=initial)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_sweep_opens_and_grows_in_values_and_in_time(tmp_path, version):
    store = unpacked(version, tmp_path) / "sweep.zarr"
    before = daskchemo.resume(store).load()
    assert before.status.values.tolist() == ["finished", "finished"]
    assert before.attrs["format_version"] == version
    assert before.rho.mean("x").values == pytest.approx(2 * np.pi)
    case, clock = before.attrs["case"], before.attrs["case"]["time"]
    later = {"time.end": 2 * clock["end"], "time.frames": 2 * clock["frames"]}
    keys = {"over": {"model.eps": [0.3, *before.eps.values]}, "set": later}
    after = daskchemo.sweep(case, store, resume=True, **keys)
    np.testing.assert_array_equal(after.rho[1:, : before.sizes["time"]], before.rho)
    np.testing.assert_allclose(after.rho, daskchemo.sweep(case, **keys).rho, 1e-3, 1e-6)
    run = daskchemo.open(store)["members/0"]
    assert (np.diff(run["diagnostics"].time) > 0).all()
    again = daskchemo.frame(daskchemo.run(run.attrs["case"]))
    np.testing.assert_allclose(daskchemo.frame(run).f, again.f, 1e-4, 1e-8)
    xr.open_datatree(store, engine="zarr", consolidated=False).load()


def test_a_fit_and_a_rough_error_open(tmp_path):
    folder = unpacked(3, tmp_path)
    assert float(daskchemo.open(folder / "fit.zarr")["result/value"][0]) == pytest.approx(
        0.5, rel=1e-3
    )
    run = daskchemo.open(folder / "finished.zarr")
    assert 0 < run.attrs["estimated_error"]["rho"] < 0.05
    assert np.isfinite(run["diagnostics"].centre).all()


def test_format_1_shows_a_lost_or_cut_chunk(tmp_path):
    store = unpacked(1, tmp_path) / "sweep.zarr/members/0"
    (store / "fields/0/rho/c.0.0").unlink()
    (store / "fields/0/rho/c.1.0").write_bytes(b"short")
    for frame, fault in enumerate(("is lost", "has 5 bytes")):
        with pytest.raises(daskchemo.DaskchemoError, match=fault):
            daskchemo.density(store)[frame].compute()
