"""Headless Chromium, and pages for it to open."""

import shutil
import subprocess
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

import daskchemo

from .helpers import COMMAND, wait_until

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
]
PLOT = """() => {
  const drawn = [...Bokeh.index.all_views()].filter(v => v.model.type == "Figure")
  const figure = drawn.filter(v => v.el.offsetWidth > 0).at(-1)?.model
  return figure && {title: figure.title.text, top: figure.y_range.end, left: figure.x_range.start,
    width: figure.inner_width, height: figure.inner_height, scale: figure.y_scale.type,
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
    page.wait_for_selector("canvas:visible", timeout=30_000)
    return wait_until(lambda: page.evaluate(PLOT))


def changed(page, before, name="title"):
    return wait_until(lambda: (now := shown(page))[name] != before[name] and now, 30)


def open_tab(page, name):
    page.get_by_role("button", name=name, exact=True).first.click()
