"""A team whose blocks live on Dask workers, and write to each other over Dask's connections.

A block has a thread of its own and never waits for a task slot, so a team starts however busy
its workers are. Each team opens its own connections, so no message can reach another attempt.
A connection that closes or falls silent ends the team at both ends, and so everywhere.
"""

import asyncio
import pickle
from collections import Counter, deque
from collections.abc import Coroutine, Sequence
from functools import partial
from typing import Any, NamedTuple
from uuid import uuid4

from ..errors import RunError, WorkerLost
from .block import follow
from .mail import Router

PULSE_SECONDS = 2.0
MISSED_PULSES = 30
_HANDLER = "daskchemo_blocks"
_LONG = 2**16  # bytes
Message = dict[str, Any]


class TeamLayout(NamedTuple):
    name: str
    attempt: str
    addresses: Sequence[str]  # the address of each block's worker


class NetworkRouter(Router):
    """One worker's part of a team. Only `post`, `fail` and `end` run outside its event loop."""

    def __init__(self, endpoint: "WorkerEndpoint", layout: TeamLayout, address: str) -> None:
        ranks = [rank for rank, place in enumerate(layout.addresses) if place == address]
        super().__init__(len(layout.addresses), ranks)
        self.endpoint, self.layout, self.address = endpoint, layout, address
        self.outboxes: dict[str, asyncio.Queue[Message]] = {}
        self.silence: Counter[str] = Counter()  # pulses since each peer was heard
        self.tasks: set[asyncio.Task[None]] = set()
        self.over = False

    def open(self) -> None:
        self.endpoint.routers[self.layout.name] = self
        self._spawn(self._pulse())
        for peer in {*self.layout.addresses} - {self.address} if 0 in self.boxes else ():
            self._outbox(peer)
        if self.layout.attempt in self.endpoint.abandoned:
            self.end(WorkerLost("this attempt at the run was abandoned"))

    def post(self, source: int, to: int, number: int, value: Any) -> None:
        if to in self.boxes:
            super().post(source, to, number, value)
        else:
            data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
            self._send_to(self.layout.addresses[to], {"route": (source, to, number), "data": data})

    def fail(self, error: BaseException) -> None:
        """Block 0 ends the team, lest a closed connection reach it before the cause does."""
        if 0 in self.boxes:
            self.end(error)
            return
        try:
            pickle.loads(data := pickle.dumps(error))
        except Exception:
            data = pickle.dumps(RunError(f"{type(error).__name__}: {error}"))
        self._send_to(self.layout.addresses[0], {"error": data})

    def end(self, cause: BaseException) -> None:
        super().end(cause)
        self.endpoint.soon(self._shut)

    def accept(self, peer: str, comm: Any) -> asyncio.Task[None]:
        """Serve a connection that a peer opened, and answer on it unless there is another."""
        if peer not in self.outboxes:
            self.outboxes[peer] = asyncio.Queue()
            self._spawn(self._write(peer, comm), peer)
        if 0 not in self.boxes:  # from now on, losing block 0 ends this router
            self._outbox(self.layout.addresses[0])
        return self._spawn(self._read(peer, comm), peer)

    def _send_to(self, peer: str, message: Message) -> None:
        self.endpoint.sent += len(message.get("data", b""))
        self.endpoint.soon(lambda: None if self.over else self._outbox(peer).put_nowait(message))

    def _outbox(self, peer: str) -> asyncio.Queue[Message]:
        if peer not in self.outboxes:
            self.outboxes[peer] = asyncio.Queue()
            self._spawn(self._call(peer), peer)
        return self.outboxes[peer]

    async def _call(self, peer: str) -> None:
        from distributed.comm import connect

        comm = await connect(peer, **self.endpoint.worker.connection_args)
        try:
            await comm.write({"op": "run", "function": pickle.dumps(_install)})
            if (reply := await comm.read())["status"] != "OK":
                raise OSError(reply.get("exception_text", "it refused the team"))
            greeting = {"layout": tuple(self.layout), "caller": self.address, "callee": peer}
            await comm.write({"op": _HANDLER, "reply": False, **greeting})
            self._spawn(self._write(peer, comm), peer)
            await self._read(peer, comm)
        finally:
            comm.abort()

    async def _write(self, peer: str, comm: Any) -> None:
        from distributed.protocol import to_serialize

        comm.allow_offload = False  # messages are bytes already, and sizing them takes time
        while True:
            message = await self.outboxes[peer].get()
            if len(message.get("data", b"")) > _LONG:  # as a frame of its own, it is not copied
                message["data"] = to_serialize(memoryview(message["data"]))
            await comm.write(message)

    async def _read(self, peer: str, comm: Any) -> None:
        while True:
            message = await comm.read()
            self.silence[peer] = 0
            if "route" in message:
                source, to, number = message["route"]
                self.boxes[to].put(source, number, partial(pickle.loads, message["data"]))
            elif "error" in message:
                self.end(pickle.loads(message["error"]))

    async def _pulse(self) -> None:
        """Silence is counted in pulses, so a worker that was itself frozen blames no one."""
        while True:
            await asyncio.sleep(PULSE_SECONDS)
            if self.endpoint.worker.status.name in ("closing", "closed", "failed"):
                self.end(WorkerLost(f"the worker at {self.address} closed"))
            for peer, outbox in self.outboxes.items():
                outbox.put_nowait({})
                self.silence[peer] += 1
                if self.silence[peer] > MISSED_PULSES:
                    self.end(WorkerLost(f"the worker at {peer} stopped answering"))

    def _spawn(self, work: Coroutine[Any, Any, None], peer: str = "") -> asyncio.Task[None]:
        def ended(task: asyncio.Task[None]) -> None:
            cause = "" if task.cancelled() else f" ({type(task.exception()).__name__})"
            self.end(WorkerLost(f"lost the worker at {peer or self.address}{cause}"))

        self.tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(ended)
        return task

    def _shut(self) -> None:
        self.over = True
        self.endpoint.routers.pop(self.layout.name, None)
        while self.tasks:
            self.tasks.pop().cancel()
        self.outboxes.clear()


class WorkerEndpoint:
    """A worker's routers, and the handler through which other workers reach them."""

    def __init__(self, worker: Any) -> None:
        self.worker, self.loop = worker, worker.loop.asyncio_loop
        self.routers: dict[str, NetworkRouter] = {}
        self.abandoned: deque[str] = deque(maxlen=1000)
        self.sent = 0  # bytes, to other workers

    @classmethod
    def of(cls, worker: Any) -> "WorkerEndpoint":
        return worker.handlers.setdefault(_HANDLER, cls(worker).answer).__self__

    def soon(self, action: Any) -> None:
        """Do something in the event loop; if that has closed, so has every team here."""
        try:
            self.loop.call_soon_threadsafe(action)
        except RuntimeError:
            for router in self.routers.values():
                Router.end(router, WorkerLost(f"the worker at {router.address} closed"))

    async def answer(self, comm: Any, layout: Sequence[Any], caller: str, callee: str) -> None:
        team = TeamLayout(*layout)
        try:
            if team.name not in self.routers and callee != team.addresses[0]:
                joined = NetworkRouter(self, team, callee)
                joined.open()
                joined.start_threads(follow)
            if router := self.routers.get(team.name):
                await asyncio.wait([router.accept(caller, comm)])
        finally:
            comm.abort()


def lead(addresses: Sequence[str], attempt: str) -> Router:
    """Start a team from a task on the first of its workers."""
    from distributed import get_worker

    endpoint = WorkerEndpoint.of(get_worker())
    router = NetworkRouter(
        endpoint, TeamLayout(uuid4().hex, attempt, tuple(addresses)), addresses[0]
    )
    endpoint.loop.call_soon_threadsafe(router.open)
    return router


def abandon(attempt: str, dask_worker: Any) -> None:
    """End an attempt's blocks on a worker, now and if they come later. For `Client.run`."""
    endpoint = WorkerEndpoint.of(dask_worker)
    endpoint.abandoned.append(attempt)
    for router in list(endpoint.routers.values()):
        if router.layout.attempt == attempt:
            router.end(WorkerLost("this attempt at the run was abandoned"))


def _install(dask_worker: Any) -> None:
    WorkerEndpoint.of(dask_worker)
