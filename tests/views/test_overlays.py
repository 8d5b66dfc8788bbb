"""Overlays of several quantities, and the names that users give to curves."""

import holoviews as hv
import numpy as np
import pytest
from matplotlib.colors import to_hex

import daskchemo
from daskchemo import views
from daskchemo.views.paper import drawn

from ..helpers import small

CASE = {
    "model": {"eps": 0, "sensitivity": {"a": 1}},
    "chemicals": {
        "a": {"source": "rho - a", "diffusivity": 1, "initial": 0},
        "b": {"source": "-rho*b", "initial": 500},
    },
    "initial": {"density": "1 + exp(-8*x^2)"},
    "grid": {"cells": 200},
    "time": {"end": 0.002, "frames": 1},
}


@pytest.fixture(scope="module")
def run():
    return daskchemo.run(CASE, progress=False)


@pytest.fixture(scope="module")
def other():
    return daskchemo.run(small(mass=1), progress=False)


def legend_of(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().texts]


def test_a_density_and_a_chemical_share_a_figure(run, tmp_path):
    view = views.density(run) * views.chemical(run, "a")
    views.save(view, tmp_path / "figure.png", dpi=40)
    figure = drawn(view)
    assert legend_of(figure) == ["density ρ", "chemical a"]
    assert figure.axes[0].get_ylabel() == "density ρ, chemical a"
    np.testing.assert_array_equal(figure.axes[0].lines[1].get_ydata(), daskchemo.frame(run).a)


def test_different_histories_are_named_by_their_quantities(run):
    view = views.peak_history(run, log=False) * views.mass_history(run)
    assert legend_of(drawn(view)) == ["max ρ", "mass"]


@pytest.mark.parametrize("label", ["x", "rho", "density ρ"])
def test_a_label_may_be_the_name_of_an_axis(run, label):
    view = views.density(run, label=label) * views.density(run, 0, label="start")
    assert legend_of(drawn(view)) == [label, "start"]


def test_multi_y_gives_each_quantity_its_own_axis(run):
    a = views.chemical(run, "a").opts(logy=True, ylabel="signal")
    view = views.density(run) * a * views.chemical(run, "b") * views.density(run, 0)
    figure = drawn(view.opts(multi_y=True, xlim=(-0.5, 0.5), ylim=(0, 3)))
    left, right, outer = figure.axes
    assert [len(axes.lines) for axes in figure.axes] == [2, 1, 1]
    assert [axes.get_ylabel() for axes in figure.axes] == ["density ρ", "signal", "chemical b"]
    assert [axes.get_yscale() for axes in figure.axes] == ["linear", "log", "linear"]
    assert (left.get_xlim(), left.get_ylim()) == ((-0.5, 0.5), (0, 3))
    assert 0 < right.get_ylim()[0] < right.get_ylim()[1] < 0.01
    assert 499 < outer.get_ylim()[1] < 600
    assert len({to_hex(curve.get_color()) for axes in figure.axes for curve in axes.lines}) == 4
    assert len(legend_of(figure)) == 4
    figure.draw_without_rendering()
    boxes = [right.yaxis.get_tightbbox(), outer.yaxis.get_tightbbox()]
    boxes += [left.get_legend().get_window_extent()]
    edges = [left.bbox.x1, *(x for box in boxes for x in (box.x0, box.x1)), figure.bbox.x1]
    assert edges == sorted(edges)


def test_on_screen_only_the_curve_on_a_log_axis_is_kept_above_zero(run):
    view = views.density(run, log=True) * views.chemical(run, "a")
    density, chemical = hv.render(view.opts(multi_y=True)).renderers
    assert (density.glyph.y.field, chemical.glyph.y) == ("rho", "a")


def test_hover_follows_a_renamed_axis(run):
    figure = hv.render(views.density(run).redim(rho=hv.Dimension("u", unit="1/mm")))
    assert figure.hover.tooltips[1] == ("u (1/mm)", "@{u}{%.7g}")


def test_relabel_names_a_history_in_an_overlay(run, other):
    first = views.peak_history(run).opts(logy=False, clone=True).relabel("first")
    view = first * views.peak_history(other).relabel("draft").relabel("second")
    assert legend_of(drawn(view)) == ["first", "second"]
    assert [item.label.value for item in hv.render(view).legend.items] == ["first", "second"]


@pytest.mark.parametrize("view", [views.sweep_density, views.sweep_peak_history])
def test_relabel_names_the_members_of_a_sweep(view):
    sweep = daskchemo.sweep(small(mass=1), over={"model.eps": [0.1, 0.2]}, progress=False)
    figure = drawn(view(sweep).relabel("A") * view(sweep).relabel("B"))
    assert legend_of(figure) == ["A, ε = 0.1", "A, ε = 0.2", "B, ε = 0.1", "B, ε = 0.2"]
