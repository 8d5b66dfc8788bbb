"""The tasks that a job sends to workers."""

import asyncio
from collections.abc import Coroutine
from concurrent.futures import Future
from contextlib import suppress
from time import monotonic, sleep
from typing import Any

from ..blocks import Engine
from ..compute.compile import when_compiling
from ..errors import WorkerLost
from ..simulation.loop import Attributes, advance_run
from ..store.files import Files
from .pools import COMPILING, Requeued

_REPORT_SECONDS = 0.5
_ALIVE = ("running", "paused", "closing_gracefully")


def advance(files: Files, engine: Engine, may_grow: bool, channel: str) -> Attributes:
    """A few seconds of one run, from its last checkpoint.

    It checkpoints early once the Dask event that is named after the attempt is set.
    """
    from distributed import get_worker

    worker, name, reported = get_worker(), engine.attempt, monotonic()
    worker.log_event(channel, (name, None))
    if _in_event_loop(worker, _is_set(worker, name)).result():
        raise Requeued  # it was abandoned while it was queued, and another attempt may have begun
    halted = _in_event_loop(worker, _until_set(worker, name))

    def watch(fraction: float) -> bool:
        nonlocal reported
        if worker.status.name not in _ALIVE:
            raise WorkerLost(f"the worker at {worker.address} closed")
        if monotonic() - reported > _REPORT_SECONDS:
            reported = monotonic()
            worker.log_event(channel, (name, float(fraction)))
        return halted.done() and not halted.cancelled()

    try:
        with when_compiling(lambda: worker.log_event(channel, (name, COMPILING))):
            return advance_run(files, engine, watch, may_grow)
    finally:
        with suppress(RuntimeError):  # its loop has closed
            halted.cancel()


def _in_event_loop(worker: Any, coroutine: Coroutine[Any, Any, bool]) -> Future[bool]:
    return asyncio.run_coroutine_threadsafe(coroutine, worker.loop.asyncio_loop)


async def _is_set(worker: Any, name: str) -> bool:
    """Asked over the worker's own connection: `distributed.Event` would start a whole client."""
    try:
        return bool(await worker.scheduler.event_is_set(name=name))
    except (OSError, RuntimeError):  # it is closing, or cut off; the job will see that
        return False


async def _until_set(worker: Any, name: str) -> bool:
    while True:
        await asyncio.sleep(_REPORT_SECONDS)
        if await _is_set(worker, name):
            return True


def keep_worker_alive() -> None:
    """A task that lasts until it is released, and takes no task slot.

    Blocks are not Dask tasks, so an adaptive cluster would retire a worker that has only those.
    """
    from distributed import get_worker, secede

    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    secede()
    while task.state in ("executing", "long-running") and worker.status.name in _ALIVE:
        sleep(0.1)
