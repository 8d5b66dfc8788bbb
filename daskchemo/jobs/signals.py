"""Ctrl-C and SIGTERM. Only the main thread can catch them."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any


@contextmanager
def catching_signals() -> Iterator[threading.Event]:
    """Turn either into a request to checkpoint. A second Ctrl-C ends at once."""
    stop = threading.Event()

    def handle(number: int, frame: Any) -> None:
        if stop.is_set() and number == signal.SIGINT:
            raise KeyboardInterrupt
        stop.set()

    with _handled_by(handle):
        yield stop


def interruptible() -> AbstractContextManager[None]:
    """While there is nothing to checkpoint, either raises KeyboardInterrupt.

    Left alone, SIGTERM would skip all cleaning up, and a container's first process ignores it.
    """
    return _handled_by(signal.default_int_handler)


@contextmanager
def _handled_by(handler: Callable[[int, Any], None]) -> Iterator[None]:
    """A handler that an embedding program set is left alone: Python could not put it back."""
    main = threading.current_thread() is threading.main_thread()
    numbers = [n for n in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(n) is not None]
    before = {number: signal.signal(number, handler) for number in numbers if main}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)
