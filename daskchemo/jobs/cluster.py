"""Reaching a cluster, and checking it before any work is sent."""

import logging
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any
from uuid import uuid4

from .._fingerprint import fingerprint
from ..blocks import Engine
from ..errors import InputError
from ..store.files import Files

MOST_WORKERS = 1024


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
    import psutil

    threads = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    memory = psutil.virtual_memory().total
    with suppress(OSError, ValueError), open("/sys/fs/cgroup/memory.max") as limit:
        memory = min(memory, int(limit.read()))
    return Engine(threads or 1, memory, chunks)


def cluster_engine(client: Any, chunks: int | None) -> Engine:
    """The workers as they are now. One with no memory limit counts as a large one."""
    workers = client.scheduler_info(n_workers=-1)["workers"].values()
    limits = [float(worker["memory_limit"] or 2**36) for worker in workers] or [2.0**36]
    threads = max(1, sum(worker["nthreads"] for worker in workers))
    return Engine(threads, sum(limits), chunks, worker_memory=min(limits))


@contextmanager
def connect(resources: Resources) -> Iterator[Any]:
    """A checked client with at least one worker, or None for this machine's threads."""
    with ExitStack() as stack:
        client = resources.client
        if resources.workers is not None:
            client = stack.enter_context(_local_cluster(int(resources.workers)))
        elif resources.scheduler is not None:
            client = stack.enter_context(_remote_client(os.fspath(resources.scheduler)))
        if resources.elsewhere:
            if client.status != "running":
                raise InputError("the client is closed; pass one that is connected")
            if not client.nthreads():
                print("Waiting for the cluster's first worker.", file=sys.stderr, flush=True)
                client.wait_for_workers(1)
            _check_software(client)
        yield client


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
            memory_limit=local_engine(None).memory // workers,
            silence_logs=logging.CRITICAL,
            preload=[__name__],
            **loopback,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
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
    from distributed import Client

    by_file = os.path.isfile(scheduler) or scheduler.endswith(".json")
    if by_file and not os.path.isfile(scheduler):
        raise InputError(
            f"the scheduler file {scheduler} does not exist; start the scheduler first"
        )
    try:
        where = {"scheduler_file" if by_file else "address": scheduler}
        return Client(set_as_default=False, timeout=10, **where)
    except (OSError, ValueError, TypeError, KeyError) as error:
        raise InputError(
            f"cannot reach scheduler = {scheduler!r}: {error}. Check the address, and for TLS "
            "the certificates under distributed.comm.tls in Dask's configuration"
        ) from None


def _check_software(client: Any) -> None:
    def installed() -> str:  # nested, so that it travels to a worker that lacks daskchemo
        try:
            from importlib import import_module

            return str(import_module("daskchemo._fingerprint").fingerprint())
        except ImportError:
            return "no daskchemo"

    found = client.run(installed) | {"the scheduler": client.run_on_scheduler(installed)}
    for where, version in found.items():
        if version != fingerprint():
            raise InputError(
                f"{where} has {version}, but this client has {fingerprint()}; install the same "
                "daskchemo on the scheduler and on every worker"
            )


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
        answers = client.run(beside.read, key, on_error="return")
    finally:
        beside.remove(key)
    for worker, answer in answers.items():
        if answer != b"here":
            raise InputError(
                f"the worker at {worker} cannot see {files.url}; put the store on a file system "
                "that all workers share, or use a URL such as s3://bucket/name.zarr and give "
                "them its keys"
            )
