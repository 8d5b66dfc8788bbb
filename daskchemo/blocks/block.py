"""One resident block, and the orders that it carries out in step with the others."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ..case import Case
from ..compute.arrays import Array
from ..errors import RunError
from ..geometry import Mesh, geometry_of
from ..host.blas import one_blas_thread
from ..schemes import Error, Piece, Reading, Scheme, State, StepFailed, Steps
from .distribution import Sink, hand_over
from .mail import Member

Source = Callable[[Scheme], State]  # makes a block's state where it will live
StateSink = Callable[[str, Piece, Array], None]  # takes a box of a named global array
AGREE_SECONDS = 120.0
_FAILED = "the step failed"


class Block:
    scheme: Scheme
    state: State

    def __init__(self, team: Member) -> None:
        self.team = team

    def obey(self, name: str, *arguments: Any) -> Any:
        """Carry out an order. The team outlives a failed step only if all its blocks failed."""
        try:
            return getattr(self, name)(*arguments)
        except StepFailed as failure:
            with suppress(TimeoutError), self.team.waiting_at_most(AGREE_SECONDS):
                if all(isinstance(word, str) for word in self.team.share(_FAILED)):
                    raise
            raise RunError(f"a step failed in some blocks only: {failure}") from None

    def load(self, kind: type[Scheme], case: Case, mesh: Mesh | int, source: Source) -> None:
        self.scheme = kind(case, _unpacked(case, mesh), self.team)
        self.state = source(self.scheme)

    def read(self) -> Reading:
        return self.scheme.read(self.state)

    def advance(self, steps: Steps, look: bool) -> Reading:
        flows = self.scheme.advance(self.state, steps)
        return (self.read() if look else Reading(np.empty(0), np.nan))._replace(flows=flows)

    def attempt(self, dt: float, slack: float) -> tuple[Error, Reading | None]:
        state, error, flows, successor = self.scheme.attempt(self.state, dt, slack)
        if not error.size <= slack:
            return error, None
        self.scheme, self.state = successor or self.scheme, state
        return error, self.read()._replace(flows=flows)

    def remesh(self, mesh: Mesh | int) -> None:
        case = self.scheme.case
        scheme = type(self.scheme)(case, _unpacked(case, mesh), self.team)
        self.scheme, self.state = scheme, scheme.remap(self.scheme, self.state)

    def save_state(self, sink: StateSink) -> None:
        for piece in self.scheme.pieces(self.state):
            sink(*piece)
        self.team.total(0)  # so that block 0 goes on only once all have written

    def save_distribution(self, previous: float, sinks: Mapping[str, tuple[int, Sink]]) -> None:
        for f in self.scheme.distributions(self.scheme.settled(self.state, previous)):
            hand_over(f.scheme, f.some_rows, f.model.velocities.node_weights.shape, *sinks[f.name])
        self.team.total(0)

    def save_frame(self, sinks: Mapping[str, tuple[int, Sink]]) -> None:
        fields = self.scheme.frame(self.state)
        for word, (side, sink) in sinks.items():
            hand_over(self.scheme, fields[word].__getitem__, (), side, sink)
        self.team.total(0)

    def tracks(self) -> Mapping[str, Array]:
        return self.scheme.tracks(self.state)

    def noise(self) -> dict[str, float]:
        return self.scheme.noise(self.state)


def follow(team: Member) -> None:
    """Be a block other than the first: carry out its orders until the team ends."""
    block = Block(team)
    try:
        with one_blas_thread(), np.errstate(all="ignore"):
            while True:
                with suppress(StepFailed):  # block 0 has met it too, and decides what follows
                    block.obey(*team.broadcast(None))
    except BaseException as error:
        team.fail(error)
    finally:
        block.state = None


def packed(case: Case, mesh: Mesh) -> Mesh | int:
    """A mesh of equal cells travels as their number."""
    if not mesh.even:
        return mesh
    ours, plain = mesh.coordinates, mesh.uniform(case, mesh.shape[0]).coordinates
    same = all(np.array_equal(ours[name].values, plain[name].values) for name in mesh.edge_names)
    return mesh.shape[0] if same else mesh


def _unpacked(case: Case, mesh: Mesh | int) -> Mesh:
    return mesh if isinstance(mesh, Mesh) else geometry_of(case).uniform(case, mesh)
