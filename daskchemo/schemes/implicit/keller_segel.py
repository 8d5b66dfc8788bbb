"""The implicit solver of the limit ε = 0, on the line or along a radius."""

from functools import partial, reduce

import numpy as np

from ..._arrays import Array
from ..._reductions import extent
from ...model.algebra import ZERO
from ..base import EVERY
from ..drift_diffusion import fill_links, leanings
from .state import State
from .stepper import ImplicitScheme, Stage
from .turning import Speeds, Table, lane_groups


class ImplicitKellerSegel(ImplicitScheme):
    """∂t ρ = ∇·(D ∇ρ - u ρ) + g ρ; a pass is one tridiagonal solve with the guess's D, u, g."""

    @property
    def shape(self) -> tuple[int, ...]:
        return 2 * (1 + len(self.model.chemicals)), self.mesh.cells

    def distribution(self, state: State, rows: slice = EVERY) -> Array:
        return self.isotropic(state.fields[0, rows])

    def record(self) -> None:
        """The whole of a pass."""
        scene, mesh, balance, growth = self.scene, self.mesh, self.balance, self.growth
        tape, lean = scene.tape, np.empty(mesh.cells + 1)
        self.flow = self._drift(), scene.at_faces(self.model.limit_diffusivity)
        tape.do(leanings, *self.flow, mesh.gaps, bool(self.model.chemicals), lean)
        tape.do(fill_links, mesh.openings, mesh.gaps, *self.flow, lean, balance.links)
        tape.do(balance.factorise, growth.rates)
        source = tape.apply(np.multiply, scene.known[0], scene.rate)
        if growth.values is not None:
            source = tape.apply(np.add, source, growth.rest)
        self.image = tape.keep(source)
        tape.do(balance.solve, self.image)

    def _drift(self) -> Array:
        """u = Σ χ ∇C + ⟨v (b - a F)⟩, for the rest b of the bias; less the speed of the faces."""
        scene, model, tape = self.scene, self.model, self.scene.tape
        terms = [
            tape.apply(np.multiply, scene.at_faces(chi), scene.gradient(word))
            for word, chi in model.sensitivities.items()
        ]
        for sign, tree in ((1, model.stated_bias), (-1, model.tumbling)):
            if tree != ZERO:
                speeds = Speeds.of(model, slice(0, lane_groups(model)))
                table = Table(tree, scene, self.mesh.directions(self.case), speeds, sign < 0)
                terms += [tape.apply(np.multiply, pull, sign) for pull in table.moments[:, 1]]
        if scene.moves:
            terms.append(tape.apply(np.negative, scene.carried))
        drift = reduce(partial(tape.apply, np.add), terms) if terms else 0.0
        return tape.keep(tape.filled(drift, (self.mesh.cells + 1,)))

    def improve(self, stage: Stage, f: Array, first: bool) -> Array:
        return self.image

    def motion(self) -> tuple[Array, Array]:
        return self.flow

    def accept(self, density: Array, f: Array) -> None:
        # No linear second-order method is positive at every step. The second stage can
        # undershoot, by less than the step's error; that part is cut off at constant mass.
        if extent(density)[0] < 0:
            mass = self.mesh.integrate(density)
            np.maximum(density, 0, out=density)
            density *= mass / self.mesh.integrate(density) if mass > 0 else 0.0
