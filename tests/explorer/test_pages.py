"""The served and the saved page, in headless Chromium."""

import asyncio
import itertools
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
from bokeh.util.token import generate_jwt_token
from playwright.sync_api import expect
from tornado.httpclient import HTTPClientError, HTTPRequest
from tornado.websocket import websocket_connect

import daskchemo
from daskchemo.explorer.run_page import RunPage
from daskchemo.explorer.sweep_page import SweepPage
from daskchemo.views.reader import RunReader
from daskchemo.views.sweep_reader import SweepReader

from ..browsing import browser as browser
from ..browsing import changed, open_tab, own_server, saved, served, shown
from ..browsing import page as page
from ..helpers import COMMAND, long_but, root_of, small, wait_until

TITLE = '<img src=x onerror="alert(1)"></script><b>$$x$$</b>'


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    case = small(
        title=TITLE,
        kernel="local",
        eps=0.4,
        mass="5pi",
        end=0.1,
        frames=4,
        refine="graded",
        stop_density=1e5,
        f="all",
    )
    daskchemo.run(case, folder / "run.zarr")
    over = {"model.eps": [0.1, 0], "initial.mass": [1, 20]}
    daskchemo.sweep(small(title=TITLE), folder / "sweep.zarr", over=over)
    return folder


@pytest.mark.parametrize(
    ("kind", "opened"),
    long_but(
        itertools.product(["run", "sweep"], [served, saved]), ("run", served), ("sweep", saved)
    ),
)
def test_the_slider_moves_the_plot_and_every_tab_draws(page, stores, opened, kind):
    with opened(stores / f"{kind}.zarr") as url:
        page.goto(url)
        before = shown(page)
        expect(page.get_by_role("heading", name=TITLE, exact=True)).to_be_visible()
        assert before["width"] > 1000
        assert before["height"] > 400
        page.locator(".noUi-handle").press("Home")
        after = changed(page, before, "top")
        assert after["title"] == "t = 0"
        assert kind == "sweep" or before["top"] > 1000 * after["top"]
        expect(page.get_by_text("t = 0", exact=True)).to_be_visible()
        page.get_by_role("button", name="Play").click()
        wait_until(lambda: shown(page)["title"] == before["title"], 30)
        tabs = (
            ["max ρ", "Outcome", "Members"]
            if kind == "sweep"
            else ["Space–time", "max ρ", "Mass error", "Velocities", "Rescaled"]
        )
        for tab in [*tabs, "Case"]:
            open_tab(page, tab)
            page.wait_for_timeout(400)
            size = page.evaluate(
                "[document.documentElement.scrollWidth, document.documentElement.scrollHeight]"
            )
            assert size[0] <= 1280
            assert size[1] <= 720
        expect(page.get_by_text("output.f")).to_be_in_viewport()
        expect(page.locator(".noUi-handle")).to_be_hidden()


def test_zooming_fetches_detail(page, fresh):
    store = fresh()
    daskchemo.run(small(eps=0, cells=50_000, end=1e-9, frames=1, scheme="parity1"), store)
    with served(store) as url:
        page.goto(url)
        before = shown(page)
        page.mouse.move(640, 400, steps=5)
        expect(page.locator(".bk-tooltip-content")).to_contain_text("density ρ")
        for _ in range(8):
            page.mouse.wheel(0, -600)
        after = changed(page, before, "points")
        assert after["points"] > before["points"]
        assert after["left"] > before["left"]


@pytest.mark.long
def test_a_run_in_progress_shows_new_frames(page, fresh):
    store = fresh()
    words = [
        "run",
        "local-self-similar",
        "-o",
        store,
        "--set",
        "time.end=1000",
        "--set",
        "time.frames=5000",
    ]
    run = subprocess.Popen([*COMMAND, *words])
    try:
        wait_until(lambda: root_of(store).get("frames"))
        run.send_signal(signal.SIGSTOP)
        with own_server(store, store.with_suffix(".log")) as (url, _):
            page.goto(url)
            whole = shown(page)
            expect(page.get_by_text("status: running")).to_be_visible()
            page.mouse.move(640, 400)
            page.mouse.wheel(0, -200)
            before = changed(page, whole, "left")
            run.send_signal(signal.SIGCONT)
            after = changed(page, before)
            assert float(after["title"][4:]) > float(before["title"][4:])
            assert (after["left"], after["top"]) == (before["left"], before["top"])
    finally:
        run.kill()
        run.wait()


def test_a_tunnel_gets_through_and_no_other_origin_does(stores):
    async def status(url, origin, host):
        request = HTTPRequest(f"ws{url[4:]}ws", headers={"Origin": origin, "Host": host})
        try:
            link = await websocket_connect(request, subprotocols=["bokeh", generate_jwt_token("a")])
        except HTTPClientError as error:
            return error.code
        link.close()
        return 101

    with served(stores / "run.zarr") as url, ThreadPoolExecutor(1) as thread:
        for origin, host, expected in (
            ("http://localhost:9123", "localhost:9123", 101),
            ("http://[::1]:9123", "[::1]:9123", 101),
            ("http://localhost:9124", "localhost:9123", 403),
            ("http://other.test", "localhost:9123", 403),
            ("http://other.test:9123", "other.test:9123", 403),
            ("null", "localhost:9123", 403),
        ):
            answer = thread.submit(asyncio.run, status(url, origin, host))
            assert answer.result() == expected, origin


def what_is_drawn(live):
    """Enough of the open tab to tell whether a control changed it."""
    found = []
    for pane in live.body:
        view = pane.object[()]
        found.append(view.opts.get(backend="bokeh").kwargs | {"hooks": None})
        for part in view.traverse(lambda part: part, [lambda part: not part._deep_indexable]):
            found.append((part.label, len(part), [str(part.range(d)) for d in part.dimensions()]))
    return found


def assert_every_control_works(live):
    for name, tab in live.tabs.items():
        live.buttons.value = name
        for control in list(live.controls) if tab.plots else []:
            kind, before = type(control).__name__, what_is_drawn(live)
            if kind in ("Button", "StaticText", "HTML"):
                continue
            old = control.value
            if kind == "Select":
                control.value = next(value for value in control.values if value != old)
            else:
                control.value = {"IntSlider": 1, "Checkbox": not old, "FloatInput": 0.3}[kind]
            assert what_is_drawn(live) != before, (name, kind, control.label)
            control.value = old


def test_a_control_works_or_is_not_shown(stores):
    assert_every_control_works(SweepPage(SweepReader.of(stores / "sweep.zarr")))
    assert_every_control_works(RunPage(RunReader.of(stores / "run.zarr")))
    only_last = daskchemo.run(small(geometry="radial", extent=3, f="last"), progress=False)
    assert_every_control_works(RunPage(RunReader.of(only_last)))


def test_a_damaged_frame_is_reported_on_the_page(fresh):
    daskchemo.run(small(), store := fresh(), progress=False)
    (store / "fields/0/rho/c.1.0").unlink()
    live = RunPage(RunReader.of(store))
    live.layout.get_root()
    live.clock.slider.value = 1
    assert ("c.1.0" in live.fault.object, live.body.visible) == (True, False)
    live.clock.slider.value = 0
    assert (live.fault.visible, live.body.visible) == (False, True)
