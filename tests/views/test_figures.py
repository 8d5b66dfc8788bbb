"""Figures for a paper: restyled, overlaid and saved."""

import holoviews as hv
import pytest
from matplotlib import colormaps
from matplotlib.colors import to_hex

import daskchemo
from daskchemo import views
from daskchemo.views.paper import drawn

from ..helpers import small

pytestmark = pytest.mark.filterwarnings("error::UserWarning:matplotlib")
TITLES = ["from $5 to $\\bad{6}", "_{x} costs $1"]


@pytest.fixture(scope="module")
def runs():
    return [daskchemo.run(small(mass=1, eps=eps), progress=False) for eps in (0.1, 0)]


def legend_of(axes):
    return [text.get_text().replace("\\$", "$").strip("\u200b") for text in axes.get_legend().texts]


def test_options_reach_the_paper_and_leave_the_view_alone(runs):
    view = views.density(runs[0]).opts(
        color="red", line_width=4, line_dash="dotted", title=r"$\rho_{max}$", xlabel="$$x_1$$",
        xlim=(-0.2, 0.3), logy=True, fontsize={"labels": "14pt"}, width=350, height=250,
    )  # fmt: skip
    figure = drawn(view)
    axes, curve = figure.axes[0], figure.axes[0].lines[0]
    assert (curve.get_color(), curve.get_linewidth(), curve.get_linestyle()) == ("red", 4, ":")
    assert (axes.get_title(), axes.get_xlabel()) == (r"$\rho_{max}$", "$x_1$")
    assert (axes.get_xlim(), axes.get_yscale()) == ((-0.2, 0.3), "log")
    assert axes.xaxis.label.get_size() == 14
    assert figure.get_size_inches().tolist() == [3.5, 2.5]
    assert drawn(view.opts(color="green")).axes[0].lines[0].get_color() == "green"
    assert drawn(view.opts(color="k", backend="matplotlib")).axes[0].lines[0].get_color() == "k"


def test_options_reach_maps_overlays_and_the_parts_of_a_layout(runs):
    bars = hv.ErrorBars([(0, 1, 0.5)]).opts(color="red")
    pair = (views.density(runs[0]) * bars).opts(hv.opts.Curve(color="green")).opts(ylabel="cells")
    colours = views.space_time(runs[0]).opts(cmap="magma", clim=(1, 2))
    left, right = drawn(pair + colours).axes
    assert (left.lines[0].get_color(), left.get_ylabel()) == ("green", "cells")
    assert to_hex(left.collections[0].get_color()[0]) == "#ff0000"
    cells = right.collections[0]
    assert cells.cmap(1.0) == pytest.approx(colormaps["magma"](1.0), abs=0.01)
    assert cells.get_clim() == (1, 2)


@pytest.mark.parametrize("view", [views.density, views.peak_history, views.mass_error])
def test_overlaid_runs_are_told_apart_by_a_legend_beside_them(runs, view):
    figure = drawn(view(runs[0]) * view(runs[1]))
    axes = figure.axes[0]
    assert legend_of(axes) == ["ε = 0.1", "Keller–Segel"]
    assert len({to_hex(curve.get_color()) for curve in axes.lines}) == 2
    figure.draw_without_rendering()
    box = axes.get_legend().get_window_extent()
    assert axes.bbox.x1 <= box.x0 < box.x1 <= figure.bbox.x1


def test_overlaid_times_are_named_by_time_unless_labelled(runs):
    first, last = (views.density(runs[0], time) for time in (0, None))
    axes = drawn(first * last * views.density(runs[0], 0.001, label="mine")).axes[0]
    assert (legend_of(axes), axes.get_title()) == (["t = 0", "t = 0.002", "mine"], "")


def test_a_list_of_cases_is_named_by_its_titles_in_fonts_that_journals_take(tmp_path):
    cases = [*(small(mass=1, title=title) for title in TITLES), small(mass=1)]
    sweep = daskchemo.sweep(cases, progress=False)
    view = views.sweep_density(sweep)
    assert legend_of(drawn(view).axes[0]) == [*TITLES, "case 2"]
    views.save(view, tmp_path / "figure.pdf")
    pdf = (tmp_path / "figure.pdf").read_bytes()
    assert b"/CIDFontType2" in pdf
    assert b"/Type3" not in pdf
    views.save(view + view, tmp_path / "figure.svg")
    assert (tmp_path / "figure.svg").read_bytes().startswith(b"<?xml")


def test_a_figure_that_fails_leaves_the_old_file(runs, tmp_path):
    (path := tmp_path / "figure.png").write_text("old")
    with pytest.raises(Exception, match="reddish"):
        views.save(views.density(runs[0]).opts(color="reddish"), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
    with pytest.raises(daskchemo.InputError, match="pass a view"):
        views.save(runs[0], path)
