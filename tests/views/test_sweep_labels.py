"""A view of a sweep says which members it shows."""

import pytest

import daskchemo
from daskchemo import views
from daskchemo.views.paper import drawn

CASE = {
    "model": {"eps": 0, "sensitivity": {"a": 1}},
    "parameters": {"r": 1, "mass": 1},
    "chemicals": {
        "a": {"source": "r*rho - a", "diffusivity": 1},
        "b": {"source": "mass*rho - b", "diffusivity": 1},
    },
    "initial": {"mass": 3},
    "grid": {"cells": 16},
    "time": {"end": 1e-5, "frames": 1},
}


@pytest.fixture(scope="module")
def sweep():
    over = {"parameters.r": [1, 2], "chemicals.a.diffusivity": [1, 3]}
    over |= {"chemicals.b.diffusivity": [1], "parameters.mass": [2, 4]}
    return daskchemo.sweep(CASE, over=over, progress=False)


@pytest.mark.parametrize(
    ("by", "labels"),
    [
        ("parameters_r", ["r = 1", "r = 2"]),
        ("parameters.r", ["r = 1", "r = 2"]),
        ("a_diffusivity", ["diffusivity of a = 1", "diffusivity of a = 3"]),
        ("mass", ["mass = 2", "mass = 4"]),
    ],
)
def test_members_are_labelled_by_the_key_that_was_swept(sweep, by, labels):
    assert [curve.label for curve in views.sweep_density(sweep, by=by)] == labels


@pytest.mark.parametrize("view", [views.sweep_density, views.sweep_peak_history, views.outcome_map])
def test_the_title_gives_the_keys_that_are_held(sweep, view):
    assert "mass = 4" in drawn(view(sweep, at={"mass": 4})).axes[0].get_title()


def test_maps_say_that_members_are_left_out():
    case = {"model": {"eps": 0, "geometry": "plane"}, "grid": {"cells": 8}, "time": CASE["time"]}
    sweep = daskchemo.sweep(case, over={"initial.mass": list(range(1, 11))}, progress=False)
    assert drawn(views.sweep_maps(sweep)).get_suptitle() == "9 of 10 members"
