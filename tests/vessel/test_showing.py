"""Rectangles, shells and units in views and exports."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import daskchemo
from daskchemo import views
from daskchemo.explorer.contents import Settings, run_tabs
from daskchemo.views.paper import drawn
from daskchemo.views.reader import RunReader

from .running import field, run, total

UNITS = {"units": {"length": "µm", "time": "s", "rho": "cells/(nL, live)", "A": "mM"}}
CHANNEL = UNITS | {
    "model.geometry": "plane",
    "grid.x": [2, 12],
    "grid.y": [0, 1],
    "grid.cells": 80,
    "initial.density": "exp(-(x - 5)^2)*(1 + y)",
    "chemicals.A.given": "x*y",
}
SHELL = UNITS | {
    "model.geometry": "sphere",
    "grid.r": [1, 3],
    "initial.density": "exp(-r^2)",
    "chemicals.A.given": "1/r",
}


def test_a_map_keeps_its_true_proportions_and_its_units():
    result = run(CHANNEL)
    for view in (views.density(result), views.chemical(result), views.mesh(result)):
        figure = drawn(view)
        figure.canvas.draw()
        box = figure.axes[0].get_window_extent()
        assert box.width / box.height == pytest.approx(10, rel=0.02)
        assert (figure.axes[0].get_xlabel(), figure.axes[0].get_title()[-7:]) == (
            "x (µm)",
            "t = 1 s",
        )
    assert views.chemical(result).vdims[0].pprint_label == "chemical A (mM)"
    along = views.cut(result, start=(2, 0.5), end=(12, 0.5), field="A")
    np.testing.assert_allclose(along["A"], along["x"] / 2)


@pytest.mark.parametrize("keys", [CHANNEL, SHELL], ids=["channel", "shell"])
def test_every_tab_draws(keys):
    tabs = run_tabs(RunReader.of(run(keys)))
    views_drawn = [plot.view(Settings()) for tab in tabs.values() for plot in tab.plots]
    assert len(views_drawn) > 4 and None not in views_drawn


@pytest.mark.parametrize("suffix", ["csv", "nc"])
@pytest.mark.parametrize("keys", [CHANNEL, SHELL], ids=["channel", "shell"])
def test_an_export_has_the_units_and_reads_back(tmp_path, keys, suffix):
    result, path = run(keys), tmp_path / f"out.{suffix}"
    daskchemo.export(result, path)
    if suffix == "csv":
        assert {"time [s]", "rho [cells/(nL, live)]", "A [mM]"} < set(pd.read_csv(path).columns)
    else:
        with xr.open_dataset(path) as found:
            assert (found.time.units, found.A.units, found[found.rho.dims[1]].units) == (
                "s",
                "mM",
                "µm",
            )
    again = run(keys | {"initial.file": str(path), "grid.cells": 100, "time.end": 1e-9})
    assert total(again) == pytest.approx(total(result), rel=1e-9)
    assert field(again).max() == pytest.approx(field(result).max(), rel=0.02)


def test_a_sweep_over_vessels_shares_a_mesh_that_covers_them_all():
    keys = {"model": {"eps": 0}, "initial": {"density": 1}, "time": {"end": 1, "frames": [0.3]}}
    found = daskchemo.sweep(
        keys, over={"grid.x": [[0, 1], [0.5, 2]]}, progress=False, estimate=False
    )
    covered = found.rho.sel(time=0.3).notnull().mean("x").values
    assert covered == pytest.approx([0.5, 0.75], abs=0.01)
