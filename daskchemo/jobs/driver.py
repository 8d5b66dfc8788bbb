"""Taking stored runs to their ends: dearest first, side by side, and safe to interrupt."""

import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from queue import Empty, SimpleQueue
from time import monotonic
from typing import Any
from uuid import uuid4

from ..blocks import Engine
from ..errors import RunError, WriteError
from ..simulation.loop import Attributes, advance_run
from ..store.files import Files
from ..store.format import UNFINISHED
from .cluster import cluster_engine
from .progress import Progress

_REPORT_SECONDS = 0.5
Recorder = Callable[[int, Attributes], None]


@contextmanager
def catching_signals() -> Iterator[threading.Event]:
    """Turn Ctrl-C or SIGTERM into a request to checkpoint. A second Ctrl-C ends at once."""
    stop = threading.Event()

    def handle(number: int, frame: Any) -> None:
        if stop.is_set() and number == signal.SIGINT:
            raise KeyboardInterrupt
        stop.set()

    numbers = (signal.SIGINT, signal.SIGTERM)
    main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, handle) for number in numbers if main}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


class Driver:
    """Runs `stores` in the given order, and passes each one's latest attributes to `record`."""

    def __init__(
        self, stores: Sequence[Files], progress: Progress, stop: threading.Event, record: Recorder
    ) -> None:
        self.stores, self.progress, self.stop, self.record = stores, progress, stop, record
        self.waiting = deque(range(len(stores)))
        self.flying: dict[Any, int] = {}
        self.landed: SimpleQueue[Any] = SimpleQueue()
        self.halt = threading.Event()

    def on_threads(self, engine: Engine) -> None:
        def work(index: int, share: int) -> Attributes:
            def watch(fraction: float) -> bool:
                self.progress.update(index, fraction)
                return self.stop.is_set() or self.halt.is_set()

            return advance_run(self.stores[index], replace(engine, threads=share), watch)

        if len(self.stores) == 1:
            self.record(0, work(0, engine.threads))
            return
        with ThreadPoolExecutor(engine.threads) as pool:
            self._drive(lambda *job: pool.submit(work, *job), lambda: engine.threads, self.halt.set)

    def on_cluster(self, client: Any, chunks: int | None) -> None:
        from distributed import Event

        channel = f"daskchemo-{uuid4().hex}"
        engine, looked = cluster_engine(client, chunks), monotonic()

        def threads() -> int:
            nonlocal engine, looked
            if client.status != "running":
                raise RunError(
                    "the cluster was lost; `daskchemo resume` continues from the last checkpoints"
                )
            if monotonic() - looked > 2:  # workers come and go
                engine, looked = cluster_engine(client, chunks), monotonic()
            return engine.threads

        def submit(index: int, share: int) -> Any:
            job = (self.stores[index], replace(engine, threads=share), channel, index)
            return client.submit(_slice, *job, key=f"run-{uuid4().hex}", priority=-index)

        client.subscribe_topic(channel, lambda event: self.progress.update(*event[1]))
        try:
            self._drive(submit, threads, Event(channel, client).set)
        finally:
            with suppress(Exception):
                client.unsubscribe_topic(channel)
                Event(channel, client).clear()

    def _drive(
        self, submit: Callable[[int, int], Any], threads: Callable[[], int], halt: Callable[[], Any]
    ) -> None:
        fault: BaseException | None = None
        halted = False
        try:
            while self.flying or (self.waiting and not halted):
                slots = threads()
                if not halted and (self.stop.is_set() or fault):
                    halted = True
                    halt()
                while self.waiting and not halted and len(self.flying) < slots:
                    # As the sweep drains, the members that remain share out the free threads.
                    share = max(1, slots // (len(self.waiting) + len(self.flying)))
                    index = self.waiting.popleft()
                    future = submit(index, share)
                    self.flying[future] = index
                    future.add_done_callback(self.landed.put)
                with suppress(Empty):
                    fault = self._land(self.landed.get(timeout=0.2)) or fault
        except BaseException:
            with suppress(Exception):
                halt()
            raise
        if fault:
            raise fault

    def _land(self, future: Any) -> BaseException | None:
        """Record a finished task. Returns a fault that would stop every other member too."""
        index = self.flying.pop(future)
        try:
            attributes = future.result()
        except WriteError as error:
            return error
        except Exception as error:
            # The store still has this member as unfinished, so `resume` tries it again.
            attributes = {"status": "failed", "message": _cause(error)}
        if attributes["status"] == "running":
            self.waiting.appendleft(index)
        self.record(index, attributes)
        if attributes["status"] not in UNFINISHED:
            self.progress.update(index, 1.0, over=True)
        return None


def _cause(error: Exception) -> str:
    if type(error).__name__ == "KilledWorker":
        return "its workers kept dying; give them more memory, then use `daskchemo resume`"
    return str(error) if isinstance(error, RunError) else f"{type(error).__name__}: {error}"


def _slice(files: Files, engine: Engine, channel: str, index: int) -> Attributes:
    """A few seconds of one run, on a worker. A retry starts from the run's last checkpoint."""
    from distributed import Event, get_worker

    reported = monotonic()

    def watch(fraction: float) -> bool:
        nonlocal reported
        if monotonic() - reported < _REPORT_SECONDS:
            return False
        reported = monotonic()
        get_worker().log_event(channel, (index, fraction))
        return bool(Event(channel).is_set())

    return advance_run(files, engine, watch)
