"""Small synthetic experiments, and a short way to fit them."""

import numpy as np

import daskchemo
from studies.synthetic import WELL

BOUNDS = {"parameters.D": (0.005, 10), "parameters.chi": (0.05, 20)}
QUICK = WELL.case | {"time": {"end": 2, "tolerance": 1e-4}}
TIMES, PLACES = np.array([0.1, 0.25, 0.3, 0.6, 1.1, 2.0]), np.linspace(-1.5, 2.5, 30)


def noisy(exact, sigma=0.03, seed=0):
    return exact + sigma * np.random.default_rng(seed).standard_normal(exact.shape)


def kymograph(sigma=0.03, seed=0, **parameters):
    return noisy(WELL.exact(TIMES, PLACES, **parameters), sigma, seed)


def fit(data, vary=BOUNDS, case=QUICK, **options):
    return daskchemo.fit(case, data, vary, progress=False, **options)


def assert_near(best, sigmas=3.5, **truth):
    for name, value in truth.items():
        found = best.sel(parameter=f"parameters.{name}")
        assert abs(found.value - value) < sigmas * found.error < np.inf, (name, best)


def says(best, words):
    return any(words in warning for warning in best.attrs["warnings"])
