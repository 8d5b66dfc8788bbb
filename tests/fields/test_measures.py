"""Measures of known fields: their values, their order, and that blocks agree."""

import numpy as np
import pytest
from scipy.special import erf

import daskchemo
from daskchemo.blocks import together
from daskchemo.fields import Measures
from daskchemo.geometry import geometry_of
from daskchemo.model import Model
from daskchemo.model.outline import cut_cells


def case_with(measures, geometry="line", cells=64, **keys):
    case = {
        "model": {"geometry": geometry, "eps": 0, "kernel": "none"},
        "initial": {"density": 1},
        "grid": {"cells": cells, "extent": 4},
        "time": {"end": 1},
        "measures": measures,
    }
    return daskchemo.load_case(case, keys)


def taken(case, density):
    mesh = geometry_of(case).uniform(case)
    return Measures(Model.of(case), mesh).take({"rho": mesh.averages(density)}, 0.0)


def errors(geometry, cells, rng):
    """Of a Gaussian's measures, with each jump, level and probe at a random place."""
    a, level, b = rng.uniform(0.3, 1.2), rng.uniform(0.2, 0.7), rng.uniform(-0.5, 0.5)
    axis, in_plane = "r" if geometry == "radial" else "x", geometry == "plane"
    beyond = f"0.6*x + 0.8*y > {a}" if in_plane else f"{axis} > {a}"
    tail = np.exp(-(a**2)) if geometry == "radial" else (1 - erf(a)) / 2
    mass, radius = np.sqrt(np.pi) if geometry == "line" else np.pi, np.sqrt(-np.log(level))
    stated = {
        "caught": ({"total": f"rho*({beyond})"}, mass * tail),
        "share": ({"mean": beyond}, tail),
        "spread": ({"mean": f"{axis}^2"}, 1 if geometry == "radial" else 0.5),
        "edge": ({"front": f"rho - {level}"}, radius),
        "compared": ({"front": f"rho >= {level}"}, radius),
        "covered": (
            {"total": f"rho > {level}"},
            2 * radius if geometry == "line" else np.pi * radius**2,
        ),
        "probe": (
            {"value": "rho", "at": [a, b] if in_plane else a},
            np.exp(-(a**2) - in_plane * b**2),
        ),
    }
    case = case_with({name: one for name, (one, _) in stated.items()}, geometry, cells)
    found = taken(case, lambda *place: np.exp(-sum(x**2 for x in place)))
    return [abs(found[name] - exact) for name, (_, exact) in stated.items()]


@pytest.mark.parametrize("geometry", ["line", "radial", "plane"])
def test_each_measure_is_second_order_wherever_it_lies_among_the_cells(geometry):
    coarse, fine = (
        np.max([errors(geometry, cells, np.random.default_rng(seed)) for seed in range(12)], axis=0)
        for cells in (48, 192)
    )
    assert (np.log(coarse / fine) / np.log(4) > 1.8).all(), (coarse, fine)


def test_a_step_in_empty_surroundings_gives_no_overshoot_and_no_nan():
    measures = {
        "edge": {"front": "rho - 0.5"},
        "support": {"total": "rho > 0"},
        "entropy": {"total": "rho*log(rho)"},
        "inside": {"value": "rho", "at": 0.9},
        "outside": {"value": "rho", "at": 1.1},
        "nowhere": {"front": "rho - 2"},
        "everywhere": {"front": "rho + 1"},
        "windowed": {"front": "(rho - 0.5)*(x < 0.33)"},
    }
    found = taken(case_with(measures), lambda x: 1.0 * (abs(x) < 1))
    np.testing.assert_allclose(list(found.values()), [1, 2, 0, 1, 0, np.nan, 4, 0.33], atol=1e-3)


def test_in_a_mask_and_with_slopes():
    """A Gaussian in a disc of radius 1.5 about its own centre."""
    measures = {
        "mass_right": {"total": "rho*(x > 0.3)"},
        "area": {"total": "1"},
        "spread": {"mean": "(x - 0.3)^2"},
        "edge": {"front": "rho - 0.5"},
        "filled": {"front": "rho"},
        "steepness": {"value": "slope(rho)", "at": [0.9, 0.8]},
        "variation": {"total": "slope(log(rho))^2*rho"},
    }
    tail = np.exp(-2.25)
    exact = [np.pi * (1 - tail) / 2, np.pi * 2.25, (1 - 3.25 * tail) / (1 - tail) / 2]
    exact += [np.sqrt(np.log(2)), 1.5, 2 / np.e, 4 * np.pi * (1 - 3.25 * tail)]
    keys = {"grid.inside": "(x - 0.3)^2 + y^2 < 2.25", "grid.extent": 2}

    def errors(cells):
        case = case_with(measures, "plane", cells, **keys)
        mesh = geometry_of(case).uniform(case)
        x, y = cut_cells(case, mesh).centroids
        found = Measures(Model.of(case), mesh).take({"rho": np.exp(-((x - 0.3) ** 2) - y**2)}, 0.0)
        return np.abs(np.divide(list(found.values()), exact) - 1)

    coarse, fine = errors(40), errors(160)
    assert (fine[:-1] < coarse[:-1] / 8).all() and fine[:-1].max() < 1e-3, (coarse, fine)
    assert fine[-1] < coarse[-1] / 3  # a slope is of first order beside the rim


@pytest.mark.parametrize("edge", ["wall", "periodic"])
@pytest.mark.parametrize(("count", "inside"), [(2, None), (6, None), (4, "(x - 1)^2 + y^2 > 0.7")])
def test_blocks_agree_with_one(edge, count, inside):
    measures = {
        "caught": {"total": "rho*(x + rho > where(rho > 0.4, y, 0.1))"},
        "centre": {"mean": "x*slope(rho)"},
        "edge": {"front": "rho - 0.5"},
        "middle": {"value": "rho*x", "at": [0.01, -0.02]},
        "corner": {"value": "rho", "at": [4, -3.99]},
    }
    case = case_with(measures, "plane", 24, **{"grid.edge": edge, "grid.inside": inside})
    mesh, model = geometry_of(case).uniform(case), Model.of(case)
    density = np.random.default_rng(1).random(mesh.shape)

    def take(team):
        own = Measures(model, mesh, team)
        return own.take({"rho": density[own.patch.box]}, 0.0)

    whole = Measures(model, mesh).take({"rho": density}, 0.0)
    for found in together(count, take):
        assert found == pytest.approx(whole, rel=1e-12)


@pytest.mark.parametrize(
    ("measures", "words"),
    [
        ({"a": {"total": "rho", "mean": "x"}}, "measures.a .* give one of"),
        ({"a": {"value": "rho"}}, "value and at go together"),
        ({"a": {"totl": "rho"}}, "did you mean total"),
        ({"a": "rho"}, "measures.a .* table of keys"),
        ({"a": {"value": "rho", "at": 5}}, "at = 5.0 is outside the domain"),
        ({"a": {"value": "rho", "at": [0, 0]}}, "use one number"),
        ({"a": {"mean": "v"}}, "measures.a.mean .* cannot be used here"),
        ({"Mass": {"total": "rho"}}, "in use"),
        ({"../a": {"total": "rho"}}, "not a valid name"),
    ],
)
def test_a_bad_measure_is_refused_by_name(measures, words):
    with pytest.raises(daskchemo.InputError, match=words):
        case_with(measures)


@pytest.mark.parametrize(
    "keys",
    [
        {"time.scheme": "implicit"},
        {"time.scheme": "parity2", "model.eps": 0.5},
        {"model.geometry": "radial", "time.scheme": "parity1", "model.eps": 0.5},
        {"model.geometry": "plane", "grid.cells": 24},
    ],
)
def test_every_scheme_records_measures_beside_the_mass(keys, tmp_path):
    measures = {"all": {"total": "rho"}, "none": {"front": "-rho"}, "clock": {"mean": "t"}}
    plane = keys.get("model.geometry") == "plane"
    shape = "exp(-r^2)" if keys.get("model.geometry") == "radial" else "exp(-x^2)"
    case = case_with(measures, **keys, **{"initial.density": shape, "grid.velocities": 4})
    rows = daskchemo.run(case, set={"time.frames": 2}, store=tmp_path / "a.zarr")["diagnostics"]
    np.testing.assert_allclose(rows["all"], rows.mass, rtol=1e-6)
    np.testing.assert_allclose(rows.clock, rows.time, rtol=1e-12)
    np.testing.assert_array_equal(rows.none, 0.0 if plane else np.nan)
