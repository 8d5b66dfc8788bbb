"""Undoing what libraries change in the user's own process while they work for us."""

import logging
import multiprocessing
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

Context = Callable[[], AbstractContextManager[None]]
# Importing distributed silences the first three. Each scheduler and nanny adds a handler.
_LOGGERS = ("bokeh", "tornado", "tornado.application", "distributed.scheduler", "distributed.nanny")


def shared(context: Context) -> Context:
    """Have jobs in several threads share a context: the first enters it, and the last leaves it.

    Otherwise the second would save the first one's changes, and restore those.
    """
    lock, stack, users = threading.Lock(), ExitStack(), 0

    @contextmanager
    def joined() -> Iterator[None]:
        nonlocal users
        with lock:
            if not users:
                stack.enter_context(context())
            users += 1
        try:
            yield
        finally:
            with lock:
                users -= 1
                if not users:
                    stack.close()

    return joined


@shared
@contextmanager
def logging_restored() -> Iterator[None]:
    loggers = map(logging.getLogger, _LOGGERS)
    before = [(logger, logger.level, logger.propagate, list(logger.handlers)) for logger in loggers]
    try:
        yield
    finally:
        for logger, level, propagate, handlers in before:
            logger.setLevel(level)
            logger.propagate = propagate
            for added in set(logger.handlers).difference(handlers):
                logger.removeHandler(added)


@contextmanager
def environment_restored(names: Iterable[str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in names}
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def start_method_restored() -> Iterator[None]:
    """Any use of multiprocessing fixes its start method, and `set_start_method` then raises."""
    unset = multiprocessing.get_start_method(allow_none=True) is None
    try:
        yield
    finally:
        if unset:
            multiprocessing.set_start_method(None, force=True)
