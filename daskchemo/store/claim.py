"""Making a store, and making sure that only one run writes it."""

import json
import os
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from uuid import uuid4

import filelock
import psutil

from ..errors import InputError
from .files import PRIVATE, Files
from .format import DOCUMENT, read_root

_LOCK = f"{PRIVATE}/lock"
_RENEW_SECONDS, _LEASE_SECONDS = 10.0, 60.0


def is_taken(files: Files) -> bool:
    """Whether something is at this location already."""
    try:
        return bool(files.names())
    except NotADirectoryError:
        return True
    except OSError as error:
        raise InputError(
            f"cannot use {files.url}: {error}; check the path and its access"
        ) from None


def check_target(files: Files, overwrite: bool) -> None:
    """Refuse a location that a new store must not replace."""
    if not is_taken(files):
        return
    try:
        read_root(files)
    except InputError as error:
        raise InputError(f"{error}. It is never overwritten, so choose another output") from None
    if not overwrite:
        raise InputError(
            f"{files.url} already holds a store; continue it with `daskchemo resume`, "
            "replace it with --overwrite, or choose another output"
        )


def create(files: Files, overwrite: bool, fill: Callable[[Files], None]) -> None:
    """Put a store that `fill` writes at this location. A folder appears whole or not at all."""
    check_target(files, overwrite)
    try:
        with ExitStack() as stack:
            replacing = is_taken(files)
            if replacing:
                stack.enter_context(exclusive(files))
            if not files.local:
                for name in set(files.names()) - {DOCUMENT, PRIVATE}:
                    files.remove(name)
                fill(files)
                return
            folder, name = os.path.split(files.url)
            new, old = (Files(f"{folder}/.{name[:100]}.{uuid4().hex[:8]}") for _ in range(2))
            stack.callback(new.remove)
            fill(new)
            if replacing:
                os.rename(files.url, old.url)
                stack.callback(old.remove)
            os.rename(new.url, files.url)
    except OSError as error:
        raise InputError(
            f"cannot create {files.url}: {error.strerror or error}; check that its folder is "
            "writable, has space, and that no other run is creating it"
        ) from None


@contextmanager
def exclusive(files: Files) -> Iterator[None]:
    """Hold the store. The hold ends with the process, however that ends."""
    with ExitStack() as stack:
        try:
            stack.enter_context(_lock(files, wait=0.5) if files.local else _lease(files))
        except filelock.Timeout:
            raise InputError(
                f"{files.url} is being written by another run; wait for it, or stop it first"
            ) from None
        yield


def is_being_written(files: Files) -> bool:
    if not files.local:
        return _lease_is_live(files)
    try:
        with _lock(files, wait=0):
            return False
    except OSError as error:  # a store we cannot write has no writer that we could tell of
        return isinstance(error, filelock.Timeout)


def _lock(files: Files, wait: float) -> filelock.BaseFileLock:
    return filelock.FileLock(files.path(_LOCK), timeout=wait)


@contextmanager
def _lease(files: Files) -> Iterator[None]:
    """Object stores have no locks, so the writer keeps renewing a dated note."""
    if _lease_is_live(files):
        raise filelock.Timeout(files.url)
    done = threading.Event()

    def renew() -> None:
        note = {"host": socket.gethostname(), "process": os.getpid(), "time": time.time()}
        files.write(_LOCK, json.dumps(note).encode())

    def keep_renewing() -> None:
        while not done.wait(_RENEW_SECONDS):
            with suppress(OSError):
                renew()

    renew()
    thread = threading.Thread(target=keep_renewing, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        with suppress(OSError):
            files.remove(_LOCK)


def _lease_is_live(files: Files) -> bool:
    note = json.loads(files.read(_LOCK) or b"null")
    if not note or time.time() - note["time"] > _LEASE_SECONDS:
        return False
    return note["host"] != socket.gethostname() or psutil.pid_exists(note["process"])
