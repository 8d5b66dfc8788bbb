"""What a live page puts in its figures, with no browser."""

import shutil

import pytest
from bokeh.models import Plot

import daskchemo
from daskchemo.explorer.run_page import RunPage
from daskchemo.explorer.sweep_page import SweepPage
from daskchemo.views.reader import RunReader
from daskchemo.views.sweep_reader import SweepReader

from .conftest import CHEMICALS


class Window:
    """A page, and the Bokeh models that a browser would be sent."""

    def __init__(self, store):
        is_run = daskchemo.info(store)["kind"] == "run"
        self.page = RunPage(RunReader.of(store)) if is_run else SweepPage(SweepReader.of(store))
        self.root = self.page.layout.get_root()

    @property
    def figures(self):
        return list(self.root.select({"type": Plot}))

    def open(self, tab):
        self.page.buttons.value = tab
        return self.figures[0]

    def zoom(self, x, y):
        (figure,) = self.figures
        figure.x_range.update(start=x[0], end=x[1])
        figure.y_range.update(start=y[0], end=y[1])

    @property
    def limits(self):
        (figure,) = self.figures
        return [(one.start, one.end) for one in (figure.x_range, figure.y_range)]


@pytest.mark.parametrize("tab", ["Density", "Space–time", "max ρ", "Mass error"])
def test_new_frames_leave_the_zoom_alone(store_of, fresh, tab):
    store = shutil.copytree(store_of("chemicals"), fresh())
    window = Window(store)
    window.open(tab)
    window.zoom(*(zoom := [(0.0005, 0.001), (0.001, 0.002)]))
    daskchemo.run(CHEMICALS, store, set={"time.end": 0.004, "time.frames": 2}, overwrite=True)
    window.page.refresh()
    assert "t = 0.004" in window.page.heading.object
    assert window.limits == zoom


def test_axes_that_are_not_zoomed_follow_new_frames(store_of, fresh):
    window = Window(store := shutil.copytree(store_of("chemicals"), fresh()))
    window.open("max ρ")
    daskchemo.run(CHEMICALS, store, set={"time.end": 0.004, "time.frames": 2}, overwrite=True)
    window.page.refresh()
    assert window.limits[0] == pytest.approx((-0.00016, 0.00416))


def test_a_store_that_cannot_be_read_is_reported_until_it_is_back(store_of, fresh):
    window = Window(store := shutil.copytree(store_of("chemicals"), fresh()))
    away = store.rename(fresh())
    assert window.page.refresh()
    assert "out of date" in window.page.heading.object
    away.rename(store)
    window.page.refresh()
    assert "out of date" not in window.page.heading.object


def test_a_zoom_outlasts_a_visit_to_another_tab_and_ends_with_the_choice_of_axes(store_of):
    window = Window(store_of("plane"))
    whole = window.limits
    window.zoom(*(zoom := [(0.1, 0.6), (-0.9, -0.4)]))
    window.open("Flux")
    assert window.limits == whole
    window.open("Density")
    assert (window.limits, window.page.span.value) == (zoom, "keep my zoom")
    window.page.span.value = "whole domain"
    assert window.limits == [(-2, 2), (-2, 2)]


def test_another_member_keeps_the_zoom_in_x_and_rescales_its_values(store_of):
    window = Window(store_of("three keys"))
    window.zoom((-0.1, 0.1), (0.01, 0.02))
    window.page.selectors["mass"].value = 5
    x, y = window.limits
    assert x == (-0.1, 0.1)
    assert y[0] == 0
    assert y[1] > 20


def test_the_last_peak_of_a_blow_up_is_written_out(store_of):
    window = Window(store := store_of("blow-up"))
    words = f"max ρ = {float(daskchemo.open(store)['diagnostics'].rho_max[-1]):.7g}"
    assert words in window.page.heading.object
    assert words in window.open("max ρ").title.text


def test_a_log_scale_says_that_it_hides_negative_values(store_of):
    window = Window(store_of("plane"))
    window.open("Chemicals")
    window.page.log.value = True
    assert "negative in places" in window.figures[0].title.text


def test_maps_say_how_many_members_they_leave_out(store_of):
    window = Window(store_of("many maps"))
    window.open("Maps")
    assert len({figure.title.text for figure in window.figures}) == 9
    assert "9 of 10 members" in window.page.note.object
    for figure in window.figures:
        assert figure.hover.tooltips[0] == ("member", "$name")
        assert figure.title.text.startswith(f"{figure.renderers[0].name}, t = ")


def test_one_member_keeps_its_tab_time_and_zoom_for_the_next(store_of):
    window = Window(store_of("parameter"))
    window.open("One member")
    window.page.member.buttons.value = "Chemicals"
    top = window.limits[1][1]
    window.zoom((-0.1, 0.1), (0.01, 0.02))
    window.page.selectors["parameters_r"].value = 2
    assert window.limits == [(-0.1, 0.1), (0, pytest.approx(2 * top, rel=0.01))]
    assert "member 1" in window.page.member.heading.object


def test_outcome_shows_any_two_keys_and_names_the_slice(store_of):
    window = Window(store_of("three keys"))
    assert window.open("Outcome").title.text == "step = 1e-05"
    window.page.by.value, window.page.against.value = "mass", "step"
    window.page.selectors["eps"].value = 0
    (figure,) = window.figures
    assert figure.title.text == "Keller–Segel"
    assert [axis.axis_label for axis in figure.axis] == ["M", "step"]


def test_a_parameter_goes_by_its_own_name(store_of):
    window = Window(store_of("parameter"))
    assert [item.label.value for item in window.figures[0].legend.items] == ["r = 1", "r = 2"]
    assert "2 members over r<" in window.page.heading.object
    window.page.buttons.value = "Members"
    assert "parameters_r" not in window.page.body[0].object
