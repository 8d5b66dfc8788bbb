"""One resident block, and the orders that it carries out in step with the others."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._arrays import Array
from ..case import Case
from ..geometry import Mesh
from ..schemes import Piece, Reading, Scheme, State, StepFailed, Steps, Team

Source = Callable[[Scheme], State]  # makes a block's state where it will live
StateSink = Callable[[str, Piece, Array], None]  # takes a box of a named global array
Sink = Callable[[int, Array], None]  # takes f from a given index of its first axis on


class Block:
    scheme: Scheme
    state: State

    def __init__(self, team: Team) -> None:
        self.team = team

    def follow(self) -> None:
        """Carry out block 0's orders until it sends none."""
        with np.errstate(all="ignore"):
            while order := self.team.broadcast(None):
                try:
                    getattr(self, order[0])(*order[1:])
                except StepFailed:  # block 0 has met it too, and decides what follows
                    continue

    def load(self, kind: type[Scheme], case: Case, mesh: Mesh, source: Source) -> None:
        self.scheme = kind(case, mesh, self.team)
        self.state = source(self.scheme)

    def read(self) -> Reading:
        return self.scheme.read(self.state)

    def advance(self, steps: Steps) -> Reading:
        flows = self.scheme.advance(self.state, steps)
        return self.read()._replace(flows=flows)

    def attempt(self, dt: float) -> tuple[float, Reading | None]:
        state, error, flows = self.scheme.attempt(self.state, dt)
        if not error <= 1:
            return error, None
        self.state = state
        return error, self.read()._replace(flows=flows)

    def remesh(self, mesh: Mesh) -> None:
        scheme = type(self.scheme)(self.scheme.case, mesh, self.team)
        self.scheme, self.state = scheme, scheme.remap(self.scheme, self.state)

    def save_state(self, sink: StateSink) -> None:
        for piece in self.scheme.pieces(self.state):
            sink(*piece)
        self.team.gather(None)

    def save_distribution(self, previous: float, chunk: int, sink: Sink) -> None:
        """Each chunk has one writer, to whom the other blocks that hold part of it send theirs."""
        scheme, team = self.scheme, self.team
        state, pieces = scheme.settled(self.state, previous), team.share(scheme.f_piece)
        length, *rest = (*scheme.mesh.shape, *scheme.model.velocities.node_weights.shape)
        own = scheme.f_piece[0]

        def part(start: int, stop: int) -> tuple[tuple[Any, ...], Array]:
            low, high = max(start, own.start), min(stop, own.stop)
            values = scheme.distribution(state, slice(low - own.start, high - own.start))
            return (slice(low - start, high - start), *scheme.f_piece[1:]), values

        for index in range(own.start // chunk, -(-own.stop // chunk)):
            start, stop = index * chunk, min(length, (index + 1) * chunk)
            holders = [b for b, p in enumerate(pieces) if p[0].start < stop and p[0].stop > start]
            # Those who begin the chunk take turns; the others reach it first, so no one waits long.
            first = [b for b in holders if pieces[b][0].start <= start]
            writer = first[index % len(first)]
            if writer != team.rank:
                team.send(writer, part(start, stop))
                continue
            values = np.empty((stop - start, *rest))
            for holder in holders:
                where, some = part(start, stop) if holder == writer else team.receive(holder)
                values[where] = some
            sink(start, values)
        team.gather(None)
