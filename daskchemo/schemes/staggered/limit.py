"""The Keller–Segel limit in the plane: ∂t ρ = ∇·(D ∇ρ - u ρ) + g ρ."""

from collections.abc import Iterator
from typing import Self

from ...case import Case
from ...compute.arrays import Array
from ...compute.team import ALONE, Piece, Team
from ...fields import Nodes, velocities_evaluated
from ...geometry import Plane
from ...model import Model
from ...model.initial import Start
from ..base import Saved
from .base import Staggered, State
from .rates import fits_the_stencil
from .stabilised import HALO

DRIFT_HALO = 3  # a face's drift takes a gradient, and the mean of a jump takes its neighbours'


def cost_of_limit(model: Model, mesh: Plane) -> float:
    """Nanoseconds for a step of one cell, as measured for ρ and for each velocity in a table."""
    return 30.0 + 3 * velocities_evaluated(Nodes.of(model, mesh), model.other_bias, model.tumbling)


class StaggeredLimit(Staggered):
    controls_step = True

    def __init__(self, case: Case, mesh: Plane, team: Team = ALONE) -> None:
        super().__init__(case, mesh, team)
        self.halo = HALO if all(map(fits_the_stencil, self.model.populations)) else DRIFT_HALO

    @property
    def shape(self) -> tuple[int, ...]:
        return self.mesh.shape

    @property
    def cost(self) -> float:
        cells = sum(cost_of_limit(one, self.mesh) for one in self.model.populations)
        return self.mesh.cells * (cells + 20 * len(self.model.chemicals))

    def shared_work(self, count: int) -> float:
        return self.cost / 10  # about as many exchanges as a step makes

    def start(self, start: Start) -> State:
        return self.completed(self.system.start(start))

    def restore(self, saved: Saved) -> State:
        state = self.completed(self.restored(saved))
        state.earlier = self.stabilised.coefficients.restored(saved)
        return state

    def remap(self, old: Self, state: State) -> State:
        return self.completed(self.remapped(old, state))

    def pieces(self, state: State) -> Iterator[tuple[str, Piece, Array]]:
        yield from super().pieces(state)
        yield from self.stabilised.coefficients.pieces(state.earlier)
