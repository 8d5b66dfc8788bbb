"""What the views draw, and what they read to draw it."""

import holoviews as hv
import numpy as np
import pytest

import daskchemo
from daskchemo import views
from daskchemo.explorer import saved_page
from daskchemo.store.files import Files
from daskchemo.views.reader import RunReader

from ..helpers import make_case, small

BLOW_UP = small(
    kernel="local",
    eps=0.4,
    mass="5pi",
    end=0.1,
    frames=8,
    refine="graded",
    stop_density=1e5,
    f="all",
)


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    folder = tmp_path_factory.mktemp("views")
    over = {"model.eps": [0.1, 0.01, 0], "time.step": [1e-5, 0.5]}
    return {
        "line": daskchemo.run(BLOW_UP, folder / "line.zarr"),
        "radial": daskchemo.run(small(geometry="radial", f="last"), folder / "radial.zarr"),
        "sweep": daskchemo.sweep(small(scheme="parity1"), folder / "sweep.zarr", over=over),
    }


def screen(view):
    return hv.render(view, backend="bokeh")


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("line", "density space_time peak_history mass_error phase_space mesh"),
        ("radial", "disc velocity_map velocity_profile spike_scaled self_similar"),
        ("sweep", "sweep_density sweep_peak_history outcome_map"),
    ],
)
def test_every_view_has_labelled_axes_and_saves_for_a_paper(stores, tmp_path, kind, names):
    for name in names.split():
        view = getattr(views, name)(stores[kind])
        assert all(axis.axis_label for axis in screen(view).axis)
        views.save(view, tmp_path / "figure.png", dpi=40)
        assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")


def test_axes_follow_a_peak_that_grows_a_thousandfold(stores):
    first, final = (screen(views.density(stores["line"], time)) for time in (0, None))
    assert 1e5 < final.y_range.end < 1.2e5
    assert 79 < first.y_range.end < 90
    assert final.x_range.end < first.x_range.end / 100


def test_uneven_meshes_and_times_are_drawn_at_their_edges(stores):
    run = stores["line"]
    frame = daskchemo.frame(run)
    np.testing.assert_allclose(views.density(run).array(), np.c_[frame.x, frame.rho], rtol=1e-12)
    x, y = views.density(run, steps=True).array().T
    np.testing.assert_array_equal(np.unique(x), frame.edges)
    np.testing.assert_array_equal(y[::2], frame.rho)
    cells = screen(views.space_time(run)).renderers[0].data_source.data
    times = daskchemo.density(run).time.values
    assert np.unique(cells["top"]) == pytest.approx([*(times[1:] + times[:-1]) / 2, times[-1]])
    every_edge = np.concatenate([fields.edges.values for fields in run["fields"].children.values()])
    assert np.isin(cells["left"], every_edge).all()


def test_one_cell_in_a_million_survives_thinning(solve):
    cells, spike = 10**6, 654_321
    left = -1 + 2 * spike / cells
    case = make_case(eps=0, kernel="none", cells=cells, end=1e-15, frames=1, scheme="parity1")
    run = solve(case, initial=lambda x: 1 + 9.0 * ((x > left) & (x < left + 2e-6)))
    top = float(run["diagnostics"].rho_max[0])
    whole = views.density(run, 0)
    assert (len(whole) < 4000, whole.dimension_values("rho").max()) == (True, top)
    assert views.space_time(run).dimension_values("rho").max() == top
    x = views.density(run, 0, detail=(left - 1e-4, left + 1e-4)).dimension_values("x")
    assert len(x[abs(x - left) < 1e-4]) == 100


def test_showing_a_frame_reads_only_its_chunks(solve, monkeypatch):
    reader, keys, get = RunReader.of(solve(small(frames=20, f="all"))), [], Files.read
    views.density(reader)

    def counting(self, key, *rest, **options):
        keys.append(key)
        return get(self, key, *rest, **options)

    monkeypatch.setattr(Files, "read", counting)
    views.density(reader, 0.0007)
    views.phase_space(reader, 0.0007)
    assert [key for key in keys if "/c." in key] == ["fields/0/rho/c.7.0", "fields/0/f/c.7.0.0"]


def test_the_history_marks_what_happened(stores, solve):
    labels = [layer.label for layer in views.peak_history(stores["line"])]
    assert labels[:2] == ["resolved", "mesh changed"]
    assert labels[2].startswith("blow-up 0.09")
    plateau = solve(small(eps=0, end=0.01, cells=200))
    late = views.peak_history(plateau).values()[1]
    assert (late.label, late.range("t")) == ("unresolved", (plateau.attrs["resolved_until"], 0.01))
    assert "UNRESOLVED" in screen(views.density(plateau)).title.text


def test_a_sweep_shows_the_limit_and_the_failures(stores):
    labels = [curve.label for curve in views.sweep_density(stores["sweep"], at={"step": 0.5})]
    assert labels == ["Keller–Segel (failed)", "ε = 0.01 (failed)", "ε = 0.1 (failed)"]
    marks = {
        layer.label: layer.array([0, 1]).tolist() for layer in views.outcome_map(stores["sweep"])
    }
    assert marks["failed"] == [[0, 1], [1, 1], [2, 1]]


@pytest.mark.long
def test_the_saved_page_thins_frames_to_keep_its_size(solve, tmp_path, monkeypatch):
    run = solve(small(eps=0, cells=3000, frames=8))
    full = daskchemo.explore(run, save=tmp_path / "page.html").stat().st_size
    monkeypatch.setattr(saved_page, "MOST_BYTES", full - 10_000)
    page = daskchemo.explore(run, save=tmp_path / "page.html")
    assert page.stat().st_size <= full - 10_000
    assert "of the 9 frames" in page.read_text("utf-8")


def test_views_that_do_not_fit_the_store_say_why(stores, solve):
    for view, source, words in (
        (views.phase_space, solve(small()), "output.f"),
        (views.disc, stores["line"], "radial"),
        (views.cut, stores["line"], "plane"),
        (views.chemical, stores["line"], "no chemicals"),
        (lambda run: views.density(run, "late"), stores["line"], "time = 'late'"),
        (lambda run: views.density(run, window=(1, 0)), stores["line"], "window"),
        (lambda run: views.space_time(run, field="N"), stores["line"], "use one of rho"),
        (lambda run: views.velocity_map(run, x=0), stores["radial"], "a number for r"),
        (views.density, stores["sweep"], "is a sweep"),
        (views.sweep_density, stores["line"], "not a sweep"),
    ):
        with pytest.raises(daskchemo.InputError, match=words):
            view(source)
