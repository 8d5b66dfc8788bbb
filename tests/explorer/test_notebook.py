"""The tutorial in a Jupyter kernel, and pages in JupyterLab itself."""

import os
import secrets
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress

import nbclient
import nbformat
import pytest
from playwright.sync_api import expect

import daskchemo
from studies import gallery

from ..browsing import browser as browser
from ..browsing import open_tab, shown
from ..browsing import page as page
from ..helpers import small, wait_until


def notebook_of(cells):
    return nbformat.v4.new_notebook(
        cells=[nbformat.v4.new_code_cell(cell) for cell in cells],
        metadata={"kernelspec": {"name": "python3", "display_name": "Python"}},
    )


def test_the_tutorial_shows_progress_and_plots_and_no_warning(tmp_path):
    claim = "assert peaks[0][1] - peaks[1][1] > peaks[0][2] + peaks[1][2]"
    notebook = nbclient.execute(notebook_of([*gallery.tutorial_blocks(), claim]), cwd=tmp_path)
    outputs = [output for cell in notebook.cells for output in cell.outputs]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    kinds = [output.get("data", {}) for output in outputs]
    assert (
        sum(
            "application/vnd.holoviews_exec.v0+json" in data
            for data in kinds
            if "text/plain" in data
        )
        == 2
    )
    assert any("<progress" in data.get("text/html", "") for data in kinds)
    assert {path.name for path in tmp_path.iterdir()} == {"band.pdf", "band.csv", "band.gif"}


def test_the_gallery_has_every_built_in_case():
    assert (gallery.DOCS / "gallery.md").read_text("utf-8") == gallery.page()


@contextmanager
def jupyterlab(folder):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port, token = probe.getsockname()[1], secrets.token_hex()
    places = [
        "JUPYTER_CONFIG_DIR",
        "JUPYTER_RUNTIME_DIR",
        "JUPYTERLAB_WORKSPACES_DIR",
        "IPYTHONDIR",
    ]
    words = [sys.executable, "-m", "jupyterlab", "--ip=127.0.0.1", f"--port={port}", "--no-browser"]
    words += ["--allow-root", f"--IdentityProvider.token={token}", f"--notebook-dir={folder}"]
    words += ["--LabApp.expose_app_in_browser=True", "--LabApp.extension_manager=readonly"]
    words += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]

    def listening():
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return True

    settings = os.environ | dict.fromkeys(places, str(folder / ".settings"))
    with subprocess.Popen(words, env=settings) as server:
        try:
            wait_until(listening)
            yield f"http://127.0.0.1:{port}/lab/tree/a.ipynb?token={token}"
        finally:
            server.terminate()


@pytest.mark.long
def test_views_and_the_explorer_work_in_jupyterlab_with_no_network(page, tmp_path):
    daskchemo.run(small(mass=1), tmp_path / "run.zarr", progress=False)
    cells = [
        "import daskchemo",
        "daskchemo.views.density('run.zarr')",
        "daskchemo.explore('run.zarr')",
    ]
    nbformat.write(notebook_of(cells), tmp_path / "a.ipynb")
    page.set_viewport_size({"width": 1400, "height": 1600})
    with jupyterlab(tmp_path) as url:
        page.goto(url)
        expect(page.get_by_text("| Idle")).to_be_visible()
        page.evaluate("void jupyterapp.commands.execute('notebook:run-all-cells')")
        page.locator(".noUi-handle").press("Home", timeout=120_000)
        wait_until(lambda: shown(page)["title"] == "t = 0", 30)
        page.get_by_role("button", name="Play").click()
        wait_until(lambda: shown(page)["title"] == "t = 0.002", 30)
        whole = shown(page)
        page.mouse.move(whole["x"] + 200, whole["y"] + 100)
        page.mouse.wheel(0, -200)
        expect(page.get_by_label("axes")).to_have_value("keep my zoom")
        page.locator(".bk-tool-icon-reset").last.click()
        expect(page.get_by_label("axes")).to_have_value("follow the peak")
        open_tab(page, "max ρ")
        wait_until(lambda: shown(page)["scale"] == "LogScale", 30)
        expect(page.locator(".bk-Figure")).to_have_count(2)
        page.goto("about:blank")
