"""Advancing stored runs to their ends, side by side, and retrying those that lose a worker."""

import math
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from time import monotonic
from typing import Any

from ..blocks import Engine
from ..case import Case, stored_case
from ..errors import NeedsMemory, RunError, WorkerLost, WriteError
from ..simulation.loop import Attributes
from ..store.files import Files
from ..store.format import UNFINISHED, read_root
from ..store.locking import ConfirmHold
from .placement import Allocation, Need, Worker, allocate, capacity, unused
from .pools import COMPILING, Pool, Requeued, ThreadPool
from .progress import Progress

MOST_LOSSES = 6  # of workers in a row, with no checkpoint between them
Recorder = Callable[[int, Attributes], None]


@dataclass
class _RunState:
    case: Case
    need: Need  # on its present mesh
    next_mesh_memory: float = 0.0  # bytes for the mesh that it would go on to
    may_grow: bool = True  # whether it may wait for more memory, and not stop at its cell limit
    home: str = ""  # the worker of its last attempt
    losses: int = 0  # of workers, since its last checkpoint
    fatal_memory: float = 0.0  # bytes on its smallest worker, once it has been lost twice in a row

    @property
    def wanted(self) -> Need:
        return self.need._replace(memory=max(self.need.memory, self.next_mesh_memory))

    def eligible(self, free: list[Worker], workers: list[Worker]) -> list[Worker]:
        """A run that keeps killing its workers waits for larger ones, if there are any."""
        if not self.fatal_memory:
            return free
        # Workers of one size report slightly different memories, hence the 1%.
        larger = {w.address: w for w in workers if w.memory > 1.01 * self.fatal_memory}
        if capacity(list(larger.values()), self.need.most_threads) < self.wanted.memory:
            return free
        return [worker for worker in free if worker.address in larger]


class Driver:
    """Runs `stores` in the given order, and passes each one's latest attributes to `record`.

    A run that is recorded as failed for want of workers or memory stays unfinished in its own
    store, so `resume` tries it again.
    """

    def __init__(
        self,
        stores: Sequence[Files],
        progress: Progress,
        stop: threading.Event,
        record: Recorder,
        confirm_hold: ConfirmHold,
    ) -> None:
        self.stores, self.progress, self.stop, self.record = stores, progress, stop, record
        self.confirm_hold = confirm_hold
        self.waiting = deque(range(len(stores)))
        self.runs: dict[int, _RunState] = {}  # those that have been loaded and have not ended
        self.running: dict[Future[Attributes], tuple[int, Allocation]] = {}
        self.ended: SimpleQueue[Future[Attributes]] = SimpleQueue()
        self.chunks: int | None = None

    def on_threads(self, engine: Engine) -> None:
        self.chunks = engine.chunks
        pool = ThreadPool(engine, self.progress.update, self.stop)
        with pool.executor:
            if len(self.stores) == 1 and self._load(0).need.memory <= engine.memory:
                self.record(0, pool.advance(0, self.stores[0], engine, may_grow=False))
            else:
                self._drive(pool)

    def on_cluster(self, client: Any, chunks: int | None) -> None:
        from .cluster_pool import cluster_pool  # slow to import

        self.chunks = chunks
        if self.stores:
            with cluster_pool(client, chunks, self.stores[0], self._on_progress) as pool:
                self._drive(pool)

    def on_pool(self, pool: Pool, chunks: int | None) -> None:
        """On a pool that the caller keeps open, for one set of runs after another."""
        self.chunks = chunks
        self._drive(pool)

    def _on_progress(self, index: int, fraction: float) -> None:
        if fraction == COMPILING:
            self.progress.compiling()
        else:
            self.progress.update(index, fraction)

    def _drive(self, pool: Pool) -> None:
        fault: BaseException | None = None
        halted, waiting_since = False, monotonic()
        try:
            while self.running or (self.waiting and not halted):
                if not halted and (self.stop.is_set() or fault):
                    halted = True
                    pool.halt()
                wait_seconds, workers = pool.wait_seconds(), pool.workers()
                if not halted:
                    self.confirm_hold()
                    self._start_waiting_runs(pool, workers)
                    pool.request_workers(
                        len(self.waiting), [run.wanted for run in self.runs.values()]
                    )
                    if self.running or wait_seconds == math.inf:
                        waiting_since = monotonic()
                    elif monotonic() - waiting_since >= wait_seconds:
                        self._give_up_waiting(pool, workers)
                        continue
                with suppress(Empty):  # with no workers yet, look again soon
                    future = self.ended.get(timeout=0.22 if workers else 0.02)
                    fault = self._record_end(future) or fault
        except BaseException:
            with suppress(Exception):
                pool.halt()
            raise
        if fault:
            raise fault

    def _load(self, index: int) -> _RunState:
        if index not in self.runs:
            attributes = read_root(self.stores[index])["attributes"]
            case = stored_case(attributes["case"])
            self.runs[index] = _RunState(case, self._need(case, attributes))
        return self.runs[index]

    def _need(self, case: Case, attributes: Attributes) -> Need:
        return Need.of(case, self.chunks, int(attributes.get("final", {}).get("cells", 0)))

    def _start_waiting_runs(self, pool: Pool, workers: list[Worker]) -> None:
        """Start the waiting runs that fit. The fewer are left, the more threads each gets."""
        threads, postponed = sum(worker.threads for worker in workers), []
        free = unused(workers, (allocation for _, allocation in self.running.values()))
        while self.waiting and free:
            share = max(1, threads // (len(self.waiting) + len(self.running)))
            run = self._load(index := self.waiting.popleft())
            allocation = allocate(run.wanted, run.eligible(free, workers), share, run.home)
            if allocation is None:
                postponed.append(index)
                continue
            run.home = allocation.slots[0]
            future = pool.start(index, self.stores[index], allocation, run.may_grow)
            self.running[future] = index, allocation
            future.add_done_callback(self.ended.put)
            free = unused(free, [allocation])
        self.waiting.extendleft(reversed(postponed))

    def _give_up_waiting(self, pool: Pool, workers: list[Worker]) -> None:
        """No waiting run fits, and no larger worker will come: cap each run's mesh, or fail it."""
        if not workers:
            raise pool.no_worker_error()
        for index in [self.waiting.popleft() for _ in range(len(self.waiting))]:
            run = self._load(index)
            available = capacity(workers, run.need.most_threads)
            if run.need.memory <= available:  # it runs again, as far as its cell limit
                run.next_mesh_memory, run.may_grow = available, False
                self.waiting.append(index)
            else:
                message = (
                    f"it needs about {run.need.memory / 1e9:.3g} GB of memory, and there is "
                    f"{available / 1e9:.3g} GB; use `daskchemo resume` on a larger machine or "
                    "cluster"
                )
                self._record(index, {"status": "failed", "message": message})

    def _record_end(self, future: Future[Attributes]) -> BaseException | None:
        """Record an attempt that is over. Returns a fault that would stop every other run too."""
        index, allocation = self.running.pop(future)
        run, cause = self.runs[index], ""
        try:
            attributes = future.result()
        except WriteError as error:
            return error
        except NeedsMemory as error:
            cause = str(error) if error.needed <= run.wanted.memory or not run.may_grow else ""
            run.next_mesh_memory = error.needed
        except WorkerLost as error:
            run.losses += not isinstance(error, Requeued)
            run.fatal_memory = allocation.least_memory if run.losses > 1 else run.fatal_memory
            if run.losses >= MOST_LOSSES:
                cause = (
                    f"its workers kept dying ({error}); give them more memory or a longer life, "
                    "then use `daskchemo resume`"
                )
        except MemoryError:
            cause = "it ran out of memory; use `daskchemo resume` on a larger machine or cluster"
        except Exception as error:
            ours = isinstance(error, RunError)
            cause = str(error) if ours else f"{type(error).__name__}: {error}"
        else:
            run.need, run.losses = self._need(run.case, attributes), 0
            self._record(index, attributes)
            if attributes["status"] != "running":
                return None
        if cause:
            self._record(index, {"status": "failed", "message": cause})
        else:
            self.waiting.appendleft(index)
        return None

    def _record(self, index: int, attributes: Attributes) -> None:
        self.record(index, attributes)
        if attributes["status"] not in UNFINISHED:
            del self.runs[index]
            self.progress.update(index, 1.0, over=True)
