"""Every export starts another run, with its mass."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import daskchemo
from daskchemo import InputError
from daskchemo.geometry import Line, Radial, geometry_of
from daskchemo.model.initial import initial_state
from daskchemo.model.tables import cell_sampler

GEOMETRIES = ["line", "radial", "plane"]
EXPORTS = {"a.csv": {}, "a.nc": {}, "cf.nc": {"order": "cf"}}


def restarted(run, path, keys=None, given=None):
    files = {"initial.file": path, "chemicals.A.initial": path} if path else {"initial.density": 1}
    case = daskchemo.load_case(run.attrs["case"], {"initial.mass": None} | files | (keys or {}))
    return initial_state(case, given)


def mesh_of(frame):
    case = daskchemo.load_case(frame.attrs["case"])
    return geometry_of(case).stored(case, {name: frame[name].values for name in frame.variables})


@pytest.mark.parametrize("name", EXPORTS)
@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_the_same_cells_get_the_last_frame_exactly(run_of, tmp_path, geometry, name):
    run = run_of(geometry, "none")
    start = restarted(run, daskchemo.export(run, tmp_path / name, **EXPORTS[name]))
    np.testing.assert_array_equal(start.density, daskchemo.frame(run).rho)
    np.testing.assert_array_equal(start.chemicals["A"], daskchemo.frame(run).A)


@pytest.mark.parametrize("name", EXPORTS)
@pytest.mark.parametrize("refine", ["none", "graded"])
@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_any_cells_get_the_mass(run_of, tmp_path, geometry, refine, name):
    run = run_of(geometry, refine)
    for time in (None, 0):
        path = daskchemo.export(run, tmp_path / name, time=time, **EXPORTS[name])
        frame = daskchemo.frame(run, time).compute()
        mesh = mesh_of(frame)
        for keys in (
            {"grid.refine": "graded"},
            {"grid.refine": "none", "grid.cells": 11},
            {"grid.refine": "none", "grid.cells": 90, "grid.extent": 2.7},
        ):
            start = restarted(run, path, keys)
            assert start.mesh.integrate(start.density) == pytest.approx(2, rel=1e-12)
            amount = start.mesh.integrate(start.chemicals["A"])
            assert amount == pytest.approx(mesh.integrate(frame.A.values), rel=1e-12)
            assert start.density.max() <= float(frame.rho.max()) * (1 + 1e-12)
            if keys == {"grid.refine": "graded"}:
                assert start.density.max() == pytest.approx(float(frame.rho.max()), rel=0.02)


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_a_graded_frame_brings_its_mass_too(run_of, geometry):
    run = run_of(geometry, "graded")
    for initial in (daskchemo.frame(run), daskchemo.frame(run).rho):
        start = restarted(run, None, {"grid.refine": "none"}, initial)
        assert start.mesh.integrate(start.density) == pytest.approx(2, rel=1e-12)


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_a_table_of_f_brings_the_whole_f(run_of, tmp_path, geometry):
    run, keys = run_of(geometry, "none", eps=0.5), {"chemicals.A.initial": 0}
    path = daskchemo.export(run, tmp_path / "f.csv", table="f")
    np.testing.assert_array_equal(restarted(run, path, keys).f, daskchemo.frame(run).f)
    keys |= {"grid.velocities": 6, "grid.angles": 8, "grid.cells": 21}
    start, case = restarted(run, path, keys), daskchemo.load_case(run.attrs["case"], keys)
    weights = geometry_of(case).velocities(case).node_weights
    mass = start.mesh.integrate(np.tensordot(start.f, weights, weights.ndim))
    assert mass == pytest.approx(2, rel=1e-12)


@pytest.mark.parametrize("suffix", [".csv", ".nc"])
def test_a_part_of_a_frame_brings_its_own_mass(run_of, tmp_path, suffix):
    run = run_of("line", "graded")
    frame = daskchemo.frame(run)
    start = restarted(run, daskchemo.export(frame.isel(x=slice(9, 30)), tmp_path / f"a{suffix}"))
    mass = (frame.rho.values * np.diff(frame.edges))[9:30].sum()
    assert start.mesh.integrate(start.density) == pytest.approx(mass, rel=1e-12)


def test_an_export_that_a_spreadsheet_saved_again(run_of, tmp_path):
    run = run_of("plane", "graded")
    table = pd.read_csv(daskchemo.export(run, path := tmp_path / "a.csv")).sort_values("rho")
    table = table.rename(columns=lambda name: name.replace("_", " ").title())
    table.to_csv(path, sep=";", decimal=",", float_format="%.9g", index=False, encoding="utf-16")
    start = restarted(run, path)
    assert start.mesh.integrate(start.density) == pytest.approx(2, rel=1e-7)


def test_an_undershoot_adds_no_mass(run_of, tmp_path):
    run = run_of("line", "none")
    frame = daskchemo.frame(run).compute()
    frame.rho[0] = -1e-3 * frame.rho.max()
    start = restarted(run, daskchemo.export(frame, tmp_path / "a.csv"))
    assert start.density.min() >= 0
    assert start.density.sum() == pytest.approx(float(frame.rho.sum()), rel=1e-14)
    frame.rho[0] = -0.1 * frame.rho.max()
    with pytest.raises(InputError, match="undershot 0 by over 1%"):
        restarted(run, daskchemo.export(frame, tmp_path / "a.csv"))


def test_only_the_last_frame_counts_toward_the_limit(run_of, tmp_path, monkeypatch):
    run = run_of("plane", "none")
    path = daskchemo.export(run, tmp_path / "a.csv")
    limit, size = "daskchemo.case.files.export_lines._MOST_MB", path.stat().st_size / 2**20
    monkeypatch.setattr(limit, size / 2)
    np.testing.assert_array_equal(restarted(run, path).density, daskchemo.frame(run).rho)
    monkeypatch.setattr(limit, size / 5)
    with pytest.raises(InputError, match=r"export the run to \.nc"):
        restarted(run, path)


@pytest.mark.parametrize("name", EXPORTS)
def test_a_sweep_is_refused_and_one_member_is_read(run_of, sweep, tmp_path, name):
    run, path = run_of("plane", "none"), tmp_path / name
    with pytest.raises(InputError, match="export one member"):
        restarted(run, daskchemo.export(sweep, path, **EXPORTS[name]))
    start = restarted(run, daskchemo.export(sweep.sel(mass=[3]), path, **EXPORTS[name]))
    assert start.mesh.integrate(start.density) == pytest.approx(3, rel=1e-12)


@pytest.mark.parametrize("name", ["a.csv", "a.nc"])
@pytest.mark.parametrize("pair", ["line radial", "radial line", "plane line", "line plane"])
def test_another_geometry_is_refused(run_of, tmp_path, pair, name):
    source, target = (run_of(geometry, "none") for geometry in pair.split())
    with pytest.raises(InputError, match=r"model\.geometry"):
        restarted(target, daskchemo.export(source, tmp_path / name))


@pytest.mark.parametrize("table", ["diagnostics", "summary"])
@pytest.mark.parametrize("geometry", ["line", "plane"])
def test_a_table_with_no_field_is_refused(run_of, tmp_path, geometry, table):
    run = run_of(geometry, "none")
    with pytest.raises(InputError, match="--table fields"):
        restarted(run, daskchemo.export(run, tmp_path / "a.csv", table=table))


def test_lost_rows_are_noticed(run_of, tmp_path):
    run = run_of("line", "none")
    table = pd.read_csv(daskchemo.export(run, path := tmp_path / "a.csv", time=0))
    table.drop(7).to_csv(path, index=False)
    with pytest.raises(InputError, match="do not adjoin"):
        restarted(run, path)


@given(geometry=st.sampled_from([Line, Radial]), old=st.integers(2, 40), new=st.integers(1, 90))
def test_moving_averages_keeps_their_mass_and_their_range(geometry, old, new):
    random = np.random.default_rng([old, new])
    before, after = (geometry(np.r_[0, np.sort(random.random(n - 1)), 1]) for n in (old, new))
    values = random.normal(size=old)
    moved = cell_sampler(before.edges, values)(after)
    assert after.integrate(moved) == pytest.approx(before.integrate(values), abs=1e-13)
    assert values.min() - 1e-12 <= moved.min() <= moved.max() <= values.max() + 1e-12
