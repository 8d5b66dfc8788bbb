"""The store opens, and resumes exactly, whatever happens to its writer."""

import errno
import itertools
import json
import os
import shutil
import signal
import subprocess
import warnings

import numpy as np
import pytest
import xarray as xr

import daskchemo
from daskchemo.simulation import loop
from daskchemo.store.files import Files
from daskchemo.store.layout import Contents
from daskchemo.store.run_writer import RunWriter

from ..helpers import (
    COMMAND,
    assert_close_run,
    assert_same_run,
    command,
    long_but,
    root_of,
    small,
    wait_until,
)

BLOW_UP = {"kernel": "local", "eps": 0.4, "mass": "5pi", "end": 0.1, "frames": 4}
CASES = {
    "doubling": small(**BLOW_UP, refine="double", max_cells=200, f="all"),
    "graded": small(**BLOW_UP, refine="graded", stop_density=3000, f="last"),
    "radial": small(
        geometry="radial", eps=1, mass=200, end=1, refine="double", max_cells=200, scheme="parity1"
    ),
    "radial graded": small(
        geometry="radial", eps=0.5, mass=200, refine="graded", end=1, stop_density=1e5
    ),
}
LONG = [
    "local-doubling",
    "--set",
    "grid.velocities=16",
    "--set",
    "grid.max_cells=64000",
    "--set",
    "time.frames=8",
]


@pytest.fixture
def eager_checkpoints(monkeypatch):
    """A clock that ticks at each look, so that commits and checkpoints come every few segments."""
    ticks = iter(range(10**9))
    monkeypatch.setattr(loop, "monotonic", lambda: next(ticks) / 16)
    monkeypatch.setattr(loop, "perf_counter", lambda: 0.0)  # however slow the disk
    monkeypatch.setattr(loop, "COMMIT_SECONDS", 2.0)
    monkeypatch.setattr(loop, "CHECKPOINT_SECONDS", 3.0)


def assert_only_whole_frames(store):
    tree = xr.open_datatree(store, engine="zarr")
    for node in tree.subtree:
        for values in node.variables.values():
            assert np.isfinite(values.values).all()
    if "diagnostics" in tree.children:
        assert (tree["diagnostics"].cells > 0).all()


def test_a_finished_store_opens_with_plain_xarray(fresh):
    store = fresh()
    daskchemo.run(CASES["doubling"], store)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for consolidated in (None, False):
            tree = xr.open_datatree(store, engine="zarr", consolidated=consolidated)
            assert tree.attrs["format_version"] == 3
            assert daskchemo.load_case(tree.attrs["case"]).time.scheme == "parity2"
            assert tree["fields/1"].f.dims == ("time", "x", "v")
            assert tree["fields/1"].edges.size == 201
            assert tree["diagnostics"].sizes["time"] > 4 * 4
    assert not [path for path in store.rglob("*") if "checkpoint" in path.name]
    codecs = json.loads((store / "fields/1/rho/zarr.json").read_text())["codecs"]
    assert [codec["name"] for codec in codecs] == ["bytes", "blosc", "crc32c"]
    for name, values in daskchemo.open(store)["fields/1"].variables.items():
        xr.testing.assert_identical(values, tree["fields/1"].variables[name])


def test_opening_computes_nothing_and_meshes_do_not_mix(solve):
    import dask

    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        run = solve(CASES["doubling"])
        masses = [fields.rho.mean("x")[-1] for fields in run["fields"].children.values()]
    assert np.array(dask.compute(*masses)) == pytest.approx(2.5 * np.pi)


def results(store):
    """The bytes of every file of a store, but for its private ones."""
    files = (path for path in store.rglob("*") if path.is_file() and "restart" not in path.parts)
    return {path.relative_to(store): path.read_bytes() for path in files}


@pytest.mark.parametrize(
    ("name", "every"),
    [
        pytest.param("doubling", 1, marks=pytest.mark.long),
        ("doubling", 3),
        ("graded", 11),
        ("radial", 17),
        ("radial graded", 11),
    ],
)
def test_a_kill_between_any_two_writes(cli, fresh, monkeypatch, eager_checkpoints, name, every):
    """A copy of the folder just before a write is what SIGKILL would leave at that moment."""
    store, copies, writes = fresh(), [], itertools.count()

    def copying(act):
        def before(*arguments, **options):
            if store.exists() and next(writes) % every == 0:
                copies.append(shutil.copytree(store, fresh(), copy_function=os.link))
            return act(*arguments, **options)

        return before

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", copying(os.replace))
        patch.setattr(shutil, "rmtree", copying(shutil.rmtree))
        daskchemo.run(CASES[name], store, progress=False)
    monkeypatch.setattr(loop, "monotonic", lambda: 0.0)
    assert any("checkpoint" in daskchemo.info(copy) for copy in copies)
    expected = results(store)
    for number, copy in enumerate(copies):
        if number % 4 == 0:
            assert_only_whole_frames(copy)
        assert cli("resume", copy).exit_code == 0
        assert results(copy) == expected


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    store = tmp_path_factory.mktemp("long") / "whole.zarr"
    assert command("run", *LONG, "-o", store).returncode == 0
    return daskchemo.open(store)


@pytest.mark.parametrize(
    "sent", long_but([signal.SIGINT, signal.SIGTERM, signal.SIGKILL], signal.SIGINT, signal.SIGKILL)
)
def test_real_signals(fresh, uninterrupted, sent):
    store = fresh()
    process = subprocess.Popen(
        [*COMMAND, "run", *LONG, "-o", store], stderr=subprocess.PIPE, text=True
    )
    wait_until(lambda: root_of(store).get("frames"))
    process.send_signal(signal.SIGSTOP)  # holds the store while a second writer tries
    with pytest.raises(daskchemo.InputError, match="being written by another run"):
        daskchemo.resume(store)
    with pytest.raises(daskchemo.InputError, match="being written by another run"):
        daskchemo.run(small(), store, overwrite=True)
    process.send_signal(sent)
    process.send_signal(signal.SIGCONT)
    said = process.communicate(timeout=60)[1]
    assert daskchemo.info(store)["status"] == "interrupted"
    if sent != signal.SIGKILL:
        assert (process.returncode, "daskchemo resume" in said, "Traceback" in said) == (
            130,
            True,
            False,
        )
        assert "checkpoint" in daskchemo.info(store)
    assert_only_whole_frames(store)
    assert_same_run(uninterrupted, daskchemo.resume(store, progress=False))


def fill_disk_after(patch, writes):
    left = iter(range(writes, -(10**9), -1))

    def replace(*paths, real=os.replace):
        if next(left) < 0:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        real(*paths)

    patch.setattr(os, "replace", replace)


@pytest.mark.parametrize("writes", [3, 40, 90])
def test_a_full_disk(solve, fresh, monkeypatch, eager_checkpoints, writes):
    store, case = fresh(), CASES["doubling"]
    with monkeypatch.context() as patch:
        fill_disk_after(patch, writes)
        with pytest.raises(daskchemo.RunError, match=r"No space left.*daskchemo resume"):
            daskchemo.run(case, store)
    assert_only_whole_frames(store)
    assert_close_run(solve(case), daskchemo.resume(store, chunks=3))


def test_a_full_disk_stops_a_sweep_that_then_resumes(fresh, monkeypatch):
    store, over = fresh(), {"model.eps": [0.1, 0.2, 0.3, 0.4]}
    with monkeypatch.context() as patch:
        fill_disk_after(patch, 120)
        with pytest.raises(daskchemo.RunError, match="No space left"):
            daskchemo.sweep(small(), store, over=over)
    assert daskchemo.open(store).attrs["kind"] == "sweep"
    xr.testing.assert_equal(daskchemo.resume(store), daskchemo.sweep(small(), fresh(), over=over))


def test_a_writer_presumed_dead_cannot_commit(fresh):
    store = fresh()
    whole = daskchemo.run(small(), store)
    late, _ = (RunWriter(Files.at(store), small()) for _ in range(2))
    late.continue_from(Contents())
    with pytest.raises(daskchemo.RunError, match="taken over"):
        late.commit({"status": "running"})
    assert_same_run(whole, daskchemo.open(store))


def test_long_diagnostics_span_chunks(solve):
    time = solve(small(frames=600, scheme="parity1"))["diagnostics"].time.values
    np.testing.assert_allclose(time, np.linspace(0, 0.002, 1201), rtol=1e-12)
