"""A lease: the hold on a store where there are no file locks, as in an object store.

It is a small file that names its holder and the time, and that the holder keeps renewing. It is
taken by a conditional write, which fails if the file exists, so only one of many can succeed.
"""

import hashlib
import json
import os
import socket
import threading
import time
from contextlib import suppress
from typing import Any, Self
from uuid import uuid4

from ..errors import WriteError
from .files import PRIVATE, Files

RENEW_SECONDS, LAPSE_SECONDS = 10.0, 60.0
WRITE_SECONDS = 2.0  # by then, a small write that another process had begun has landed


class HeldByAnother(Exception):
    """Another run holds the store."""


def has_live_lease(files: Files) -> bool:
    return _is_live(_parse(files.read(_key(files))))


class Lease:
    """A context that holds the lease, and renews it from a thread."""

    def __init__(self, files: Files) -> None:
        self.files, self.key, self.token = files, _key(files), uuid4().hex
        self.renewed, self.lost = time.time(), False
        self.renewing, self.released = threading.Lock(), threading.Event()
        self.thread = threading.Thread(target=self._keep_renewing, daemon=True)

    def __enter__(self) -> Self:
        try:
            self._take(self.key)
            self.thread.start()
        except BaseException:
            self._release(self.key)
            raise
        return self

    def __exit__(self, *error: object) -> None:
        self.released.set()
        self.thread.join()
        self._release(self.key)

    def confirm(self) -> None:
        """Raise if another run has taken the store, as it may while this process is suspended."""
        if self._may_have_lapsed():
            self._renew()
        if self.lost:
            raise WriteError(f"another run has taken over {self.files.url}, so this one stopped")

    def _take(self, key: str) -> None:
        if (found := self.files.read(key)) is None:
            # A second creation succeeds only on a server that ignores the condition. There the
            # last of several writers wins, and all must wait to see who that was.
            if self.files.create(key, self._text()) and self.files.create(key, self._text()):
                time.sleep(WRITE_SECONDS)
        elif _is_live(holder := _parse(found)):
            raise HeldByAnother
        else:
            if holder is None:  # in a folder, a file is empty for a moment after its creation
                time.sleep(WRITE_SECONDS)
            self._replace_lapsed(key, found)
        if not self._is_ours(self.files.read(key)):
            raise HeldByAnother

    def _replace_lapsed(self, key: str, lapsed: bytes) -> None:
        """Replace a lease, unless another process does so first.

        Removing it and then creating it would not do: a slow rival could remove the new one. So
        the right to replace these very contents is itself a lease, which is named after them.
        """
        right = f"{self.key}-{hashlib.sha256(key.encode() + lapsed).hexdigest()[:16]}"
        try:
            self._take(right)
            if self.files.read(key) != lapsed:
                raise HeldByAnother
            self.files.write(key, self._text())
        finally:
            self._release(right)

    def _keep_renewing(self) -> None:
        while not self.lost and not self.released.wait(RENEW_SECONDS):
            with suppress(OSError):  # it can miss several turns before it lapses
                self._renew()

    def _renew(self) -> None:
        with self.renewing:
            now, found = time.time(), self.files.read(self.key)
            try:
                if found is None or not self._is_ours(found):
                    raise HeldByAnother
                if self._may_have_lapsed():
                    self._replace_lapsed(self.key, found)
                else:
                    self.files.write(self.key, self._text())
            except HeldByAnother:
                self.lost = True
            self.renewed = now

    def _may_have_lapsed(self) -> bool:
        """Half of the lease's life is left as a margin, for slow requests and unequal clocks."""
        return time.time() - self.renewed > LAPSE_SECONDS / 2

    def _release(self, key: str) -> None:
        with suppress(OSError):  # it will lapse
            if self._is_ours(self.files.read(key)):
                self.files.remove(key)

    def _text(self) -> bytes:
        holder = {"host": socket.gethostname(), "process": os.getpid(), "token": self.token}
        return json.dumps(holder | {"time": time.time()}).encode()

    def _is_ours(self, text: bytes | None) -> bool:
        return self.token.encode() in (text or b"")


def _key(files: Files) -> str:
    """In a folder, `lock` is the file that is locked."""
    return f"{PRIVATE}/{'lease' if files.local else 'lock'}"


def _parse(text: bytes | None) -> dict[str, Any] | None:
    try:
        holder = json.loads(text or b"")
        return holder | {
            "host": str(holder["host"]),
            "process": int(holder["process"]),
            "time": float(holder["time"]),
        }
    except (ValueError, KeyError, TypeError):
        return None


def _is_live(holder: dict[str, Any] | None) -> bool:
    """On the holder's own host, its death is seen at once."""
    if holder is None or time.time() - holder["time"] > LAPSE_SECONDS:
        return False
    return holder["host"] != socket.gethostname() or _is_alive(holder["process"])


def _is_alive(process: int) -> bool:
    import psutil

    try:
        return psutil.Process(process).status() != psutil.STATUS_ZOMBIE
    except psutil.Error as error:
        return not isinstance(error, psutil.NoSuchProcess)
