"""Making a store, without harm to anything else."""

import os
from collections.abc import Callable
from contextlib import ExitStack, suppress
from uuid import uuid4

from ..errors import InputError
from .damage import DamageError
from .files import PRIVATE, Files
from .format import DOCUMENT, read_root
from .holding import exclusive
from .places import sync
from .sweep_writer import sweep_above

_UNBORN = f"{PRIVATE}/unborn"  # marks an object store that is being made, or was left half made


def is_taken(files: Files) -> bool:
    """Whether something is at this location already."""
    try:
        names = files.names()
        return bool(names) and (DOCUMENT in names or files.read(_UNBORN) is None)
    except NotADirectoryError:
        return True
    except OSError as error:
        raise InputError(
            f"cannot use {files.url}: {error}; check the path and its access"
        ) from None


def check_target(files: Files, overwrite: bool) -> None:
    """Refuse a location that a new store must not replace."""
    check_stands_alone(files)
    if not is_taken(files):
        return
    try:
        read_root(files)
    except DamageError:
        if not overwrite:
            raise
    except InputError as error:
        raise InputError(f"{error}. It is never overwritten, so choose another output") from None
    if not overwrite:
        raise InputError(
            f"{files.url} already holds a store; continue or extend it with --resume, "
            "replace it with --overwrite, or choose another output"
        )
    ours = {DOCUMENT, PRIVATE, "diagnostics", "fields", "members", "summary"}
    if others := sorted(n for n in set(files.names()) - ours if not n.startswith(".")):
        raise InputError(
            f"{files.url} also holds {others[0]}, which daskchemo did not write, so it is not "
            "overwritten; move that out, or choose another output"
        )


def check_stands_alone(files: Files) -> None:
    if sweep := sweep_above(files):
        raise InputError(
            f"{files.url} belongs to the sweep {sweep.url}, which would no longer describe it; "
            "change the sweep itself, or choose another output"
        )


def create(files: Files, overwrite: bool, fill: Callable[[Files], None]) -> None:
    """Put a store that `fill` writes at this location. It appears whole or not at all."""
    check_target(files, overwrite)
    try:
        (_create_folder if files.local else _create_in_place)(files, fill)
    except OSError as error:
        raise InputError(
            f"cannot create {files.url}: {error.strerror or error}; check that its folder is "
            "writable, has space, and that no other run is creating it"
        ) from None


def _create_folder(files: Files, fill: Callable[[Files], None]) -> None:
    folder, name = os.path.split(files.url)
    new, old = (Files(f"{folder}/.{name[:50]}.{uuid4().hex[:8]}") for _ in range(2))
    replacing = is_taken(files)
    with ExitStack() as stack:
        stack.callback(new.remove)
        with ExitStack() as hold:  # let go before renaming: Windows moves no folder in use
            if replacing:
                hold.enter_context(exclusive(files))
            fill(new)
            new.settle({}, new.walk())
        if replacing:
            os.rename(files.url, old.url)
        try:
            os.rename(new.url, files.url)
        except OSError:
            if replacing:
                os.rename(old.url, files.url)
            raise
        stack.callback(old.remove)
        with suppress(PermissionError):  # a folder that may be written but not listed
            sync(folder)


def _create_in_place(files: Files, fill: Callable[[Files], None]) -> None:
    """The root document goes first and comes back last, so no mix of two stores ever opens."""
    occupied = bool(files.names())
    with exclusive(files):
        files.write(_UNBORN, b"")
        if occupied:
            files.remove(DOCUMENT)
            for name in set(files.names()) - {PRIVATE}:
                files.remove(name)
            for name in set(files.names(PRIVATE)) - {"lock", "unborn"}:
                files.remove(f"{PRIVATE}/{name}")
        fill(files)
        files.remove(_UNBORN)
