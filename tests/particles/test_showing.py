"""Tracks and internal variables in views, pages, movies and tables."""

import csv

import numpy as np
import pytest
from PIL import Image

import daskchemo
from daskchemo import views
from daskchemo.explorer.contents import run_tabs
from daskchemo.explorer.tabs import Settings
from daskchemo.views.paths import strokes
from daskchemo.views.reader import RunReader

from .running import plain, run


@pytest.fixture(scope="module", params=["line", "plane"])
def store(request, tmp_path_factory):
    """Cells leave on the right."""
    case = plain(
        model={"geometry": request.param},
        internal={"age": {"change": 1}},
        boundary={"right": {"rho": {"value": 0}}},
        time={"frames": 3},
        output={"tracks": 30},
    )
    path = tmp_path_factory.mktemp("tracks") / "run.zarr"
    for _ in range(2):  # a store with tracks can be overwritten
        run(case, 300, store=path, overwrite=True)
    return path


def test_tracks_are_drawn_over_the_density_up_to_a_time(store):
    stored = daskchemo.open(store)["tracks"].x.values
    _, paths, dots = views.tracks(store, 2 / 3, count=7).values()
    np.testing.assert_array_equal(dots.dimension_values(0), stored[2, :7])
    np.testing.assert_array_equal(paths.dimension_values(0)[:3], stored[:3, 0])


def test_a_path_is_broken_where_it_wraps_round():
    ring = daskchemo.load_case(plain(grid={"edge": "periodic"}))
    (x,) = strokes(ring, [np.array([[0.8, 0.0], [-0.9, 0.1]])])
    np.testing.assert_array_equal(x, [0.8, np.nan, -0.9, np.nan, 0.0, 0.1])


def test_the_explorer_has_tabs_for_tracks_and_internal_variables(store, tmp_path):
    tabs = run_tabs(RunReader.of(store))
    for name in ("Tracks", "Internal"):
        views.save(tabs[name].plots[0].view(Settings()), tmp_path / "view.png")
        assert np.std(Image.open(tmp_path / "view.png").convert("L")) > 5


def test_a_movie_marks_the_tracked_cells(store, tmp_path):
    picture = Image.open(daskchemo.export(store, tmp_path / "run.gif", time=1)).convert("RGB")
    assert (abs(np.array(picture, int) - [213, 94, 0]).max(axis=-1) < 25).sum() > 50


def test_the_table_of_tracks_has_a_row_for_each_cell_that_is_there(store, tmp_path):
    stored = daskchemo.open(store)["tracks"].x.values
    with daskchemo.export(store, tmp_path / "tracks.csv", table="tracks").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == np.isfinite(stored).sum() < stored.size
    for row in rows:
        assert float(row["age"]) == pytest.approx(float(row["time"]))
        assert float(row["x"]) == stored[round(3 * float(row["time"])), int(row["track"])]


def test_a_run_with_no_tracks_says_how_to_get_them(tmp_path):
    result = run(plain(), 10)
    with pytest.raises(daskchemo.InputError, match=r"output\.tracks"):
        views.tracks(result)
    with pytest.raises(daskchemo.InputError, match=r"output\.tracks"):
        daskchemo.export(result, tmp_path / "tracks.csv", table="tracks")


@pytest.mark.parametrize("name", ["methylation", "flicking"])
def test_the_built_in_cases_run(name):
    result = run(name, 200, {"time.end": 0.5, "time.frames": 2, "time.tolerance": 1e-3})
    assert np.isfinite(result["tracks"].m[0]).any() and result.attrs["mass_drift"] < 1e-12
