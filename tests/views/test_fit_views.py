"""Views of fits, of measures and of growth rates, on screen and on paper."""

import holoviews as hv
import numpy as np
import pytest
import xarray as xr

import daskchemo
from daskchemo import views
from studies.synthetic import COLONY, SWIMMERS

from ..browsing import browser as browser
from ..browsing import changed, open_tab, plots, saved, served
from ..browsing import page as page
from ..fitting.experiments import QUICK, fit, kymograph, noisy

ROUGH = {"grid.cells": 60, "time.tolerance": 1e-3}
TITLE = '<img src=x onerror="alert(1)"></script>$$x$$'


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path, gapped = tmp_path_factory.mktemp("fit") / "fit.zarr", kymograph(0.1)
    gapped[1, 5:12] = np.nan
    keys = ROUGH | {"title": TITLE, "units": {"length": "mm", "time": "h"}}
    fit([gapped, kymograph(0.1, seed=1)[2:, ::2]], set=keys, profile=True, store=path)
    return path


def drawn(view, path):
    views.save(view, path / "view.png", dpi=40)
    hv.render(view, backend="bokeh")
    return view


def test_a_kymograph_with_its_profiles_and_correlations(store, tmp_path):
    best = daskchemo.collect(store)
    data, model, residual, slices = drawn(views.fit(best), tmp_path).values()
    np.testing.assert_array_equal(data.dimension_values(2, flat=False), best.data[0])
    assert data.opts.get().kwargs["clim"] == model.opts.get().kwargs["clim"]
    assert sum(residual.opts.get().kwargs["clim"]) == 0 and data.kdims[0].label == "x (mm)"
    assert len(slices) == 10
    second = views.fit(store, 0.6, experiment=1).values()
    assert second[0].dimension_values(2, flat=False).shape == (4, 15) and len(second[3]) == 2

    curve = drawn(views.profile_likelihood(best), tmp_path).values()[0].values()[0]
    ends = np.interp([best.low[0], best.high[0]], *curve.array().T)
    np.testing.assert_allclose(ends, best.attrs["profile_level"], rtol=0.06)
    cells = drawn(views.correlations(best), tmp_path).values()[0]
    np.testing.assert_array_equal(cells.dimension_values(2, flat=False)[::-1], best.correlation)
    with pytest.raises(daskchemo.InputError, match="use 0 to 1"):
        views.fit(best, experiment=2)
    with pytest.raises(daskchemo.InputError, match=r"use one of parameters\.D"):
        views.profile_likelihood(best, "D")


def other_fit(kind):
    if kind == "measure":
        data = noisy(SWIMMERS.exact(np.linspace(0.2, 3, 10)).expand_dims(replicate=2), 0.1)
        return fit(data, {"parameters.rate": (1, 3)}, SWIMMERS.case, observe="spread", set=ROUGH)
    time, r = np.random.default_rng(0).uniform(0, 2, (2, 40))
    at, case, keys = {"time": ("n", time), "r": ("n", r)}, COLONY.case, ROUGH
    data = xr.DataArray(COLONY.solution(time, r, 0.5, 0.8), at, "n")
    if kind == "plane":
        at = {"time": [0.5, 1], "x": np.linspace(-3, 3, 13), "y": np.linspace(-1, 2, 7)}
        time, x, y = np.ix_(*at.values())
        data = xr.DataArray(COLONY.solution(time, np.hypot(x, y), 0.5, 0.8), at)
        keys = keys | {"model.geometry": "plane", "initial.density": "exp(-x^2 - y^2)"}
        keys |= {"grid.extent": 4, "grid.cells": 24}
    return fit(noisy(data), {"parameters.D": (0.1, 3)}, case, set=keys)


@pytest.mark.parametrize(("kind", "panels"), [("measure", 2), ("scattered", 3), ("plane", 3)])
def test_other_kinds_of_data(kind, panels, tmp_path):
    best = other_fit(kind)
    assert len(drawn(views.fit(best), tmp_path)) == panels
    assert daskchemo.explore(best, save=tmp_path / "page.html").stat().st_size < 5e6
    with pytest.raises(daskchemo.InputError, match="profile=True"):
        views.profile_likelihood(best)


def test_a_measure_over_time(solve, tmp_path):
    run = solve(QUICK, set=ROUGH | {"measures.edge.front": "rho - 0.9"}, estimate=False)
    curve = drawn(views.measure(run), tmp_path)
    np.testing.assert_array_equal(curve.dimension_values(1), run["diagnostics"]["edge"])
    assert np.isnan(curve.dimension_values(1)).any()
    assert "Measures" in daskchemo.explore(run).objects[1].options
    with pytest.raises(daskchemo.InputError, match="use one of edge"):
        views.measure(run, "centre")
    with pytest.raises(daskchemo.InputError, match="not a fit"):
        views.fit(run)


def test_growth_rates_are_named_by_what_differs(tmp_path):
    from daskchemo.views.overlays import prepared

    one, other = (daskchemo.stability("patterns", set={"parameters.chi": chi}) for chi in (3, 5))
    both = drawn(views.growth_rate(one) * views.growth_rate(other), tmp_path)
    assert [layer.label for layer in prepared(both) if layer.label] == ["χ = 3", "χ = 5"]
    assert both.values()[-1].dimension_values(1) == other.domain_rate


@pytest.mark.parametrize(
    "opened", [pytest.param(served, marks=pytest.mark.long), saved], ids=["served", "saved"]
)
def test_the_page_of_a_fit(page, store, opened):
    with opened(store) as url:
        page.goto(url)
        first = plots(page, 3)
        assert [plot["title"] for plot in first] == ["data", "model", "residual"]
        assert page.get_by_role("heading").inner_text() == TITLE
        page.locator("select").select_option("1")
        changed(page, first[-1], "points")
        open_tab(page, "Slices")
        assert plots(page, 1)[0]["title"] == "data and model, t = 2"
        for name, count in (("Correlations", 1), ("Profiles", 2)):
            open_tab(page, name)
            plots(page, count)
        open_tab(page, "Parameters")
        page.get_by_role("cell", name="parameters.chi").wait_for()
