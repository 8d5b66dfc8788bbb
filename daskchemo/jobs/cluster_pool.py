"""Sending runs to a Dask cluster a few seconds at a time, and giving up on lost workers."""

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
from . import cluster, roster, tasks
from .demand import ROOM, Demand
from .placement import Need, Place, Worker, workers_wanted
from .pools import Pool, Report, Requeued
from .roster import Roster, in_background

_HALTING_SECONDS = 5.0  # after Ctrl-C, whoever is silent for this long is not waited for
_QUEUED_SECONDS = 10.0  # behind another job's task, before trying an idle worker
_VISIT = "visit-"


@dataclass
class _Attempt:
    index: int
    place: Place
    task: Any = None
    holds: dict[str, Any] = field(default_factory=dict)  # on the other workers with blocks
    outcome: Future[Attributes] = field(default_factory=Future)
    sent: float = field(default_factory=monotonic)
    begun: bool = False

    def release(self) -> None:
        for task in (self.task, *self.holds.values()):
            task.release()


@contextmanager
def cluster_pool(client: Any, chunks: int | None, store: Files, report: Report) -> Iterator[Pool]:
    """Workers, however late they join, must read a note that is left in `store` meanwhile."""
    for name in store.names(PRIVATE):
        if name.startswith(_VISIT):
            store.remove(f"{PRIVATE}/{name}")
    key = f"{PRIVATE}/{_VISIT}{uuid4().hex[:12]}"
    store.write(key, b"here")
    with ExitStack() as stack:
        stack.callback(_quietly, store.remove, key)
        present = stack.enter_context(Roster(client, (store, key), store.url))
        pool = _ClusterPool(client, chunks, present, report)
        stack.callback(_quietly, pool.close)
        yield pool


class _ClusterPool(Pool):
    """Each attempt is a task tied to one checked worker, so Dask never moves or repeats it."""

    def __init__(self, client: Any, chunks: int | None, present: Roster, report: Report) -> None:
        self.client, self.chunks, self.roster, self.report = client, chunks, present, report
        self.attempts: dict[str, _Attempt] = {}
        self.requests: list[Future[Any]] = []
        self.runs, self.room = Demand(client, "run"), Demand(client, ROOM)
        self.offered: list[Worker] = []
        self.said: set[str] = set()
        self.ready = self.halted = False
        self.channel = f"daskchemo-{uuid4().hex}"
        client.subscribe_topic(self.channel, lambda event: self._hear(*event[1]))

    def workers(self) -> list[Worker]:
        if not self.ready:  # a run that started on the first to answer would miss the others
            self.roster.wait()
            self.ready = self.roster.settled
        workers = self.roster.usable()
        for key, attempt in list(self.attempts.items()):
            if attempt.outcome.done():
                self.attempts.pop(key).release()
            elif reason := self._reason_to_abandon(attempt, workers):
                self._abandon(key, reason)
        for fault in self.roster.faults.copy().values():
            self._say_once(f"Warning: {fault}. It is given no work.")
        if self.ready and not self.roster.present and not cluster.is_ours(self.client):
            self._say_once("The cluster has no workers; waiting for one. Ctrl-C loses nothing.")
        self.offered = workers if self.ready else []
        return self.offered

    def start(self, index: int, files: Files, place: Place, may_grow: bool) -> Future[Attributes]:
        key, slots = f"run-{uuid4().hex}", place.slots
        engine = Engine(len(slots), place.memory, self.chunks, place.least, slots, key)
        attempt = self.attempts[key] = _Attempt(index, place)
        attempt.task = self.client.submit(
            tasks.advance, files, engine, may_grow, self.channel, key=key, workers=slots[:1]
        )
        blocks = len(slots) if place.need.memory > place.least / 4 else place.need.paying
        for address in set(engine.homes(blocks)) - {slots[0]}:
            name = f"blocks-{uuid4().hex}"
            attempt.holds[address] = self.client.submit(tasks.hold, key=name, workers=[address])
        attempt.task.add_done_callback(lambda _: self._landed(attempt))
        return attempt.outcome

    def halt(self) -> None:
        self.halted = True
        self.want(0, [])
        for key in self.attempts:
            self._request(self._flag(key))

    def want(self, runs: int, needs: Sequence[Need]) -> None:
        workers = self.offered
        if runs and workers and not (self.attempts or cluster.is_ours(self.client)):
            self._say_once("Waiting for workers with more memory.")
        most = 32 + 2 * sum(worker.threads for worker in workers)
        self.runs.set(min(runs, most))
        extra = sum(max(workers_wanted(need, workers), need.paying) - 1 for need in needs)
        held = sum(len(attempt.holds) for attempt in self.attempts.values())
        self.room.set(max(0, min(extra - held, most)))

    def patience(self) -> float:
        if not self.roster.present or self.roster.growing:
            return math.inf
        complete = len(self.roster.usable()) == len(self.roster.present)
        return 1.0 if complete and cluster.is_ours(self.client) else cluster.PATIENCE_SECONDS

    def complaint(self) -> Exception:
        if fault := self.roster.first_fault():
            return InputError(f"{fault}. Then use `daskchemo resume`")
        return RunError(
            "every worker has stopped answering, or has paused for lack of memory; restart them, "
            "then use `daskchemo resume`"
        )

    def close(self) -> None:
        self.runs.set(0)
        self.room.set(0)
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

    def _hear(self, key: str, fraction: float | None) -> None:
        if attempt := self.attempts.get(key):
            attempt.begun = True
            if fraction is not None:
                self.report(attempt.index, fraction)

    def _landed(self, attempt: _Attempt) -> None:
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
                await self.roster.refreshed()  # or the next attempt would be given that worker too
                attempt.outcome.set_exception(error)
            except Exception as error:
                attempt.outcome.set_exception(error)
            else:
                attempt.outcome.set_result(attributes)

    def _reason_to_abandon(self, attempt: _Attempt, workers: list[Worker]) -> WorkerLost | None:
        home, *_ = slots = attempt.place.slots
        for address in {home, *attempt.holds} - self.roster.present.keys():
            return WorkerLost(f"the worker at {address} left") if attempt.begun else Requeued()
        limit = _HALTING_SECONDS if self.halted else roster.SILENCE_SECONDS
        for address in self.roster.present.keys() & slots:
            if self.roster.silence(address) >= limit:
                return WorkerLost(f"the worker at {address} stopped answering")
        if self.halted and self.roster.unanswered > limit:
            return WorkerLost("the scheduler stopped answering")
        if attempt.begun:
            return None
        if self.halted:
            return Requeued() if monotonic() - attempt.sent > 1 else None
        if monotonic() - attempt.sent < _QUEUED_SECONDS:
            return None
        taken = {address for other in self.attempts.values() for address in other.place.slots[:1]}
        idle = [w for w in workers if w.load < w.threads and w.address not in taken]
        return Requeued() if idle or all(w.address != home for w in workers) else None

    def _abandon(self, key: str, reason: WorkerLost) -> None:
        attempt = self.attempts[key]
        with suppress(InvalidStateError):
            attempt.outcome.set_exception(reason)
        attempt.release()
        self._request(self._flag(key))
        if len(attempt.place.slots) > 1 or self.chunks:
            for address in (
                self.roster.memory.copy().keys() & attempt.place.slots
            ):  # those that passed
                self._request(self._drop_blocks(key, address))

    def _request(self, work: Any) -> None:
        self.requests = [request for request in self.requests if not request.done()]
        self.requests.append(in_background(self.client, work))

    async def _flag(self, key: str) -> None:
        from distributed import Event

        await Event(key, self.client).set()

    async def _drop_blocks(self, key: str, address: str) -> None:
        await self.client.run(abandon, key, workers=[address], on_error="ignore")


def _quietly(action: Any, *arguments: Any) -> None:
    """Cleaning up must not hide the error that ended the job."""
    with suppress(Exception):
        action(*arguments)
