"""Sending runs to a Dask cluster, and giving up on lost workers.

An attempt is one task, which advances a run for a few seconds from its last checkpoint.
"""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError, Future, InvalidStateError, wait
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from time import monotonic
from typing import Any
from uuid import uuid4

from ..blocks import Engine
from ..blocks.workers import abandon
from ..errors import InputError, RunError, WorkerLost
from ..simulation.record import Attributes
from ..store.files import PRIVATE, Files
from . import cluster, monitor, tasks
from .monitor import ClusterMonitor, in_background
from .placement import Allocation, Need, Worker, workers_wanted
from .pools import Pool, Report, Requeued
from .scaling import EXTRA_THREAD, PlaceholderTasks

_HALTING_SECONDS = 5.0  # after Ctrl-C, a worker that is silent for this long is given up
_QUEUED_SECONDS = 10.0  # an attempt waits this long behind other work, and then moves
_SPARE_PLACEHOLDERS = 32
_PROBE = "visit-"  # begins the name of the file that shows whether a worker sees the store


@dataclass
class _Attempt:
    index: int
    allocation: Allocation
    task: Any = None
    keep_alive_tasks: dict[str, Any] = field(default_factory=dict)  # on its other workers
    outcome: Future[Attributes] = field(default_factory=Future)
    sent: float = field(default_factory=monotonic)
    begun: bool = False

    def release(self) -> None:
        for task in (self.task, *self.keep_alive_tasks.values()):
            task.release()


@contextmanager
def cluster_pool(client: Any, chunks: int | None, store: Files, report: Report) -> Iterator[Pool]:
    """A file is kept in `store` meanwhile, which each worker must read, however late it joins."""
    for name in store.names(PRIVATE):
        if name.startswith(_PROBE):
            store.remove(f"{PRIVATE}/{name}")
    key = f"{PRIVATE}/{_PROBE}{uuid4().hex[:12]}"
    store.write(key, b"here")
    with ExitStack() as stack:
        stack.callback(_quietly, store.remove, key)
        monitor = stack.enter_context(ClusterMonitor(client, (store, key), store.url))
        pool = _ClusterPool(client, chunks, monitor, report)
        stack.callback(_quietly, pool.close)
        yield pool


class _ClusterPool(Pool):
    """Each attempt is a task tied to one checked worker, so Dask never moves or repeats it."""

    def __init__(
        self, client: Any, chunks: int | None, monitor: ClusterMonitor, report: Report
    ) -> None:
        self.client, self.chunks, self.monitor, self.report = client, chunks, monitor, report
        self.attempts: dict[str, _Attempt] = {}
        self.requests: list[Future[Any]] = []
        self.runs = PlaceholderTasks(client, "run")
        self.extra_threads = PlaceholderTasks(client, EXTRA_THREAD)
        self.offered: list[Worker] = []
        self.said: set[str] = set()
        self.ready = self.halted = False
        self.channel = f"daskchemo-{uuid4().hex}"
        client.subscribe_topic(self.channel, lambda event: self._on_progress(*event[1]))

    def workers(self) -> list[Worker]:
        if not self.ready:  # wait for all, or a run would take only the first one to pass
            self.monitor.wait()
            self.ready = self.monitor.all_checked
        workers = self.monitor.usable()
        for key, attempt in list(self.attempts.items()):
            if attempt.outcome.done():
                self.attempts.pop(key).release()
            elif reason := self._reason_to_abandon(attempt, workers):
                self._abandon(key, reason)
        for fault in self.monitor.faults.copy().values():
            self._say_once(f"Warning: {fault}. It is given no work.")
        if self.ready and not self.monitor.present and not cluster.started_here(self.client):
            self._say_once("The cluster has no workers; waiting for one. Ctrl-C loses nothing.")
        self.offered = workers if self.ready else []
        return self.offered

    def start(
        self, index: int, files: Files, allocation: Allocation, may_grow: bool
    ) -> Future[Attributes]:
        key, slots = f"run-{uuid4().hex}", allocation.slots
        engine = Engine(
            len(slots), allocation.memory, self.chunks, allocation.least_memory, slots, key
        )
        attempt = self.attempts[key] = _Attempt(index, allocation)
        attempt.task = self.client.submit(
            tasks.advance, files, engine, may_grow, self.channel, key=key, workers=slots[:1]
        )
        # A run that takes much of a worker's memory may be split over every slot, and any other
        # only as far as that makes it faster.
        need = allocation.need
        blocks = len(slots) if need.memory > allocation.least_memory / 4 else need.useful_threads
        for address in set(engine.addresses(blocks)) - {slots[0]}:
            name = f"blocks-{uuid4().hex}"
            attempt.keep_alive_tasks[address] = self.client.submit(
                tasks.keep_worker_alive, key=name, workers=[address]
            )
        attempt.task.add_done_callback(lambda _: self._on_task_done(attempt))
        return attempt.outcome

    def halt(self) -> None:
        self.halted = True
        self.request_workers(0, [])
        for key in self.attempts:
            self._request(self._signal_halt(key))

    def request_workers(self, runs: int, needs: Sequence[Need]) -> None:
        workers = self.offered
        if runs and workers and not (self.attempts or cluster.started_here(self.client)):
            self._say_once("Waiting for workers with more memory.")
        # This lets the cluster grow threefold at a time, without a task for every waiting member.
        most = _SPARE_PLACEHOLDERS + 2 * sum(worker.threads for worker in workers)
        self.runs.set(min(runs, most))
        extra = sum(max(workers_wanted(need, workers), need.useful_threads) - 1 for need in needs)
        held = sum(len(attempt.keep_alive_tasks) for attempt in self.attempts.values())
        self.extra_threads.set(max(0, min(extra - held, most)))

    def wait_seconds(self) -> float:
        if not self.monitor.present or self.monitor.growing:
            return math.inf
        complete = len(self.monitor.usable()) == len(self.monitor.present)
        if complete and cluster.started_here(self.client):  # no other worker will ever join
            return 1.0
        return cluster.WORKER_WAIT_SECONDS

    def no_worker_error(self) -> Exception:
        if fault := self.monitor.first_fault():
            return InputError(f"{fault}. Then use `daskchemo resume`")
        return RunError(
            "every worker has stopped answering, or has paused for lack of memory; restart them, "
            "then use `daskchemo resume`"
        )

    def close(self) -> None:
        self.runs.set(0)
        self.extra_threads.set(0)
        for key, attempt in self.attempts.items():
            if not attempt.outcome.done():
                self._abandon(key, Requeued())
            attempt.release()
        wait(self.requests, timeout=1.0)
        self.client.unsubscribe_topic(self.channel)

    def _say_once(self, text: str) -> None:
        if text not in self.said:
            self.said.add(text)
            cluster.say(text)

    def _on_progress(self, key: str, fraction: float | None) -> None:
        if attempt := self.attempts.get(key):
            attempt.begun = True
            if fraction is not None:
                self.report(attempt.index, fraction)

    def _on_task_done(self, attempt: _Attempt) -> None:
        if not attempt.outcome.done():
            _quietly(in_background, self.client, self._fetch(attempt))

    async def _fetch(self, attempt: _Attempt) -> None:
        from distributed import KilledWorker

        with suppress(InvalidStateError):  # it was abandoned meanwhile
            try:
                attributes = await self.client.gather(attempt.task, asynchronous=True)
            except (KilledWorker, CancelledError, OSError) as error:
                attempt.outcome.set_exception(WorkerLost(f"its task was lost ({error})"))
            except WorkerLost as error:
                await self.monitor.refreshed()  # or the next attempt would be given that worker too
                attempt.outcome.set_exception(error)
            except Exception as error:
                attempt.outcome.set_exception(error)
            else:
                attempt.outcome.set_result(attributes)

    def _reason_to_abandon(self, attempt: _Attempt, workers: list[Worker]) -> WorkerLost | None:
        home, *_ = slots = attempt.allocation.slots
        for address in {home, *attempt.keep_alive_tasks} - self.monitor.present.keys():
            return WorkerLost(f"the worker at {address} left") if attempt.begun else Requeued()
        limit = _HALTING_SECONDS if self.halted else monitor.SILENCE_SECONDS
        for address in self.monitor.present.keys() & slots:
            if self.monitor.silence(address) >= limit:
                return WorkerLost(f"the worker at {address} stopped answering")
        if self.halted and self.monitor.scheduler_silence > limit:
            return WorkerLost("the scheduler stopped answering")
        if attempt.begun:
            return None
        if self.halted:
            return Requeued() if monotonic() - attempt.sent > 1 else None
        if monotonic() - attempt.sent < _QUEUED_SECONDS:
            return None
        taken = {
            address for other in self.attempts.values() for address in other.allocation.slots[:1]
        }
        idle = [w for w in workers if w.load < w.threads and w.address not in taken]
        return Requeued() if idle or all(w.address != home for w in workers) else None

    def _abandon(self, key: str, reason: WorkerLost) -> None:
        attempt = self.attempts[key]
        with suppress(InvalidStateError):
            attempt.outcome.set_exception(reason)
        attempt.release()
        self._request(self._signal_halt(key))
        if len(attempt.allocation.slots) > 1 or self.chunks:
            checked = self.monitor.memory.copy().keys()
            for address in checked & attempt.allocation.slots:
                self._request(self._drop_blocks(key, address))

    def _request(self, work: Any) -> None:
        self.requests = [request for request in self.requests if not request.done()]
        self.requests.append(in_background(self.client, work))

    async def _signal_halt(self, key: str) -> None:
        from distributed import Event

        await Event(key, self.client).set()

    async def _drop_blocks(self, key: str, address: str) -> None:
        await self.client.run(abandon, key, workers=[address], on_error="ignore")


def _quietly(action: Any, *arguments: Any) -> None:
    """Cleaning up must not hide the error that ended the job."""
    with suppress(Exception):
        action(*arguments)
