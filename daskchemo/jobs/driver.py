"""Taking stored runs to their ends: dearest first, side by side, and safe to interrupt."""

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
from ..store.holding import ConfirmHold
from .placement import Need, Place, Worker, capacity, find_place, unused
from .pools import COMPILING, Pool, Requeued, ThreadPool
from .progress import Progress

MOST_LOSSES = 6  # of workers in a row, with no checkpoint between them
Recorder = Callable[[int, Attributes], None]


@dataclass
class _Run:
    case: Case
    need: Need  # on its present mesh
    wish: float = 0.0  # bytes for the mesh that it would go on to
    may_grow: bool = True  # False once it must make do with the memory there is
    home: str = ""
    losses: int = 0
    died_on: float = 0.0  # bytes on the smallest worker of an attempt that was lost again

    @property
    def wanted(self) -> Need:
        return self.need._replace(memory=max(self.need.memory, self.wish))

    def among(self, free: list[Worker], workers: list[Worker]) -> list[Worker]:
        """A run that keeps killing its workers waits for larger ones, if there are any."""
        if not self.died_on:
            return free
        larger = {w.address: w for w in workers if w.memory > 1.01 * self.died_on}
        if capacity(list(larger.values()), self.need.parts) < self.wanted.memory:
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
        self.runs: dict[int, _Run] = {}  # those that have come up, and are not over
        self.flying: dict[Future[Attributes], tuple[int, Place]] = {}
        self.landed: SimpleQueue[Future[Attributes]] = SimpleQueue()
        self.chunks: int | None = None

    def on_threads(self, engine: Engine) -> None:
        self.chunks = engine.chunks
        pool = ThreadPool(engine, self.progress.update, self.stop)
        with pool.executor:
            if len(self.stores) == 1 and self._run(0).need.memory <= engine.memory:
                self.record(0, pool.advance(0, self.stores[0], engine, may_grow=False))
            else:
                self._drive(pool)

    def on_cluster(self, client: Any, chunks: int | None) -> None:
        from .cluster_pool import cluster_pool  # slow to import

        self.chunks = chunks
        if self.stores:
            with cluster_pool(client, chunks, self.stores[0], self._hear) as pool:
                self._drive(pool)

    def _hear(self, index: int, fraction: float) -> None:
        if fraction == COMPILING:
            self.progress.compiling()
        else:
            self.progress.update(index, fraction)

    def _drive(self, pool: Pool) -> None:
        fault: BaseException | None = None
        halted, hopeful = False, monotonic()
        try:
            while self.flying or (self.waiting and not halted):
                if not halted and (self.stop.is_set() or fault):
                    halted = True
                    pool.halt()
                patience, workers = pool.patience(), pool.workers()
                if not halted:
                    self.confirm_hold()
                    self._launch(pool, workers)
                    pool.want(len(self.waiting), [run.wanted for run in self.runs.values()])
                    if self.flying or patience == math.inf:
                        hopeful = monotonic()
                    elif monotonic() - hopeful >= patience:
                        self._make_do(pool, workers)
                        continue
                with suppress(Empty):
                    fault = self._land(self.landed.get(timeout=0.2 * bool(workers) + 0.02)) or fault
        except BaseException:
            with suppress(Exception):
                pool.halt()
            raise
        if fault:
            raise fault

    def _run(self, index: int) -> _Run:
        if index not in self.runs:
            attributes = read_root(self.stores[index])["attributes"]
            case = stored_case(attributes["case"])
            self.runs[index] = _Run(case, self._need(case, attributes))
        return self.runs[index]

    def _need(self, case: Case, attributes: Attributes) -> Need:
        return Need.of(case, self.chunks, int(attributes.get("final", {}).get("cells", 0)))

    def _launch(self, pool: Pool, workers: list[Worker]) -> None:
        """Start the waiting runs that fit. As a sweep drains, they share out the free threads."""
        threads, held = sum(worker.threads for worker in workers), []
        free = unused(workers, (place for _, place in self.flying.values()))
        while self.waiting and free:
            share = max(1, threads // (len(self.waiting) + len(self.flying)))
            run = self._run(index := self.waiting.popleft())
            if (place := find_place(run.wanted, run.among(free, workers), share, run.home)) is None:
                held.append(index)
                continue
            run.home = place.slots[0]
            future = pool.start(index, self.stores[index], place, run.may_grow)
            self.flying[future] = index, place
            future.add_done_callback(self.landed.put)
            free = unused(free, [place])
        self.waiting.extendleft(reversed(held))

    def _make_do(self, pool: Pool, workers: list[Worker]) -> None:
        """Nothing that waits can start, and no better worker is to be expected."""
        if not workers:
            raise pool.complaint()
        for index in [self.waiting.popleft() for _ in range(len(self.waiting))]:
            run = self._run(index)
            room = capacity(workers, run.need.parts)
            if run.need.memory <= room:  # it runs again, as far as its cell limit
                run.wish, run.may_grow = room, False
                self.waiting.append(index)
            else:
                message = (
                    f"it needs about {run.need.memory / 1e9:.3g} GB of memory, and there is "
                    f"{room / 1e9:.3g} GB; use `daskchemo resume` on a larger machine or cluster"
                )
                self._note(index, {"status": "failed", "message": message})

    def _land(self, future: Future[Attributes]) -> BaseException | None:
        """Record an attempt that is over. Returns a fault that would stop every other run too."""
        index, place = self.flying.pop(future)
        run, cause = self.runs[index], ""
        try:
            attributes = future.result()
        except WriteError as error:
            return error
        except NeedsMemory as error:
            cause = str(error) if error.needed <= run.wanted.memory or not run.may_grow else ""
            run.wish = error.needed
        except WorkerLost as error:
            run.losses += not isinstance(error, Requeued)
            run.died_on = place.least if run.losses > 1 else run.died_on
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
            self._note(index, attributes)
            if attributes["status"] != "running":
                return None
        if cause:
            self._note(index, {"status": "failed", "message": cause})
        else:
            self.waiting.appendleft(index)
        return None

    def _note(self, index: int, attributes: Attributes) -> None:
        self.record(index, attributes)
        if attributes["status"] not in UNFINISHED:
            del self.runs[index]
            self.progress.update(index, 1.0, over=True)
