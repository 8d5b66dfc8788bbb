"""Log scales keep the true values, and are labelled at any range."""

import re

import holoviews as hv
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import daskchemo
from daskchemo import views
from daskchemo.views.paper import drawn

from ..helpers import small

TAIL = {"initial": {"density": "exp(-60*x^2) * (x < 0.9)"}, "time": {"end": 1e-6, "frames": 1}}


@pytest.fixture(scope="module")
def line():
    return daskchemo.run(TAIL | {"model": {"eps": 0}, "grid": {"cells": 64}}, progress=False)


@pytest.fixture(scope="module")
def plane():
    case = TAIL | {"model": {"eps": 0, "geometry": "plane"}, "grid": {"cells": 16}}
    return daskchemo.run(case, progress=False)


def labelled_ticks(axis):
    """The position and the text of each label that is drawn."""
    axis.get_figure().draw_without_rendering()
    low, high = sorted(axis.get_view_interval())
    ticks = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=True)
    assert not any(label.get_text() for label in axis.get_minorticklabels())
    inside = 1e-9 * (high - low) / high
    return [(x, t.get_text()) for x, t in ticks if low * (1 - inside) <= x <= high * (1 + inside)]


def value_of(text):
    power = re.fullmatch(r"\$\\mathdefault\{(?:([\d.]+)\\times)?10\^\{(-?\d+)\}\}\$", text)
    return float(f"{power[1] or 1}e{power[2]}" if power else text)


def test_a_narrow_log_axis_has_plain_numbers(line):
    axis = drawn(views.peak_history(line).opts(ylim=(20.2, 22.7))).axes[0].yaxis
    assert [text for _, text in labelled_ticks(axis)] == ["20.5", "21", "21.5", "22", "22.5"]


def test_a_log_colour_bar_has_the_same_ticks(line):
    (bar,) = drawn(views.space_time(line).opts(clim=(3, 250))).axes[0].child_axes
    assert [text for _, text in labelled_ticks(bar.yaxis)] == ["5", "10", "20", "50", "100", "200"]


@settings(max_examples=10)
@given(st.floats(-30, 30), st.floats(-6, 2))
@example(1.3, 0.3)
def test_any_log_axis_has_four_to_nine_true_labels(start, log_of_decades):
    low, high = 10**start, 10 ** (start + 10**log_of_decades)
    curve = hv.Curve([(0, low), (1, high)]).opts(logy=True, ylim=(low, high), backend="bokeh")
    ticks = labelled_ticks(drawn(curve).axes[0].yaxis)
    assert 4 <= len(ticks) <= 9
    assert [value_of(text) for _, text in ticks] == pytest.approx([x for x, _ in ticks], 1e-12, 0)


def test_ticks_that_the_user_chose_stay(line):
    view = views.peak_history(line).opts(ylim=(1, 100), yticks=[(3, "few"), (30, "many")])
    assert labelled_ticks(drawn(view).axes[0].yaxis) == [(3, "few"), (30, "many")]


def test_values_below_a_log_scale_are_kept(line, plane):
    true = daskchemo.frame(line, 0).rho.values
    assert true.min() < 1e-100
    np.testing.assert_array_equal(views.density(line, 0, log=True).dimension_values("rho"), true)
    np.testing.assert_array_equal(
        views.space_time(line).dimension_values("rho", flat=False)[0], true
    )
    image = views.density(plane, 0, log=True, window=(-2, 2), pixels=64)
    found = image.dimension_values("rho", flat=False).T
    np.testing.assert_array_equal(found, daskchemo.frame(plane, 0).rho)


def test_the_disc_and_a_sweep_keep_them_too():
    case = TAIL | {"model": {"eps": 0, "geometry": "radial"}, "grid": {"cells": 64}}
    radial = daskchemo.run(case, set={"initial.density": "exp(-60*r^2)"}, progress=False)
    assert np.nanmin(views.disc(radial, 0, log=True, radius=1).dimension_values("rho")) < 1e-20
    sweep = daskchemo.sweep(small(eps=0), over={"initial.mass": [1]}, progress=False)
    assert views.sweep_density(sweep, 0, log=True).dimension_values("rho").min() < 1e-20


def test_a_log_map_has_no_holes_on_paper(plane):
    linear = views.density(plane, 0, window=(-2, 2))
    for view in (views.density(plane, 0, log=True, window=(-2, 2)), linear.opts(logz=True)):
        (image,) = drawn(view).axes[0].images
        assert image.norm.vmin == pytest.approx(1e-8 * image.norm.vmax)
        assert image.to_rgba(image.get_array())[..., 3].min() == 1
