"""Fits to closed forms: the values, their errors, and what a fit says of itself."""

import numpy as np
import pytest
import xarray as xr
from scipy.optimize import brentq, curve_fit, minimize_scalar
from scipy.stats import t as student

import daskchemo
from studies.synthetic import BAND, COLONY, SWIMMERS, WELL, plain_solution

from .experiments import BOUNDS, PLACES, QUICK, TIMES, assert_near, fit, kymograph, noisy, says

CAMERA = {"parameters.gain": (0.1, 100), "parameters.background": (-5, 5)}


def test_values_errors_and_correlations_are_those_of_a_fit_of_the_closed_form():
    data = 3 * kymograph() + 0.5
    data[2, 5:15] = data[4] = np.nan
    guesses = {"parameters.D": 1.0, "parameters.chi": 0.3, "parameters.gain": 15}
    best = fit(data, BOUNDS | CAMERA, observe="gain*rho + background", set=guesses)
    kept = np.isfinite(data.values)

    def closed_form(_, D, chi, gain, background):
        return (gain * WELL.exact(TIMES, PLACES, D=D, chi=chi).values + background)[kept]

    values, covariance = curve_fit(closed_form, None, data.values[kept], [0.2, 1.5, 3, 0.5])
    errors = np.sqrt(np.diag(covariance))
    assert (abs(best.value - values) < 0.2 * errors).all()
    np.testing.assert_allclose(best.error, errors, rtol=0.01)
    np.testing.assert_allclose(best.correlation, covariance / np.outer(errors, errors), atol=0.01)
    np.testing.assert_allclose(best.high - best.low, 2 * student.ppf(0.975, 136) * best.error)
    assert best.identifiable.dtype == bool and best.identifiable.all()
    assert best.attrs["warnings"] == [] and best.attrs["runs"] <= 40
    np.testing.assert_array_equal(best.data, data)
    np.testing.assert_array_equal(best.residual, best.data - best.model)
    assert np.isfinite(best.model).all()
    assert len(repr(best).splitlines()) == 6 and "Dimensions" in repr(best.isel(time=0))

    again = daskchemo.run(best.attrs["case"], progress=False, estimate=False)
    gain, background = best.value.values[2:]
    last = gain * daskchemo.frame(again).rho.interp(x=PLACES) + background
    np.testing.assert_allclose(last, best.model[-1], atol=3e-3)


def test_data_with_no_noise_give_the_truth_and_blame_the_grid():
    best = fit(kymograph(0.0), case=WELL.case, set={"parameters.D": 0.5})
    np.testing.assert_allclose(best.value, [0.2, 1.5], rtol=2e-3)
    np.testing.assert_allclose(best.value + best.grid_shift, [0.2, 1.5], rtol=2e-4)
    assert best.attrs["converged"] and says(best, "A finer grid would move")


def test_the_runs_own_output_is_fitted_exactly():
    own = daskchemo.density(daskchemo.run(QUICK, set={"time.frames": list(TIMES)}, progress=False))
    for guess in (0.2, 0.6):
        best = fit(own, set={"parameters.D": guess})
        np.testing.assert_allclose(best.value, [0.2, 1.5], rtol=1e-5)
        assert best.attrs["converged"] and best.identifiable.all()


@pytest.mark.parametrize(
    ("formula", "named"),
    [("a*b", "parameters.a * parameters.b"), ("a + 2*b", "parameters.a + 2*parameters.b")],
)
def test_parameters_that_appear_only_together_are_not_identifiable(formula, named):
    keys = {"model.sensitivity": formula, "parameters.a": 1.0, "parameters.b": 1.0}
    vary = {"parameters.D": (0.005, 10), "parameters.a": (0.05, 10), "parameters.b": (0.05, 10)}
    with pytest.warns(daskchemo.TrustWarning, match="not identifiable"):
        best = fit(kymograph(), vary, set=keys)
    plain = fit(kymograph())
    assert best.identifiable.values.tolist() == [True, False, False] and says(best, named)
    (combination,) = best.attrs["combinations"]
    assert combination["formula"] == named
    assert combination["value"] == pytest.approx(plain.value.values[1], rel=2e-3)
    assert combination["error"] == pytest.approx(plain.error.values[1], rel=0.02)
    np.testing.assert_allclose(
        [best.low[0], best.high[0]], [plain.low[0], plain.high[0]], rtol=5e-3
    )
    assert best.correlation[1, 2] == pytest.approx(-1)


def test_a_steady_profile_tells_only_the_ratio_and_an_idle_parameter_nothing():
    data = noisy(WELL.exact([30.0, 40.0], PLACES), 0.01)
    keys = {"time.end": 40, "parameters.D": 0.4, "grid.cells": 100}
    case = QUICK | {"parameters": WELL.case["parameters"] | {"idle": 1.0}}
    best = fit(data, BOUNDS | {"parameters.idle": (0.1, 10)}, case, set=keys)
    assert not best.identifiable.any() and says(best, "parameters.idle: not identifiable")
    (ratio,) = best.attrs["combinations"]
    assert ratio["formula"] == "parameters.D / parameters.chi"
    assert abs(ratio["value"] - 0.2 / 1.5) < 3 * ratio["error"]


def test_a_value_on_its_bound_is_told():
    best = fit(kymograph(), BOUNDS | {"parameters.D": (0.25, 2)}, set={"parameters.D": 2.0})
    assert best.value[0] == best.low[0] == 0.25 and says(best, "lower bound")
    assert best.on_bound.values.tolist() == [True, False]


def test_starts_find_the_better_of_two_minima():
    """χ = a² cannot reach 1.5 with a below 0, where the first guess is."""
    keys = {"model.sensitivity": "a^2", "parameters.a": -0.8, "grid.cells": 120}
    best = fit(kymograph(), {"parameters.a": (-1.1, 3)}, set=keys, starts=2)
    assert_near(best, a=np.sqrt(1.5))
    assert says(best, "starts end apart") and best.start_value.shape == (3, 1)
    assert best.start_value[0, 0] < -1 and best.start_rise[0] > 100


@pytest.mark.long
def test_a_false_minimum_with_no_band_gets_a_second_search():
    data = noisy(BAND.exact(np.linspace(0.1, 5, 10), np.linspace(0, 10, 100)), 0.02)
    keys = {"parameters.D": 0.06, "parameters.chi": 12.5, "parameters.uptake": 10}
    best = fit(
        data, dict.fromkeys(keys, (0.01, 100)), BAND.case, set=keys | {"time.tolerance": 1e-3}
    )
    assert_near(best, D=0.3, chi=2.5, uptake=2)


def test_a_rough_model_is_fitted_with_long_steps_and_says_so():
    keys = {"model.diffusivity": "D*(1 + 0.03*sin(1e9*D))", "parameters.D": 0.6, "grid.cells": 150}
    best = fit(kymograph(), set=keys)
    assert says(best, "is rough") and best.identifiable.all() and best.attrs["converged"]
    np.testing.assert_allclose(best.value, [0.2, 1.5], rtol=0.08)


def test_the_search_steps_back_from_runs_that_fail():
    """The diffusivity is negative below a = 1.9, where the first step lands."""
    keys = {"model.diffusivity": "a - 1.9", "parameters.a": 3.5, "grid.cells": 150}
    best = fit(kymograph(), {"parameters.a": (0.1, 10)}, set=keys)
    assert_near(best, a=2.1)
    assert best.attrs["failed_runs"] > 0 and best.attrs["converged"]
    with pytest.raises(daskchemo.InputError, match=r"first guess: .*model\.diffusivity"):
        fit(kymograph(), {"parameters.a": (0.1, 10)}, set=keys | {"parameters.a": 1.0})


def test_profile_intervals_are_those_of_the_closed_forms_likelihood():
    data = kymograph(0.35, seed=1)
    best = fit(data, sigma=0.35, profile=True, set={"grid.cells": 150})

    def chi_square(D):
        def at(chi):
            return float((((WELL.exact(TIMES, PLACES, D=D, chi=chi) - data) / 0.35) ** 2).sum())

        return minimize_scalar(at, bounds=(0.3, 5)).fun

    least = minimize_scalar(chi_square, bounds=(0.05, 0.6))
    ends = [brentq(lambda D: chi_square(D) - least.fun - 3.8415, least.x, end) for end in (0.02, 2)]
    np.testing.assert_allclose([best.low[0], best.high[0]], ends, rtol=0.015)
    assert best.high[0] - best.value[0] > 1.15 * (best.value[0] - best.low[0])
    assert best.profile.min() == 0 and not best.attrs["warnings"]


def test_experiments_share_the_numbers_and_each_has_its_own_noise():
    steep = noisy(WELL.exact(TIMES[:4], PLACES[::2], chi=3.0), 0.1, seed=1)
    pairs = [(kymograph(0.02), {}), (steep, {"chemicals.S.given": "-x^2"})]
    best = fit(pairs, set={"parameters.D": 0.5})
    assert_near(best, D=0.2, chi=1.5)
    assert best.data.dims == ("experiment", "time", "x") and not best.attrs["warnings"]
    np.testing.assert_allclose(best.sigma.mean(["time", "x"]), [0.02, 0.1], rtol=0.2)
    assert best.attrs["cases"][1]["chemicals"]["S"]["given"] == "-x^2"


def test_noise_that_grows_with_the_signal_widens_the_errors():
    exact = WELL.exact(np.linspace(0.1, 2, 20), np.linspace(-1.5, 2.5, 60))
    sigma = 0.003 + 0.08 * exact
    data = noisy(exact, sigma)
    alone, weighted = fit(data), fit(data, sigma=sigma)
    assert says(alone, "varies with the signal") and not says(weighted, "noise")
    slopes = [
        WELL.exact(exact.time.values, exact.x.values, **at) - exact
        for at in ({"D": 0.2001}, {"chi": 1.5001})
    ]
    inverse = np.linalg.pinv(np.reshape(slopes, (2, -1)).T / 1e-4)
    np.testing.assert_allclose(
        alone.error, np.linalg.norm(inverse * sigma.values.ravel(), axis=1), rtol=0.2
    )
    assert says(fit(data, sigma=sigma / 2), "times sigma")


def test_keller_segel_fitted_to_swimmers_is_told_by_its_residuals():
    times, places = np.linspace(0.25, 5, 12), np.linspace(0, 10, 50)
    swimmers = BAND.case | {"model": BAND.case["model"] | {"eps": 1}}
    swimmers["grid"] = swimmers["grid"] | {"velocities": 8}
    exact = xr.DataArray(plain_solution(swimmers, times, places, 100), {"time": times, "x": places})
    wrong = fit(noisy(exact, 0.01), case=BAND.case, set={"time.tolerance": 1e-3})
    right = fit(noisy(exact, 0.01), case=swimmers, set={"time.tolerance": 1e-3})
    assert says(wrong, "residuals are not noise") and not says(right, "noise")
    assert_near(right, D=0.3, chi=2.5)


def test_a_measure_over_time_with_replicates():
    exact = SWIMMERS.exact(np.linspace(0.2, 3, 10)).expand_dims(replicate=3)
    vary = {"parameters.rate": (0.1, 30)}
    best = fit(noisy(exact), vary, SWIMMERS.case, observe="spread", set={"parameters.rate": 10})
    assert_near(best, rate=2.0)
    assert best.data.sizes == {"time": 10, "replicate": 3}


def test_scattered_points_in_a_radial_run_on_a_mesh_that_changes():
    rng = np.random.default_rng(2)
    time, r = rng.uniform(0, 2, 60), rng.uniform(0, 4, 60)
    exact = xr.DataArray(
        COLONY.solution(time, r, 0.5, 0.8), {"time": ("n", time), "r": ("n", r)}, "n"
    )
    vary = {"parameters.D": (0.01, 10), "parameters.g": (-2, 5)}
    best = fit(
        noisy(exact, 0.02), vary, COLONY.case, set={"parameters.g": 0, "grid.refine": "graded"}
    )
    assert_near(best, D=0.5, g=0.8)
    assert best.model.dims == ("point",) and best.r.dims == ("point",)


def test_a_cloud_in_the_plane_in_metres_and_seconds():
    time, x, y = np.ix_([200.0, 600.0], np.linspace(-1e-3, 2e-3, 12), np.linspace(-1e-3, 1e-3, 7))
    width = 3.6e-7 + 4 * 2e-10 * time
    exact = 1e12 * 3.6e-7 / width * np.exp(-((x - 5e-4) ** 2 + y**2) / width)
    data = xr.DataArray(exact, {"time": time.ravel(), "x": x.ravel(), "y": y.ravel()})
    case = {
        "model": {"geometry": "plane", "eps": 0, "kernel": "none", "diffusivity": 1e-9},
        "initial": {"density": "1e12*exp(-((x - 5e-4)^2 + y^2)/3.6e-7)"},
        "grid": {"extent": 2.5e-3, "cells": 48},
        "time": {"end": 600},
    }
    best = fit(noisy(data, 2e10).T, {"model.diffusivity": (1e-12, 1e-8)}, case)
    assert abs(best.value - 2e-10) < 3 * best.error < 3e-11


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"vary": {"parameters.D": (1, 5)}}, "first guess parameters.D = 0.2.* outside its bounds"),
        ({"vary": {"parameters.D": (5, 0.1)}}, "the lower first"),
        ({"vary": {"parameters.D": (0, np.inf)}}, "finite numbers"),
        ({"vary": {"parameters.d": (0.1, 5)}}, "did you mean parameters.D"),
        ({"vary": {"D": (0.1, 5)}}, "did you mean parameters.D"),
        ({"vary": {"model.diffusivity": (0.1, 5)}}, "not one number"),
        ({"vary": {"initial.mass": (0.1, 5)}}, "has no value"),
        ({"vary": {"grid.cells": (10, 500)}}, "not a number of the model"),
        ({"vary": ["parameters.D"]}, "with their bounds"),
        ({"data": kymograph()[:1, :2]}, "too few"),
        ({"data": kymograph() * np.nan}, "only gaps"),
        ({"data": kymograph().values}, "does not say its times"),
        ({"data": kymograph().rename(x="y")}, "no coordinate x"),
        ({"data": kymograph().isel(x=0, drop=True)}, "observe a measure"),
        ({"data": kymograph().expand_dims(strain=2)}, "dimension strain"),
        ({"data": [(kymograph(), {"parameters.D": 1})]}, "both varied and set"),
        ({"set": {"time.end": 1}}, "outside the case's time span: its time runs from 0.1 to 2"),
        ({"set": {"grid.x": [0, 3]}}, "outside the case's domain: its x runs from -1.5"),
        ({"observe": "gain*rho"}, "'gain' is unknown"),
        ({"observe": "rho*mass"}, "cannot stand beside"),
        ({"observe": "2*D"}, "no field or measure"),
        ({"observe": "__import__('os')"}, "observe is not valid"),
        ({"sigma": 0}, "sigma = 0"),
        ({"sigma": kymograph()[1:]}, "lacks some points"),
        ({"sigma": [1, 2]}, "one for each"),
        ({"starts": -1}, "whole number"),
    ],
)
def test_bad_input_is_refused_with_its_cause(changes, words, tmp_path):
    with pytest.raises(daskchemo.InputError, match=words):
        fit(**{"data": kymograph(), "store": tmp_path / "fit.zarr"} | changes)
    assert not list(tmp_path.iterdir())
