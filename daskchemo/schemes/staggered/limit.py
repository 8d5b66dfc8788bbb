"""The Keller–Segel limit in the plane: ∂t ρ = ∇·(D ∇ρ - u ρ) + g ρ."""

from collections.abc import Iterator
from typing import Any, Self

from ...case import Case
from ...compute.arrays import Array
from ...compute.team import ALONE, Piece, Team
from ...fields import Faces, Nodes, velocities_evaluated
from ...geometry import Plane
from ...model.initial import Start
from ..base import Reading, Saved
from .base import Staggered, State
from .rates import Flux, fits_the_stencil
from .stabilised import HALO
from .transport import AlternatingDirections


class StaggeredLimit(Staggered):
    """ρ at the centres, and u and D at the faces."""

    controls_step = True

    def __init__(self, case: Case, mesh: Plane, team: Team = ALONE) -> None:
        super().__init__(case, mesh, team)
        self.flux = Flux.FORMULAS if fits_the_stencil(self.model) else Flux.DRIFT
        # A face's drift takes a gradient, and the mean of a jump takes its neighbours'.
        self.halo = HALO if self.flux is Flux.FORMULAS else 3

    @property
    def shape(self) -> tuple[int, ...]:
        return self.mesh.shape

    @property
    def cost(self) -> float:
        """As measured for ρ, for each chemical, and for each velocity in a table."""
        model = self.model
        tabled = velocities_evaluated(Nodes.of(model, self.mesh), model.other_bias, model.tumbling)
        return self.mesh.cells * (30.0 + 20 * len(model.chemicals) + 3 * tabled)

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

    def motion(self, f: Any) -> AlternatingDirections:
        fields, within = self.system.fields, self.system.transport()
        crossings = fields.sides.of_density(within.drift, within.diffusivity)
        return AlternatingDirections(fields, within, crossings)

    def transport(self, motion: AlternatingDirections) -> AlternatingDirections:
        return motion

    def read(self, state: State) -> Reading:
        return self.reading(state, None, {})

    def whole_flux(self, state: State) -> Faces:
        return (state.motion or self.motion(None)).flux(state.fields[0])
