"""Tables, NetCDF files and movies hold what the store holds."""

import csv
import json
import resource
import signal
import tracemalloc

import av
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageSequence

import daskchemo
from daskchemo.exporting.source import slabs

from ..helpers import make_case, small

EXACT = ("x", "rho", "f", "rho_max", "final_rho_max")  # whatever pandas' own parser rounds
TITLE = '=HYPERLINK("a,b")\nε $x$'


@pytest.fixture(scope="module")
def graded():
    case = small(
        title=TITLE, kernel="local", eps=0.4, mass="5pi", end=0.08, refine="graded", f="last"
    )
    run = daskchemo.run(case, progress=False)
    assert len(run["fields"].children) > 1
    return run


@pytest.fixture(scope="module")
def sweep():
    over = {"initial.mass": [1, 2], "grid.cells": [60, 100]}
    return daskchemo.sweep(small(), over=over, progress=False)


def exact(text):
    return float(text or "nan")


def table_of(source, path, **options):
    return pd.read_csv(
        daskchemo.export(source, path, **options), converters=dict.fromkeys(EXACT, exact)
    )


def test_a_table_has_one_exact_row_for_each_cell_of_each_frame(graded, tmp_path):
    table = table_of(graded, tmp_path / "run.csv")
    assert table.time.nunique() == 3
    for time, rows in table.groupby("time"):
        frame = daskchemo.frame(graded, time)
        np.testing.assert_array_equal(rows[["x", "rho"]], np.c_[frame.x, frame.rho])
        assert rows.rho @ rows.cell_volume == pytest.approx(5 * np.pi, rel=1e-12)
    assert [json.loads(text) for text in table.case_json.dropna()] == [graded.attrs["case"]]
    assert set(table.title) == {f"'{TITLE}"}
    last = table[table.time == 0.08].rho.tolist()
    assert table_of(daskchemo.frame(graded), tmp_path / "frame.csv").rho.tolist() == last
    assert table_of(graded, tmp_path / "frame.csv", time=0.079).rho.tolist() == last


def test_the_other_tables(graded, sweep, tmp_path):
    path, frame = tmp_path / "table.csv", daskchemo.frame(graded)
    np.testing.assert_array_equal(table_of(graded, path, table="f").f, frame.f.values.ravel())
    rows = table_of(graded, path, table="diagnostics")
    np.testing.assert_array_equal(rows.rho_max, graded["diagnostics"].rho_max)
    summary = table_of(sweep, path, table="summary").set_index(["mass", "cells"])
    assert summary.final_rho_max[2, 60] == sweep.rho_max.sel(mass=2, cells=60)
    chosen = table_of(sweep.sel(mass=2), path).groupby(["mass", "cells"]).size()
    assert chosen.to_dict() == {(2, 60): 180, (2, 100): 300}
    part = frame.sel(x=slice(0, 0.5))
    assert table_of(part, path).rho.tolist() == part.rho.values.tolist()


def test_no_text_starts_a_formula(tmp_path):
    cases = [small(title=title) for title in ("+1", "-1", "@a", "\t=1", " =1", "1/2")]
    path = daskchemo.export(daskchemo.sweep(cases, progress=False), tmp_path / "a.csv", time=0)
    with path.open(newline="") as file:
        assert {row["title"] for row in csv.DictReader(file)} == {f"'{c.title}" for c in cases}


def test_netcdf_keeps_every_mesh(graded, tmp_path):
    with xr.open_datatree(daskchemo.export(graded, tmp_path / "run.nc")) as tree:
        assert (tree.attrs["title"], json.loads(tree.attrs["case"])) == (
            TITLE,
            graded.attrs["case"],
        )
        for time in tree.time.values:
            frame, ours = daskchemo.frame(graded, time), tree.dataset.sel(time=time)
            for name in ("rho", "x", "edges"):
                np.testing.assert_array_equal(ours[name].dropna(ours[name].dims[0]), frame[name])
        np.testing.assert_array_equal(tree.f[: len(frame.x)], frame.f)
        np.testing.assert_array_equal(tree["diagnostics"].mass, graded["diagnostics"].mass)
    alone = xr.load_dataset(daskchemo.export(frame, tmp_path / "frame.nc"))
    xr.testing.assert_equal(alone, frame)
    assert isinstance(graded.attrs["case"], dict)


def test_netcdf_of_a_sweep_runs_over_its_keys(sweep, tmp_path):
    with xr.open_datatree(daskchemo.export(sweep, tmp_path / "sweep.nc")) as tree:
        one = tree.dataset.sel(mass=2, cells=100)
        np.testing.assert_allclose(one.rho, sweep.rho.sel(mass=2, cells=100), atol=1e-13)
        assert json.loads(one.case_json.item())["initial"]["mass"] == 2
        assert tree["diagnostics"].mass_history.max() == pytest.approx(2)
    even = xr.load_dataset(daskchemo.export(sweep.sel(cells=[60]), tmp_path / "even.nc"))
    assert even.rho.dims == ("mass", "cells", "time", "x")


def test_a_sweep_of_unlike_and_failed_members_exports(tmp_path):
    cases = [small(), small(geometry="radial"), small(scheme="parity1", step=0.5)]
    sweep = daskchemo.sweep(cases, progress=False)
    assert sweep.status.values.tolist() == ["finished", "finished", "failed"]
    assert table_of(sweep, tmp_path / "a.csv")[["x", "r"]].count().tolist() == [300, 300]
    with xr.open_datatree(daskchemo.export(sweep, tmp_path / "a.nc")) as tree:
        assert tree["runs/1"].rho.dims == ("time", "r")
    with Image.open(daskchemo.export(sweep, tmp_path / "a.gif")) as movie:
        assert movie.n_frames == 3


def test_a_movie_moves_on_still_axes_and_shows_the_time(graded, sweep, tmp_path):
    with Image.open(daskchemo.export(graded, tmp_path / "run.gif")) as movie:
        frames = np.array([one.convert("L") for one in ImageSequence.Iterator(movie)])
    moving = np.ptp(frames, axis=0) > 0
    assert len(frames) == 3
    assert moving[:50].any()  # the time
    assert moving[100:400].any()  # the curve
    assert not moving[60:, :70].any()  # the scale
    path = daskchemo.export(sweep, tmp_path / "sweep.mp4")
    with av.open(path) as video:
        assert [frame.time for frame in video.decode(video=0)] == pytest.approx([0, 0.1, 0.2])


@pytest.mark.parametrize("suffix", [".csv", ".nc", ".gif", ".mp4"])
def test_a_damaged_store_or_a_full_disk_leaves_the_old_file(suffix, fresh, tmp_path):
    daskchemo.run(small(), store := fresh(), progress=False)
    (path := tmp_path / f"out{suffix}").write_text("old")
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.getsignal(signal.SIGXFSZ)
    daskchemo.export(store, tmp_path / f"whole{suffix}").unlink()
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (3000, limits[1]))
    try:
        with pytest.raises(daskchemo.InputError, match="has space"):
            daskchemo.export(store, path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    (store / "fields/0/rho/c.2.0").unlink()
    with pytest.raises(daskchemo.DaskchemoError, match=r"c\.2\.0"):
        daskchemo.export(store, path)
    assert (sorted(tmp_path.iterdir()), path.read_text()) == ([path, store], "old")


def test_memory_does_not_grow_with_the_frames(solve, tmp_path):
    case = make_case(eps=0, kernel="none", cells=10**5, end=1e-13, frames=39, scheme="parity1")
    run = solve(case)
    tracemalloc.start()
    size = daskchemo.export(run, tmp_path / "big.nc").stat().st_size
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < size / 2


@given(st.lists(st.integers(1, 7), max_size=4).map(tuple), st.integers(1, 60))
def test_slabs_cover_an_array_in_order(shape, most):
    values = np.arange(np.prod(shape, dtype=int)).reshape(shape)
    parts = [values[slab].ravel() for slab in slabs(shape, most)]
    assert max(map(len, parts)) <= most
    np.testing.assert_array_equal(np.concatenate(parts), values.ravel())


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("a.xlsx", {}, "end the name in .csv, .nc, .gif or .mp4"),
        ("a.csv", {"time": 5}, "from 0 to 0.08"),
        ("a.csv", {"table": "all"}, "use one of fields"),
        ("a.nc", {"fps": 3}, "export to .gif or .mp4"),
        ("a.gif", {"field": "N"}, "rho"),
        ("a.mp4", {"fps": 0}, "out of range"),
    ],
)
def test_bad_requests_say_why_and_write_nothing(graded, tmp_path, name, options, words):
    with pytest.raises(daskchemo.InputError, match=words):
        daskchemo.export(graded, tmp_path / name, **options)
    assert list(tmp_path.iterdir()) == []
