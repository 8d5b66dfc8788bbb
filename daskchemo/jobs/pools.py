"""The interface through which the driver starts runs, and the pool of this machine's threads."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

from ..blocks import Engine
from ..errors import WorkerLost
from ..simulation.loop import Attributes, advance_run
from ..store.files import Files
from .placement import Allocation, Need, Worker

Report = Callable[[int, float], None]  # is told a run's index and the fraction done
COMPILING = -1.0  # reported in place of a fraction, while kernels are being compiled


class Requeued(WorkerLost):
    """An attempt was withdrawn before it began."""


class Pool(ABC):
    @abstractmethod
    def workers(self) -> list[Worker]:
        """The workers that may be given work now."""

    @abstractmethod
    def start(
        self, index: int, files: Files, allocation: Allocation, may_grow: bool
    ) -> Future[Attributes]:
        """Advance a run. The future always ends: with WorkerLost if its workers do."""

    @abstractmethod
    def halt(self) -> None:
        """Have every run checkpoint and return."""

    def request_workers(self, runs: int, needs: Sequence[Need]) -> None:
        """Ask for workers for this many waiting runs, and more for those that would use several."""
        return None

    def wait_seconds(self) -> float:
        """How long to wait for another worker, when no run can start on the present ones."""
        return 0.0

    def no_worker_error(self) -> Exception:
        """Why no worker can be used."""
        raise NotImplementedError


class ThreadPool(Pool):
    def __init__(self, engine: Engine, report: Report, stop: threading.Event) -> None:
        self.engine, self.report, self.stop = engine, report, stop
        self.halted = threading.Event()
        self.executor = ThreadPoolExecutor(engine.threads)

    def workers(self) -> list[Worker]:
        return [Worker("", self.engine.threads, self.engine.memory)]

    def start(
        self, index: int, files: Files, allocation: Allocation, may_grow: bool
    ) -> Future[Attributes]:
        engine = replace(self.engine, threads=len(allocation.slots), memory=allocation.memory)
        return self.executor.submit(self.advance, index, files, engine, may_grow)

    def advance(self, index: int, files: Files, engine: Engine, may_grow: bool) -> Attributes:
        def watch(fraction: float) -> bool:
            self.report(index, fraction)
            return self.stop.is_set() or self.halted.is_set()

        return advance_run(files, engine, watch, may_grow)

    def halt(self) -> None:
        self.halted.set()
