"""Opening a store as a page."""

import os
import socket
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import holoviews as hv
import panel as pn

from ..errors import InputError
from ..store.files import Files
from ..store.format import read_root
from ..store.reading import files_of
from ..views.reader import RunReader, SweepReader
from . import saved_page
from .run_page import RunPage
from .sweep_page import SweepPage

_REFRESH_MILLISECONDS = 1000


def explore(
    store: Any,
    *,
    save: str | os.PathLike[str] | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> Any:
    """A live page of a run or a sweep, which a notebook displays; or, with `save`, an HTML file."""
    files = Files.at(store, storage_options) if storage_options else files_of(store)
    if save is not None:
        return _save(_reader(files), Path(save))
    notebook = "ipykernel" in sys.modules
    if notebook:
        hv.extension("bokeh", logo=False, inline=True)
    return _page(files, live=notebook)


def serve(store: str, address: str, port: int, announce: Callable[[str], None]) -> None:
    files = Files.at(store)
    _reader(files)
    try:
        with socket.create_server((address, port)) as probe:
            port = probe.getsockname()[1]
    except OSError as error:
        raise InputError(
            f"cannot listen on {address}:{port}: {error.strerror}; "
            "choose another --port or --address"
        ) from None
    names = {address, "localhost", "127.0.0.1", socket.gethostname()}
    server = pn.serve(
        lambda: _page(files, live=True),
        address=address,
        port=port,
        websocket_origin=[f"{name}:{port}" for name in names],
        title="daskchemo",
        show=False,
        start=False,
        verbose=False,
    )
    server.start()
    announce(f"http://{address}:{port}/")
    with suppress(KeyboardInterrupt):
        server.io_loop.start()


def _reader(files: Files) -> RunReader | SweepReader:
    if read_root(files)["attributes"]["kind"] == "sweep":
        return SweepReader(files)
    reader = RunReader(files)
    return reader if reader.info["status"] in ("pending", "running") else RunReader.of(reader)


def _page(files: Files, live: bool) -> Any:
    reader = _reader(files)
    page = RunPage(reader) if isinstance(reader, RunReader) else SweepPage(reader)

    def refresh() -> None:
        with suppress(InputError):  # the store is being replaced
            if not page.refresh():
                timer.stop()

    if live and page.refresh():
        timer = pn.state.add_periodic_callback(refresh, period=_REFRESH_MILLISECONDS)
    return page.layout


def _save(reader: RunReader | SweepReader, path: Path) -> Path:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"cannot save a page as {path}; end the name in .html")
    markup = saved_page.render(RunReader.of(reader) if isinstance(reader, RunReader) else reader)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(markup, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; check its folder") from None
    return path
