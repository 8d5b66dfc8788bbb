"""What the time loop can ask of a state, however it is divided."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Protocol

from ..compute.arrays import Array
from ..schemes import Error, Piece, Reading, Saved, Scheme, State, Steps
from .block import Block, Source, StateSink, follow, packed
from .distribution import Sink
from .engine import Engine
from .mail import Member, Router

_ONE_THREAD = Engine(threads=1, memory=float("inf"))


class Scratch(Saved, Protocol):
    """Somewhere that every block can reach, to leave a state for a moment."""

    def save_piece(self, stem: str, where: Piece, values: Array) -> None: ...


class Blocks:
    """The loop's own thread is block 0. It passes each order on, and then carries it out."""

    def __init__(self, scheme: Scheme, source: Source, engine: Engine = _ONE_THREAD) -> None:
        self.engine = engine
        self._open(scheme, source, engine.blocks_for(scheme))

    @property
    def scheme(self) -> Scheme:
        """Block 0's."""
        return self.own.scheme

    @property
    def count(self) -> int:
        return self.router.size

    def read(self) -> Reading:
        return self._order("read")

    def advance(self, steps: Steps, look: bool = True) -> Reading:
        """Without a `look`, the reading holds only its flows."""
        return self._order("advance", steps, look)

    def attempt(self, dt: float, slack: float = 1.0) -> tuple[Error, Reading | None]:
        """A step's error over the tolerance; and its reading, if that is within `slack`."""
        return self._order("attempt", dt, slack)

    def remesh(self, scheme: Scheme, scratch: Scratch) -> None:
        """Move the state to the mesh of another scheme.

        If that calls for more blocks, the state spreads out first, while it is still small.
        """
        wanted = max(self.engine.blocks_for(scheme), scheme.blocks_up_to(self.count))
        while (fewer := scheme.blocks_up_to(self.scheme.blocks_up_to(wanted))) < wanted:
            wanted = fewer
        if wanted != self.count:
            self.save_state(scratch.save_piece)
            self.close()
            self._open(self.scheme, restoring(scratch), wanted)
        self._order("remesh", self._sendable(scheme))

    def save_state(self, sink: StateSink) -> None:
        self._order("save_state", sink)

    def save_distribution(self, previous: float, sinks: Mapping[str, tuple[int, Sink]]) -> None:
        """Hand over each f after a step of length `previous`, in chunks of some cells each way."""
        self._order("save_distribution", previous, sinks)

    def save_frame(self, sinks: Mapping[str, tuple[int, Sink]]) -> None:
        """The same for some fields, if a reading does not have them."""
        self._order("save_frame", sinks)

    def tracks(self) -> Mapping[str, Array]:
        return self._order("tracks")  # type: ignore[no-any-return]

    def noise(self) -> dict[str, float]:
        return self._order("noise")  # type: ignore[no-any-return]

    def close(self) -> None:
        self.own.state = None
        self.router.close()

    def _open(self, scheme: Scheme, source: Source, count: int) -> None:
        addresses = self.engine.addresses(count)
        if len(set(addresses)) > 1:
            from .workers import lead

            self.router: Router = lead(addresses, self.engine.attempt)
        else:
            self.router = Router(count)
        self.own = Block(Member(0, self.router))
        try:
            self.router.start_threads(follow)
            self._order("load", type(scheme), scheme.case, self._sendable(scheme), source)
        except BaseException:
            self.close()
            raise

    def _sendable(self, scheme: Scheme) -> Any:
        return packed(scheme.case, scheme.mesh) if self.count > 1 else scheme.mesh

    def _order(self, *order: Any) -> Any:
        self.own.team.broadcast(order)
        return self.own.obey(*order)


def restoring(saved: Saved) -> Source:
    return partial(_restore, saved)


def _restore(saved: Saved, scheme: Scheme) -> State:
    return scheme.restore(saved)
