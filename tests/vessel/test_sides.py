"""Sides, flows and sources on one axis: exact laws, independent values, orders and the limit."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import erfc

import daskchemo
from daskchemo import RunError

from ..helpers import assert_same_run
from .running import at, field, mesh_of, order, run, total

FEW = {"grid.velocities": 8, "grid.angles": 8}
RESERVOIR = {
    "grid.x": [1, 4],
    "grid.cells": 200,
    "time.end": 2,
    "model.growth": "0.3*N - 0.1",
    "initial.density": "exp(-2*(x - 1)^2)",
    "chemicals.N": {"diffusivity": 0.3, "source": "-0.5*rho*N", "initial": "sin(pi*(x - 1)/6)"},
    "boundary.left": {"rho": {"value": "1 + 0.5*sin(t)^2"}, "N": {"value": 0}},
    "boundary.right.N.flux": "2*(1 - N)",
}
# Each has keys, places, and for each field its integral and its values there, which are from an
# independent upwind solver extrapolated from two grids.
REFERENCES = {
    "drift and flow": (
        RESERVOIR
        | {
            "model.diffusivity": "0.2 + 0.1*rho",
            "model.sensitivity.N": "1.5/(1 + N)",
            "model.flow": 0.4,
            "boundary.right.rho": "outflow",
        },
        [1.5, 2.5, 3.5],
        {
            "rho": (2.46711, [1.20073, 0.78998, 0.46864]),
            "N": (0.96304, [0.04345, 0.23685, 0.64363]),
        },
    ),
    "kinetic": (
        RESERVOIR
        | {
            "model.eps": 0.3,
            "model.tumbling": "-1.5*tanh(along(N))",
            "boundary.right.rho.value": 0,
            "grid.velocities": 16,
        },
        [1.5, 2.5, 3.5],
        {
            "rho": (1.37772, [0.85262, 0.38419, 0.11544]),
            "N": (1.48616, [0.15280, 0.50409, 0.83105]),
        },
    ),
    "shell": (
        {
            "model.geometry": "sphere",
            "model.diffusivity": 0.3,
            "model.sensitivity.C": 1.2,
            "chemicals.C": {"diffusivity": 0.8, "source": "-0.2*rho*C"},
            "boundary.inner": {"rho": {"flux": "-0.3*rho"}, "C": {"flux": "2*(1 - exp(-3*t))"}},
            "boundary.outer": {"rho": {"value": 1}, "C": {"value": 0}},
            "grid.r": [0.5, 3],
            "grid.cells": 250,
            "time.end": 1.5,
        },
        [0.7, 1.2, 2.0],
        {
            "rho": (110.338, [1.62468, 0.93541, 0.93682]),
            "C": (5.56797, [0.50740, 0.18312, 0.04195]),
        },
    ),
}


def assert_balanced(result):
    rows = result["diagnostics"]
    gained = rows.mass + rows.outflow - rows.get("produced", 0)
    assert float(abs(gained - rows.mass[0]).max()) < 1e-12 * float(
        max(rows.mass.max(), abs(rows.outflow).max())
    )
    sides = sum(rows[name] for name in rows if name.startswith("outflow_"))
    np.testing.assert_allclose(rows.outflow, sides, atol=1e-12 * float(rows.mass.max()))
    assert result.attrs["mass_drift"] < 1e-12


@pytest.mark.parametrize("name", REFERENCES)
def test_whole_experiments_match_an_independent_solver(name):
    keys, places, expected = REFERENCES[name]
    assert_balanced(result := run(keys))
    for word, (integral, values) in expected.items():
        assert total(result, word) == pytest.approx(integral, rel=1e-3)
        assert at(result, places, word) == pytest.approx(values, abs=1e-3 * max(values))


@pytest.mark.parametrize(
    ("runs", "transmitted", "quarter"),
    [(1, 0.55341, 0.61828), (5, 0.20766, 0.69587), (100, 0.013147, 0.74650)],
)
def test_a_slab_transmits_as_in_radiative_transfer(runs, transmitted, quarter):
    keys = {"model.eps": 1 / runs, "grid.x": [0, 1], "grid.cells": 400, "grid.velocities": 32}
    keys |= {
        "boundary.left.rho.value": 1,
        "boundary.right.rho.value": 0,
        "initial.density": "1 - x",
    }
    result = run(keys | {"time.end": 40, "time.tolerance": 1e-3})
    rows = result["diagnostics"]
    flux = np.diff(rows.outflow_right)[-1] / np.diff(rows.time)[-1]
    assert 4 * flux / runs == pytest.approx(transmitted, rel=1e-3)
    assert at(result, 0.25) == pytest.approx(quarter, rel=1e-3)


def test_angiogenesis_from_an_empty_start():
    keys = {"model.diffusivity": 1e-3, "model.sensitivity.c": 0.75, "initial.density": 0}
    keys |= {"model.growth": "100*(1 - rho)*max(c - 0.2, 0) - 4", "grid.x": [0, 1], "time.end": 0.3}
    keys["chemicals.c"] = {
        "diffusivity": 1,
        "source": "-c - 10*rho*c/(1 + c)",
        "initial": "cos(pi*x/2)",
    }
    keys["boundary.left"] = {"rho": {"value": 0}, "c": {"value": 1}}
    keys["boundary.right"] = {"rho": {"value": 1}, "c": {"value": 0}}
    assert_balanced(result := run(keys | {"grid.cells": 2000, "time.tolerance": 1e-4}))
    assert (total(result), at(result, 0.5, "c")) == pytest.approx((0.13039, 0.45012), rel=3e-3)


SIDES = {
    "value": {"value": "1 + 0.5*t^3"},
    "flux": {"flux": "t^2*(2 - rho^2) + 0.1*t^2*C"},
    "outflow": "outflow",
}


def smooth(geometry, kind, eps, flow):
    """At rest and in equilibrium at t = 0, so that the data agree with the sides."""
    x, (lower, upper) = (
        ("x", ("left", "right")) if geometry == "line" else ("r", ("inner", "outer"))
    )
    chemical = {"flux": "t^2*(1 - C^2)"} if kind == "flux" else SIDES[kind]
    return FEW | {
        "model.geometry": geometry,
        "model.eps": eps,
        "model.speeds": [0.6, 1],
        "model.tumbling": "-2*tanh(along(C))",
        "model.source": f"t^2*(1 + sin(3*{x}))",
        "model.flow": flow and f"{flow}*t^2/{x}",
        f"grid.{x}": [0.5, 1.5],
        "chemicals.C": {"diffusivity": 0.3, "source": f"t*rho*{x}", "initial": 1},
        "boundary": {side: {"rho": SIDES[kind], "C": chemical} for side in (lower, upper)},
        "time.end": 0.8,
    }


@pytest.mark.parametrize("kind", SIDES)
@pytest.mark.parametrize(
    ("geometry", "eps", "flow"),
    [
        ("sphere", 0, -1),
        ("line", 0.5, 0.4),
        *(
            pytest.param(*one, marks=pytest.mark.long)
            for one in [("line", 0, 1), ("line", 0.5, 0), ("sphere", 0.5, 0), ("radial", 0.5, 0)]
        ),
    ],
)
def test_each_kind_of_side_is_second_order(geometry, eps, flow, kind):
    keys = smooth(geometry, kind, eps, flow) | {"time.step": 0.05, "time.tolerance": 1e-7}
    least = 128 if eps and geometry != "line" else 64  # a grazing run goes little way along r
    runs = [run(keys | {"grid.cells": least * factor}) for factor in (1, 2, 4)]
    assert (order(runs), order(runs, "C")) == pytest.approx((2, 2), abs=0.15)
    assert_balanced(runs[0])


@pytest.mark.parametrize("kind", SIDES)
@pytest.mark.parametrize(
    ("geometry", "flow"),
    [
        ("sphere", -1),
        *(pytest.param(*one, marks=pytest.mark.long) for one in [("line", 3), ("radial", 0)]),
    ],
)
def test_a_coarse_mesh_has_the_limits_answer_at_a_small_eps(geometry, flow, kind):
    keys = {"grid.cells": 12, "model.speeds": None}
    limit, kinetic = (run(smooth(geometry, kind, eps, flow) | keys) for eps in (0, 1e-6))
    np.testing.assert_allclose(field(kinetic), field(limit), rtol=2e-4)
    assert kinetic.attrs["steps"] <= 1.2 * limit.attrs["steps"]


@pytest.mark.long
@pytest.mark.parametrize("kind", SIDES)
def test_the_order_returns_once_the_layer_of_the_slowest_waves_is_resolved(kind):
    """Along a radius, this flow is half as fast as the most grazing direction."""
    keys = smooth("radial", kind, 0.5, 0.1) | {"time.step": 0.05, "time.tolerance": 1e-7}
    assert order([run(keys | {"grid.cells": n}) for n in (256, 512, 1024)]) == pytest.approx(
        2, abs=0.15
    )


@pytest.mark.parametrize("refine", ["none", "graded"])
def test_a_reservoir_fills_an_empty_line_as_the_error_function(refine):
    keys = {"initial.density": 0, "boundary.left.rho.value": 3e11, "model.diffusivity": 2e-10}
    keys |= {"grid.x": [0, 1e-3], "time.end": 100, "grid.cells": 200, "grid.refine": refine}
    assert_balanced(result := run(keys))
    exact = mesh_of(result).averages(lambda x: 3e11 * erfc(x / np.sqrt(8e-8)))
    assert abs(field(result) - exact).max() < 2e-4 * 3e11
    assert result.attrs["steps"] < 1000


@pytest.mark.parametrize(("geometry", "eps"), [("line", 0.3), ("radial", 0), ("sphere", 0.3)])
def test_a_source_adds_its_integral_to_an_empty_vessel(geometry, eps):
    keys = FEW | {
        "model.geometry": geometry,
        "model.eps": eps,
        "initial.density": 0,
        "grid.cells": 16,
    }
    assert_balanced(result := run(keys | {"model.source": "where(t > 0.5, 1, 0)*(2 - rho)"}))
    np.testing.assert_allclose(field(result), 2 * (1 - np.exp(-0.5)), rtol=2e-3)


@pytest.mark.parametrize("eps", [0, 2])
def test_a_uniform_flow_round_a_ring_only_shifts_the_solution(eps):
    keys = FEW | {"model.eps": eps, "grid.edge": "periodic", "time.step": 0.005, "model.rate": 5}
    keys |= {"initial.density": "1 + cos(pi*x)", "model.tumbling": "-0.4*tanh(along(C))"}
    keys["chemicals.C"] = {"diffusivity": 0.1, "source": "rho - C"}
    errors = []
    for cells in (100, 200):
        still, carried = (run(keys | {"grid.cells": cells, "model.flow": w}) for w in (0, "2*t"))
        shifted = [np.roll(field(still, x), cells // 2) - field(carried, x) for x in ("rho", "C")]
        errors.append(np.abs(shifted).max(axis=1))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("end", ["outflow", {"value": 5}])
def test_a_flow_faster_than_swimming_takes_its_cells_only_from_upstream(end):
    keys = FEW | {
        "model.eps": 1,
        "model.flow": 3,
        "grid.x": [0, 1],
        "model.growth": -1,
        "time.end": 3,
    }
    keys |= {"boundary.left.rho.value": 1, "boundary.right.rho": end, "model.speeds": [1]}
    assert_balanced(result := run(keys | {"time.tolerance": 1e-4}))
    # With c = 3 ± 1 for the two directions, c f' = (ρ/2 - f) - f.
    rates = np.array([[-1.5, 0.5], [0.5, -1.5]]) / [[4], [2]]
    exact = [expm(rates * x).sum() / 2 for x in mesh_of(result).centers]
    np.testing.assert_allclose(field(result), exact, rtol=3e-4)


def test_a_fast_exchange_at_a_side_conserves_what_it_converts_and_keeps_signs():
    uptake = "1e6*A/(A + 1e-3) - 1e3*B"
    keys = {"chemicals.A": {"diffusivity": 1, "initial": 1}, "chemicals.B.diffusivity": 0.2}
    result = run(keys | {"boundary.left": {"A": {"flux": f"-({uptake})"}, "B": {"flux": uptake}}})
    assert total(result, "A") + total(result, "B") == pytest.approx(2, rel=1e-6)
    absorbed = run(keys | {"boundary.left.A.value": 0})
    np.testing.assert_allclose(field(result, "A"), field(absorbed, "A"), atol=1e-4)


def test_an_instant_chemical_between_two_values_may_be_negative():
    keys = {
        "chemicals.C": {"diffusivity": 2, "source": "4*rho", "instant": True},
        "grid.cells": 200,
    }
    result = run(keys | {"boundary.left.C.value": "-3*t", "boundary.right.C.flux": "-2*C"})
    x = mesh_of(result).centers
    np.testing.assert_allclose(field(result, "C"), -(x**2) + 5 * x / 3 - 1 / 3, atol=1e-4)


@pytest.mark.parametrize("key", ["model.source", "boundary.left.rho.flux"])
def test_a_sink_that_outlasts_its_cells_is_named(key):
    with pytest.raises(RunError, match=rf"{key} = -2.0 takes cells from where there are none"):
        run({key: -2})


def test_a_side_whose_formula_fails_is_named():
    with pytest.raises(
        RunError, match=r"boundary.right.rho.value = 'sqrt\(0.5 - t\)' is nan at x = 1"
    ):
        run({"boundary.right.rho.value": "sqrt(0.5 - t)", "grid.cells": 8})


@pytest.mark.parametrize("geometry", ["line", pytest.param("sphere", marks=pytest.mark.long)])
def test_blocks_and_a_resumed_run_give_the_same_bits(fresh, geometry):
    keys = smooth(geometry, "value", 0.3, 0.5) | {
        "model.speeds": None,
        "grid.cells": 16,
        "output.f": "last",
    }
    keys |= {
        "grid.velocities": 24 if geometry == "line" else 12,
        "time.frames": [0.2],
        "time.end": 0.4,
    }
    whole = run(keys, chunks=1)
    assert_same_run(whole, run(keys, chunks=2))
    run(keys | {"time.end": 0.2}, store := fresh())
    np.testing.assert_allclose(field(run(keys, store, resume=True)), field(whole), rtol=1e-4)
    frame = daskchemo.frame(whole)
    weights = mesh_of(whole).velocities(daskchemo.load_case(whole.attrs["case"])).node_weights
    np.testing.assert_allclose(np.tensordot(frame.f.values, weights, weights.ndim), frame.rho)
