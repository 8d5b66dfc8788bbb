"""The command as a process of its own."""

import atexit
import gc
import os
import sys
from contextlib import suppress

from .cli import main

_OBJECTS_PER_COLLECTION = 200_000  # imports and compiling make little garbage


def program() -> None:
    """Saves a tenth of a tiny run's time, by steps that are only safe in such a process."""
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # runs use one, and the rest spin at first
    statuses: list[int] = []
    atexit.register(_leave, statuses)  # the first to be registered runs last
    try:
        main()
    except SystemExit as ending:
        if isinstance(ending.code, int):
            statuses.append(ending.code)
        raise


def _leave(statuses: list[int]) -> None:
    """Threads are joined and libraries have tidied up, so all that is left is to free memory."""
    for status in statuses:
        with suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(status)


if __name__ == "__main__":
    program()
