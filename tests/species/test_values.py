"""Several species against an independent solver, against one population, and against themselves."""

import numpy as np
import pytest

import daskchemo

from ..vessel.running import at, field, mesh_of, order, total
from .mixtures import GEOMETRIES, gap, run
from .references import CENTRES, POINTS, RIVALS, rivals


@pytest.mark.parametrize("eps", RIVALS)
def test_rivals_match_an_independent_solver(eps):
    result = daskchemo.run(rivals(eps), progress=False, estimate=False)
    for word, (integral, *values) in RIVALS[eps].items():
        assert gap(at(result, POINTS, word), np.array(values)) < 2e-3
        assert total(result, word) == pytest.approx(integral, rel=2e-3)
    assert result.attrs["mass_drift"] < 1e-12
    assert result.attrs["final"]["mass_slow"] == pytest.approx(total(result, "slow"), rel=1e-12)
    assert gap(field(result, "fast") + field(result, "slow"), field(result)) < 1e-14


def test_three_phenotypes_sort_themselves_in_physical_units():
    result = daskchemo.run("sorting", progress=False, estimate=False)
    for word, centre in CENTRES.items():
        found = np.average(mesh_of(result).centers, weights=field(result, word))
        assert found == pytest.approx(centre, rel=1e-3)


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


@pytest.mark.parametrize(("eps", "rate"), [(0, 1), (0, 1e8), (0.5, 1), (0.5, 1e8)])
@pytest.mark.parametrize("geometry", ["ring", "radial", "plane"])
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
