"""The sources and losses of each speed in one pass of an implicit stage."""

from typing import Any, NamedTuple

import numpy as np

from ..._aligned import aligned
from ..._arrays import Array
from ..._compile import kernel
from ...geometry.directions import Directions
from ...model.algebra import ZERO, apply
from ..drift_diffusion import leanings
from ..team import Team
from .growth import Growth
from .moments import face_density
from .sensing import Scene, face_means
from .tumbling import extremes, lagged_source, products
from .turning import Speeds, Table


class Terms(NamedTuple):
    """With r and j the even and odd parts of f, and `inertia` = ε²/(γΔt), a pass solves

    s r + ε² v·∇j = inertia·r₀ + (λF + ε gains) ρ   in the cells,
    s j +    v·∇r = inertia·j₀ +         gains  ρ   at the faces.
    """

    known: Array  # r₀ and j₀
    gains: Array  # the modes of λb, over (parity, mode, face, speed)
    scale: Array  # of each speed, if `gains` has only one
    rate: Array  # λ at the faces
    losses: Array  # s at the faces: inertia + λ + ε⟨λb⟩ - ε²g
    cell_losses: Array
    density: Array
    at_faces: Array  # ρ
    drift: Array  # ⟨λ v (b - aF)⟩
    pressure: Array  # ⟨v² f⟩/ρ along the mesh in equilibrium, which tends to λD
    lean: Array  # see `drift_diffusion.leanings`
    births: Array  # gρ


class Collisions:
    """The tumbling a couples directions and speeds, so it acts on the f of the pass before.

    Only its departure from the middle of its range does, which converges while 1 + εa > 0.
    """

    def __init__(
        self, scene: Scene, growth: Growth, directions: Directions, speeds: Speeds, team: Team
    ) -> None:
        model, mesh = scene.model, scene.mesh
        self.scene, self.growth, self.team = scene, growth, team
        self.directions, self.speeds = directions, speeds
        shared = (scene, directions, speeds)
        self.bias = Table(apply("*", model.rate, model.bias), *shared, weighted=False)
        self.tumbling = None
        if model.tumbling != ZERO:
            self.tumbling = Table(apply("*", model.rate, model.tumbling), *shared, weighted=True)
            self.known = aligned((mesh.cells, 2, directions.modes, len(speeds.values)))
        self.rate, self.zeros = scene.at_faces(model.rate), np.zeros(mesh.cells)
        self.at_faces, self.cell_losses = tuple(np.empty((4, mesh.cells + 1))), self.zeros.copy()
        self.least: Array | None = None  # 1 + εa at its least, at each face

    def terms(self, rate: float, known: Array, before: Array, held: Array) -> Terms:
        """`before` is the f of the last pass, and `held` its integral over velocity."""
        mesh, model, density = self.scene.mesh, self.scene.model, self.scene.density
        eps, turning, bias, tumbling = model.eps, self.rate, self.bias, self.tumbling
        (losses, pressure, lean, at_faces), cell_losses = self.at_faces, self.cell_losses
        sums = bias.moments[0] if bias.separable else self.team.sum(*bias.moments)
        _losses(turning, sums, eps, eps**2 * rate, model.spread, losses, pressure, cell_losses)
        drift = sums[1]
        if tumbling:
            pull, low, high = self._survey(tumbling)
            drift, middle, self.least = drift - pull, (low + high) / 2, 1 + eps * low / turning
            losses += eps * middle
            cell_losses = (losses[:-1] + losses[1:]) / 2
        felt = drift - self.scene.carried * (losses - eps**2 * rate) if self.scene.moves else drift
        leanings(felt, pressure, mesh.gaps, bool(model.chemicals), lean)
        face_density(density, lean, mesh.periodic, at_faces)
        if tumbling:
            product, groups = products(
                tumbling.values, tumbling.scale, middle, self.directions.basis,
                self.directions.weights, before, at_faces - self._means(held),
                self.speeds.equilibrium, self.speeds.weights, eps, mesh.periodic,
            )  # fmt: skip
            sources = (product, self.team.sum(*groups), middle, density, self.speeds.equilibrium)
            lagged_source(known, *sources, eps, eps**2 * rate, self.known)
            known = self.known
        births = self.zeros
        if (growth := self.growth.values) is not None:
            losses -= eps**2 * self._means(growth)
            cell_losses -= eps**2 * growth
            births = growth * density
        return Terms(
            known, bias.modes, bias.scale, turning, losses, cell_losses, density, at_faces,
            drift, pressure, lean, births,
        )  # fmt: skip

    def _means(self, values: Array) -> Array:
        face_means(values, self.scene.mesh.periodic, means := np.empty(len(values) + 1))
        return means

    def least_tumbling(self) -> dict[str, float]:
        if self.least is None:
            return {}
        mesh, face = self.scene.mesh, self.least.argmin()
        place = f"least_tumbling_{mesh.axis}"
        return {"least_tumbling": float(self.least[face]), place: float(mesh.edges[face])}

    def _survey(self, tumbling: Table) -> tuple[Any, Array, Array]:
        """⟨v λa F⟩, and the least and greatest λa, over all the team's speeds."""
        pulls = tumbling.moments[:, 1]
        parts = self.team.share((pulls, extremes(tumbling.values, tumbling.scale)))
        low, minus_high = np.min([ends for _, ends in parts], axis=0)
        counted = parts[:1] if tumbling.separable else parts
        return sum(group for groups, _ in counted for group in groups), low, -minus_high


@kernel
def _losses(
    rate: Array, sums: Array, eps: float, inertia: float, spread: float, losses: Array,
    pressure: Array, in_cells: Array,
) -> None:  # fmt: skip
    for i in range(len(rate)):
        turning = rate[i] + eps * sums[0, i]
        losses[i], found = inertia + turning, (rate[i] * spread + eps * sums[2, i]) / turning
        pressure[i] = 1e-3 * spread if found < 1e-3 * spread else found
    for i in range(len(in_cells)):
        in_cells[i] = 0.5 * (losses[i] + losses[i + 1])
