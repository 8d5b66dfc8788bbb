"""The Keller–Segel limit in the plane: ∂t ρ = ∇·(D ∇ρ - u ρ) + g ρ."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..._arrays import Array
from ...case.formula import Node
from ...model.algebra import ZERO, leaves, speed_power
from ...model.initial import Start
from ..base import EVERY, Reading, Saved
from .base import Staggered, State
from .senses import Senses
from .sites import ACROSS_X, ACROSS_Y, Sites, has_jumps, tiles
from .transport import DriftDiffusion, Pair
from .velocities import Quadrant


class StaggeredLimit(Staggered):
    """ρ at the centres, and u = Σ χ ∇C + ⟨v (b - a F)⟩ and D at the faces."""

    controls_step, copies, halo = True, 40.0, 3

    @property
    def shape(self) -> tuple[int, ...]:
        return self.mesh.shape

    @property
    def cost(self) -> float:
        return self.mesh.cells * (200.0 + 150 * len(self.model.chemicals) + 30 * self._tabled)

    def shared_work(self, count: int) -> float:
        return self.cost / 40

    def start(self, start: Start) -> State:
        return self.survey(State(self.started(start)))

    def restore(self, saved: Saved) -> State:
        return self.survey(State(self.restored(saved)))

    def remap(self, old: Self, state: State) -> State:
        return self.survey(State(self.remapped(old, state.now)))

    def survey(self, state: State) -> State:
        state = replace(state, motion=self.motion(state))
        self.agree()
        return state

    def transport(self, state: State) -> DriftDiffusion:
        return state.motion  # type: ignore[no-any-return]

    def flux(self, state: State) -> Pair:
        return self.transport(state).flux(state.now.fields["rho"])

    def read(self, state: State) -> Reading:
        lowest = -self.patch.largest(-state.now.fields["rho"].min())[0]
        return self.reading(state, float((lowest * self.model.equilibrium).min()), {})

    def distribution(self, state: State, rows: slice = EVERY) -> Array:
        return self.isotropic(state.now.fields["rho"][rows])

    def motion(self, state: State) -> DriftDiffusion:
        model, (rows, columns) = self.model, self.patch.held
        senses = Senses(self.chemistry, state.now.fields, state.now.time, *self._needs)
        drift = np.zeros((rows + 1, columns)), np.zeros((rows, columns + 1))
        varies = model.limit_diffusivity.operation != "number"
        diffusivity = [np.ones_like(faces) for faces in drift if varies]
        for tile in tiles(senses, max(1, self._tabled)):
            for axis, site in enumerate((ACROSS_X, ACROSS_Y)):
                sites = Sites(senses, site, tile)
                where = slice(sites.first, tile.stop), slice(axis, columns)
                drift[axis][where] = self._drift(sites, axis)
                sites.check(drift[axis][where])
                if varies:
                    found = diffusivity[axis][where] = sites.field(model.limit_diffusivity)
                    if not np.all((found > 1e-99) & (found < np.inf)):
                        sites.blame()
        faces = self.patch.own_faces
        return DriftDiffusion(
            self.patch, faces(*drift), faces(*diffusivity) if varies else model.diffusivity
        )

    def _drift(self, sites: Sites, axis: int) -> Any:
        model, senses, weights = self.model, sites.senses, self._quadrant.along[axis]
        total: Any = 0.0
        for word, chi in model.sensitivities.items():
            total = total + sites.field(chi) * sites.gradient(senses.padded(word), axis)[sites.kept]
        if model.stated_bias != ZERO:
            total = total + sites.table(model.stated_bias).moment(weights)
        if model.tumbling != ZERO:
            total = total - sites.table(model.tumbling).moment(weights * model.equilibrium)
        return total

    @cached_property
    def _quadrant(self) -> Quadrant:
        return Quadrant(self.model)

    @cached_property
    def _needs(self) -> tuple[set[Node], bool]:
        model = self.model
        trees = model.stated_bias, model.tumbling, model.limit_diffusivity
        trees += tuple(model.sensitivities.values())  # type: ignore[assignment]
        slopes = {Node("along", (word,)) for word in model.sensitivities}
        return leaves(*trees) | slopes, has_jumps(*trees)

    @cached_property
    def _tabled(self) -> int:
        """At how many velocities formulas are evaluated."""
        speeds, angles = self.model.velocities.node_weights.shape
        stated = [tree for tree in (self.model.stated_bias, self.model.tumbling) if tree != ZERO]
        return max((angles * (speeds if speed_power(t) is None else 1) for t in stated), default=0)
