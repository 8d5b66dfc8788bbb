"""One verb for every format."""

import os
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..host.output import target, whole
from .source import Source

# For each suffix, the module that writes it and the options that it takes.
_MOVIE = ("movie", ("field", "log", "window", "fps"))
_FORMATS = {
    ".csv": ("table", ("table",)),
    ".nc": ("netcdf", ("order",)),
    ".gif": _MOVIE,
    ".mp4": _MOVIE,
}


def export(
    run: Any,
    path: str | os.PathLike[str],
    *,
    time: float | None = None,
    table: str | None = None,
    order: str | None = None,
    field: str | None = None,
    log: bool | None = None,
    window: Any = None,
    fps: float | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> Path:
    """Write a run, a frame or a sweep as tidy CSV, NetCDF, GIF or MP4, and return the path.

    The file appears whole or not at all, and replaces any file of that name.

    Args:
        run: A store's path, or what `open`, `run`, `frame`, `sweep` or `collect` returned.
        path: Its suffix chooses the format: `.csv`, `.nc`, `.gif` or `.mp4`.
        time: Take only the frame nearest to this time.
        table: What a CSV holds: `"fields"` (the default), `"diagnostics"`, `"summary"`, `"f"`
            or `"tracks"`.
        order: Of a NetCDF file's axes: `"stored"` (the default) is (time, x, y), and `"cf"` is
            (time, y, x) on one mesh, which ParaView and other readers of CF need.
        field: What a movie shows: `"rho"`, a chemical, a species or `"share_NAME"`; or all the
            species at once, as `"species"` or `"shares"`. By default `"rho"`, or `"species"` in a
            run that has some.
        log: Give a movie a log scale. By default it has one if max ρ changes a hundredfold.
        window: What a movie's axes span. By default, all that the peaks ever cover.
        fps: A movie's frames in a second; 10 by default.
        storage_options: For fsspec, when the store is a URL.
    """
    path = target(path, _FORMATS, "an export")
    writer, takes = _FORMATS[path.suffix.lower()]
    given = {
        "table": table,
        "order": order,
        "field": field,
        "log": log,
        "window": window,
        "fps": fps,
    }
    options = {name: value for name, value in given.items() if value is not None}
    for name in options.keys() - set(takes):
        suits = " or ".join(suffix for suffix, (_, names) in _FORMATS.items() if name in names)
        raise InputError(
            f"{name} = {options[name]!r} means nothing for {path.suffix}; "
            f"leave it out, or export to {suits}"
        )
    source = Source(run, time, storage_options)
    with whole(path) as draft:
        import_module(f".{writer}", __package__).write(source, draft, **options)
    return path
