"""The tests of residuals: they seldom object to noise, and see what is not."""

import numpy as np
import pytest

from daskchemo.fitting import noise


def grid(*shape):
    axes = np.meshgrid(*(np.linspace(0, 1, n) for n in shape), indexing="ij")
    return dict(zip(("time", "x"), map(np.ravel, axes), strict=False))


def pattern(residuals, coordinates):
    return noise.pattern(residuals, coordinates, np.zeros(len(residuals), int))


@pytest.mark.parametrize("shape", [(8,), (25,), (6, 30), (30, 60)])
def test_noise_of_any_sizes_and_tails_passes(shape):
    rng, at = np.random.default_rng(0), grid(*shape)
    count = len(at["time"])
    kinds = (
        lambda: rng.standard_normal(count),
        lambda: rng.standard_t(3, count),
        lambda: rng.standard_normal(count) * (0.2 + at["time"] ** 2),
    )
    assert sum(bool(pattern(kind(), at)) for kind in kinds for _ in range(100)) <= 3
    assert sum(noise.grows_with(rng.standard_normal(count), at["time"]) for _ in range(200)) <= 2


def test_a_smooth_misfit_is_seen_far_below_the_noise():
    rng, at = np.random.default_rng(0), grid(50, 200)
    misfit = 0.15 * np.sin(7 * at["x"] + 3 * at["time"])
    assert all(pattern(misfit + rng.standard_normal(len(misfit)), at) for _ in range(5))
    scattered = {"time": rng.random(300), "x": rng.random(300)}
    assert pattern(np.sin(7 * scattered["x"]) + rng.standard_normal(300), scattered)
    assert "along time" in pattern(np.cos(7 * grid(20)["time"]), grid(20))
