"""Users' models in the plane, against exact laws and against the line."""

import warnings

import numpy as np
import pytest

import daskchemo
from studies.plane_cases import plate

from ..helpers import final_density, last, make_case


def run(case, **options):
    return daskchemo.run(case, progress=False, **options)


def frame_of(*arguments, **keys):
    return daskchemo.frame(run(plate(*arguments, **keys)))


def test_one_speed_spreads_by_the_telegraph_law():
    result = run(plate("exp(-4*(x^2 + y^2))", eps=1, speeds=[1], rate=1, extent=4, cells=80, end=2))
    spread = result["diagnostics"].second_moment.values / last(result, "mass")
    assert spread[-1] - spread[0] == pytest.approx(2 * (2 - 1 + np.exp(-2)), rel=1e-3)


def test_an_imposed_signal_gives_the_boltzmann_density():
    signal = {"S": {"given": "sin(2*x) + x*y"}}
    frame = frame_of("1", signal, sensitivity=3, cells=16, extent=1, end=30)
    ratio = (frame.rho / np.exp(3 * frame.S)).values
    assert np.ptp(ratio) < 1e-7 * ratio.mean()


def test_a_steep_signal_keeps_mass_sign_and_the_ratio_of_neighbours():
    keys = {"sensitivity": 1, "cells": 100, "extent": 1, "end": 5, "frames": 20}
    result = run(plate("exp(-15*(x^2 + y^2))", {"S": {"given": "-40*x"}}, **keys))
    density = final_density(result)
    assert result.attrs["mass_drift"] < 1e-12
    assert result["diagnostics"].f_min.min() > 0
    np.testing.assert_allclose(density[1:] / density[:-1], np.exp(-0.8), rtol=1e-6)


def test_a_slanted_fisher_front_is_the_exact_one():
    front = "(1 + exp((0.6*x + 0.8*y)/sqrt(6)))^-2"
    frame = frame_of(front, growth="1 - rho", extent=20, cells=64, end=2)
    exact = (1 + np.exp((0.6 * frame.x + 0.8 * frame.y) / 6**0.5 - 5 * 2 / 6)) ** -2
    assert abs(frame.rho - exact)[16:-16, 16:-16].max() < 2e-3


@pytest.mark.parametrize("instant", [False, True])
def test_a_faint_mode_grows_at_the_rate_of_linear_theory(instant):
    chemicals = {"S": {"diffusivity": 1, "source": "rho - S", "initial": 1, "instant": instant}}
    keys = {"sensitivity": 6, "growth": "1 - rho", "extent": 5 * np.pi, "edge": "periodic"}
    result = run(plate("1 + 1e-6*cos(0.6*x + 0.8*y)", chemicals, **keys, cells=96, end=4, frames=2))
    early, late = (float(daskchemo.frame(result, t).rho.std()) for t in (2, 4))
    assert np.log(late / early) / 2 == pytest.approx(1 if instant else 6**0.5 - 2, rel=0.01)


@pytest.mark.parametrize("eps", [0, 0.5])
@pytest.mark.parametrize("diffusivity", [0, 0.1])
def test_uptake_runs_out_and_stays_at_zero(eps, diffusivity):
    nutrient = {"source": "-50*rho*N/(1e-4 + N)", "initial": 1, "diffusivity": diffusivity}
    result = run(plate("1", {"N": nutrient}, eps=eps, cells=8, end=0.1, frames=10))
    found = result["fields/0"].N.values
    assert found[1] == pytest.approx(0.5, abs=1e-3)
    assert found.min() >= 0
    assert found[3:].max() < 1e-9
    assert result.attrs["steps"] < 150


def test_a_fast_exchange_costs_no_steps_and_keeps_its_total():
    def exchanging(rate):
        a = {"source": f"{rate}*(B - A)", "diffusivity": 1, "initial": "1 + cos(pi*x)*cos(pi*y)"}
        b = {"source": f"{rate}*(A - B)", "diffusivity": 0.2}
        return run(plate("1 + x^2", {"A": a, "B": b}, extent=1, cells=32, end=0.1))

    fast = exchanging(1e8)
    frame = daskchemo.frame(fast)
    mode = np.cos(np.pi * frame.x) * np.cos(np.pi * frame.y) * np.exp(-0.6 * 2 * np.pi**2 * 0.1)
    assert abs(frame.A - (1 + mode) / 2).max() < 2e-3
    assert float((frame.A + frame.B).mean()) == pytest.approx(1, abs=1e-10)
    assert fast.attrs["steps"] < 1.5 * exchanging(0).attrs["steps"]


def test_a_formula_that_fails_later_is_named_with_place_and_time():
    for eps in (0, 0.5):
        case = plate(
            "1", {"S": {"given": "x"}}, sensitivity="sqrt(2.5 - t + y)", eps=eps, cells=16, end=2
        )
        with pytest.raises(
            daskchemo.RunError, match=r"sensitivity.* at x = .*, y = -1.*, t = 0\.[5-7]"
        ):
            run(case, chunks=2)


def test_a_negative_tumbling_rate_is_a_warning_with_its_place():
    case = plate("1", {"S": {"given": "x^2"}}, eps=1, rate=1, tumbling="-along(S)", cells=16)
    with warnings.catch_warnings(action="ignore"):
        found = run(case).attrs["warnings"]
    assert any("negative at x = -1.875, y =" in text for text in found)


MODELS = {
    "memory": {"eps": 0.3, "kernel": "nonlocal", "tumbling": "max(-behind(S), 0)"},
    "short memory": {"eps": 0.02, "kernel": "nonlocal", "tumbling": "max(-behind(S), 0)"},
    "varying rate": {
        "eps": 0.4, "rate": "1 + rho/4", "growth": "1 - S", "sensitivity": "1/(1 + S)",
        "chemicals.S.diffusivity": 0.1, "chemicals.S.source": "rho - S^2",
    },
    "fused with growth": {
        "eps": 0.4, "growth": "1 - S", "sensitivity": "1/(1 + S)", "chemicals.S.instant": True,
        "chemicals.S.diffusivity": 0.1, "chemicals.S.source": "rho - S - S^2",
    },
    "stiff response": {
        "eps": 0.3, "tumbling": "-sign(eps*dt(N) + along(N))", "chemicals.N.source": "-rho*N",
        "chemicals.N.initial": 1, "chemicals.N.diffusivity": 0.05,
    },
    "stiff response in the limit": {
        "eps": 0, "tumbling": "-sign(along(N))", "chemicals.N.source": "-rho*N",
        "chemicals.N.initial": 1, "model.diffusivity": "0.1 + 0.02*rho",
    },
}  # fmt: skip


@pytest.mark.parametrize("name", MODELS)
def test_a_round_start_follows_the_radial_run(name):
    keys = {"mass": None, "end": 0.1, "extent": 2, "velocities": 3, "kernel": "none"} | MODELS[name]
    radial = make_case(geometry="radial", density="10*exp(-4*r^2)", cells=128, angles=16, **keys)
    flat = make_case(
        geometry="plane", density="10*exp(-4*(x^2 + y^2))", cells=64, angles=16, **keys
    )
    profile, frame = (daskchemo.frame(run(case)) for case in (radial, flat))
    radius = np.hypot(frame.x, frame.y)
    gap = abs(frame.rho - np.interp(radius, profile.r, profile.rho)).sum()
    assert gap < 0.06 * abs(frame.rho - 10 * np.exp(-4 * radius**2)).sum()


def test_cells_with_no_growth_where_they_are_still_move_as_usual():
    def density(**keys):
        return final_density(run(plate("1e-20*exp(-x^2)", cells=16, end=0.5, step=0.01, **keys)))

    np.testing.assert_allclose(density(growth="t > 1"), density(), rtol=1e-9)
