"""The stabilised method is of second order, and stable on the spectrum that it was made for."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daskchemo.stepping.chebyshev import Spectrum, local_error, stages_for


def step(rate, y, time, dt, stages):
    first, last, before = rate(time, y), y, y
    for stage in stages:
        change = stage.last * (last - y) + stage.before_last * (before - y)
        change += dt * (stage.rate * rate(time + stage.time * dt, last) + stage.first_rate * first)
        last, before = y + change, last
    return last


@given(spreading=st.floats(-3, 3.3), share=st.floats(0, 1))
def test_no_mode_of_drift_and_diffusion_grows(spreading, share):
    """With conductances a and b, the wave exp(iθj) has the rate a(e^-iθ - 1) + b(e^iθ - 1)."""
    length = 10**spreading
    a, b = (1 + share) * length / 2, (1 - share) * length / 2
    stages = stages_for(Spectrum(length, (a - b) ** 2 / length), 1.0, 80)
    wave = np.exp(1j * np.linspace(0, np.pi, 500))
    rates = a * (1 / wave - 1) + b * (wave - 1)
    assert stages or length * share > 30
    assert abs(step(lambda _, y: rates * y, 1 + 0 * rates, 0, 1, stages)).max() < 1 + 1e-9


def test_the_stages_of_a_diffusion_grow_as_the_root_of_the_step():
    counts = [len(stages_for(Spectrum(length, 0), 1.0, 80)) for length in (0.9, 30, 2000, 2200)]
    assert counts == [2, 10, 79, 0]


@pytest.mark.parametrize("spectrum", [(0.1, 0), (50, 0), (8, 6)])
def test_the_local_error_is_of_third_order_and_near_its_estimate(spectrum):
    def rate(time, y):
        return y + np.exp(time)

    stages, errors = stages_for(Spectrum(*spectrum), 1.0, 80), []
    for dt in (0.02, 0.01):
        found = step(rate, np.ones(1), 0, dt, stages)
        errors.append((1 + dt) * np.exp(dt) - found[0])
        estimate = local_error(found - 1, rate(0, 1), rate(dt, found), dt)[0]
        assert 1 < estimate / errors[-1] < 6
    assert errors[0] / errors[1] == pytest.approx(8, rel=0.03)
