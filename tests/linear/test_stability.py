"""Growth rates against dispersion relations in closed form, and against faint waves in runs."""

import json
import warnings

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import jnp_zeros, jvp, yvp

import daskchemo
from studies.faint_modes import compared, random_case

KS = np.array([0, 0.3, 1.1, 2.0, 7.0])
SWIMMING = {"model.sensitivity": None, "model.diffusivity": None, "parameters.r": 0.5}
SWIMMING |= {"model.tumbling": "-8*along(S)", "initial.density": 1}
FLAT = {"initial.density": 1.2, "grid.cells": 32, "model.growth": "1 - rho"}
FLAT |= {"parameters": {"D": 1, "chi": 5}}  # r may be the radius


def stability(ks=(1.0,), case="patterns", **keys):
    keys = {key.replace("__", "."): value for key, value in keys.items()}
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        return daskchemo.stability(case, ks, set=keys)


def larger_root(k, D=1.0, chi=5.0, r=1.0):
    """Of (s + Dk² + r)(s + k² + 1) = χk²."""
    a, b = D * k**2 + r, k**2 + 1
    return (np.sqrt((a - b) ** 2 + 4 * chi * k**2 + 0j) - a - b) / 2


@pytest.mark.parametrize("geometry", ["line", "radial", "sphere", "plane"])
@pytest.mark.parametrize("chi", [5.0, -5.0])
def test_the_limit_with_logistic_growth(geometry, chi):
    keys = {"model.geometry": geometry, "parameters.chi": chi, "parameters.D": 0.4}
    found, exact = stability(KS, **FLAT | keys), larger_root(KS, 0.4, chi)
    np.testing.assert_allclose(found.growth_rate + 1j * found.frequency, exact, atol=1e-7)
    assert found.state == pytest.approx({"rho": 1, "S": 1}) and found.unstable == (chi > 0)
    assert not found.warnings


def test_the_fastest_wave_and_the_default_wavenumbers():
    found = stability(None)
    assert found.fastest_k == pytest.approx(np.sqrt(5) / 2, rel=1e-6)
    assert found.fastest_rate == pytest.approx(0.25) and found.domain_k == pytest.approx(
        14 * np.pi / 40
    )
    assert found.k[0] == 0 and found.growth_rate[-1] < 0 < found.growth_rate.max()
    assert not stability(parameters__chi=3.999).unstable
    assert stability(parameters__chi=4.001, grid__extent=200).unstable


@pytest.mark.parametrize(
    ("eps", "rate"), [(0.3, 0.34838), (1e-4, 0.39575), (1e-11, 0.39575), (0, 0.39575)]
)
def test_swimming_cells_on_the_line(eps, rate):
    found = stability([1.5], model__eps=eps, **SWIMMING)
    assert found.growth_rate.item() == pytest.approx(rate, abs=1e-5) and not found.warnings


@pytest.mark.parametrize(
    ("geometry", "exact"),
    [
        ("line", lambda k: -0.5 + np.sqrt(0.25 - k**2 + 0j)),
        ("plane", lambda k: np.sqrt(1 - k**2) - 1),
        ("sphere", lambda k: k / np.tan(k) - 1),
    ],
)
def test_free_cells_of_one_speed(geometry, exact):
    model = {"geometry": geometry, "eps": 1, "kernel": "none", "speeds": [1]}
    case, ks = (
        {"model": model, "initial": {"density": 2}, "time": {"end": 1}},
        np.array([0.1, 0.4, 0.8]),
    )
    found = stability(ks, case, grid__cells=8)
    np.testing.assert_allclose(found.growth_rate + 1j * found.frequency, exact(ks), atol=1e-5)
    assert found.state == {"rho": pytest.approx(2)} and not found.unstable and found.fastest_k == 0


def test_physical_units():
    """The same model, with lengths of 1e-4, times of 1e3 and densities of 1e12."""
    case = {
        "model": {
            "eps": 0,
            "diffusivity": 1e-11,
            "sensitivity": 5e-5,
            "growth": "1e-3*(1 - rho/1e12)",
        },
        "chemicals": {"S": {"diffusivity": 1e-11, "source": "1e-21*rho - 1e-3*S"}},
        "initial": {"density": 7e11},
        "grid": {"extent": 2e-3},
        "time": {"end": 1e5},
    }
    found = stability(KS * 1e4, case)
    np.testing.assert_allclose(found.growth_rate, 1e-3 * larger_root(KS).real, rtol=1e-7)
    assert found.fastest_k == pytest.approx(1e4 * np.sqrt(5) / 2, rel=1e-6)


@pytest.mark.parametrize(
    "seed", [2, 3, *(pytest.param(n, marks=pytest.mark.long) for n in (0, 1, *range(4, 10)))]
)
def test_random_models_agree_with_a_faint_wave_in_a_run(seed):
    linear, run = compared(*random_case(seed))
    assert abs(linear - run) < 0.005 * abs(run)


@pytest.mark.parametrize(
    ("chemicals", "growth", "state"),
    [
        ({"S": {"source": "3*rho - S"}}, None, {"rho": 0.5, "S": 1.5}),
        ({"S": {"source": "-50*rho*S/(1e-4 + S)", "initial": 1}}, None, {"rho": 0.5, "S": 0}),
        ({"S": {"source": "-2*rho*S", "initial": 0.4}}, "S", {"rho": 0.7, "S": 0}),
        ({"S": {"source": "rho - S"}}, "(rho - 0.4)*(1 - rho)", {"rho": 0.4, "S": 0.4}),
        ({"S": {"source": "-1 - rho - S"}}, "1 - rho/0.6", {"rho": 0.6, "S": -1.6}),
        ({"S": {"source": "rho", "instant": True, "diffusivity": 1}}, None, {"rho": 0.5, "S": 0}),
        ({"S": {"source": "A - S^2"}, "A": {"given": 4}}, None, {"rho": 0.5, "S": 2}),
        (
            {"S": {"source": "1e8*(2*B - S)", "initial": 3}, "B": {"source": "1e8*(S - 2*B)"}},
            None,
            {"rho": 0.5, "S": 2, "B": 1},
        ),
    ],
)
def test_the_state_is_the_nearest_that_keeps_what_is_conserved(chemicals, growth, state):
    keys = {"chemicals": chemicals, "model.growth": growth, "initial.density": "0.5 + x/80"}
    assert stability(**keys).state == pytest.approx(state, rel=1e-9, abs=1e-14)


@pytest.mark.parametrize(("geometry", "power"), [("line", 1), ("plane", 2)])
def test_the_potential(geometry, power):
    keys = {"model.geometry": geometry, "chemicals": {}, "model.growth": None}
    keys = FLAT | keys
    found = stability(KS[1:], grid__edge="periodic", **keys)
    np.testing.assert_allclose(
        found.growth_rate, 6 * KS[1:] ** (2 - power) - KS[1:] ** 2, atol=1e-8
    )
    assert found.unstable and not found.warnings
    with pytest.warns(daskchemo.TrustWarning, match="free space"):
        assert stability(**keys).unstable is None


def annulus(k):
    return jvp(0, k) * yvp(0, 3.5 * k) - jvp(0, 3.5 * k) * yvp(0, k)


FIXED = {"rho": {"value": 1}, "S": {"value": 1}}
DISC = {
    "model.geometry": "plane",
    "grid.extent": 2,
    "grid.inside": "x^2 + y^2 < 1.7^2",
}


@pytest.mark.parametrize(
    ("keys", "k"),
    [
        ({"grid.x": [0, 3]}, np.pi / 3),
        ({"grid.x": [0, 3], "grid.edge": "periodic"}, 2 * np.pi / 3),
        ({"grid.x": [0, 1]}, 0),
        ({"grid.x": [0, 1], "boundary.left": FIXED}, np.pi / 2),
        ({"grid.x": [0, 1], "boundary.left": FIXED, "boundary.right": FIXED}, np.pi),
        (
            {"model.geometry": "plane", "grid.x": [0, 4.5], "grid.y": [0, 3.6]},
            np.pi * np.hypot(1 / 4.5, 1 / 3.6),
        ),
        ({"model.geometry": "radial", "grid.extent": 3}, jnp_zeros(0, 1)[0] / 3),
        ({"model.geometry": "radial", "grid.r": [1, 3.5]}, brentq(annulus, 0.5, 2)),
        ({"model.geometry": "sphere", "grid.extent": 4}, 4.493409 / 4),
    ],
)
def test_the_domains_own_waves(keys, k):
    found = stability(**FLAT | keys)
    assert found.domain_k == pytest.approx(k, rel=1e-5)
    assert found.domain_rate == pytest.approx(larger_root(found.domain_k).real)
    assert found.unstable == (larger_root(k).real > 0)


@pytest.mark.parametrize(("rim", "root", "order"), [({}, 1.841184, 1.5), (FIXED, 2.404826, 1)])
def test_the_waves_in_a_round_mask_converge_to_bessels(rim, root, order):
    keys = FLAT | DISC | {"boundary.mask": rim}
    coarse, fine = (
        abs(stability(**keys | {"grid.cells": n}).domain_k * 1.7 / root - 1) for n in (32, 128)
    )
    assert fine < coarse / 4**order < 2e-3


@pytest.mark.parametrize("geometry", ["line", "plane"])
def test_a_flow_that_leaves_the_chemical_behind(geometry):
    flow = 2 if geometry == "line" else [1.2, -1.6]
    keys = {"model.geometry": geometry, "model.flow": flow, "chemicals.S.carried": False} | FLAT
    found = stability(
        [1.1], grid__edge="periodic", **keys | {"parameters.chi": -3, "parameters.D": 2}
    )

    def rate(speed):
        return np.linalg.eigvals([[-3.42 - 1.1j * speed, -3 * 1.21], [1, -2.21]]).real.max()

    assert found.growth_rate.item() == pytest.approx(rate(2), rel=1e-5) and rate(2) > rate(1)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"boundary.left.S": {"value": 1}}, "fixes only some"),
        ({"boundary.left.rho": {"value": 0}}, "does not keep the uniform state"),
        ({"model.flow": 1}, "flow meets a side"),
        ({"model.tumbling": "v"}, "drift toward a side"),
        ({"model.eps": 0.3}, "kink"),
        (
            {
                "chemicals.S.diffusivity": 0,
                "chemicals.S.instant": True,
                "model.sensitivity": "2/(1 + S)^2 + 1",
            },
            "ill posed",
        ),
    ],
)
def test_what_the_rates_do_not_cover_is_told(keys, words):
    with pytest.warns(daskchemo.TrustWarning, match=words):
        stability(**keys)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"model.tumbling": "-sign(along(S))"}, r"model\.tumbling = .* has a jump"),
        ({"model.tumbling": "ahead(log(1 + S)) > 0", "model.eps": 0.1}, "has a jump"),
        ({"model.sensitivity": "5*(S > 1)"}, r"model\.sensitivity\.S = .* has a jump"),
        ({"model.diffusivity": "1 + (rho >= 1)"}, r"model\.diffusivity = .* has a jump"),
        ({"model.growth": "max(1 - rho, 2 - 2*rho)"}, "has a kink"),
        ({"model.tumbling": "sign(along(S))*sqrt(abs(along(S)))"}, "no finite slope"),
        ({"model.growth": "1 - rho + x"}, "depends on place or time"),
        ({"model.growth": None, "chemicals.S.source": "rho"}, "no uniform steady state"),
    ],
)
def test_a_model_with_no_linearisation_is_refused(keys, words):
    with pytest.raises(daskchemo.InputError, match=words):
        stability(**keys)


def test_a_jump_away_from_the_state_or_one_that_cancels_is_no_obstacle():
    plain = stability([1.5], **SWIMMING).growth_rate.item()
    for formula in ("-8*along(S)*(S > 0.5)", "-16*along(S)*(along(S) > 0)"):
        found = stability([1.5], **SWIMMING | {"model.tumbling": formula})
        assert found.growth_rate.item() == pytest.approx(plain, rel=1e-7)


def test_a_population_split_in_two_has_the_same_least_damped_mode():
    species = {"a": {"initial": 0.3}, "b": {"initial": 0.7}}
    keys = SWIMMING | {"model.eps": 0.3, "initial.density": None, "species": species}
    found = stability([1.5], **keys)
    assert found.attrs["state"] == pytest.approx({"rho": 1, "a": 0.3, "b": 0.7, "S": 1})
    assert found.growth_rate.item() == pytest.approx(0.34838, abs=1e-5)


def test_the_command_line(cli):
    text = cli("stability", "patterns").stdout
    assert "rho = 1, S = 1" in text and "unstable" in text and "k = 1.11803" in text
    found = json.loads(
        cli(
            "stability", "patterns", "-k", "lin:0:2:3", "--set", "parameters.chi=3", "--json"
        ).stdout
    )
    assert found["growth_rate"] == pytest.approx(larger_root(np.arange(3.0), chi=3).real)
    assert found["unstable"] is False
    for words in (["band"], ["patterns", "-k", "-1"], ["patterns", "-k", "wide"]):
        assert cli("stability", *words).exit_code == 2
