"""A run in a mask, in views, exports, sweeps and searches for an accuracy."""

import numpy as np
import pytest
import xarray as xr
from PIL import Image

import daskchemo
from daskchemo import views
from daskchemo.explorer.contents import Settings, run_tabs
from daskchemo.views.reader import RunReader

from .running import field, run

DISH = {
    "model.geometry": "plane",
    "model.diffusivity": 0.05,
    "grid.x": [-1, 2],
    "grid.y": [-1, 1],
    "grid.cells": 36,
    "grid.inside": "hypot(x, y) < 0.9",
    "initial.density": "exp(-4*(x^2 + y^2))",
    "chemicals.A": {"diffusivity": 0.1, "source": "rho"},
}


def mass(result):
    frame = daskchemo.frame(result)
    return float((frame.rho * frame.volume).sum())


def test_every_tab_draws_and_a_map_shows_a_wall_thinner_than_a_cell():
    result = run(DISH | {"grid.inside": "hypot(x, y) < 0.9 and abs(x - 0.31) > 1e-4"})
    for tab in run_tabs(RunReader.of(result)).values():
        assert all(plot.view(Settings(log=log)) for plot in tab.plots for log in (False, True))
    image = views.density(result)
    assert np.isnan([image[0.31, 0.0], image[1.5, 0.0]]).all() and image[0.2, 0.0] > 0


@pytest.mark.parametrize("suffix", ["csv", "nc"])
def test_an_export_reads_back_into_the_same_mask(tmp_path, suffix):
    daskchemo.export(result := run(DISH), path := tmp_path / f"out.{suffix}")
    keys = DISH | {"initial.file": str(path), "chemicals.A.initial": str(path), "time.end": 1e-9}
    # A start is scaled for the volume that slivers of cells borrow, which is of second order.
    np.testing.assert_allclose(field(run(keys)), field(result), rtol=1e-4)


def test_a_movie_and_a_cf_file_of_a_graded_run_keep_the_mask(tmp_path):
    keys = {"chemicals.C.given": "-t*(x^2 + y^2)", "model.sensitivity.C": 3, "time.frames": 2}
    result = run(DISH | keys | {"grid.refine": "graded", "grid.cells": 24, "time.tolerance": 1e-3})
    assert len(result["fields"].children) > 1
    daskchemo.export(result, tmp_path / "out.nc", order="cf")
    with xr.open_dataset(tmp_path / "out.nc") as found:
        np.testing.assert_allclose(
            (found.rho * found.volume).sum(("x", "y")), mass(result), rtol=1e-9
        )
    daskchemo.export(result, tmp_path / "out.gif")
    with Image.open(tmp_path / "out.gif") as movie:
        assert movie.n_frames == 3


def test_a_picture_is_kept_for_a_later_view(tmp_path, fresh):
    Image.fromarray(np.uint8([[255, 255, 0], [255, 255, 255]])).save(path := tmp_path / "L.png")
    result = run(DISH | {"grid.inside": str(path)}, store := fresh())
    path.unlink()
    assert float(daskchemo.frame(result).volume.sum()) == pytest.approx(5)
    assert np.isnan(views.density(store)[1.5, 0.5])


def test_a_sweep_over_a_shape_is_nan_outside_each_member():
    keys = DISH | {"grid.inside": "hypot(x, y) < R", "model.eps": 0, "time.end": 0.1}
    over = {"parameters.R": [0.5, 0.9]}
    found = daskchemo.sweep({}, set=keys, over=over, progress=False, estimate=False)
    assert found.rho.isel(time=-1).sel(x=0.7, y=0, method="nearest").isnull().values.tolist() == [
        True,
        False,
    ]


def test_an_accuracy_in_a_round_mask_is_met_against_the_radial_run():
    found = run(DISH, accuracy=1e-2)
    keys = {
        "model.geometry": "radial",
        "grid.r": [0, 0.9],
        "grid.cells": 200,
        "initial.density": "exp(-4*r^2)",
    }
    exact = run(keys | {"model.diffusivity": 0.05}).attrs["final"]
    assert found.attrs["accuracy_met"]
    for name in ("rho_max", "second_moment"):
        assert found.attrs["final"][name] == pytest.approx(
            exact[name], rel=1.5 * found.attrs["error"][name]
        )


@pytest.mark.long
def test_amoebae_take_the_open_way_through_the_maze_and_not_the_dead_end():
    result = daskchemo.run("maze", progress=False, estimate=False)
    rho = daskchemo.frame(result, 270).rho.sel(x=slice(370, 530)).compute()  # as the band passes
    assert rho.sel(y=slice(310, 600)).mean() > 5 * rho.sel(y=slice(0, 270)).mean()
    assert result.attrs["final"]["outflow_right"] > 0.01 * result.attrs["final"]["mass"]
