"""Hover, zoom, layout and connections, in headless Chromium."""

import os
import signal

import pytest
from playwright.sync_api import expect

import daskchemo

from ..browsing import browser as browser
from ..browsing import changed, forwarded, open_tab, own_server, plots, saved, served, shown
from ..browsing import page as page
from ..helpers import wait_until
from .conftest import CHEMICALS, TITLE

AXES = ("left", "right", "bottom", "top")


def limits(plot, count=4):
    return pytest.approx([plot[side] for side in AXES[:count]], rel=1e-9)


def has_limits(plot, other, count=4):
    return [plot[side] for side in AXES[:count]] == limits(other, count)


def point_at(page, plot, across, up):
    """Move the mouse to a place in the frame, given as shares of its width and height."""
    x, y = plot["x"] + across * plot["width"], plot["y"] + (1 - up) * plot["height"]
    page.mouse.move(x, y, steps=2)


def settled(page, count):
    """The plots, once the maps among them have become square."""

    def still():
        before = plots(page, count)
        page.wait_for_timeout(150)
        return before == plots(page, count) and before

    return wait_until(still, 30)


def zoom_in(page, n=0, count=1):
    whole = settled(page, count)[n]
    point_at(page, whole, 0.4, 0.4)
    page.mouse.wheel(0, -200)
    return wait_until(lambda: (now := plots(page, count)[n])["left"] != whole["left"] and now, 30)


def go_to_log_scale(page, opened, tab):
    before = shown(page)
    if opened is served:
        page.get_by_role("checkbox").check()
    else:
        open_tab(page, f"{tab}, log")
    return changed(page, before, "id")


def go_to_first_frame(page):
    page.locator(".noUi-handle").press("Home")
    return wait_until(lambda: "t = 0," in (now := shown(page))["title"] + "," and now, 30)


def go_to_tab(page, name):
    before = shown(page)
    open_tab(page, name)
    return changed(page, before, "id")


def tooltip(page):
    rows = page.locator(".bk-tooltip-content").last
    expect(rows).to_be_visible()
    return dict(line.split(":", 1) for line in rows.inner_text().splitlines() if ":" in line)


@pytest.mark.parametrize("opened", [served, saved], ids=["served", "saved"])
def test_a_log_map_keeps_its_zoom_and_hover_reads_the_true_density(page, store_of, opened):
    with opened(store := store_of("plane")) as url:
        page.goto(url)
        go_to_first_frame(page)
        zoomed = zoom_in(page)
        assert has_limits(go_to_log_scale(page, opened, "Density"), zoomed)
        page.locator(".bk-tool-icon-reset:visible").click()
        changed(page, zoomed, "left")
        point_at(page, settled(page, 1)[0], 0.02, 0.98)
        x, y, density = map(float, tooltip(page).values())
        true = float(daskchemo.frame(store, 0).rho.sel(x=x, y=y, method="nearest"))
        assert true < 1e-15
        assert density == pytest.approx(true, rel=1e-6, abs=0)


@pytest.mark.parametrize("opened", [served, saved], ids=["served", "saved"])
def test_a_chemical_has_a_log_scale_and_keeps_its_zoom(page, store_of, opened):
    with opened(store_of("chemicals")) as url:
        page.goto(url)
        go_to_tab(page, "Chemicals")
        zoomed = zoom_in(page)
        assert has_limits(go_to_first_frame(page), zoomed)
        page.locator(".noUi-handle").press("End")
        wait_until(lambda: shown(page)["title"] == zoomed["title"], 30)
        log = go_to_log_scale(page, opened, "Chemicals")
        assert log["scale"] == "LogScale"
        assert has_limits(log, zoomed, 2)
        first = go_to_first_frame(page)
        assert first["scale"] == "LinearScale"
        assert "nowhere above 0" in first["title"]
        assert has_limits(first, zoomed, 2)


def test_a_click_in_cut_keeps_the_zoom_and_reset_works_on_flux(page, store_of):
    with served(store_of("plane")) as url:
        page.goto(url)
        go_to_tab(page, "Cut")
        cells, curve = zoom_in(page, 0, 2), zoom_in(page, 1, 2)
        point_at(page, settled(page, 2)[0], 0.3, 0.8)
        page.mouse.down()
        page.mouse.up()
        assert has_limits(changed(page, curve), curve)
        assert has_limits(plots(page)[0], cells)
        whole = go_to_tab(page, "Flux")
        zoom_in(page)
        expect(page.get_by_role("combobox")).to_have_value("keep my zoom")
        page.locator(".bk-tool-icon-reset").click()
        wait_until(lambda: has_limits(shown(page), whole), 30)
        expect(page.get_by_role("combobox")).to_have_value("follow the peak")


@pytest.mark.parametrize("opened", [served, saved], ids=["served", "saved"])
def test_controls_wrap_and_plots_stack_in_a_narrow_window(page, store_of, opened):
    with opened(store_of("plane")) as url:
        page.goto(url)
        go_to_tab(page, "Cut")
        for width in (1024, 400, 1400):
            page.set_viewport_size({"width": width, "height": 720})
            cells, curve = settled(page, 2)
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert page.locator(".noUi-target").bounding_box()["width"] > 100
            assert (curve["y"] > cells["y"] + cells["height"]) == (width <= 1024)
            assert min(cells["width"], curve["width"]) > 200
            assert cells["width"] == pytest.approx(cells["height"], abs=3)


def test_a_saved_sweep_follows_its_selectors(page, store_of):
    outcomes = """() => [...Bokeh.index.all_views()]
      .filter(view => view.model.type == "Figure" && view.el.offsetWidth > 0)
      .flatMap(view => view.model.renderers.flatMap(one => [...one.data_source.data.member]))"""
    with saved(store_of("three keys")) as url:
        page.goto(url)
        light = go_to_tab(page, "max ρ")
        page.get_by_label("M", exact=True).select_option(label="5")
        heavy = changed(page, light)
        assert heavy["bottom"] < 5 * (80 / 3.1416) ** 0.5 < heavy["top"]
        assert heavy["bottom"] > 100 * light["top"]
        first = go_to_tab(page, "Outcome")
        assert first["title"] == "step = 1e-05"
        assert not any("failed" in tip for tip in page.evaluate(outcomes))
        expect(page.get_by_label("M", exact=True)).to_be_hidden()
        page.get_by_label("step").select_option(label="0.5")
        assert changed(page, first)["title"] == "step = 0.5"
        assert "ε = 0.1, M = 5: failed" in page.evaluate(outcomes)


def test_hover_names_the_member_as_plain_text(page, store_of):
    with served(store_of("titles")) as url:
        page.goto(url)
        point_at(page, settled(page, 1)[0], 0.45, 0.5)
        tips = page.locator(".bk-tooltip-content")
        expect(tips).to_have_count(2)
        expect(tips.filter(has_text=TITLE)).to_have_count(1)
        expect(tips.filter(has_text="case 1")).to_have_count(1)


def test_the_page_works_through_a_forwarded_port_and_says_when_that_closes(page, store_of):
    with served(store_of("chemicals")) as url:
        with forwarded(url) as tunnel:
            direct = []
            page.on("request", lambda sent: sent.url.startswith(url) and direct.append(sent.url))
            page.on("websocket", lambda link: url[4:] in link.url and direct.append(link.url))
            page.goto(tunnel)
            assert shown(page)["title"].startswith("t = 0.002")
            go_to_first_frame(page)
            assert go_to_tab(page, "max ρ")["scale"] == "LogScale"
            assert direct == []
            expect(page.get_by_role("alert")).to_have_count(0)
        expect(page.get_by_role("alert")).to_contain_text("connection to the server is lost")


def test_a_store_on_s3_is_served_and_a_stopped_server_is_noticed(page, tmp_path):
    import s3fs
    from moto.server import ThreadedMotoServer

    moto = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    moto.start()
    try:
        endpoint = f"http://127.0.0.1:{moto.get_host_and_port()[1]}"
        options = {"key": "made-up", "secret": "made-up-too", "endpoint_url": endpoint}
        options["client_kwargs"] = {"region_name": "eu-west-1"}
        s3fs.S3FileSystem(**options).mkdir("pages")
        store = "s3://pages/run.zarr"
        run = daskchemo.run(CHEMICALS, store, storage_options=options, progress=False)
        environment = os.environ | {
            "AWS_ACCESS_KEY_ID": options["key"],
            "AWS_SECRET_ACCESS_KEY": options["secret"],
            "FSSPEC_S3_ENDPOINT_URL": endpoint,
        }
        with own_server(store, tmp_path / "errors.log", environment) as (url, server):
            page.goto(url)
            peaks = run["diagnostics"].rho_max.values
            assert shown(page)["top"] == pytest.approx(1.04 * peaks[-1])
            assert go_to_first_frame(page)["top"] == pytest.approx(1.04 * peaks[0])
            server.send_signal(signal.SIGINT)
            expect(page.get_by_role("alert")).to_contain_text("connection to the server is lost")
    finally:
        moto.stop()


@pytest.mark.long
def test_a_suspended_server_is_noticed_until_it_goes_on(page, store_of, tmp_path):
    with own_server(store_of("chemicals"), tmp_path / "errors.log") as (url, server):
        page.goto(url)
        shown(page)
        server.send_signal(signal.SIGSTOP)
        expect(page.get_by_role("alert")).to_contain_text("not answering")
        server.send_signal(signal.SIGCONT)
        expect(page.get_by_role("alert")).to_have_count(0)
        page.goto("about:blank")
