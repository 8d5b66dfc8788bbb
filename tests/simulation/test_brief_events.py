"""Jumps and pulses in time, however brief, against their exact integrals."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import daskchemo
from daskchemo.model import Model

from ..helpers import last
from .plain_cases import EVERYWHERE, flat, solved

ROOT_PI = math.sqrt(math.pi)


def dosed(source, **keys):
    run = solved(**keys, **{"chemicals.C.source": source})
    return float(daskchemo.frame(run).C.mean()), run.attrs


@pytest.mark.parametrize(("geometry", "eps"), EVERYWHERE)
@pytest.mark.parametrize(
    "growth", ["-12*(t > 1.3)*(t < 1.55)", "-3*exp(-((t - 1.3)/0.001)^2)/(0.001*sqrt(pi))"]
)
def test_a_brief_kill(geometry, eps, growth):
    run = solved(geometry=geometry, eps=eps, growth=growth, end=20)
    assert last(run, "rho_max") == pytest.approx(math.exp(-3), rel=2e-3)
    assert run.attrs["warnings"] == []


@pytest.mark.parametrize("geometry", ["line", "plane"])
@pytest.mark.parametrize(
    ("source", "total"),
    [
        ("4*(mod(t, 24) > 8)*(mod(t, 24) < 8.25)", 10),
        ("where(120 <= t <= 120.00001, 1e5, 0)", 1),  # it starts on a frame
        ("1e6*(t < 1e-6)", 1),
        ("1e3*exp(-1e3*t)", 1),
        ("sin(2*pi*t/24) > 0.99999", 10 * 24 / math.pi * math.acos(0.99999)),
        ("max(0, 1 - abs(t - 77)/0.01)", 0.01),
        ("tanh((t - 50)/1e-3) - tanh((t - 50.01)/1e-3)", 0.02),
        ("1/(1 + ((t - 100)/1e-4)^2)", math.pi * 1e-4),
        ("exp(-((t - 31)/0.01)^2 - rho)", 0.01 * ROOT_PI / math.e),
        ("floor(t/100) - floor(t/100 - 1e-4)", 0.03),
    ],
)
def test_a_dose_arrives_whole(geometry, source, total):
    found, attributes = dosed(source, geometry=geometry, end=240)
    assert found == pytest.approx(total, rel=3e-3)
    assert attributes["warnings"] == []
    assert attributes["steps"] < 2500


def test_a_fixed_step_lands_on_jumps_and_shortens_in_a_pulse():
    found, _ = dosed("(t > 3.3)*(t < 3.31) + exp(-((t - 7)/0.01)^2)", end=10, step=0.5)
    assert found == pytest.approx(0.01 + 0.01 * ROOT_PI, rel=5e-3)


def test_a_search_for_an_accuracy_sees_every_dose():
    case = flat(end=240, **{"chemicals.C.source": "4*(mod(t, 24) > 8)*(mod(t, 24) < 8.25)"})
    run = daskchemo.run(case, accuracy=1e-2, progress=False)
    assert float(daskchemo.frame(run).C.mean()) == pytest.approx(10, rel=1e-6)


@pytest.mark.parametrize(
    ("source", "total"),
    [
        ("hypot(x - 0.3, t - 7) < 0.01", math.pi * 1e-4),
        ("exp(-1e4*hypot(x, t - 7)^2)", math.pi * 1e-4),
    ],
)
def test_a_flash_in_place_and_time_at_once(source, total):
    assert 2 * dosed(source, end=100, tolerance=1e-4)[0] == pytest.approx(total, rel=1e-2)


def test_a_switch_on_a_given_chemical_is_an_event():
    keys = {"chemicals.L.given": "cos(t - 3)", "end": 6}
    assert dosed("L > 0.999999", **keys)[0] == pytest.approx(2 * math.acos(0.999999), rel=1e-4)


def test_a_smooth_formula_takes_no_more_steps_and_a_touch_is_no_jump():
    assert dosed("1 + sin(t/100) + t^2/1e4", end=10)[1]["steps"] < 20
    assert dosed("t*t - 2*t + 1 >= -1e-9", end=2)[0] == pytest.approx(2)


@given(st.floats(1e-6, 0.9), st.floats(-9, -1), st.floats(-6, 8))
def test_every_jump_is_crossed_in_a_step_of_its_own(share, brevity, decades):
    end = 10**decades
    start, stop = share * end, share * end * (1 + 10**brevity)
    events = Model.of(flat(growth=f"{start!r} < t < {stop!r}", end=end)).events
    time, crossings = 0.0, []
    while time < end:
        ahead = events.ahead(time, end)
        crossings += [(time, ahead.stop)] * ahead.crosses_jump
        time = ahead.stop
    (a, b), (c, d) = crossings
    assert a < start < b < c < stop < d
    assert np.max([b - a, d - c]) < 3e-3 * (stop - start)


def test_very_many_jumps_are_found_a_window_at_a_time():
    events = Model.of(flat(growth="sin(2*pi*t) > 0", end=1e6)).events
    assert events.ahead(765432.1, 1.0).stop == pytest.approx(765432.5, abs=1e-4)
