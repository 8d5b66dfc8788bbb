"""The implicit solver of the limit ε = 0, on the line or along a radius."""

from ...compute.arrays import Array
from ...fields import Drift, DriftDiffusion
from .stepper import Equation, ImplicitScheme


class ImplicitKellerSegel(ImplicitScheme):
    """∂t ρ = ∇·(D ∇ρ - u ρ) + g ρ + q. A pass is one tridiagonal solve, with the guess's terms."""

    @property
    def shape(self) -> tuple[int, ...]:
        return 2 * (1 + len(self.model.chemicals)), self.mesh.cells

    def prepare(self) -> None:
        super().prepare()
        self.drift = Drift(self.fields, from_stage=True)
        self.senses = self.drift.senses

    def equation(self, known: Array, f: Array, first: bool) -> Equation:
        sides, outflows, word = self.fields.sides, self.outflows, self.model.name
        self.drift.update()
        drift, diffusivity = self.motion()
        outflows.update([sides.of_cells(word, b, drift, diffusivity) for b in outflows.borders])
        return self.balance(DriftDiffusion(self.fields, (drift,), (diffusivity,)))

    def improve(self, known: Array, f: Array, first: bool) -> Array:
        flux, diagonal, source = self.equation(known, f, first)
        self.transport = flux.shifted(0, diagonal)
        return self.transport.solve(source)

    def motion(self) -> tuple[Array, Array]:
        """The drift is that past the faces, if they or the fluid move."""
        (drift,), (diffusivity,), motion = (
            self.drift.drift,
            self.drift.diffusivity,
            self.fields.motion,
        )
        if self.model.vessel.flow:
            drift = drift + self.fields.flow.faces[0]
        return drift - motion.speeds if motion else drift, diffusivity

    def accept(self, density: Array, f: Array) -> None:
        self.system.fill_dips(density)
