"""Who is in a cluster now, and who may be given work.

Every question goes out from the client's own event loop, so that whoever reads the roster never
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
from .demand import ROOM
from .inspection import inspector, other_python, other_version
from .placement import Worker

SILENCE_SECONDS = 30.0  # a worker or a scheduler that says nothing for this long is given up
_POLL_SECONDS, _RECHECK_SECONDS = 0.25, 10.0
_KILLED_AT, _LIBRARIES = 0.95, 2.3e8  # of its limit, by Dask; bytes that a worker takes itself
Note = tuple[Files, str]  # a file that a worker can read only if it sees the store


def in_background(client: Any, work: Coroutine[Any, Any, Any]) -> Future[Any]:
    try:
        return asyncio.run_coroutine_threadsafe(work, client.loop.asyncio_loop)
    except (AttributeError, RuntimeError):  # its loop is gone
        work.close()
        raise lost_cluster() from None


def lost_cluster() -> RunError:
    return RunError("the cluster was lost; `daskchemo resume` continues from the last checkpoints")


class Roster:
    """Checks each worker that joins: its Python, daskchemo and memory, and its view of `store`."""

    def __init__(self, client: Any, note: Note | None = None, store: str = "") -> None:
        self.client, self.note, self.store = client, note, store
        self.present: dict[str, Any] = {}  # as the scheduler describes them
        self.heard: dict[str, float] = {}  # when each one's last heartbeat was seen
        self.memory: dict[str, float] = {}  # of those that passed
        self.faults: dict[str, str] = {}  # of those that did not, and of the scheduler
        self.checks: dict[str, asyncio.Task[None]] = {}
        self.polled = self.read = monotonic()
        self.answered, self.unanswered = False, 0.0
        self.names: set[Any] = set()  # of all that have been present
        self.on_order = False
        self.news = threading.Event()

    def __enter__(self) -> Self:
        self.watching = in_background(self.client, self._watch())
        return self

    def __exit__(self, *error: object) -> None:
        with suppress(RuntimeError):
            self.watching.cancel()

    def usable(self) -> list[Worker]:
        """The workers that may be given work. Raises RunError once the scheduler is lost."""
        self.unanswered += min(1.0, monotonic() - self.read)  # we may have been suspended
        self.read = monotonic()
        if self.client.status != "running" or self.unanswered > 2 * SILENCE_SECONDS:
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
        return self.polled - self.heard.get(address, -SILENCE_SECONDS)

    @property
    def settled(self) -> bool:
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
        return self.on_order or not self.settled

    def wait(self) -> None:
        """Return when something may have changed."""
        self.news.wait(_POLL_SECONDS)
        self.news.clear()

    async def refreshed(self) -> None:
        await asyncio.sleep(2 * self._pause)

    @property
    def _pause(self) -> float:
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
                self.heard[address] = now - (newest - about["last_seen"])
                self.checks[address] = asyncio.create_task(self._check_worker(address))
            elif about["last_seen"] != self.present[address]["last_seen"]:
                self.heard[address] = now
        self.names |= {about["name"] for about in workers.values()}
        self.on_order = _asked_for(self.client.cluster, self.names, workers) > len(workers)
        self.present, self.polled = workers, now
        self.answered, self.unanswered = True, 0.0
        self.news.set()

    async def _check_scheduler(self) -> None:
        try:
            if fault := other_python("the scheduler", await self.client.scheduler.versions()):
                self.faults["scheduler"] = fault
                return
            version, *_ = await self.client.run_on_scheduler(inspector(), "", None, ROOM)
        except OSError:
            raise
        except Exception as error:
            version = f"a Python that fails with {error!r}"
        if version != fingerprint():
            self.faults["scheduler"] = other_version("the scheduler", version)

    async def _check_worker(self, address: str) -> None:
        """Ask until it passes: a file system can be mounted late, and a request can fail."""
        note = self.note and pickle.dumps(self.note)
        while address not in self.memory:
            try:
                if fault := other_python(f"the worker at {address}", await self._versions(address)):
                    self.faults[address] = fault
                else:
                    answers = await self.client.run(
                        inspector(), fingerprint(), note, None, workers=[address]
                    )
                    self._judge(address, *answers[address])
            except OSError:  # it is leaving
                await asyncio.sleep(_POLL_SECONDS)
                continue
            except Exception as error:
                self.faults[address] = other_version(
                    f"the worker at {address}", f"a Python that fails with {error!r}"
                )
            self.news.set()
            await asyncio.sleep(_RECHECK_SECONDS)

    async def _versions(self, address: str) -> dict[str, Any]:
        """Asked with no code. `Client.get_versions` would wait for every worker, frozen or not."""
        answers = await self.client.scheduler.broadcast(msg={"op": "versions"}, workers=[address])
        return answers[address]

    def _judge(self, address: str, version: str, memory: float, sees_store: bool) -> None:
        if version != fingerprint():
            self.faults[address] = other_version(f"the worker at {address}", version)
        elif not sees_store:
            self.faults[address] = (
                f"the worker at {address} cannot see {self.store}; put the store on a file system "
                "that all workers share, or use a URL such as s3://bucket/name.zarr and give "
                "them its keys"
            )
        else:
            limit = self.present[address]["memory_limit"] or memory
            self.memory[address] = min(memory, max(_KILLED_AT * limit - _LIBRARIES, limit / 4))
            self.faults.pop(address, None)


def _asked_for(cluster: Any, seen: set[Any], present: dict[str, Any]) -> int:
    """The workers that a cluster object has or awaits. It still lists those that are gone."""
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
