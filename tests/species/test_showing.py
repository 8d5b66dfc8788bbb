"""Views, pages, movies and exports of species."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from bokeh.models import ColorBar
from matplotlib.colors import to_rgb
from PIL import Image

import daskchemo
from daskchemo import InputError, views
from daskchemo.explorer.run_page import RunPage
from daskchemo.explorer.sweep_page import SweepPage
from daskchemo.views.paper import drawn
from daskchemo.views.reader import RunReader
from daskchemo.views.style import BLUE, ORANGE
from daskchemo.views.sweep_reader import SweepReader

from .references import rivals
from .runs import LINE, PLANE, run_of, solved


def curves(view):
    return {layer.label: layer.dimension_values(1) for layer in view}


def legend(view):
    return [text.get_text() for text in drawn(view).axes[0].get_legend().texts]


def test_curves_are_each_species_their_sum_and_their_shares():
    run = run_of("line")
    frame, shown = daskchemo.frame(run), curves(views.species(run))
    for label, name in {"fast": "fast", "slow": "slow", "sum ρ": "rho"}.items():
        np.testing.assert_array_equal(shown[label], frame[name])
    np.testing.assert_allclose(curves(views.shares(run))["slow"], frame.slow / frame.rho)
    masses = curves(views.species_history(run))
    assert masses["fast"][-1] == pytest.approx(float(frame.fast.mean()) * 4)
    assert views.density(run, species="slow").vdims[0].label == "density of slow"
    with pytest.raises(InputError, match="no species 'fsat'; did you mean fast"):
        views.species(run, names=["fsat"])


def test_a_family_has_a_short_legend():
    view = views.species(run_of("family"))
    assert len(view) == 33
    assert legend(view)[0] == "p0" and legend(view)[-2:] == ["p32", "sum ρ / 33"]
    assert len(legend(view)) == 11
    assert drawn(view).axes[0].get_title().startswith("32 of 33 species")


def test_a_rare_species_has_its_full_colour_in_its_own_place():
    view = views.species(run_of("plane"), 0, window=(-2, 2))
    image = view.values()[0]
    for place, colour in (((-0.95, 0.95), BLUE), ((0.95, 0.05), ORANGE), ((-1.9, -1.9), "white")):
        row, column = image.sheet2matrixidx(*place)
        assert image.data[row, column] / 255 == pytest.approx(to_rgb(colour), abs=0.01)
    assert legend(view) == ["left", "right"]


def test_each_species_f_is_shown_on_its_own_velocities():
    run = run_of("line")
    slow = views.velocity_profile(run, species="slow")
    assert slow.dimension_values(0).tolist() == [-0.6, 0.6]
    assert slow.dimension_values(1).sum() == pytest.approx(1)
    assert views.phase_space(run).range("v")[1] > 1.4
    assert views.velocity_map(run_of("plane"), species="right").range("omega")[1] > 1.5


@pytest.mark.parametrize("name", ["line", "plane"])
def test_every_tab_draws_for_every_species(name):
    page = RunPage(RunReader.of(run_of(name)))
    page.species.value = page.reader.species[1]
    for tab in page.tabs:
        page.buttons.value = tab
        assert page.body.objects and not page.fault.visible, tab
    page.buttons.value = "One species"
    for name in page.reader.species:
        page.species.value = name
        (bar,) = page.open_plots[0].pane.get_root().select({"type": ColorBar})
        assert bar.title == f"density of {name}"


def test_a_sweep_over_a_species_key(tmp_path):
    over, store = {"species.fast.becomes.slow": [0, 3]}, tmp_path / "sweep.zarr"
    keys = LINE | {"model.eps": 0, "output.f": "none"}
    found = daskchemo.sweep(rivals(0), store, over=over, set=keys, progress=False, estimate=False)
    assert found.mass_fast.dims == ("becomes_slow",)
    np.testing.assert_allclose(found.fast.isel(time=-1).mean("x") * 4, found.mass_fast)
    view = views.sweep_density(store, field="share_fast")
    assert legend(view) == ["fast → slow = 0", "fast → slow = 3"]
    page = SweepPage(SweepReader.of(store))
    for tab in ("Species", "Shares"):
        page.buttons.value = tab
        assert len(page.body.objects) == 2 and not page.fault.visible


@pytest.mark.parametrize(("name", "field"), [("line", None), ("plane", None), ("plane", "shares")])
def test_a_movie_has_the_colour_of_each_species(name, field, tmp_path):
    with Image.open(daskchemo.export(run_of(name), tmp_path / "a.gif", field=field)) as movie:
        pixels = np.array(movie.convert("RGB")) / 255
    within = pixels[:, : pixels.shape[1] * 7 // 10]  # left of the legend
    for colour in (BLUE, ORANGE):
        assert np.abs(within - to_rgb(colour)).max(axis=-1).min() < 0.06


def test_tables_have_shares_and_each_species_f(tmp_path):
    run = run_of("line")
    table = pd.read_csv(daskchemo.export(run, tmp_path / "a.csv"))
    assert list(table)[3:8] == ["rho", "fast", "slow", "share_fast", "share_slow"]
    np.testing.assert_allclose(table.share_fast, table.fast / table.rho)
    table = pd.read_csv(daskchemo.export(run, tmp_path / "f.csv", table="f", time=0.5))
    assert table.groupby("species").v.nunique().to_dict() == {"fast": 8, "slow": 2}
    slow = table[table.species == "slow"].groupby("x").f.sum()
    np.testing.assert_allclose(slow, daskchemo.frame(run).slow)


@pytest.mark.parametrize("options", [{}, {"order": "cf"}, None], ids=["stored", "cf", "csv"])
def test_an_export_reads_back_as_each_species(options, tmp_path):
    run, path = run_of("plane"), tmp_path / ("a.csv" if options is None else "a.nc")
    daskchemo.export(run, path, **options or {})
    if options is not None:
        with xr.open_dataset(path) as file:
            np.testing.assert_allclose(file.share_left[0], (file.left / file.rho)[0])
    keys = {f"species.{name}.initial": path for name in PLANE["species"]}
    again = solved(PLANE, keys | {"time.end": 1e-4, "model.eps": 0})
    for name in PLANE["species"]:
        ours, theirs = daskchemo.frame(again, 0)[name], daskchemo.frame(run)[name]
        np.testing.assert_allclose(ours, theirs, atol=1e-3 * float(theirs.max()))
        assert float(ours.sum()) == pytest.approx(float(theirs.sum()), rel=1e-9)
