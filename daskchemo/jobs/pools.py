"""Where runs are sent: what the driver asks of it, and this machine's threads."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

from ..blocks import Engine
from ..errors import WorkerLost
from ..simulation.loop import Attributes, advance_run
from ..store.files import Files
from .placement import Need, Place, Worker

Report = Callable[[int, float], None]  # is told a run's index and the fraction done
COMPILING = -1.0  # reported in place of that


class Requeued(WorkerLost):
    """An attempt was withdrawn before it began."""


class Pool(ABC):
    @abstractmethod
    def workers(self) -> list[Worker]:
        """Those that may be given work now."""

    @abstractmethod
    def start(self, index: int, files: Files, place: Place, may_grow: bool) -> Future[Attributes]:
        """Advance a run. The future always ends: with WorkerLost if its workers do."""

    @abstractmethod
    def halt(self) -> None:
        """Have every run checkpoint and return."""

    def want(self, runs: int, needs: Sequence[Need]) -> None:
        """Ask for workers for this many waiting runs, and more for those that would use several."""
        return None

    def patience(self) -> float:
        """Seconds to wait for a better worker, when nothing can start on those there are."""
        return 0.0

    def complaint(self) -> Exception:
        """Why no worker can be used."""
        raise NotImplementedError


class ThreadPool(Pool):
    def __init__(self, engine: Engine, report: Report, stop: threading.Event) -> None:
        self.engine, self.report, self.stop = engine, report, stop
        self.halted = threading.Event()
        self.executor = ThreadPoolExecutor(engine.threads)

    def workers(self) -> list[Worker]:
        return [Worker("", self.engine.threads, self.engine.memory)]

    def start(self, index: int, files: Files, place: Place, may_grow: bool) -> Future[Attributes]:
        engine = replace(self.engine, threads=len(place.slots), memory=place.memory)
        return self.executor.submit(self.advance, index, files, engine, may_grow)

    def advance(self, index: int, files: Files, engine: Engine, may_grow: bool) -> Attributes:
        def watch(fraction: float) -> bool:
            self.report(index, fraction)
            return self.stop.is_set() or self.halted.is_set()

        return advance_run(files, engine, watch, may_grow)

    def halt(self) -> None:
        self.halted.set()
