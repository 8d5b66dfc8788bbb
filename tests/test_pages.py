"""The served and the saved page, in headless Chromium."""

import shutil
import signal
import subprocess
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

import daskchemo

from .helpers import COMMAND, root_of, small, wait_until

TITLE = '<img src=x onerror="alert(1)"></script><b>$$x$$</b>'
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
]
PLOT = """() => {
  const figure = [...Bokeh.documents[0].all_models].find(m => m.type == "Figure")
  return figure && {title: figure.title.text, top: figure.y_range.end, left: figure.x_range.start,
    points: figure.renderers[0].data_source.get_length()}
}"""
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if path is None:
        pytest.skip("no Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture
def page(browser):
    """A laptop's window. The test fails on any console error, or any request to another host."""
    window, faults = browser.new_page(viewport={"width": 1280, "height": 720}), []
    window.on("console", lambda message: message.type == "error" and faults.append(message.text))
    window.on("pageerror", lambda error: faults.append(str(error)))

    def block(route):
        faults.append(route.request.url)
        route.abort()

    window.route(lambda url: not url.startswith(("http://127.0.0.1:", "file:")), block)
    yield window
    window.close()
    assert faults == []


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


@contextmanager
def served(store):
    words, log = [*COMMAND, "explore", store], store.with_suffix(".log")
    with (
        log.open("w") as errors,
        subprocess.Popen(words, stdout=subprocess.PIPE, stderr=errors, text=True) as server,
    ):
        try:
            yield server.stdout.readline().split()[1]
        finally:
            server.kill()
    assert "Traceback" not in log.read_text()


@contextmanager
def saved(store):
    yield daskchemo.explore(store, save=store.with_suffix(".html")).as_uri()


def shown(page):
    page.wait_for_selector("canvas", timeout=30_000)
    return wait_until(lambda: page.evaluate(PLOT))


def changed(page, before, name="title"):
    return wait_until(lambda: (now := shown(page))[name] != before[name] and now, 30)


@pytest.mark.parametrize("opened", [served, saved])
@pytest.mark.parametrize("kind", ["run", "sweep"])
def test_the_slider_moves_the_plot_and_every_tab_draws(page, stores, opened, kind):
    with opened(stores / f"{kind}.zarr") as url:
        page.goto(url)
        before = shown(page)
        expect(page.get_by_role("heading", name=TITLE, exact=True)).to_be_visible()
        page.locator(".noUi-handle").first.press("Home")
        after = changed(page, before, "top")
        assert after["title"] == "t = 0"
        assert kind == "sweep" or before["top"] > 1000 * after["top"]
        tabs = (
            ["max ρ", "Outcome", "Members"]
            if kind == "sweep"
            else ["Space–time", "max ρ", "Mass error", "Velocities", "Rescaled"]
        )
        for tab in [*tabs, "Case"]:
            page.get_by_text(tab, exact=True).first.click()
            page.wait_for_timeout(400)
            size = page.evaluate(
                "[document.documentElement.scrollWidth, document.documentElement.scrollHeight]"
            )
            assert size[0] <= 1280
            assert size[1] <= 720
        expect(page.get_by_text("model.kernel")).to_be_visible()


def test_zooming_fetches_detail(page, fresh):
    store = fresh()
    daskchemo.run(small(eps=0, cells=50_000, end=1e-9, frames=1, scheme="parity1"), store)
    with served(store) as url:
        page.goto(url)
        before = shown(page)
        page.mouse.move(640, 400)
        for _ in range(8):
            page.mouse.wheel(0, -600)
        after = changed(page, before, "points")
        assert after["points"] > before["points"]
        assert after["left"] > before["left"]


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
        with served(store) as url:
            page.goto(url)
            before = shown(page)
            expect(page.get_by_text("status: running")).to_be_visible()
            run.send_signal(signal.SIGCONT)
            assert float(changed(page, before)["title"][4:]) > float(before["title"][4:])
    finally:
        run.kill()
        run.wait()
