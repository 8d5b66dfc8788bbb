"""The keys of a vessel, its sides and its flow: what they mean, and how bad ones are refused."""

import re

import numpy as np
import pytest

from daskchemo import InputError, load_case
from daskchemo.case.grid import RIM, Side
from daskchemo.geometry import End, geometry_of
from daskchemo.model import Model
from daskchemo.model.terms import constants_of

BASE = {
    "model": {"eps": 0},
    "initial": {"density": 1},
    "chemicals": {"N": {"diffusivity": 1, "source": "-rho"}, "A": {"source": "rho"}},
    "time": {"end": 1},
}
PLANE = {"model.geometry": "plane"}


def mesh_of(keys, cells=None):
    case = load_case(BASE, keys)
    assert load_case(case.as_dict()) == case
    return geometry_of(case).uniform(case, cells)


def test_a_rectangle_has_cells_and_edges_along_each_axis():
    keys = PLANE | {"grid.x": [0, 10], "grid.y": [-1, 1], "grid.cells": 100}
    assert mesh_of(keys).shape == (100, 20)
    assert mesh_of(keys, 200).shape == (200, 40)
    mesh = mesh_of(keys | {"grid.cells": [30, 60], "grid.edge": ["periodic", "wall"]}, 120)
    assert mesh.shape == (60, 120)
    assert (mesh.x.periodic, mesh.y.periodic, mesh.periodic) == (True, False, False)
    assert mesh.volume == pytest.approx(20)
    assert mesh_of(PLANE | {"grid.x": [0, 8]}).y.edges[[0, -1]].tolist() == [-2, 2]


@pytest.mark.parametrize(
    ("geometry", "inner", "volume", "moment"),
    [
        ("radial", 1, 3 * np.pi, 15 * np.pi / 2),
        ("sphere", 1, 28 * np.pi / 3, 124 * np.pi / 5),
        ("sphere", 0, 32 * np.pi / 3, 128 * np.pi / 5),
    ],
)
def test_rings_and_shells_have_exact_volumes(geometry, inner, volume, moment):
    mesh = mesh_of({"model.geometry": geometry, "grid.r": [inner, 2], "grid.cells": 9})
    assert mesh.ends[0] is (End.WALL if inner else End.CENTRE)
    assert mesh.volume == pytest.approx(volume, rel=1e-14)
    squares = mesh.averages(lambda r: r**2)
    assert mesh.integrate(squares) == pytest.approx(moment, rel=1e-14)
    other = mesh.between(inner + (2 - inner) * np.linspace(0, 1, 14) ** 1.3)
    np.testing.assert_allclose(
        mesh.remapped_onto(other, squares + 9), other.averages(lambda r: r**2 + 9)
    )


def test_the_model_states_each_side_and_what_is_carried():
    keys = PLANE | {
        "grid.inside": "x^2 + y^2 > 1",
        "model.flow": ["y", 0],
        "boundary.left.rho.value": "1 + t",
        "boundary.top": {"rho": "Outflow", "N": "wall"},
        "boundary.mask.N": {"flux": "1 - N"},
    }
    vessel = Model.of(load_case(BASE, keys)).vessel
    kinds = {
        field: {s: c.kind for s, c in found.items()} for field, found in vessel.conditions.items()
    }
    assert kinds == {
        "rho": {Side("left", 0, False): "value", Side("top", 1, True): "outflow"},
        "N": {RIM: "flux"},
    }
    assert vessel.carried == {"rho", "N"}
    swapped = keys | {"chemicals.N.carried": False, "chemicals.A.carried": True}
    assert Model.of(load_case(BASE, swapped)).vessel.carried == {"rho", "A"}


@pytest.mark.parametrize(
    "keys",
    [
        {"grid.x": [0, 1]},
        {"model.geometry": "sphere"},
        {"model.source": 1},
        {"boundary.left.rho": "outflow"},
        {"time.frames": [0.5]},
        {"units.time": "s"},
        {"initial.density": "rand()"},
        {"parameters": {"a": 1, "b": "2*a"}},
    ],
)
def test_an_experiment_has_no_kernel_unless_it_names_one(keys):
    assert load_case(BASE).model.kernel == "nonlocal"
    assert load_case(BASE, keys).model.kernel == "none"
    assert load_case(BASE, keys | {"model.kernel": "local"}).model.kernel == "local"


def test_parameters_follow_from_others_in_any_order_and_may_have_the_new_names():
    parameters = {"D": "v^2/(3*slope)", "slope": "2*rand", "v": 3, "rand": 0.25}
    case = load_case(BASE | {"parameters": parameters}, PLANE | {"parameters.v": 6})
    assert constants_of(case)["D"] == 24


def test_setting_one_size_replaces_another_and_a_shorter_run_drops_later_frames():
    case = load_case(BASE, {"grid.extent": 3, "time.frames": [0.7, 0.2]})
    assert load_case(case, {"grid.x": [1, 2]}).domain.ends == ((1, 2),)
    assert load_case(load_case(case, {"grid.x": [1, 2]}), {"grid.extent": 3}).grid == case.grid
    assert load_case(case, {"time.end": 0.5}).time.listed == (0.2,)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"boundary.top.rho": "outflow"}, "boundary.top is not a side"),
        ({"boundary.mask.rho": "outflow"} | PLANE, "needs grid.inside"),
        ({"boundary.lfet.rho": "outflow"}, "did you mean left?"),
        ({"boundary.N.left": "outflow"}, "write boundary.SIDE.N"),
        ({"boundary.inner.rho": "outflow", "model.geometry": "sphere"}, "start grid.r above 0"),
        ({"boundary.left.rho": "outflow", "grid.edge": "periodic"}, "left is on a periodic axis"),
        ({"boundary.left.M": "outflow"}, "boundary.left.M is not a field"),
        ({"boundary.left.S.value": 0}, "define [chemicals.S]"),
        ({"boundary.left.A.value": 0}, "give chemicals.A.diffusivity"),
        ({"boundary.left.N": 1}, "boundary.left.N = 1 is not valid: use { value"),
        ({"boundary.left.N": {"value": 1, "flux": 0}}, "keep one of value and flux"),
        ({"boundary.left.N.value": "rho"}, "depends only on place, time"),
        ({"chemicals.N.boundary": 0}, "boundary.left.N = { value = 0 }"),
        ({"chemicals.N": {"left": 0}}, "boundary.left.N = { value = 0 }"),
        ({"grid.mask": "x > 0"}, "grid.inside"),
        ({"chemicals.N.instant": True, "boundary.left.N.flux": 1}, "nothing fixes the level of N"),
        ({"grid.x": [1, 0]}, "lower end first"),
        ({"grid.x": 5}, "such as [0, 10]"),
        ({"grid.r": [0, 1]}, "use grid.x"),
        ({"grid.r": [-1, 1], "model.geometry": "radial"}, "starts below 0"),
        ({"grid": None}, "unknown key grid"),
        ({"grid.cells": [10, 20]}, "is for two axes"),
        ({"grid.cells": [10, 2]} | PLANE, "at least 8"),
        ({"grid.inside": "x > 0"}, 'only with model.geometry = "plane"'),
        ({"model.flow": 1} | PLANE, "write [1.0, 0]"),
        ({"model.flow": "rho"}, "depends only on place, time"),
        ({"model.sensitivity": 1, "grid.edge": ["wall", "periodic"]} | PLANE, "one axis only"),
        ({"time.frames": [2]}, "after time.end"),
        ({"time.frames": 0.5}, "a list of times"),
        ({"units.lenght": "mm"}, "did you mean length?"),
        ({"parameters": {"a": "b", "b": "a + 1"}}, "depends on itself"),
        ({"parameters": {"a": 0, "b": "1/a"}}, "parameters.b = '1/a' is inf"),
        ({"parameters": {"a": "x"}}, "depends only on numbers"),
        ({"model.growth": "rand()"}, "noise for initial data"),
        ({"model.tumbling": "along(slope(N))"}, "put slope outside"),
        ({"model.tumbling": "dt(N + rho)"}, "no dt(rho)"),
        ({"initial.density": "slope(x)"}, "cannot be used here"),
        ({"chemicals": {}, "grid.x": [0, 1], "time.scheme": "parity1"}, "have no grid.x"),
    ],
)
def test_bad_keys_name_the_mend(keys, expected):
    with pytest.raises(InputError, match=re.escape(expected)):
        Model.of(load_case(BASE, keys))
