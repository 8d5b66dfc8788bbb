"""Narrow spikes that go far, on a mesh that goes with them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import daskchemo
from daskchemo.geometry import Peak
from daskchemo.geometry.line import Line
from daskchemo.geometry.spikes import find_spikes
from daskchemo.schemes import choice
from daskchemo.schemes.implicit.moving_line import MovingFaces, solve_moving
from daskchemo.schemes.implicit.terms import Metric, Terms
from daskchemo.schemes.implicit.turning import Speeds

from ..helpers import assert_close_run, last, long_but, make_case

PAIR = [{"center": -0.3, "sharpness": 80}, {"center": 0.3, "weight": 0.7, "sharpness": 80}]
GRADED = {"refine": "graded", "cells": 100, "velocities": 16}
TWO = GRADED | {"mass": "8pi", "peaks": PAIR}


def run(**keys):
    return daskchemo.run(make_case(**keys), progress=False)


def centre(result, time=None, beyond=-np.inf):
    frame = daskchemo.frame(result, time=time)
    masses = frame.rho.values * np.diff(frame.edges.values) * (frame.x.values > beyond)
    return masses @ frame.x.values / masses.sum()


def test_it_agrees_with_a_mesh_that_stays_put(monkeypatch):
    keys = TWO | {"eps": 0.01, "end": 0.05, "cells": 200}
    moving = run(**keys)
    monkeypatch.setattr(choice, "_may_travel", lambda case: False)
    fixed = run(**keys)
    assert 2 * moving.attrs["steps"] < fixed.attrs["steps"]
    assert 0.3 - centre(moving, beyond=0) == pytest.approx(0.3 - centre(fixed, beyond=0), rel=0.015)
    assert last(moving, "rho_max") == pytest.approx(last(fixed, "rho_max"), rel=3e-3)


SIGNAL = {"chemicals.S.diffusivity": 1, "chemicals.S.source": "rho - S"}
RELAY = {"chemicals.S.source": "rho + A - 2*S", "chemicals.A.source": "S - A"}
OWN_MODELS = {
    "limit": {"eps": 0},
    "instant": {"eps": 0, "chemicals.S.instant": True, "end": 0.004},
    "coupled": {"eps": 0, "chemicals.A.diffusivity": 0.1, **RELAY},
    "growing": {"eps": 0, "growth": "5*x"},
    "remembering": {"eps": 0, "kernel": "none", "bias": "max(along(S), 0) + 0.03*v*dt(S)"},
    "tumbling": {"kernel": "none", "eps": 1e-3, "tumbling": "-along(S)", "end": 0.15},
}


@pytest.mark.parametrize("name", long_but(OWN_MODELS, "instant", "tumbling"))
def test_a_spike_takes_its_chemicals_along(monkeypatch, name):
    keys = TWO | SIGNAL | {"kernel": "local", "mass": 600, "end": 0.2} | OWN_MODELS[name]
    moving = run(**keys)
    monkeypatch.setattr(choice, "_may_travel", lambda case: False)
    fixed = run(**keys)
    assert moving.attrs["steps"] < 0.7 * fixed.attrs["steps"]
    beyond = 0 if name == "instant" else -np.inf  # in the others, the two spikes have merged
    moved = [0.3 - centre(one, beyond=beyond) for one in (moving, fixed)]
    assert moved[0] == pytest.approx(moved[1], rel=0.015)
    assert last(moving, "rho_max") == pytest.approx(last(fixed, "rho_max"), rel=5e-3)


@pytest.mark.parametrize("eps", [0, 1e-5])
def test_a_trapped_spike_follows_its_trap_with_the_exact_width(eps):
    trap = {"chemicals.S.given": "-1e6*(x - 0.5*sin(3*t))^2", "kernel": "local", "mass": 1}
    result = run(**GRADED, **trap, eps=eps, end=1)
    assert result.attrs["steps"] < 500
    assert centre(result) == pytest.approx(0.5 * np.sin(3), abs=1e-4)
    assert last(result, "rho_max") == pytest.approx(np.sqrt(1e6 / np.pi), rel=5e-3)


def test_a_peak_that_looks_different_on_each_mesh_does_not_keep_changing_it():
    cusp = {"chemicals.S.given": "-1e3*abs(x - 0.2 - 0.5*t)", "diffusivity": 1, "sensitivity": 1}
    peaks = [PAIR[0], PAIR[1] | {"center": 0.4}]
    result = run(
        **cusp, kernel="none", eps=0, mass=1, end=1, peaks=peaks, refine="graded", cells=200
    )
    assert result.attrs["steps"] < 800
    assert centre(result) == pytest.approx(0.7, abs=1e-4)


def test_two_spikes_meet_at_the_same_place_however_narrow_and_then_stay_there():
    places = []
    for eps in (1e-3, 1e-6):
        result = run(**TWO, eps=eps, end=1)
        assert (result.attrs["steps"] < 500, result.attrs["mass_drift"] < 1e-9) == (True, True)
        assert eps * last(result, "rho_max") == pytest.approx(29.7, rel=0.01)
        assert centre(result, 0.5) == pytest.approx(centre(result), abs=1e-4)
        places.append(centre(result))
    assert places[0] == pytest.approx(places[1], abs=3e-3)


@pytest.mark.long
def test_a_meeting_too_brief_for_the_clock_names_eps():
    with pytest.raises(daskchemo.RunError, match=r"raise model\.eps"):
        run(**TWO, eps=1e-8, end=1)


def test_a_lopsided_peak_ends_in_one_place_at_any_eps():
    """On 100 cells the place is 7e-4 off at either ε, and wanders by 3e-4 from mesh to mesh."""
    peaks = [{"sharpness": 80}, {"center": 0.12, "weight": 0.4, "sharpness": 80}]
    keys = GRADED | {"cells": 200, "mass": "5pi", "peaks": peaks, "end": 0.1}
    wide, narrow = (run(**keys, eps=eps) for eps in (1e-4, 1e-8))
    assert centre(narrow) == pytest.approx(centre(wide), abs=2e-4)
    assert not narrow.attrs["warnings"]


@pytest.mark.long
def test_a_heavy_peak_that_breaks_up_does_not_crawl():
    result = run(**GRADED | {"velocities": 32}, mass="50pi", eps=1e-4, end=0.1)
    assert result.attrs["steps"] < 1000
    assert "misplaced" not in " ".join(result.attrs["warnings"])
    assert last(result, "rho_max") == pytest.approx(4.91e6, rel=0.01)


def test_a_ring_has_no_special_place():
    def shifted(by):
        peaks = [peak | {"center": peak["center"] + by} for peak in PAIR]
        return run(**TWO | {"peaks": peaks}, eps=1e-3, end=0.1, edge="periodic")

    assert centre(shifted(0.25), beyond=0.25) - 0.25 == pytest.approx(
        centre(shifted(0), beyond=0), abs=2e-3
    )


@pytest.mark.long
def test_a_spike_that_must_cross_the_ends_of_a_ring_says_so():
    peaks = [{"center": -0.95, "sharpness": 8000}, {"center": 0.4, "sharpness": 2000}]
    result = run(**TWO | {"peaks": peaks}, eps=1e-4, end=0.3, edge="periodic")
    assert "turn the initial data away from the ends" in " ".join(result.attrs["warnings"])


def test_blocks_and_going_on_change_nothing(solve, fresh):
    case, store = make_case(**TWO | {"velocities": 32}, eps=1e-3, end=1 / 128, f="all"), fresh()
    later = {"time.end": 2 / 128, "time.frames": 4}
    daskchemo.run(case, store, progress=False)
    longer = daskchemo.run(case, store, set=later, resume=True, chunks=2, progress=False)
    assert_close_run(solve(case, set=later), longer, 0)
    for time in (2 / 256, 3 / 256, 4 / 256):
        frame = daskchemo.frame(longer, time=time)
        assert frame.rho.values @ np.diff(frame.edges.values) == pytest.approx(8 * np.pi, rel=1e-11)


@given(st.floats(-0.5, 0.5), st.floats(0.01, 0.4), st.floats(-8, -3.5))
def test_a_graded_line_is_even_about_a_face_at_each_spike(place, apart, exponent):
    peaks = [Peak(place, 10**exponent, 0), Peak(place + apart, 10**exponent / 2, 0)]
    mesh = Line.grading(make_case(refine="graded")).mesh(peaks)
    spikes = find_spikes(mesh, peaks)
    assert len(spikes) == 2
    for position, half_width, _ in spikes:
        face = mesh.centers.searchsorted(position)
        assert abs(mesh.edges[face] - position) < 1e-5 * half_width
        np.testing.assert_allclose(mesh.widths[face:][:30], mesh.widths[:face][::-1][:30], 1e-4)


@given(st.integers(0, 1000))
def test_the_solve_on_moving_faces_meets_its_equations(seed):
    rng, cells, eps, rate, seam = np.random.default_rng(seed), 9, 0.3, 2.0, 0.4
    known, gains = rng.random((cells, 2, 1, 8)), rng.random((2, 1, cells + 1, 8))
    turning, losses, at_faces, gaps, carried, lean = 0.5 + rng.random((6, cells + 1))
    cell_losses, density, volumes = 1 + rng.random((3, cells))
    v, equilibrium = rng.random((2, 8))
    carried[[0, -1]], lean = 0, lean - 1
    terms = Terms(
        eps, eps**2 * rate, known, gains, v, turning, losses, cell_losses, density, at_faces
    )
    speeds, faces = Speeds(np.arange(8), v, v, equilibrium, v), MovingFaces(carried, lean)
    f, ratios = np.empty_like(known), np.empty((cells + 1, 4, 8))
    solve_moving(terms, Metric(volumes, gaps, gaps), speeds, faces, seam, ratios, f)
    r, j = f[:, 0, 0], np.vstack([f[:, 1, 0], np.full(8, seam)])
    w, lean, gaps = carried[1:-1, None], lean[1:-1, None], gaps[1:-1, None]
    flux = v * j
    flux[1:-1] -= w * ((1 + lean) * r[:-1] + (1 - lean) * r[1:]) / 2
    turned = turning[:, None] * equilibrium + eps * gains[0, 0]
    np.testing.assert_allclose(
        cell_losses[:, None] * r + eps**2 * np.diff(flux, axis=0) / volumes[:, None],
        eps**2 * rate * known[:, 0, 0] + density[:, None] * (turned[:-1] + turned[1:]) / 2,
    )
    swept = eps**2 * w * (j[2:] - j[:-2]) / 2
    np.testing.assert_allclose(
        losses[1:-1, None] * j[1:-1] + (v * np.diff(r, axis=0) - swept) / gaps,
        eps**2 * rate * known[1:, 1, 0] + (gains[1, 0] * at_faces[:, None])[1:-1],
    )
