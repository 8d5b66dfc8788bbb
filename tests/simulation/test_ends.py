"""What a run says when its model blows up, or is not the one that was meant."""

import pytest

import daskchemo
from daskchemo.case import builtin_cases
from daskchemo.simulation.assumptions import unmeant_keys

from .plain_cases import flat

OWN = {"initial": {"density": "0.1*exp(-x^2)"}, "grid": {"cells": 32}, "time": {"end": 0.01}}


@pytest.mark.parametrize(("geometry", "eps"), [("line", 0), ("line", 0.3), ("plane", 0)])
@pytest.mark.parametrize(
    ("keys", "named", "time"),
    [
        ({"growth": "1/(1 - t)"}, "model.growth", 1),
        ({"growth": "rho"}, "model.growth", 1),
        ({"chemicals.C.source": "1/(1 - t)^2"}, "chemicals.C.source", 1),
        ({"chemicals.C": {"source": "C^2", "initial": 1}}, "chemicals.C.source", 1),
    ],
)
def test_a_blow_up_names_its_formula_and_not_the_grid(geometry, eps, keys, named, time):
    case = flat(geometry=geometry, eps=eps, end=1.7, tolerance=1e-3, **keys)
    with pytest.raises(daskchemo.RunError, match=named) as caught:
        daskchemo.run(case, progress=False)
    said = caught.value.result.attrs
    assert "grid." not in " ".join([said["message"], *said["warnings"]])
    assert said["final"]["time"] == pytest.approx(time, rel=0.03)


@pytest.mark.parametrize("geometry", ["line", "plane"])
def test_a_pole_in_a_field_is_named(geometry):
    with pytest.raises(daskchemo.RunError, match=r"model\.growth = .* has no bound"):
        daskchemo.run(flat(geometry=geometry, growth="1/(2 - rho)", end=1), progress=False)


@pytest.mark.parametrize(
    ("geometry", "source", "has_pole"),
    [
        ("line", "1/abs(x - 0.3123)", True),
        ("line", "1/sqrt(abs(x - 0.3123))", False),
        ("radial", "1/r", False),
        ("radial", "1/r^2", True),
        ("plane", "1/((x - 0.3)^2 + y^2)", True),
    ],
)
def test_a_source_with_no_integral_is_named(geometry, source, has_pole):
    keys = {"chemicals.C": {"source": source, "diffusivity": 1}, "cells": 32, "end": 0.1}
    warnings = daskchemo.run(flat(geometry=geometry, **keys), progress=False).attrs["warnings"]
    assert ["chemicals.C.source" in said and "pole" in said for said in warnings] == [
        True
    ] * has_pole


@pytest.mark.long
def test_a_collapse_in_the_plane_stops_by_itself_at_the_radial_time():
    keys = {"model.eps": 0, "initial.mass": 25, "grid.refine": "graded", "grid.extent": 1}
    keys |= {"time.end": 0.02, "time.frames": 2, "grid.cells": 32}
    plane = {"model.geometry": "plane", "initial.peaks": [{"center": [0.3, -0.2]}]}
    ours = daskchemo.run({}, set=keys | plane, progress=False).attrs
    radial = {"model.geometry": "radial", "initial.peaks": [{}], "grid.cells": 200}
    known = daskchemo.run({}, set=keys | radial, progress=False).attrs["blow_up_time"]
    assert ours["steps"] < 3000
    assert abs(ours["blow_up_time"] - known) < ours["blow_up_uncertainty"]


@pytest.mark.parametrize(
    ("model", "chemicals", "mend"),
    [
        ({"diffusivity": 0.18}, {}, 'model.kernel = "none"'),
        ({"growth": "1 - rho"}, {}, 'model.kernel = "none"'),
        ({}, {"S": {"source": "rho"}}, 'model.kernel = "none"'),
        ({"sensitivity": 1}, {"A": {"given": "x"}}, "model.sensitivity = { A = … }"),
        ({"sensitivity": 1, "growth": 1}, {}, "[chemicals.S]"),
        ({"growth": 1, "kernel": "nonlocal"}, {}, None),
        ({"growth": 1, "sensitivity": {"S": 1}}, {}, None),
        ({"sensitivity": 1}, {"S": {"given": "x"}}, None),
        ({"sensitivity": 1}, {}, None),
    ],
)
def test_a_model_of_ones_own_that_falls_into_the_papers_is_warned_of(model, chemicals, mend):
    case = OWN | {"model": {"eps": 0} | model, "chemicals": chemicals}
    warnings = daskchemo.run(case, progress=False).attrs["warnings"]
    assert [mend in said for said in warnings if "To keep it" in said] == [True] * bool(mend)


def test_that_warning_outlasts_a_loaded_case_a_sweep_and_a_search():
    case = daskchemo.load_case(OWN | {"model": {"eps": 0, "growth": 1}})
    swept = daskchemo.open(daskchemo.sweep(case, over={"model.growth": [1]}, progress=False))
    for run in (swept["members/0"], daskchemo.run(case, accuracy=0.05, progress=False)):
        assert "attract one another" in run.attrs["warnings"][0]
    assert unmeant_keys(daskchemo.load_case(case, {"model.kernel": "nonlocal"})) == []


def test_no_built_in_case_leaves_its_model_to_a_default():
    assert [name for name in builtin_cases() if unmeant_keys(daskchemo.load_case(name))] == []
