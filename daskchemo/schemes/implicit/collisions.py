"""The sources and losses of each speed in one pass of an implicit stage."""

import numpy as np

from ...compute.kernels import Array, kernel
from ...compute.team import Team
from ...fields import Fields, Nodes, Senses, Sites, Tape, all_sites, leanings, leans_exactly
from ...geometry import Directions
from ...model import ZERO, apply
from .terms import Terms
from .tumbling import Tumbling
from .turning import Speeds, TurningModes

_LEAST_PRESSURE = 1e-3  # of its value with no bias: a negative tumbling rate could take it below 0


class Collisions:
    """After `terms`, these hold at the faces:

    `drift`, ⟨λ v (b - aF)⟩; `pressure`, ⟨v² f⟩/ρ along the mesh in equilibrium, which tends to λD;
    and `lean`, how far ρ leans upwind there, as in `fields.drift_diffusion`.
    """

    def __init__(
        self, fields: Fields, directions: Directions, speeds: Speeds, team: Team, rows: int
    ) -> None:
        """f has that many `rows`: one for each cell, and maybe two for the sides."""
        model, (mesh,) = fields.model, fields.patch.mesh.intervals
        self.fields, self.model, self.mesh, self.team, self.tape = fields, model, mesh, team, Tape()
        nodes = Nodes.of(model, mesh, speeds.indices)
        self.senses = Senses(fields, (model.rate, model.bias, model.tumbling), nodes, True)
        sites = Sites(self.senses, self.tape, all_sites(self.senses, (True,)))
        shared = sites, directions, speeds
        self.bias = TurningModes(apply("*", model.rate, model.bias), *shared, weighted=False)
        self.tumbling = None
        if model.tumbling != ZERO:
            modes = TurningModes(apply("*", model.rate, model.tumbling), *shared, weighted=True)
            self.tumbling = Tumbling(modes, directions, speeds, mesh.periodic, team, rows)
        self.rate = sites.field(model.rate)
        self.lean, self.at_faces = np.empty((2, mesh.cells + 1))

    def terms(self, growth: Array | None, known: Array, before: Array, held: Array) -> Terms:
        """`before` is the f of the last pass, and `held` its integral over velocity."""
        mesh, eps, bias, tumbling = self.mesh, self.model.eps, self.bias, self.tumbling
        density, motion, shift = self.fields.density, self.fields.motion, float(self.fields.shift)
        self.senses.tape.play()
        self.tape.play()
        sums = bias.moments[0] if bias.separable else self.team.sum(*bias.moments)
        losses, spread = self.rate + eps * sums[0], self.model.spread
        pressure = (self.rate * spread + eps * sums[2]) / losses
        self.pressure = np.maximum(pressure, _LEAST_PRESSURE * spread)
        self.drift = sums[1]
        if tumbling:
            self.drift = self.drift - tumbling.survey()
            losses += eps * tumbling.middle
        felt = self.drift - motion.speeds * losses if motion else self.drift
        if is_open := not self.model.vessel.is_closed_to(self.model.name):
            felt = felt + self.fields.flow.faces[0] * losses
        leanings(felt * mesh.gaps / self.pressure, leans_exactly(self.model), self.lean)
        _face_density(density, self.lean, mesh.periodic, self.at_faces)
        if is_open:
            self._at_sides(felt / losses, self.pressure / losses)
        losses += (inertia := eps**2 * shift)
        cell_losses = 0.5 * (losses[:-1] + losses[1:])
        if growth is not None:
            losses -= eps**2 * mesh.face_means(growth)
            cell_losses -= eps**2 * growth
        gains = bias.modes, bias.scale
        terms = Terms(
            eps, inertia, known, *gains, self.rate, losses, cell_losses, density, self.at_faces
        )
        if tumbling:
            missing = self.at_faces - mesh.face_means(held)
            return terms._replace(known=tumbling.added_to_known(terms, before, missing))
        return terms

    def _at_sides(self, velocity: Array, diffusivity: Array) -> None:
        """ρ in the half cell beside each side, as the limit has it where the mesh is coarse."""
        sides, density = self.fields.sides, self.fields.density
        self.crossings = [
            sides.of_cells(self.model.name, border, velocity, diffusivity)
            for border in sides.borders.values()
        ]
        for border, (half,), (at_side,), *_ in self.crossings:
            border.layer(self.at_faces)[:] = at_side + half.lean * (border.layer(density) - at_side)

    def least_tumbling(self) -> dict[str, float]:
        """The least of 1 + εa, and its place."""
        if self.tumbling is None or self.tumbling.low is None:
            return {}
        least = 1 + self.model.eps * self.tumbling.low / self.rate
        face, place = least.argmin(), f"least_tumbling_{self.mesh.axis}"
        return {"least_tumbling": float(least[face]), place: float(self.mesh.edges[face])}


@kernel
def _face_density(density: Array, lean: Array, periodic: bool, result: Array) -> None:
    for i in range(len(density) - 1):
        result[i + 1] = 0.5 * ((1 + lean[i + 1]) * density[i] + (1 - lean[i + 1]) * density[i + 1])
    seam = 0.5 * ((1 + lean[0]) * density[-1] + (1 - lean[0]) * density[0])
    result[0], result[-1] = (seam, seam) if periodic else (density[0], density[-1])
