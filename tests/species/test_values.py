"""Several species against an independent solver, against one population, and against themselves."""

import numpy as np
import pytest

from ..vessel.running import at, field, mesh_of, order, total
from .mixtures import GEOMETRIES, gap, run

FAST = {"initial": "0.2 + exp(-4*(X + 0.5)^2)", "growth": "0.5*(1 - rho)"}
FAST |= {"becomes": {"slow": "0.4*N"}}
SLOW = {"initial": "0.5 + 0.3*cos(pi*X)", "growth": "1 - slow - 0.5*fast", "source": "0.05*N"}
RIVALS = {
    "chemicals.N": {"diffusivity": 0.25, "source": "fast + 0.3*slow - N"},
    "grid.x": [-2, 2], "time.end": 1.5, "grid.velocities": 64,
}  # fmt: skip
LIMIT = {
    "species.fast": FAST | {"diffusivity": 0.4, "sensitivity": {"N": 2}},
    "species.slow": SLOW | {"diffusivity": "0.05 + 0.1*rho",
                            "sensitivity": {"fast": -0.24, "N": 0.2}},
}  # fmt: skip
KINETIC = {
    "model.eps": 0.2,
    "species.fast": FAST | {"v_max": 1.5, "rate": 2, "tumbling": "-2*tanh(along(N))"},
    "species.slow": SLOW | {"speeds": [0.6], "bias": "0.8*max(-along(fast), 0)"},
}
# From an unsplit upwind solver, extrapolated from two grids: for each field, its integral and its
# values at x = -0.5, 0.3 and 1.2.
EXPECTED = {
    "limit": (LIMIT, {"fast": (1.327187, 0.556225, 0.346417, 0.200679),
                      "slow": (2.983181, 0.64843, 0.772076, 0.758935),
                      "N": (1.764266, 0.563375, 0.467165, 0.340618)}),
    "kinetic": (KINETIC, {"fast": (1.331797, 0.510604, 0.35151, 0.217466),
                          "slow": (2.997743, 0.667628, 0.743868, 0.790907),
                          "N": (1.769261, 0.550241, 0.464421, 0.352389)}),
}  # fmt: skip


@pytest.mark.parametrize("name", EXPECTED)
def test_rivals_match_an_independent_solver(name):
    keys, expected = EXPECTED[name]
    result = run(RIVALS | keys | {"grid.cells": 400})
    for word, (integral, *values) in expected.items():
        assert gap(at(result, [-0.5, 0.3, 1.2], word), np.array(values)) < 2e-3
        assert total(result, word) == pytest.approx(integral, rel=2e-3)
    assert result.attrs["mass_drift"] < 1e-12
    assert result.attrs["final"]["mass_slow"] == pytest.approx(total(result, "slow"), rel=1e-12)
    assert gap(field(result, "fast") + field(result, "slow"), field(result)) < 1e-14


def test_three_phenotypes_sort_themselves_in_physical_units():
    keys = {
        "grid.x": [0, 1e4], "grid.cells": 1000, "time.end": 1200,
        "chemicals.N": {"diffusivity": 500, "source": "-0.13*rho*N/(N + 0.5)",
                        "initial": "200*x^3/(1500^3 + x^3)"},
    }  # fmt: skip
    for word, diffusivity, chi in (("a", 220, 3600), ("b", 150, 2700), ("c", 90, 1750)):
        keys[f"species.{word}"] = {
            "diffusivity": diffusivity,
            "sensitivity": {"N": f"{chi}*(1/(3.5 + N) - 1/(1000 + N))"},
            "initial": "2*exp(-(x/800)^2)",
        }
    result = run(keys)
    centres = [np.average(mesh_of(result).centers, weights=field(result, x)) for x in "abc"]
    assert centres == pytest.approx([4532.5, 3890.9, 2823.3], rel=1e-3)


ONE = {
    "model.sensitivity.N": 1.5, "model.growth": "0.5*(1 - rho)", "time.end": 0.5,
    "chemicals.N": {"diffusivity": 0.25, "source": "rho - N"}, "time.tolerance": 1e-5,
}  # fmt: skip
START = "(0.5 + 0.4*cos(pi*X))"


@pytest.mark.parametrize("eps", [0, 0.01, 1])
@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_one_population_split_in_two_is_the_same_run(geometry, eps):
    keys = ONE | {"model.eps": eps}
    one = run(keys | {"initial.density": START}, geometry)
    halves = {"species.a.initial": f"0.3*{START}", "species.b.initial": f"0.7*{START}"}
    two = run(keys | halves, geometry)
    assert gap(field(two), field(one)) < keys["time.tolerance"]
    assert gap(field(two, "a"), 0.3 * field(two)) < keys["time.tolerance"]
    assert two.attrs["steps"] == pytest.approx(one.attrs["steps"], rel=0.1)


SMOOTH = {
    "chemicals.N": {"diffusivity": 0.25, "source": "a + 0.3*b - N"}, "time.end": 0.4,
    "species.a": {"v_max": 1.5, "rate": 2, "tumbling": "-tanh(along(N))", "growth": "1 - rho",
                  "initial": "1 + 0.5*cos(pi*X)", "becomes": {"b": "1 + N"}},
    "species.b": {"speeds": [0.6], "tumbling": "0.3*tanh(along(a))", "becomes": {"a": 0.5},
                  "initial": "0.5 + 0.3*cos(pi*X/2)"},
}  # fmt: skip


@pytest.mark.parametrize("eps", [0, 0.01, 1])
@pytest.mark.parametrize("geometry", ["line", "radial", "plane"])
def test_second_order(geometry, eps):
    """In the plane, ε = 0.01 is on a wider vessel, so that every mesh is in one regime."""

    def keys(cells):
        found = {"model.eps": eps, "grid.cells": cells, "time.step": 0.4 / cells}
        if geometry == "plane":
            found["grid.cells"] = [cells, 8]
        if (geometry, eps) == ("plane", 0.01):
            found |= {"grid.x": [0, 8], "species.a.initial": "1 + 0.5*cos(pi*x/4)"}
            found |= {"species.b.initial": "0.5 + 0.3*cos(pi*x/8)"}
        return found

    runs = [run(SMOOTH | keys(cells), geometry) for cells in (32, 64, 128)]
    assert [order(runs, word) for word in "ab"] == pytest.approx([2, 2], abs=0.15)


@pytest.mark.parametrize("eps", [0, 0.5])
@pytest.mark.parametrize("geometry", ["line", "plane"])
def test_a_rare_species_is_as_accurate_as_if_it_were_alone(geometry, eps):
    """The common one is at rest, and would take the longest steps allowed."""
    rare = {"model.eps": eps, "model.growth": "3*sin(9*t)*cos(pi*X)"}
    alone = run(rare | {"initial.density": START}, geometry)
    both = {"species.rare.initial": f"1e-9*{START}", "species.common": {"initial": 1, "growth": 0}}
    result = run(rare | both, geometry)
    assert gap(1e9 * field(result, "rare"), field(alone)) < 1e-6


@pytest.mark.parametrize("eps", [0, 0.01, 0.5])
@pytest.mark.parametrize("geometry", ["ring", "radial", "plane"])
@pytest.mark.parametrize("rate", [1, 1e8])
def test_an_absent_species_stays_absent(geometry, eps, rate):
    absent = {"growth": "50 + a", "becomes": {"a": rate}, "sensitivity": {"N": 1}}
    result = run(SMOOTH | {"model.eps": eps, "species.c": absent, "time.end": 0.1}, geometry)
    assert not field(result, "c").any()
    assert not result["diagnostics"]["mass_c"].any()


@pytest.mark.parametrize("eps", [0, 0.01, 0.5])
@pytest.mark.parametrize("geometry", ["line", "sphere", "plane"])
def test_species_of_any_speed_move_as_they_do_alone(geometry, eps):
    kinds = {"quick": {"v_max": 3}, "slow": {"v_max": 3e-3}, "still": {"diffusivity": 0}}
    keys = {"model.eps": eps, "time.end": 0.1, "time.tolerance": 1e-6, "output.f": "last"}
    mixed = {f"species.{word}": own | {"initial": START} for word, own in kinds.items()}
    result = run(keys | mixed, geometry)
    for word in ("quick", "slow"):
        own = {"model.v_max": kinds[word]["v_max"], "initial.density": START}
        assert gap(field(result, word), field(run(keys | own, geometry))) < 1e-4
    assert gap(field(result, "still"), field(result, "still", 0)) < 1e-13
