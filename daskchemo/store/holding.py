"""Making sure that only one run writes a store: by a file lock, or else by a lease."""

import errno
import json
import os
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from uuid import uuid4

from ..errors import InputError
from .files import PRIVATE, Files

_LOCK = f"{PRIVATE}/lock"
_RENEW_SECONDS, _LEASE_SECONDS = 10.0, 60.0
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL)


class _Held(Exception):
    """Another run holds the store."""


@contextmanager
def exclusive(files: Files) -> Iterator[None]:
    """Hold the store. The hold ends with the process, however that ends."""
    with ExitStack() as stack:
        try:
            if _lease_is_live(files):  # also in a folder: another host may mount it without locks
                raise _Held
            if files.local:
                os.makedirs(files.path(PRIVATE), exist_ok=True)
            if not files.memory and not (files.local and _lock(files, stack, wait=0.5)):
                stack.enter_context(_lease(files))
        except _Held:
            raise InputError(
                f"{files.url} is being written by another run; wait for it, or stop it first"
            ) from None
        yield


def is_being_written(files: Files) -> bool:
    try:
        with ExitStack() as stack:
            if files.local:
                _lock(files, stack, wait=0)
    except _Held:
        return True
    except OSError:
        pass  # a store we cannot write has no lock that we could tell of
    return _lease_is_live(files)


def _lock(files: Files, stack: ExitStack, wait: float) -> bool:
    """Lock a folder until `stack` closes; False if its file system has no locks."""
    descriptor = os.open(files.path(_LOCK), os.O_RDWR | os.O_CREAT, 0o666)
    stack.callback(os.close, descriptor)
    deadline = time.monotonic() + wait
    while True:
        try:
            _try_lock(descriptor)
            return True
        except (BlockingIOError, PermissionError):
            if time.monotonic() >= deadline:
                raise _Held from None
            time.sleep(0.05)
        except OSError as error:
            if error.errno in _NO_LOCKS:
                return False
            raise


def _try_lock(descriptor: int) -> None:
    """Not filelock: where flock is missing, it leaves a marker that outlives a crash."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _lease_key(files: Files) -> str:
    return f"{PRIVATE}/lease" if files.local else _LOCK


@contextmanager
def _lease(files: Files) -> Iterator[None]:
    """With no locks, the writer keeps renewing a dated note."""
    done, key = threading.Event(), _lease_key(files)
    holder = {"host": socket.gethostname(), "process": os.getpid(), "token": uuid4().hex}

    def renew() -> None:
        files.write(key, json.dumps(holder | {"time": time.time()}).encode())

    def keep_renewing() -> None:
        while not done.wait(_RENEW_SECONDS):
            with suppress(OSError):
                renew()

    renew()
    if str(holder["token"]).encode() not in (files.read(key) or b""):
        raise _Held
    thread = threading.Thread(target=keep_renewing, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        with suppress(OSError):
            files.remove(key)


def _lease_is_live(files: Files) -> bool:
    try:
        note = json.loads(files.read(_lease_key(files)) or b"")
        if time.time() - note["time"] > _LEASE_SECONDS:
            return False
        return note["host"] != socket.gethostname() or _is_alive(note["process"])
    except (ValueError, KeyError, TypeError):
        return False


def _is_alive(process: int) -> bool:
    import psutil

    try:
        return psutil.Process(process).status() != psutil.STATUS_ZOMBIE
    except psutil.Error as error:
        return not isinstance(error, psutil.NoSuchProcess)
