"""Sweeps, and the analyses built on them."""

import numpy as np
import pytest
import xarray as xr

import daskchemo
from daskchemo.jobs import machine, pools

from ..helpers import assert_same_run, last, make_case, small


@pytest.mark.long
def test_32_values_of_eps_equal_the_same_runs_alone(solve, fresh):
    store, values = fresh(), [*np.geomspace(1e-6, 1, 31), 0]
    result = daskchemo.sweep(small(), store, over={"model.eps": values})
    tree = daskchemo.open(store)
    for index, eps in enumerate(values):
        alone = solve(small(eps=eps))
        assert_same_run(alone, tree[f"members/{index}"])
        assert result.rho_max.sel(eps=eps) == last(alone, "rho_max")
        np.testing.assert_array_equal(result.rho.sel(eps=eps), alone["fields/0"].rho)
    before = {path: path.read_bytes() for path in store.rglob("*") if path.is_file()}
    with pytest.raises(daskchemo.InputError, match="already holds"):
        daskchemo.sweep(small(), store, over={"model.eps": values})
    daskchemo.sweep(small(), store, over={"model.eps": values}, resume=True)
    assert before == {path: path.read_bytes() for path in store.rglob("*") if path.is_file()}


def test_the_summary_opens_with_plain_xarray(cli):
    over = ["model.kernel=local,none", "initial.mass=pi,2pi,3", "grid.cells=lin:50:100:2"]
    words = [word for values in over for word in ("--over", values)]
    assert cli("sweep", "nonlocal-subcritical", "-o", "s.zarr", *words).exit_code == 0
    tree = xr.open_datatree("s.zarr", engine="zarr", consolidated=False)
    summary = tree["summary"]
    assert dict(summary.sizes) == {"kernel": 2, "mass": 3, "cells": 2}
    assert (summary.status == "finished").all()
    assert (abs(summary.final_mass - summary.mass) < 1e-12).all()
    index = int(summary.member.sel(kernel="none", mass=3, cells=50))
    case = tree[f"members/{index}"].attrs["case"]
    assert (case["model"]["kernel"], case["initial"]["mass"], case["grid"]["cells"]) == (
        "none",
        3,
        50,
    )


def test_members_on_different_meshes_share_lazy_arrays(fresh):
    case = small(kernel="local", refine="graded", end=0.006, frames=6, stop_density=2e3)
    result = daskchemo.sweep(case, fresh(), over={"model.eps": [0.1, 0], "grid.cells": [100, 150]})
    assert result.rho.dims == ("eps", "cells", "time", "x")
    assert result.rho.chunks is not None
    assert result.rho_max_history.chunks is not None
    mass = (2 * result.rho.mean("x", skipna=False)).values
    np.testing.assert_allclose(mass[:, :, :4], 4 * np.pi, rtol=1e-12)
    assert np.isnan(mass[1, :, 5:]).all()
    assert np.isnan(result.blow_up_time.values).tolist() == [[True, True], [False, False]]
    np.testing.assert_allclose(result.rho_max_history[0, :, -1], result.rho_max[0])


def test_a_list_of_cases(fresh):
    result = daskchemo.sweep([small(), small(geometry="radial", mass=3)], fresh())
    assert result.mass.dims == ("case",)
    assert result.mass.values == pytest.approx([4 * np.pi, 3])


def test_a_failing_member_stops_no_other(cli):
    result = cli(
        "sweep", "nonlocal-subcritical", "-o", "s.zarr", "--over", "time.step=1e-4,0.5,auto"
    )
    assert result.exit_code == 1
    assert "Member 1 failed: time.step = 0.5 is unstable" in result.stdout
    summary = daskchemo.collect("s.zarr")
    assert summary.status.values.tolist() == ["finished", "failed", "finished"]
    assert np.isnan(summary.rho[1]).all()


def test_the_dearest_start_first_and_resume_does_only_what_is_missing(fresh, monkeypatch):
    store, started, advance = fresh(), [], pools.advance_run

    def crashing_once(files, *rest, **named):
        started.append(int(files.url[-1]))
        if started == [1]:
            raise ZeroDivisionError("a bug")
        return advance(files, *rest, **named)

    monkeypatch.setattr(pools, "advance_run", crashing_once)
    monkeypatch.setattr(machine, "cores", lambda: 1)
    result = daskchemo.sweep(small(), store, over={"grid.cells": [100, 400, 200]})
    assert result.message.values.tolist() == ["", "ZeroDivisionError: a bug", ""]
    assert (daskchemo.resume(store).status == "finished").all()
    assert started == [1, 2, 0, 1]


@pytest.mark.parametrize(
    ("over", "expected"),
    [
        ({"model.eps": [0.1, 0.1]}, "twice"),
        ({"model.eps": []}, "no values"),
        ({"model.eps": 0.1}, "list of values"),
        ({"model.eps": [0.1, -1]}, "model.eps = -1"),
        ({"eps": [0.1]}, "did you mean model.eps"),
        ({"model.eps": range(1000), "grid.cells": range(1000)}, "over the limit"),
        ({}, "needs values"),
    ],
)
def test_bad_sweeps_are_refused_before_anything_is_written(tmp_path, over, expected):
    with pytest.raises(daskchemo.InputError, match=expected):
        daskchemo.sweep(small(), tmp_path / "s.zarr", over=over)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("keys", "order"),
    [({}, 2), ({"refine": "graded"}, 2), ({"scheme": "parity1", "eps": 0, "step": 1e-5}, 2)],
)
def test_a_convergence_study_bounds_the_true_error(fresh, keys, order):
    study = daskchemo.converge(make_case(**{"eps": 0, "cells": 200} | keys), fresh())
    assert float(study.order[-1]) == pytest.approx(order, abs=0.15)
    miss = abs(study.extrapolated.values[:2] - [104.413, 0.0617847])
    assert (miss < study.uncertainty.values[:2]).all()


def test_a_study_that_does_not_converge_says_so(cli):
    keys = ["--set", "grid.cells=100", "--set", "time.scheme=auto", "--set", "grid.velocities=8"]
    result = cli("converge", "local-fixed", "-o", "c.zarr", *keys)
    assert "do not converge" in result.stdout


@pytest.mark.parametrize(
    ("geometry", "critical", "horizons"),
    [
        pytest.param("line", 2 * np.pi, (0.02, 0.2), marks=pytest.mark.long),
        ("radial", 16, (0.3, 3)),
    ],
)
def test_the_search_closes_in_on_the_keller_segel_threshold(fresh, geometry, critical, horizons):
    brackets = []
    for end in horizons:
        case = make_case(geometry=geometry, eps=0, end=end, extent=6.0)
        search = daskchemo.threshold(
            case, fresh(), low=critical / 2, high=2 * critical, width=critical / 50
        )
        assert search.decided
        brackets.append((float(search.low), float(search.high)))
    assert critical < brackets[1][1] < min(brackets[0][0], 1.06 * critical)


def test_the_search_admits_what_it_cannot_decide(cli):
    result = cli("threshold", "keller-segel", "-o", "search", "--low", "1", "--high", "pi")
    assert "Undecided: no mass was seen to blow up" in result.stdout
    result = cli("threshold", "nonlocal-subcritical", "-o", "other", "--low", "1", "--high", "9")
    assert (result.exit_code, "stays bounded" in result.stderr) == (2, True)


@pytest.mark.parametrize("geometry", ["line", "radial"])
def test_rescalings_keep_mass(solve, geometry):
    frame = daskchemo.frame(solve(small(geometry=geometry, mass=2, end=0.3)))
    for scaled in (daskchemo.spike_scaled(frame), daskchemo.self_similar(frame)):
        ring = 2 * np.pi * scaled.y if geometry == "radial" else 1
        assert float((scaled * ring).sum() * (scaled.y[1] - scaled.y[0])) == pytest.approx(2)
