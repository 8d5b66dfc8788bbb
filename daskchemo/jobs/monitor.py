"""Which workers a cluster has now, and which of them may be given work.

Every request is made from the client's event loop. So the thread that reads the monitor never
waits on a worker or a scheduler that has stopped answering.
"""

import asyncio
import pickle
import threading
from collections.abc import Coroutine
from concurrent.futures import Future
from contextlib import suppress
from time import monotonic
from typing import Any, Self

from .._fingerprint import fingerprint
from ..errors import RunError
from ..store.files import Files
from .compatibility import daskchemo_mismatch, python_mismatch, remote_check
from .placement import Worker
from .scaling import EXTRA_THREAD

SILENCE_SECONDS = 30.0  # a worker or a scheduler that says nothing for this long is given up
_POLL_SECONDS = 0.25
_RECHECK_SECONDS = 10.0  # before a worker that failed its check is asked again
_KILLED_AT = 0.95  # of its memory limit; Dask's default for distributed.worker.memory.terminate
_WORKER_BYTES = 2.3e8  # taken by an idle worker that has imported the libraries
ProbeFile = tuple[Files, str]  # a file that a worker can read only if it sees the store


def in_background(client: Any, work: Coroutine[Any, Any, Any]) -> Future[Any]:
    try:
        return asyncio.run_coroutine_threadsafe(work, client.loop.asyncio_loop)
    except (AttributeError, RuntimeError):  # its loop is gone
        work.close()
        raise lost_cluster() from None


def lost_cluster() -> RunError:
    return RunError("the cluster was lost; `daskchemo resume` continues from the last checkpoints")


class ClusterMonitor:
    """Checks each worker that joins: its Python, daskchemo and memory, and its view of `store`."""

    def __init__(self, client: Any, probe: ProbeFile | None = None, store: str = "") -> None:
        self.client, self.probe, self.store = client, probe, store
        self.present: dict[str, Any] = {}  # as the scheduler describes them
        self.last_heartbeat: dict[str, float] = {}  # by this process's clock
        self.memory: dict[
            str, float
        ] = {}  # bytes that a run may use, on each that passed its check
        self.faults: dict[str, str] = {}  # why a worker, or "scheduler", did not pass
        self.checks: dict[str, asyncio.Task[None]] = {}
        self.polled = self.read = monotonic()
        self.answered, self.scheduler_silence = False, 0.0
        self.names: set[Any] = set()  # of all that have been present
        self.workers_requested = False
        self.changed = threading.Event()

    def __enter__(self) -> Self:
        self.watching = in_background(self.client, self._watch())
        return self

    def __exit__(self, *error: object) -> None:
        with suppress(RuntimeError):
            self.watching.cancel()

    def usable(self) -> list[Worker]:
        """The workers that may be given work. Raises RunError once the scheduler is lost."""
        # At most 1 s a call, so that time for which this process was suspended does not count.
        self.scheduler_silence += min(1.0, monotonic() - self.read)
        self.read = monotonic()
        if self.client.status != "running" or self.scheduler_silence > 2 * SILENCE_SECONDS:
            raise lost_cluster()
        return [
            Worker(address, about["nthreads"], memory, _load(about))
            for address, about in self.present.items()
            if (memory := self.memory.get(address))
            and about["status"] == "running"
            and self.silence(address) < SILENCE_SECONDS
        ]

    def first_fault(self) -> str | None:
        return next(iter(self.faults.copy().values()), None)

    def silence(self, address: str) -> float:
        """Seconds for which the scheduler had not heard from a worker, when last asked."""
        return self.polled - self.last_heartbeat.get(address, -SILENCE_SECONDS)

    @property
    def all_checked(self) -> bool:
        """Whether every worker that still answers has been checked."""
        return self.answered and all(
            address in self.memory
            or address in self.faults
            or self.silence(address) >= SILENCE_SECONDS
            for address in self.present
        )

    @property
    def growing(self) -> bool:
        """Whether more workers are known to be on their way."""
        return self.workers_requested or not self.all_checked

    def wait(self) -> None:
        """Return when something may have changed."""
        self.changed.wait(_POLL_SECONDS)
        self.changed.clear()

    async def refreshed(self) -> None:
        """Return once the scheduler has been polled again."""
        await asyncio.sleep(2 * self._pause)

    @property
    def _pause(self) -> float:
        """The scheduler's answer grows with the workers, so each adds 5 ms between polls."""
        return _POLL_SECONDS + len(self.present) / 200

    async def _watch(self) -> None:
        try:
            while True:
                with suppress(OSError):
                    if not self.answered:
                        await self._check_scheduler()
                    self._update((await self.client.scheduler.identity(n_workers=-1))["workers"])
                await asyncio.sleep(self._pause)
        finally:
            for check in self.checks.values():
                check.cancel()

    def _update(self, workers: dict[str, Any]) -> None:
        now = monotonic()
        newest = max((about["last_seen"] for about in workers.values()), default=0.0)
        # A worker that restarts at the same address has a new folder, and is checked again.
        stayed = {
            address
            for address in self.present.keys() & workers.keys()
            if self.present[address]["local_directory"] == workers[address]["local_directory"]
        }
        for address in self.present.keys() - stayed:
            self.checks.pop(address).cancel()
            self.memory.pop(address, None)
            self.faults.pop(address, None)
        for address, about in workers.items():
            if address not in stayed:
                self.last_heartbeat[address] = now - (newest - about["last_seen"])
                self.checks[address] = asyncio.create_task(self._check_worker(address))
            elif about["last_seen"] != self.present[address]["last_seen"]:
                self.last_heartbeat[address] = now
        self.names |= {about["name"] for about in workers.values()}
        requested = _requested_workers(self.client.cluster, self.names, workers)
        self.workers_requested = requested > len(workers)
        self.present, self.polled = workers, now
        self.answered, self.scheduler_silence = True, 0.0
        self.changed.set()

    async def _check_scheduler(self) -> None:
        try:
            if fault := python_mismatch("the scheduler", await self.client.scheduler.versions()):
                self.faults["scheduler"] = fault
                return
            version, *_ = await self.client.run_on_scheduler(remote_check(), "", None, EXTRA_THREAD)
        except OSError:
            raise
        except Exception as error:
            version = f"a Python that fails with {error!r}"
        if version != fingerprint():
            self.faults["scheduler"] = daskchemo_mismatch("the scheduler", version)

    async def _check_worker(self, address: str) -> None:
        """Ask until it passes: a file system can be mounted late, and a request can fail."""
        probe = self.probe and pickle.dumps(self.probe)
        who = f"the worker at {address}"
        while address not in self.memory:
            try:
                if fault := python_mismatch(who, await self._versions(address)):
                    self.faults[address] = fault
                else:
                    answers = await self.client.run(
                        remote_check(), fingerprint(), probe, None, workers=[address]
                    )
                    self._record_check(address, *answers[address])
            except OSError:  # it is leaving
                await asyncio.sleep(_POLL_SECONDS)
                continue
            except Exception as error:
                self.faults[address] = daskchemo_mismatch(
                    who, f"a Python that fails with {error!r}"
                )
            self.changed.set()
            await asyncio.sleep(_RECHECK_SECONDS)

    async def _versions(self, address: str) -> dict[str, Any]:
        """Asked with no code. `Client.get_versions` would wait for every worker, frozen or not."""
        answers = await self.client.scheduler.broadcast(msg={"op": "versions"}, workers=[address])
        return answers[address]

    def _record_check(self, address: str, version: str, memory: float, sees_store: bool) -> None:
        if version != fingerprint():
            self.faults[address] = daskchemo_mismatch(f"the worker at {address}", version)
        elif not sees_store:
            self.faults[address] = (
                f"the worker at {address} cannot see {self.store}; put the store on a file system "
                "that all workers share, or use a URL such as s3://bucket/name.zarr and give "
                "them its keys"
            )
        else:
            limit = self.present[address]["memory_limit"] or memory
            # The floor of a quarter keeps a very small limit from leaving nothing at all.
            self.memory[address] = min(memory, max(_KILLED_AT * limit - _WORKER_BYTES, limit / 4))
            self.faults.pop(address, None)


def _requested_workers(cluster: Any, seen: set[Any], present: dict[str, Any]) -> int:
    """How many workers a cluster object has or awaits. Its own list keeps those that have gone."""
    from distributed import Nanny, SpecCluster

    if not isinstance(cluster, SpecCluster):
        return 0
    gone = seen - {about["name"] for about in present.values()}
    for name, worker in list(cluster.workers.items()):
        if worker.status.name in ("closing", "closed", "failed"):
            gone.add(name)
        elif isinstance(worker, Nanny):  # it starts its worker again
            gone.discard(name)
    return len(cluster.requested - gone)


def _load(about: dict[str, Any]) -> int:
    counts = about["metrics"].get("task_counts", {})
    return int(sum(counts.get(state, 0) for state in ("executing", "ready", "long-running")))
