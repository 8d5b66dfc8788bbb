"""Opening a store as a page."""

import os
from collections.abc import Callable, Mapping
from typing import Any

import panel as pn

from ..errors import DaskchemoError
from ..host.output import target, whole
from ..jobs.progress import in_notebook
from ..store.files import Files
from ..store.format import read_root
from ..views import notebook
from ..views.fit_reader import FitReader
from ..views.reader import RunReader, store_of
from ..views.sweep_reader import SweepReader
from . import saved_page, text
from .connection import watch_connection
from .fit_page import FitPage
from .page import html
from .run_page import RunPage
from .server import listen
from .sweep_page import SweepPage

_REFRESH_MILLISECONDS = 1000
_NOTEBOOK_HEIGHT = 640


def explore(
    store: Any,
    *,
    save: str | os.PathLike[str] | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> Any:
    """A live page of a run, sweep or fit, which a notebook displays; with `save`, an HTML file.

    Args:
        store: A store's path, or what `open`, `run` or `sweep` returned.
        save: Write one page that works offline to this path, and return the path.
        storage_options: For fsspec, when the store is a URL.
    """
    files = Files.at(store, storage_options) if storage_options else store_of(store)
    if save is not None:
        path, reader = target(save, (".html", ".htm"), "a page"), _reader(files)
        with whole(path) as draft:
            shown = RunReader.of(reader) if isinstance(reader, RunReader) else reader
            draft.write_text(saved_page.render(shown), encoding="utf-8")
        return path
    if not in_notebook():
        return _page(files, live=False)
    notebook.scripts.load()
    layout = _page(files, live=True)
    scrolling = {"overflow": "hidden auto"}  # for plots that are stacked
    layout.param.update(sizing_mode="stretch_width", height=_NOTEBOOK_HEIGHT, styles=scrolling)
    return layout


def serve(store: str, address: str, port: int, announce: Callable[[str], None]) -> None:
    files = Files.at(store)
    _reader(files)

    def served_page() -> Any:
        watch_connection(pn.state.curdoc)
        try:
            return _page(files, live=True)
        except DaskchemoError as error:  # the store has gone since the server started
            return html(text.alert(str(error)))

    listen(served_page, address, port, announce)


def _reader(files: Files) -> RunReader | SweepReader | FitReader:
    if (kind := read_root(files)["attributes"]["kind"]) != "run":
        return SweepReader(files) if kind == "sweep" else FitReader(files)
    reader = RunReader(files)
    return reader if reader.info["status"] in ("pending", "running") else RunReader.of(reader)


def _page(files: Files, live: bool) -> Any:
    reader = _reader(files)
    page = {RunReader: RunPage, SweepReader: SweepPage, FitReader: FitPage}[type(reader)](reader)

    def refresh() -> None:
        if not page.refresh():
            timer.stop()

    if live and page.refresh():
        timer = pn.state.add_periodic_callback(refresh, period=_REFRESH_MILLISECONDS)
    return page.layout
