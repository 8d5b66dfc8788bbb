"""Views, pages and exports of the plane, and of users' models."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageSequence
from playwright.sync_api import expect

import daskchemo
from daskchemo import views
from daskchemo.explorer.run_page import RunPage
from daskchemo.explorer.sweep_page import SweepPage
from daskchemo.views.paper import drawn
from daskchemo.views.reader import RunReader
from daskchemo.views.sweep_reader import SweepReader
from daskchemo.views.thinning import raster

from ..browsing import browser as browser
from ..browsing import changed, open_tab, saved, served, shown
from ..browsing import page as page
from .test_pages import assert_every_control_works

# Cells off centre, which multiply and climb an imposed ramp toward the upper right.
RAMP = {
    "model": {"geometry": "plane", "eps": 0.3, "sensitivity": 1, "growth": 2},
    "chemicals": {"S": {"given": "3*x + 6*y"}, "N": {"source": "-rho*N", "initial": 1}},
    "initial": {"density": "exp(-12*(x - 0.53)^2 - 12*(y + 0.78)^2)"},
    "grid": {"cells": 48, "velocities": 2, "angles": 16},
    "time": {"end": 0.04, "frames": 2},
    "output": {"f": "all"},
}
PEAK = {
    "model": {"geometry": "plane", "eps": 0},
    "initial": {"mass": 60, "peaks": [{"center": [-0.4, 0.3], "sharpness": 15}]},
    "grid": {"cells": 32, "refine": "graded"},
    "time": {"end": 0.012, "frames": 2},
}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    daskchemo.run(RAMP, path := tmp_path_factory.mktemp("plane") / "ramp.zarr", progress=False)
    return path


@pytest.fixture(scope="module")
def graded():
    return daskchemo.run(PEAK, progress=False)


def top_of(view):
    table = view.dframe()
    return table.iloc[table.iloc[:, 2].argmax()].tolist()


def test_a_map_has_x_across_and_y_up(store):
    assert top_of(views.density(store, 0))[:2] == pytest.approx([0.53, -0.78], abs=0.042)
    x, y, signal = views.chemical(store, "S").array().T
    np.testing.assert_allclose(signal, 3 * x + 6 * y, atol=1e-9)


def test_a_graded_mesh_is_drawn_between_its_own_edges(graded):
    frame = daskchemo.frame(graded)
    cells = drawn(views.density(graded, window=(-2, 2))).axes[0].collections[0]
    corners = cells.get_coordinates()
    assert np.isin(corners[0, :, 0], frame.x_edges).all()
    assert np.isin(corners[:, 0, 1], frame.y_edges).all()
    assert cells.get_array().max() == frame.rho.max()
    x = views.mesh(graded, window=(-2, 2)).dimension_values("x")
    np.testing.assert_array_equal(np.unique(x[np.isfinite(x)]), frame.x_edges)


@given(st.integers(0, 299), st.integers(0, 199), st.integers(2, 90))
def test_a_spike_of_one_cell_shows_in_its_own_pixel(i, j, pixels):
    edges, values = [np.linspace(0, 1, 301) ** 3, np.linspace(0, 1, 201)], np.zeros((300, 200))
    values[i, j] = 1
    (x, y), image = raster(edges, values, [(0, 1), (0, 1)], pixels)
    across, up = np.nonzero(image)
    assert x[across.min()] - 1e-6 <= edges[0][i] < edges[0][i + 1] <= x[across.max() + 1] + 1e-6
    assert np.ptp(y[[up.min(), up.max() + 1]]) <= 2 / pixels + 1e-12


def test_a_cut_follows_its_line(store):
    distance, signal = views.cut(store, start=(-1, -1), end=(0.2, 0.6), field="S").array().T
    np.testing.assert_allclose(signal, -9 + distance * (3 * 0.6 + 6 * 0.8), atol=1e-9)
    row = daskchemo.frame(store, 0).rho.sel(y=-0.78, method="nearest")
    np.testing.assert_allclose(views.cut(store, 0).dimension_values("rho"), row, atol=1e-14)
    with pytest.raises(daskchemo.InputError, match="from -2 to 2"):
        views.cut(store, start=(0, 0), end=(3, 0))


def test_arrows_and_directions_point_where_cells_go(store, graded):
    arrows = views.flux(graded).values()[1].array().reshape(-1, 6, 2)
    tails, tips = arrows[np.isfinite(arrows[:, 0, 0])].transpose(1, 0, 2)[:2]
    assert (np.hypot(*(tips - [-0.4, 0.3]).T) < np.hypot(*(tails - [-0.4, 0.3]).T)).all()
    theta, share = views.velocity_profile(store, x=0.53, y=-0.78).array().T
    assert share.mean() * 2 * np.pi == pytest.approx(1)
    assert np.angle(share @ np.exp(1j * theta)) == pytest.approx(np.arctan2(6, 3), abs=0.25)


def test_growth_is_no_error_in_mass(store):
    mass = views.mass_history(store).dimension_values("mass")
    assert mass[-1] / mass[0] == pytest.approx(np.exp(2 * 0.04), rel=1e-3)
    assert abs(views.mass_error(store).dimension_values("error")).max() < 1e-12


def test_exports_keep_the_plane_and_its_chemicals(store, graded, tmp_path):
    table = pd.read_csv(daskchemo.export(store, tmp_path / "a.csv"))
    assert len(table) == 3 * 48**2
    np.testing.assert_allclose(table.S, 3 * table.x + 6 * table.y, atol=1e-9)
    last = xr.load_dataset(daskchemo.export(graded, tmp_path / "a.nc")).isel(time=-1)
    frame = daskchemo.frame(graded)
    np.testing.assert_array_equal(last.rho[: len(frame.x), : len(frame.y)], frame.rho)
    np.testing.assert_array_equal(last.y[: len(frame.y)], frame.y)
    with Image.open(daskchemo.export(graded, tmp_path / "a.gif")) as movie:
        first, _, final = (np.array(one.convert("RGB")) for one in ImageSequence.Iterator(movie))
    assert (first[50:, -110:] == final[50:, -110:]).all()  # the colour bar
    assert (first[50:, :-110] != final[50:, :-110]).any()


def test_every_control_works_in_the_plane(store):
    page = RunPage(RunReader.of(store))
    page.angle.value = 20  # a level cut is the same through any x
    assert_every_control_works(page)
    sweep = daskchemo.sweep(RAMP, over={"model.eps": [0.3, 0]}, progress=False)
    assert len(views.sweep_maps(sweep)) == 2
    assert_every_control_works(SweepPage(SweepReader.of(sweep)))


def test_a_click_on_the_map_chooses_where_f_is_shown(page, store):
    with served(store) as url:
        page.goto(url)
        shown(page)
        open_tab(page, "Velocities")
        expect(page.locator(".bk-Figure")).to_have_count(2)
        before = shown(page)
        page.locator(".bk-Figure").first.click(position={"x": 150, "y": 100})
        x, y = (float(part[4:]) for part in changed(page, before)["title"].split(", ")[:2])
        assert x < 0.53
        assert y > -0.78


@pytest.mark.long
def test_the_saved_page_of_a_plane_run_has_square_maps_that_move(page, store):
    with saved(store) as url:
        page.goto(url)
        for tab in ("Density", "Chemicals", "Flux"):
            open_tab(page, tab)
            page.locator(".noUi-handle").press("End")
            page.wait_for_timeout(1000)
            before = shown(page)
            assert before["width"] == pytest.approx(before["height"], abs=3)
            page.locator(".noUi-handle").press("Home")
            assert "t = 0" in changed(page, before)["title"]
