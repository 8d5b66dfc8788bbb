"""Making sure that only one run writes a store: by a file lock, or else by a lease."""

import errno
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from ..errors import InputError
from .files import PRIVATE, Files
from .lease import HeldByAnother, Lease, has_live_lease

ConfirmHold = Callable[[], None]  # raises WriteError once another run has taken the store
_LOCK = f"{PRIVATE}/lock"
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL)


@contextmanager
def exclusive(files: Files) -> Iterator[ConfirmHold]:
    """Hold the store. The hold ends with the process, however that ends."""
    files.check_writable()
    with ExitStack() as stack:
        lease = None
        try:
            if files.local:
                if has_live_lease(files):  # another host may mount the folder without locks
                    raise HeldByAnother
                os.makedirs(files.path(PRIVATE), exist_ok=True)
            # The wait outlasts a reader that is only testing the lock.
            if not files.memory and not (files.local and _lock(files, stack, wait=0.5)):
                lease = stack.enter_context(Lease(files))
        except HeldByAnother:
            raise held_by_another(files) from None
        yield lease.confirm if lease else lambda: None


def held_by_another(files: Files) -> InputError:
    return InputError(f"{files.url} is being written by another run; wait for it, or stop it first")


def is_being_written(files: Files) -> bool:
    try:
        with ExitStack() as stack:
            if files.local:
                _lock(files, stack, wait=0)
    except HeldByAnother:
        return True
    except OSError:
        pass  # a store we cannot write has no lock that we could tell of
    return has_live_lease(files)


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
                raise HeldByAnother from None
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
