"""Worker processes on this machine, which listen only on loopback."""

import logging
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ..host.process import environment_restored, logging_restored, shared, start_method_restored
from . import machine

# Dask sets these in the parent before it starts a worker, besides those in its configuration.
_SPAWN_VARIABLES = ("PYTHONHASHSEED", "DASK_PARENT", "__DASK_PARENT_PID")
# Dask has glibc hand back every freed array of over 128 kB, so each step's work arrays would be
# faulted in anew. These are the largest sizes that glibc would otherwise choose for itself.
_MALLOC = {"MALLOC_MMAP_THRESHOLD_": 2**25, "MALLOC_TRIM_THRESHOLD_": 2**26}
_BEFORE_SPAWNING = "distributed.nanny.pre-spawn-environ"


@contextmanager
def local_cluster(workers: int) -> Iterator[Any]:
    """A client of this many workers, with one thread each."""
    loopback: dict[str, Any] = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with logging_restored(), _ready_to_spawn():
        from distributed import Client, LocalCluster

        with (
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
            yield client


def dask_setup(worker: Any) -> None:
    """Dask calls this in each local worker. Ctrl-C reaches them all; the client decides."""
    with suppress(ValueError):
        signal.signal(signal.SIGINT, signal.SIG_IGN)


@shared
@contextmanager
def _ready_to_spawn() -> Iterator[None]:
    """It lasts as long as the cluster, because Dask starts a worker again if it dies."""
    import dask
    import distributed  # noqa: F401  # adds its defaults to Dask's configuration

    configured = dask.config.get(_BEFORE_SPAWNING) | _MALLOC
    with (
        environment_restored([*configured, *_SPAWN_VARIABLES]),
        start_method_restored(),
        _script_hidden(),
        # By default a worker that takes 15 s to restart, as on a busy machine, is given up.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "10 minutes"}),
        dask.config.set({_BEFORE_SPAWNING: configured}),
    ):
        yield


@contextmanager
def _script_hidden() -> Iterator[None]:
    """Keep new processes from running the user's script again, so it needs no main guard."""
    names = vars(sys.modules["__main__"])
    hidden: dict[str, Any] = {
        name: names.pop(name) for name in ("__file__", "__spec__") if name in names
    }
    names["__spec__"] = None
    try:
        yield
    finally:
        del names["__spec__"]
        names.update(hidden)
