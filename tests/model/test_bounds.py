"""Interval bounds on formulas, and the means over cells that they make exact."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daskchemo.case.formula import ARGUMENTS, SENSES
from daskchemo.geometry import geometry_of
from daskchemo.model import Model, Values, evaluator
from daskchemo.model.intervals import Bounds, Enclosures
from daskchemo.model.means import Averaging
from daskchemo.model.terms import tree_of

from ..helpers import small

LINE, PLANE = small(eps=0), small(eps=0, geometry="plane", extent=1, cells=32)
FUNCTIONS = {f: n for f, n in ARGUMENTS.items() if n and f not in SENSES}
OPERATORS = ["+", "-", "*", "/", "^", "<", ">=", "==", "and"]


def joined(parts):
    calls = st.sampled_from(sorted(FUNCTIONS)).flatmap(
        lambda f: st.lists(parts, min_size=FUNCTIONS[f], max_size=FUNCTIONS[f]).map(
            lambda own: f"{f}({', '.join(own)})"
        )
    )
    return calls | st.tuples(parts, st.sampled_from(OPERATORS), parts).map(
        lambda three: f"({' '.join(three)})"
    )


formulas = st.recursive(st.sampled_from(["x", "t", "2", "3", "(-1)", "0.3"]), joined, max_leaves=5)


@settings(max_examples=300)
@given(formulas, st.integers(0, 1000))
def test_bounds_hold_every_value(text, seed):
    random, tree = np.random.default_rng(seed), tree_of(LINE, text)
    lows, widths = random.uniform(-4, 4, (2, 50)), 10 ** random.uniform(-3, 1, (2, 50))
    x, t = lows[:, None] + widths[:, None] * random.random((2, 40, 50))
    with np.errstate(all="ignore"):
        low, high = Enclosures(dict(zip("xt", map(Bounds, lows, lows + widths), strict=True)))[tree]
        values = Values.named({"x": x, "t": t})
        defined = np.True_
        for node in tree.walk():
            defined = defined & np.isfinite(evaluator(node)(values))
        found = evaluator(tree)(values)
        slack = 1e-9 * (1 + np.abs(found))
        assert not (defined & ((found < low - slack) | (found > high + slack))).any()


def integral(case, text):
    mesh, quadrature = geometry_of(case).uniform(case), Averaging(case.domain, 0).quadrature
    means = quadrature(tree_of(case, text)).in_cells(mesh)
    return mesh.integrate(np.broadcast_to(means, mesh.shape))


@given(st.floats(-0.8, 0.8), st.floats(-8, -1.7))
def test_a_narrow_shape_keeps_its_integral_on_the_line(place, decades):
    width = 10**decades
    z = f"((x - ({place!r}))/{width!r})"
    shapes = {
        f"abs({z}) < 1": 2,
        f"exp(-{z}^2)": math.sqrt(math.pi),
        f"max(0, 1 - abs({z}))": 1,
        f"sech({z})^2": 2,
        f"1/(1 + exp(2*abs({z})))": math.log(2),
    }
    for text, area in shapes.items():
        assert integral(LINE, text) == pytest.approx(area * width, rel=2e-3, abs=0), text


@pytest.mark.parametrize(
    ("text", "area"),
    [
        ("hypot(x - 0.31, y - 0.17) < 1e-4", math.pi * 1e-8),
        ("x^2 + y^2 < 0.49", math.pi * 0.49),
        ("abs(hypot(x - 0.1, y) - 0.5) < 1e-5", math.pi * 2e-5),
        ("(abs(x - 0.123) < 1e-6)*(abs(y) < 0.5)", 2e-6),
        ("(abs(y - 0.123) < 1e-6)*(abs(x) < 0.5)", 2e-6),
        ("abs(x + y - 0.3) < 1e-5", 1.7 * 2e-5),
        ("exp(-((x - 0.2)^2 + y^2)/1e-8)", math.pi * 1e-8),
    ],
)
def test_a_narrow_shape_keeps_its_integral_in_the_plane(text, area):
    assert integral(PLANE, text) == pytest.approx(area, rel=2e-3, abs=0)


def test_a_mean_along_a_radius_is_over_the_area():
    disc = small(eps=0, geometry="radial")
    assert integral(disc, "r < 1e-5") == pytest.approx(math.pi * 1e-10, rel=1e-5, abs=0)
    assert integral(disc, "1/r") == pytest.approx(4 * math.pi, rel=1e-6)


@pytest.mark.parametrize("text", ["1 - x^2", "cos(3*x)*rho", "exp(-4*(x - t)^2)", "sqrt(2 + x)"])
def test_a_smooth_formula_is_left_as_it_is(text):
    model = Model.of(small(eps=0, growth=text))
    assert (model.growth, model.means) == (model.terms["model.growth"].tree, {})
