"""Renaming and syncing files, on Linux, macOS and Windows alike."""

import errno
import os
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

MOST_THREADS = 16  # for syncs or requests; a journal commits the syncs that wait together as one
_PATHS_PER_THREAD = 4  # for fewer, starting a thread costs more than it saves
_RETRY_SECONDS = (0.01, 0.02, 0.05, 0.1, 0.2, *[0.5] * 9)  # the pauses, about 5 s in all
_CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS, errno.ENOTTY)
Returned = TypeVar("Returned")


def retry_while_in_use(operation: Callable[..., Returned], *arguments: Any) -> Returned:
    """Call `os.replace`, `os.rename` or the like, and try again while it is denied.

    Windows denies them for as long as a reader, an indexer or a virus scanner has the file open.
    So does a Windows share that is mounted elsewhere, which is why every system retries.
    """
    for pause in _RETRY_SECONDS:
        try:
            return operation(*arguments)
        except PermissionError:
            time.sleep(pause)
    return operation(*arguments)


def retry_open(operation: Callable[..., Returned], *arguments: Any) -> Returned:
    """Call `open` or `os.open`. Windows denies that too, while the file is being replaced."""
    if sys.platform == "win32":
        return retry_while_in_use(operation, *arguments)
    return operation(*arguments)


def sync(paths: Sequence[str]) -> None:
    """Put the contents of files, or the names in folders, on the disk that they share."""
    if sys.platform == "win32":  # it cannot open a folder
        paths = [path for path in paths if not os.path.isdir(path)]
    for_each(lambda path: _flush(path, os.fsync), paths)
    if sys.platform == "darwin" and paths:
        import fcntl

        # There fsync only hands the data to the drive. F_FULLFSYNC empties the drive's whole
        # cache, which is slow, so one call serves all the files.
        _flush(paths[-1], lambda descriptor: fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC))


def _flush(path: str, request: Callable[[int], object]) -> None:
    descriptor = retry_open(os.open, path, os.O_RDWR if sys.platform == "win32" else os.O_RDONLY)
    try:
        request(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise
    finally:
        os.close(descriptor)


def for_each(
    act: Callable[[str], object], paths: Sequence[str], most_threads: int = MOST_THREADS
) -> None:
    """Act on every path, in several threads if there are many."""

    def act_on(share: Iterable[str]) -> None:
        for path in share:
            act(path)

    threads = min(most_threads, len(paths) // _PATHS_PER_THREAD)
    if threads < 2:
        act_on(paths)
        return
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(act_on, (paths[first::threads] for first in range(threads))))
