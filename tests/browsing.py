"""Headless Chromium, and pages for it to open."""

import atexit
import shutil
import socket
import subprocess
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event, Thread
from urllib.parse import urlsplit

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
PLOTS = """() => [...Bokeh.index.all_views()]
  .filter(view => view.model.type == "Figure" && view.el.offsetWidth > 0 && view.has_finished())
  .map(view => [view, view.el.getBoundingClientRect()])
  .sort(([, a], [, b]) => a.y - b.y || a.x - b.x)
  .map(([{model: figure, frame}, box]) => ({
    id: figure.id, title: figure.title.text.replaceAll("\\n", " "), scale: figure.y_scale.type,
    left: figure.x_range.start, right: figure.x_range.end,
    bottom: figure.y_range.start, top: figure.y_range.end,
    x: box.x + frame.bbox.x0, width: figure.inner_width,
    y: box.y + frame.bbox.y0, height: figure.inner_height,
    points: figure.renderers[0].data_source.get_length(),
  }))"""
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
def own_server(store, log, environment=None):
    """`daskchemo explore STORE`. Gives its address and its process."""
    words = [*COMMAND, "explore", store]
    with (
        log.open("w") as errors,
        subprocess.Popen(
            words, stdout=subprocess.PIPE, stderr=errors, text=True, env=environment
        ) as server,
    ):
        try:
            yield server.stdout.readline().split()[1], server
        finally:
            server.kill()
    assert "Traceback" not in log.read_text()


class SharedServer:
    """A server takes seconds to start, and reads its store anew for each window that opens.

    So the tests share one, and copy their stores to its path.
    """

    def __init__(self):
        self.cleanup, self.folder, self.url = ExitStack(), None, None

    @contextmanager
    def serving(self, store):
        if self.folder is None:
            self.folder = Path(self.cleanup.enter_context(TemporaryDirectory()))
            atexit.register(self.cleanup.close)
        copy, log = self.folder / "shown.zarr", self.folder / "errors.log"
        shutil.rmtree(copy, ignore_errors=True)
        shutil.copytree(store, copy)
        self.url = self.url or self.cleanup.enter_context(own_server(copy, log))[0]
        known = len(log.read_text())
        yield self.url
        assert "Traceback" not in log.read_text()[known:]


served = SharedServer().serving


@contextmanager
def saved(store):
    if not (path := store.with_suffix(".html")).exists():
        daskchemo.explore(store, save=path)
    yield path.as_uri()


@contextmanager
def forwarded(url):
    """Another port of this machine that leads to a server, as `ssh -L` gives. Yields its URL."""
    links, threads = [], []

    def start(work, *arguments):
        threads.append(Thread(target=work, args=arguments))
        threads[-1].start()

    def copy(source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)

    def accept():
        while (near := entrance.accept()[0]) and not closing.is_set():
            far = socket.create_connection(("127.0.0.1", urlsplit(url).port))
            links.extend([near, far])
            start(copy, near, far)
            start(copy, far, near)
        near.close()

    with socket.create_server(("127.0.0.1", 0)) as entrance:
        closing = Event()
        start(accept)
        try:
            yield f"http://127.0.0.1:{entrance.getsockname()[1]}/"
        finally:
            closing.set()
            socket.create_connection(entrance.getsockname()).close()  # wakes `accept`
            threads[0].join()
            for link in links:
                with link, suppress(OSError):
                    link.shutdown(socket.SHUT_RDWR)
            for thread in threads:
                thread.join()


def plots(page, count=None):
    """The visible plots in reading order: their axes, and their frames in the window."""

    def ready():
        found = page.evaluate(PLOTS)
        if found and all(plot["width"] for plot in found) and count in (None, len(found)):
            return found
        page.wait_for_timeout(80)

    page.wait_for_selector("canvas:visible", timeout=30_000)
    return wait_until(ready, 30)


def shown(page):
    return plots(page)[-1]


def changed(page, before, name="title"):
    return wait_until(lambda: (now := shown(page))[name] != before[name] and now, 30)


def open_tab(page, name):
    page.get_by_role("button", name=name, exact=True).first.click()
