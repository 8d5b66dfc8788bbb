"""Species in vessels, in blocks, on changing meshes, in the store and in the watch."""

import numpy as np
import pytest

import daskchemo

from ..vessel.running import field, total
from .mixtures import gap, run
from .test_values import SMOOTH, START

STILL = {"species.c": {"diffusivity": 0, "becomes": {"a": 1}, "initial": "1*(X > 1)"}}


@pytest.mark.parametrize("eps", [0, 0.01, 0.5])
@pytest.mark.parametrize("geometry", ["line", "radial", "plane"])
def test_blocks_and_a_resume_change_nothing(geometry, eps, fresh):
    keys = SMOOTH | STILL | {"model.eps": eps, "output.f": "all", "time.frames": [0.05, 0.1]}
    keys |= {"time.end": 0.1, "grid.velocities": 8 if geometry == "plane" else 32}
    whole = daskchemo.frame(run(keys, geometry, chunks=1))
    first = keys | {"time.end": 0.05, "time.frames": [0.05]}
    in_blocks = daskchemo.frame(run(keys, geometry, chunks=4))
    run(first, geometry, store := fresh(), chunks=2)
    resumed = daskchemo.frame(run(keys, geometry, store, chunks=3, resume=True))
    for word in ("a", "b", "c", "N", "f_a", "f_b", "f_c"):
        assert gap(in_blocks[word].values, whole[word].values) < 1e-9
        assert gap(resumed[word].values, whole[word].values) < 1e-3


@pytest.mark.parametrize("eps", [0, pytest.param(0.01, marks=pytest.mark.long), 0.4])
@pytest.mark.parametrize("geometry", ["line", "plane"])
def test_each_species_has_its_own_sides(geometry, eps):
    sides = {
        "a": {"left": {"value": "1 + t"}, "right": "outflow"},
        "b": {"left": {"value": 0}, "right": {"flux": "0.3 - 0.2*b"}},
    }
    keys = {"model.eps": eps, "model.flow": [0.3, 0] if geometry == "plane" else 0.3}
    keys |= {"time.end": 0.1, "time.step": 2e-3, "chemicals.N.given": "cos(X)"}
    keys |= {"model.sensitivity.N": 0.4}
    own = {f"boundary.{side}.{word}": x for word in sides for side, x in sides[word].items()}
    both = run(keys | own | {"species.a": {}, "species.b.initial": START}, geometry)
    assert both.attrs["mass_drift"] < 1e-12
    for word, start in (("a", 0), ("b", START)):
        alone = {f"boundary.{side}.rho": x for side, x in sides[word].items()}
        alone |= {"boundary.right.rho": {"flux": "0.3 - 0.2*rho"}} if word == "b" else {}
        alone = run(keys | alone | {"initial.density": start}, geometry)
        assert gap(field(both, word), field(alone)) < 1e-4


@pytest.mark.parametrize("eps", [0, 0.3])
def test_species_in_a_mask(eps):
    keys = SMOOTH | STILL | {"grid.inside": "hypot(x - 1, y - 0.5) > 0.3", "model.eps": eps}
    result = run(keys | {"species.a.growth": 0, "time.end": 0.1}, "plane")
    assert result.attrs["mass_drift"] < 1e-12
    assert np.array_equal(np.isnan(field(result, "c")), field(result, "volume") == 0)


@pytest.mark.parametrize(("geometry", "eps"), [("line", 0), ("line", 0.05), ("radial", 0)])
def test_a_blow_up_names_its_species(geometry, eps):
    keys = {
        "grid.x" if geometry == "line" else "grid.r": [-2 * (geometry == "line"), 2],
        "model.eps": eps, "grid.refine": "graded", "grid.cells": 200, "time.stop_density": 1e5,
        "model.kernel": "local", "grid.velocities": 16,
    }  # fmt: skip
    start = "60*exp(-20*X^2)" if geometry == "line" else "400*exp(-20*X^2)"
    one = run_to_stop(keys | {"initial.density": start}, geometry)
    bystander = {"kernel": "none", "initial": "1e-6*exp(-X^2)"}
    two = run_to_stop(keys | {"species.idle": bystander, "species.keen.initial": start}, geometry)
    assert two.attrs["blow_up_species"] == "keen"
    assert two.attrs["blow_up_time"] == pytest.approx(one.attrs["blow_up_time"], rel=2e-3)
    idle = two["diagnostics"]["mass_idle"].values
    assert idle == pytest.approx(idle[0], rel=1e-9)


def run_to_stop(keys, geometry):
    return run(keys, geometry, status="stop_density")


@pytest.mark.parametrize("geometry", ["line", "plane"])
def test_a_rare_species_that_is_not_resolved_is_named(geometry):
    rare = {"diffusivity": 1e-3, "sensitivity": {"N": 1}, "initial": f"1e-9*{START}"}
    keys = {"chemicals.N.given": "-(X - 0.9)^2", "species.common.initial": 1, "species.rare": rare}
    result = run(keys | {"time.end": 3}, geometry, estimate=True)
    assert not result.attrs["resolved"]
    assert "rare" in result.attrs["warnings"][0]
    errors = result.attrs["estimated_error"]
    assert errors["rare"] > 0.01 > 1e-6 > errors["common"]


@pytest.mark.parametrize("geometry", ["line", "plane"])
def test_a_frame_starts_a_run_of_the_same_species(geometry):
    keys = SMOOTH | {"model.eps": 0.5, "output.f": "last", "time.end": 0.1, "grid.cells": 64}
    half = daskchemo.frame(run(keys, geometry))
    again = run(keys, geometry, initial=half, estimate=True)
    assert gap(field(again, "b"), field(run(keys | {"time.end": 0.2}, geometry), "b")) < 2e-3
    given = run(keys | {"initial.mass": 3}, geometry, initial={"a": lambda *place: 0 * place[0]})
    assert given["diagnostics"]["mass_b"][0] == pytest.approx(3)
    assert total(given, "a") > 0
