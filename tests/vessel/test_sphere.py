"""Three dimensions with spherical symmetry, against exact laws and a Monte Carlo value."""

import numpy as np
import pytest

import daskchemo

from .running import field, mesh_of, order, run, total

CLOUD = {
    "model.geometry": "sphere",
    "initial.density": "exp(-r^2)",
    "grid.extent": 6,
    "grid.angles": 16,
}


def mean_square(result):
    mesh = mesh_of(result)
    return mesh.integrate(field(result) * mesh.averages(np.square)) / total(result)


def test_a_free_cloud_spreads_as_a_persistent_walk():
    result = run(CLOUD | {"model.eps": 1, "model.speeds": [1], "grid.cells": 200})
    assert mean_square(result) - 1.5 == pytest.approx(2 * np.exp(-1), rel=1e-3)
    assert result.attrs["diffusivity"] == pytest.approx(1 / 3)
    assert run(CLOUD | {"grid.cells": 8}).attrs["diffusivity"] == pytest.approx(1 / 5)


def test_a_cloud_that_climbs_a_signal_matches_monte_carlo():
    keys = CLOUD | {"model.eps": 0.4, "model.speeds": [1], "model.tumbling": "-2*tanh(along(S))"}
    result = run(keys | {"chemicals.S.given": "2*exp(-r^2)", "grid.cells": 240})
    assert mean_square(result) == pytest.approx(2.3566, abs=2.4e-3)
    mesh = mesh_of(result)
    assert mesh.integrate(field(result) * (mesh.centers < 1)) / total(result) == pytest.approx(
        0.3908, rel=3e-3
    )


@pytest.mark.parametrize("eps", [0, 0.5])
def test_a_ball_is_second_order_up_to_its_centre(eps):
    keys = CLOUD | {
        "model.eps": eps,
        "model.kernel": "local",
        "grid.velocities": 4,
        "time.step": 0.025,
    }
    runs = [run(keys | {"grid.cells": n, "time.end": 0.5}) for n in (32, 64, 128)]
    assert order(runs) == pytest.approx(2, abs=0.15)


def test_the_open_scheme_agrees_with_the_closed_one_between_walls():
    keys = CLOUD | {
        "model.eps": 0.5,
        "model.kernel": "local",
        "grid.velocities": 4,
        "grid.r": [0.5, 2],
    }
    del keys["grid.extent"]
    closed, opened = run(keys), run(keys | {"boundary.outer.rho.flux": 0})
    np.testing.assert_allclose(field(opened), field(closed), rtol=2e-4)


def test_the_exact_blow_up_is_followed_to_its_time():
    def exact(z):
        return f"4*(6 + {z})/((2 + {z})^2*(1 - t))"

    keys = {
        "model": {"geometry": "sphere", "eps": 0, "diffusivity": 1, "sensitivity": 1},
        "initial": {"density": exact("r^2").replace("t", "0")},
        "boundary": {"outer": {"rho": {"value": exact("9/(1 - t)")}}},
        "grid": {"r": [0, 3], "refine": "graded", "cells": 300},
        "time": {"end": 2, "frames": [0.9], "stop_density": 1e6},
    }
    result = daskchemo.run(keys, progress=False, estimate=False)
    assert result.attrs["blow_up_time"] == pytest.approx(1, rel=1e-3)
    frame = daskchemo.frame(result, 0.9)
    z = frame.r.values**2 / 0.1
    np.testing.assert_allclose(frame.rho, 40 * (6 + z) / (2 + z) ** 2, rtol=3e-3)
