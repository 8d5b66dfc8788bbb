"""Reaching a cluster, and checking it before any work is sent."""

import logging
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from time import monotonic
from typing import Any
from uuid import uuid4
from weakref import WeakSet

from ..blocks import Engine
from ..case import Case
from ..errors import InputError
from ..simulation.plan import memory_needed, plan_run
from ..store.files import Files
from . import machine
from .demand import ROOM, Demand
from .placement import Need, Worker, capacity, workers_wanted
from .signals import interruptible

MOST_WORKERS = 1024
MOST_MEMORY = 1e13  # bytes; no cluster is waited for to hold more
PATIENCE_SECONDS = 20.0  # for a worker that will do, when none has been announced
_DASK_TIMEOUT = "30s"  # its default, too long to wait on a mistyped address
_OURS: WeakSet[Any] = WeakSet()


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
        return self.scheduler is not None or self.client is not None


def local_engine(chunks: int | None) -> Engine:
    return Engine(machine.cores(), machine.memory(), chunks)


def is_ours(client: Any) -> bool:
    """Whether we started this cluster, so that no other worker will ever join it."""
    return client in _OURS


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


@contextmanager
def connect(resources: Resources) -> Iterator[Any]:
    """A checked client that has had a worker, or None for this machine's threads."""
    with interruptible(), ExitStack() as stack:
        client = resources.client
        if resources.workers is not None:
            client = stack.enter_context(_local_cluster(int(resources.workers)))
        elif resources.scheduler is not None:
            client = stack.enter_context(_remote_client(os.fspath(resources.scheduler)))
        if resources.elsewhere:
            if client.status != "running":
                raise InputError("the client is closed; pass one that is connected")
            # An adaptive cluster would give up its first worker while the store is being made.
            stack.enter_context(Demand(client, "daskchemo_job")).set(1)
            _check_workers(client)
        yield client


def check_store_is_shared(client: Any, files: Files) -> None:
    """Leave a note beside the store, and have every worker read it."""
    folder, _, name = files.url.rpartition("/")
    beside, key = Files(folder or "/", files.options), f".{name[:100]}.{uuid4().hex[:8]}"
    try:
        if files.local:
            os.makedirs(folder, exist_ok=True)
            with open(beside.path(key), "wb") as note:
                note.write(b"here")
        else:
            beside.write(key, b"here")
    except OSError as error:
        raise InputError(f"cannot write beside {files.url}: {error}; check the path") from None
    try:
        _check_workers(client, (beside, key), files.url)
    finally:
        beside.remove(key)


def _check_workers(client: Any, *store: Any) -> None:
    """Wait for a first worker, and refuse the cluster if anyone in it is unfit."""
    from .roster import Roster  # slow to import, and only a cluster needs it

    said = False
    with Roster(client, *store) as roster:
        while True:
            settled, workers = roster.settled, roster.usable()
            if fault := roster.first_fault():
                raise InputError(fault)
            if settled and workers:
                return
            if settled and not said:
                say("Waiting for the cluster's first worker.")
                said = True
            roster.wait()


def check_room(cases: Sequence[Case], resources: Resources, client: Any) -> None:
    """Refuse a job if none of its cases fits in memory, once larger workers have had time to join.

    Without a client, this machine is judged, unless the job is to run elsewhere.
    """
    if not cases or (client is None and resources.elsewhere):
        return
    smallest = min(cases, key=lambda case: memory_needed(case, case.grid.cells))
    if client is None:
        room, largest = machine.memory(), None
    else:
        need = Need.of(smallest, resources.chunks)
        workers = _wait_for_room(client, need)
        room, largest = capacity(workers, need.parts), capacity(workers, 1)
    if memory_needed(smallest, smallest.grid.cells) > room:
        plan_run(smallest, room, resources.chunks, largest)  # which words the refusal


def _wait_for_room(client: Any, need: Need) -> list[Worker]:
    """The workers, once they can hold a run or no more are to be expected."""
    from .roster import Roster

    with Roster(client) as roster, Demand(client, ROOM) as demand:
        since = monotonic()
        while True:
            growing, workers = roster.growing, roster.usable()
            if capacity(workers, need.parts) >= need.memory:
                return workers
            if growing or not workers:
                since = monotonic()
            elif is_ours(client) or monotonic() - since > PATIENCE_SECONDS:
                return workers
            if workers and roster.settled and not is_ours(client):
                if not demand.tasks:
                    say("Waiting for workers with more memory.")
                demand.set(min(workers_wanted(need, workers), MOST_WORKERS))
            roster.wait()


@contextmanager
def _local_cluster(workers: int) -> Iterator[Any]:
    import dask
    from distributed import Client, LocalCluster

    loopback: dict[str, Any] = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with (
        _script_hidden(),
        # By default a worker that takes 15 s to restart, as on a busy machine, is given up.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "10 minutes"}),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            memory_limit=int(machine.memory(workers)),
            silence_logs=logging.CRITICAL,
            preload=[__name__],
            **loopback,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        _OURS.add(client)
        yield client


def dask_setup(worker: Any) -> None:
    """Dask calls this in each local worker. Ctrl-C reaches them all; the client decides."""
    with suppress(ValueError):
        signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def _script_hidden() -> Iterator[None]:
    """Keep new processes from running the user's script again, so it needs no main guard."""
    names = vars(sys.modules["__main__"])
    hidden: dict[str, Any] = {
        name: names[name] for name in ("__file__", "__spec__") if name in names
    }
    names.pop("__file__", None)
    names["__spec__"] = None
    try:
        yield
    finally:
        names.update(hidden)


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
