"""Doubling, graded meshes, blow-up times, and what a run says about its own trust."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import daskchemo
from daskchemo.geometry import Line, Radial
from daskchemo.geometry.remap import cell_transfer
from daskchemo.simulation.blow_up import extrapolate
from studies.references import KELLER_SEGEL

from ..helpers import last, make_case, small

LOCAL = {"kernel": "local", "eps": 0.4, "mass": "5pi", "end": 0.1, "frames": 10, "velocities": 16}


def peak_at(run, time):
    rows = run["diagnostics"]
    return float(np.interp(time, rows.time, rows.rho_max))


def random_mesh(rng, radial):
    edges = np.cumsum(np.r_[0, rng.uniform(0.2, 1, rng.integers(4, 40))])
    return (Radial if radial else Line)(edges / edges[-1])


@given(seed=st.integers(0, 10**6), radial=st.booleans())
def test_remapping_keeps_mass_and_sign(seed, radial):
    rng = np.random.default_rng(seed)
    old, new = random_mesh(rng, radial), random_mesh(rng, radial)
    density = rng.random(old.cells) ** 8 * (rng.random(old.cells) > 0.3)
    moved = cell_transfer(old, new, density) @ density
    assert new.integrate(moved) == pytest.approx(old.integrate(density), rel=1e-13)
    assert moved.min() >= 0


@given(seed=st.integers(0, 10**6), radial=st.booleans())
def test_remapping_is_exact_for_parabolas(seed, radial):
    def means(mesh):
        offsets, weights = mesh.quadrature(3)
        return ((1 + (mesh.centers[:, None] + offsets - 0.3) ** 2) * weights).sum(axis=1)

    rng = np.random.default_rng(seed)
    old, new = random_mesh(rng, radial), random_mesh(rng, radial)
    np.testing.assert_allclose(cell_transfer(old, new, means(old)) @ means(old), means(new), 1e-11)


@pytest.mark.parametrize("exponent", [0.5, 1.0, 2.0])
def test_extrapolation_recovers_a_power_law(exponent):
    heights = 1.07 ** np.arange(100)
    estimate = extrapolate(np.c_[3 - 3 * heights ** (-1 / exponent), heights].tolist())
    assert (estimate.time, estimate.exponent) == pytest.approx((3, exponent), rel=1e-3)


@pytest.mark.parametrize(
    "law", [np.exp, lambda t: 1 + t**3, lambda t: 1e3 / (1 + 1e3 * np.exp(-t))]
)
def test_extrapolation_refuses_growth_that_is_not_singular(law):
    times = np.linspace(0, 9, 100)
    assert extrapolate(np.c_[times, law(times)].tolist()) is None


def test_doubling_converges_to_the_blow_up(solve):
    keys = LOCAL | {"scheme": "parity2", "refine": "double"}
    runs = [solve(make_case(**keys, cells=n, max_cells=32 * n)) for n in (500, 1000, 2000)]
    peaks = [abs(peak_at(run, 0.08) / 2330 - 1) for run in runs]
    times = [abs(run.attrs["blow_up_time"] / 0.0934 - 1) for run in runs]
    assert peaks[0] > peaks[1] > peaks[2] < 0.02
    assert times[0] > max(times[1:])
    assert times[2] < 0.02
    for run in runs:
        assert run.attrs["status"] == "cell_limit"
        assert run.attrs["mass_drift"] < 1e-12
        assert abs(run.attrs["blow_up_time"] - 0.0929) < run.attrs["blow_up_uncertainty"]
    assert [fields.sizes["x"] for fields in runs[0]["fields"].children.values()] == [
        500 * 2**level for level in range(6)
    ]


def test_cells_double_when_the_gradient_has(solve):
    rows = solve(small(eps=0, refine="double", cells=200, end=0.005, max_cells=3200))["diagnostics"]
    before = np.flatnonzero(np.diff(rows.cells.values))
    marks = rows.grad_s_max.values[np.r_[0, before]]
    assert len(before) == 4
    assert ((marks[1:] / marks[:-1] >= 2) & (marks[1:] / marks[:-1] < 2.2)).all()


@pytest.mark.parametrize(("geometry", "mass", "exact", "stop"), KELLER_SEGEL)
@pytest.mark.parametrize(("refine", "tolerance"), [("double", 0.02), ("graded", 0.003)])
def test_keller_segel_blow_up_times(solve, geometry, mass, exact, stop, refine, tolerance):
    limit = 12800 if refine == "double" else None
    keys = {"geometry": geometry, "mass": mass, "stop_density": stop, "max_cells": limit}
    run = solve(make_case(**keys, eps=0, end=0.3, refine=refine))
    assert run.attrs["blow_up_time"] == pytest.approx(exact, rel=tolerance)
    assert abs(run.attrs["blow_up_time"] - exact) < run.attrs["blow_up_uncertainty"] + 2e-3 * exact
    assert run.attrs["mass_drift"] < 1e-12
    assert run["diagnostics"].f_min.min() >= 0
    if refine == "graded":
        assert run.attrs["status"] == "stop_density"
        assert last(run, "rho_max") >= stop


@pytest.mark.parametrize("center", [0.0, 0.2317])
def test_graded_mesh_follows_the_local_blow_up(solve, center):
    run = solve(make_case(**LOCAL, refine="graded", stop_density=1e6, peaks=[{"center": center}]))
    assert last(run, "rho_max") >= 1e6
    assert run["diagnostics"].cells.max() <= 4000
    assert peak_at(run, 0.08) == pytest.approx(2330, rel=5e-3)
    assert run.attrs["resolved"]
    assert run.attrs["mass_drift"] < 1e-12
    assert len(run["fields"].children) <= 11 < len(np.unique(run["diagnostics"].cells))
    # The extrapolation must predict the time at which a far longer run reaches 1e9.
    further = solve(make_case(**LOCAL, refine="graded", stop_density=1e9))
    assert run.attrs["blow_up_time"] == pytest.approx(last(further, "time"), rel=5e-4)


def test_graded_cells_are_given_back(solve):
    run = solve(small(mass=1, eps=0, end=0.1, refine="graded", peaks=[{"sharpness": 1e8}]))
    cells = run["diagnostics"].cells.values
    assert cells[-1] < cells[0] / 1.5
    assert run.attrs["resolved"]
    assert "blow_up_time" not in run.attrs


@pytest.mark.long
def test_five_peaks_merge_as_on_a_fine_uniform_grid(solve):
    keys = {"grid.velocities": 16, "time.end": 0.16, "time.frames": 16}
    fine = solve("peaks-4", set=keys | {"grid.cells": 4000})
    graded = solve("peaks-4", set=keys | {"grid.refine": "graded", "time.scheme": "auto"})
    uniform, counts = Line.spanning(1.0, 4000), []
    for time in fine["fields/0"].time.values:
        ours, theirs = daskchemo.frame(graded, time), daskchemo.frame(fine, time).rho.values
        moved = Line(ours.edges.values).averaged_onto(uniform, ours.rho.values)
        assert uniform.integrate(abs(moved - theirs)) < 0.02 * 11 * np.pi
        counts.append(len(signal.find_peaks(theirs, prominence=0.1 * theirs.max())[0]))
    assert (counts[0], counts[-1]) == (5, 1)


def test_a_bounded_spike_gets_no_blow_up_time(solve):
    run = solve(small(eps=1e-3, cells=200, end=0.006, refine="graded"))
    assert last(run, "rho_max") > 50 * float(run["diagnostics"].rho_max[0])
    assert "blow_up_time" not in run.attrs


def test_a_radial_peak_that_turns_over_gets_no_blow_up_time(solve):
    run = solve(small(geometry="radial", eps=1, mass=15, end=2, refine="graded"))
    assert run.attrs["status"] == "finished"
    assert "blow_up_time" not in run.attrs


@pytest.mark.parametrize("scheme", ["parity1", "parity2", "implicit"])
def test_a_plateau_on_a_fixed_grid_is_marked(solve, scheme):
    with pytest.warns(daskchemo.TrustWarning) as caught:
        run = solve(make_case(**LOCAL | {"end": 0.2}, cells=1000, scheme=scheme))
    assert 0.03 < run.attrs["resolved_until"] < 0.0929
    assert not run.attrs["resolved"]
    assert "grid.cells" in str(caught[0].message)


def test_warnings_for_walls_negative_f_and_long_steps(solve):
    def warnings(case, **options):
        return " ".join(solve(case, **options).attrs["warnings"])

    assert warnings(small(cells=200)) == ""
    assert "the wall has changed" in warnings(small(mass=1, eps=0, end=1.0))
    assert "lower time.step" in warnings(small(mass=1, eps=0, end=0.1, step=0.1, frames=1))
    top_hat = {"initial": lambda x: abs(x) < 0.3}
    assert "negative" in warnings(small(eps=1, end=0.1, mass=1, scheme="parity2"), **top_hat)


@pytest.mark.parametrize("eps", [1.0, 0])
def test_an_open_edge_records_what_leaves(solve, eps):
    run = solve(small(geometry="radial", eps=eps, mass=2, extent=1.0, end=1.5, edge="open"))
    assert last(run, "outflow") > 0.1
    assert last(run, "mass") + last(run, "outflow") == pytest.approx(2, rel=1e-12)


def test_density_is_given_whichever_mesh_holds_it(solve):
    run = solve(small(eps=0, cells=200, end=0.004, frames=8, refine="double"))
    every = daskchemo.density(run)
    assert len(run["fields"].children) > 2
    assert every.chunks is not None
    np.testing.assert_allclose(every.mean("x") * 2, 4 * np.pi, rtol=1e-12)
    assert daskchemo.density(run, 0.0).size == 200
    assert daskchemo.density(run, 0.004).size == every.x.size
    with pytest.raises(daskchemo.InputError, match=r"0 to 0\.004"):
        daskchemo.density(run, 1.0)


def test_a_peak_still_wider_than_eps_gets_a_warning_and_no_blow_up_time(solve):
    keys = {"kernel": "local", "eps": 1e-5, "mass": "2.5pi", "end": 0.03, "refine": "graded"}
    early = solve(small(**keys, stop_density=5e3))
    assert "blow_up_time" not in early.attrs
    assert "may stall" in " ".join(early.attrs["warnings"])
    assert solve(small(**keys)).attrs["status"] == "finished"
