"""What the time loop can ask of a state, however it is divided."""

import threading
from typing import Any

from ..schemes import Reading, Scheme, Steps
from .block import Block, Sink, Source, StateSink
from .mail import Disbanded, Mailbox, ThreadTeam


class Blocks:
    """The loop's own thread is block 0. It passes each order on, and then carries it out."""

    def __init__(self, scheme: Scheme, source: Source, count: int = 1) -> None:
        boxes = [Mailbox() for _ in range(count)]
        self.count, self.team = count, ThreadTeam(0, boxes)
        self.own = Block(self.team)
        for rank in range(1, count):
            threading.Thread(target=_follow, args=(ThreadTeam(rank, boxes),), daemon=True).start()
        self._order("load", type(scheme), scheme.case, scheme.mesh, source)

    @property
    def scheme(self) -> Scheme:
        return self.own.scheme

    def read(self) -> Reading:
        return self._order("read")

    def advance(self, steps: Steps) -> Reading:
        return self._order("advance", steps)

    def attempt(self, dt: float) -> tuple[float, Reading | None]:
        """A step's error over the tolerance; and its reading, if that let it be taken."""
        return self._order("attempt", dt)

    def remesh(self, scheme: Scheme, count: int, scratch: Any = None) -> None:
        """Move the state to the mesh of another scheme."""
        self._order("remesh", scheme.mesh)

    def save_state(self, sink: StateSink) -> None:
        self._order("save_state", sink)

    def save_distribution(self, previous: float, chunk: int, sink: Sink) -> None:
        """Hand over f in runs of `chunk` along its first axis, after a step of `previous`."""
        self._order("save_distribution", previous, chunk, sink)

    def close(self) -> None:
        self.team.end(Disbanded())

    def _order(self, name: str, *arguments: Any) -> Any:
        self.team.broadcast((name, *arguments))
        return getattr(self.own, name)(*arguments)


def _follow(team: ThreadTeam) -> None:
    try:
        Block(team).follow()
    except BaseException as error:
        team.end(error)
