"""Reaching a cluster, and checking it before any work is sent."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from time import monotonic
from typing import TYPE_CHECKING, Any
from uuid import uuid4
from weakref import WeakSet

from ..blocks import Engine
from ..case import Case
from ..errors import InputError, RunError
from ..host.process import logging_restored
from ..simulation.plan import memory_needed, plan_run
from ..store.files import PRIVATE, Files
from ..store.format import PROBE
from . import machine
from .local_cluster import local_cluster
from .placement import Need, Worker, capacity, workers_wanted
from .scaling import EXTRA_THREAD, PlaceholderTasks
from .signals import interruptible

if TYPE_CHECKING:
    from .monitor import ClusterMonitor

MOST_WORKERS = 1024
MOST_MEMORY = 1e13  # bytes; a run that needs more is refused without waiting for workers
WORKER_WAIT_SECONDS = 20.0  # for a suitable worker, if the cluster has requested none
_DASK_TIMEOUT = "30s"  # its default, too long to wait on a mistyped address
_STARTED_HERE: WeakSet[Any] = WeakSet()


class LostBeforeStart(RunError, InputError):
    """The cluster was lost while it was being checked, so there is no new store to report on."""


@dataclass(frozen=True)
class Resources:
    """What the user asked to run on."""

    chunks: int | None = None
    workers: int | None = None
    scheduler: str | None = None
    client: Any = None

    def __post_init__(self) -> None:
        for name, value, most in (
            ("chunks", self.chunks, 10**5),
            ("workers", self.workers, MOST_WORKERS),
        ):
            if value is not None and not (hasattr(value, "__index__") and 1 <= value <= most):
                raise InputError(
                    f"{name} = {value!r} is not valid: use a whole number from 1 to {most}"
                )
        if sum(choice is not None for choice in (self.workers, self.scheduler, self.client)) > 1:
            raise InputError("workers, scheduler and client each name a cluster; give only one")
        if self.client is not None and not hasattr(self.client, "submit"):
            raise InputError(f"client = {self.client!r} is not valid: use a distributed.Client")

    @property
    def elsewhere(self) -> bool:
        """Whether it is the user's own cluster, whose machines may differ from this one."""
        return self.scheduler is not None or self.client is not None


def local_engine(chunks: int | None) -> Engine:
    return Engine(machine.cores(), machine.memory(), chunks)


def started_here(client: Any) -> bool:
    """Whether we started this cluster, so that no other worker will ever join it."""
    return client in _STARTED_HERE


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


@contextmanager
def connect(resources: Resources) -> Iterator[Any]:
    """A client whose cluster has been checked and has a worker, or None for local threads."""
    with interruptible(), ExitStack() as stack:
        client = resources.client
        if resources.workers is not None:
            client = stack.enter_context(local_cluster(int(resources.workers)))
            _STARTED_HERE.add(client)
        elif resources.scheduler is not None:
            stack.enter_context(logging_restored())
            client = stack.enter_context(_remote_client(os.fspath(resources.scheduler)))
        if resources.elsewhere:
            if client.status != "running":
                raise InputError("the client is closed; pass one that is connected")
            with _monitoring(client) as monitor:
                while not monitor.answered:  # no task is sent until the scheduler has passed
                    monitor.usable()
                    monitor.wait()
                _refuse_if_unfit(monitor)
                # Asks an adaptive cluster for a worker, and keeps it while the store is being made.
                stack.enter_context(PlaceholderTasks(client, "daskchemo_job")).set(1)
                _wait_for_a_worker(monitor)
        yield client


def check_store_is_shared(client: Any, files: Files) -> None:
    """Write a small file where the store is to be, and have every worker read it."""
    token = uuid4().hex[:8]
    if files.local:  # beside it, because its folder does not exist until it is whole
        folder, key = Files(os.path.dirname(files.url)), f".{files.name[:50]}.{token}"
    else:  # inside it, because a bucket has no parent, and the keys may allow nothing else
        folder, key = files, f"{PRIVATE}/{PROBE}{token}"
    try:
        if files.local:
            os.makedirs(folder.url, exist_ok=True)
        folder.create(key, b"here")
    except OSError as error:
        raise InputError(
            f"cannot write {'beside' if files.local else 'to'} {files.url}: {error}; check the path"
        ) from None
    try:
        with _monitoring(client, (folder, key), files.url) as monitor:
            _wait_for_a_worker(monitor)
    finally:
        folder.remove(key)


@contextmanager
def _monitoring(client: Any, *store: Any) -> Iterator["ClusterMonitor"]:
    from .monitor import ClusterMonitor  # slow to import, and only a cluster needs it

    try:
        with ClusterMonitor(client, *store) as monitor:
            yield monitor
    except RunError:
        raise LostBeforeStart(
            "the cluster was lost before the job began; check that its scheduler is running, and "
            "repeat the command"
        ) from None


def _refuse_if_unfit(monitor: "ClusterMonitor") -> None:
    if fault := monitor.first_fault():
        raise InputError(fault)


def _wait_for_a_worker(monitor: "ClusterMonitor") -> None:
    """Wait for a first worker, and refuse the cluster if anyone in it is unfit."""
    said = False
    while True:
        all_checked, workers = monitor.all_checked, monitor.usable()
        _refuse_if_unfit(monitor)
        if all_checked and workers:
            return
        if all_checked and not said:
            say("Waiting for the cluster's first worker.")
            said = True
        monitor.wait()


def check_memory(cases: Sequence[Case], resources: Resources, client: Any) -> None:
    """Refuse a job if none of its cases fits in memory, once larger workers have had time to join.

    Without a client, this machine's memory is the limit, unless the job is to run elsewhere.
    """
    if not cases or (client is None and resources.elsewhere):
        return
    smallest = min(cases, key=lambda case: memory_needed(case, case.grid.cells))
    if client is None:
        available, largest = machine.memory(), None
    else:
        need = Need.of(smallest, resources.chunks)
        workers = _wait_for_memory(client, need)
        available, largest = capacity(workers, need.most_threads), capacity(workers, 1)
    if memory_needed(smallest, smallest.grid.cells) > available:
        plan_run(smallest, available, resources.chunks, largest)  # raises, with the mend


def _wait_for_memory(client: Any, need: Need) -> list[Worker]:
    """The workers, once they can hold a run or no more are to be expected."""
    with _monitoring(client) as monitor, PlaceholderTasks(client, EXTRA_THREAD) as placeholders:
        since = monotonic()
        while True:
            growing, workers = monitor.growing, monitor.usable()
            if capacity(workers, need.most_threads) >= need.memory:
                return workers
            if growing or not workers:
                since = monotonic()
            elif started_here(client) or monotonic() - since > WORKER_WAIT_SECONDS:
                return workers
            if workers and monitor.all_checked and not started_here(client):
                if not placeholders.tasks:
                    say("Waiting for workers with more memory.")
                placeholders.set(min(workers_wanted(need, workers), MOST_WORKERS))
            monitor.wait()


def _remote_client(scheduler: str) -> Any:
    import dask
    from distributed import Client

    timeout = dask.config.get("distributed.comm.timeouts.connect")
    by_file = os.path.isfile(scheduler) or scheduler.endswith(".json")
    if by_file and not os.path.isfile(scheduler):
        raise InputError(
            f"the scheduler file {scheduler} does not exist; start the scheduler first"
        )
    try:
        where = {"scheduler_file" if by_file else "address": scheduler}
        return Client(
            set_as_default=False, timeout=10 if timeout == _DASK_TIMEOUT else timeout, **where
        )
    except (OSError, ValueError, TypeError, KeyError) as error:
        raise InputError(
            f"cannot reach scheduler = {scheduler!r}: {error}. Check the address, and for TLS "
            "the certificates under distributed.comm.tls in Dask's configuration"
        ) from None
