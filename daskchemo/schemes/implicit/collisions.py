"""The sources and losses of each speed in one pass of an implicit stage."""

from typing import Any, NamedTuple

import numpy as np

from ..._aligned import aligned
from ..._arrays import Array
from ..._compile import compiled
from ...geometry.directions import Directions
from ...model.algebra import ZERO, apply
from ...model.evaluation import evaluator
from ..team import Team
from .moments import face_density
from .sensing import FaceValues, Nodes, Scene, Surroundings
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
    rates: Array  # 1/(γΔt), less the derivative of gρ
    births: Array  # gρ


class Collisions:
    """The tumbling a couples directions and speeds, so it acts on the f of the pass before.

    Only its departure from the middle of its range does, which converges while 1 + εa > 0.
    """

    def __init__(
        self, around: Surroundings, directions: Directions, speeds: Speeds, team: Team
    ) -> None:
        model, mesh = around.model, around.mesh
        self.around, self.directions, self.speeds, self.team = around, directions, speeds, team
        self.exact = bool(model.chemicals)
        shared = (around, directions, speeds)
        self.bias = Table(apply("*", model.rate, model.bias), *shared, weighted=False)
        self.tumbling = None
        if model.tumbling != ZERO:
            self.tumbling = Table(apply("*", model.rate, model.tumbling), *shared, weighted=True)
            self.known = aligned((mesh.cells, 2, directions.modes, len(speeds.values)))
        self.still, self.rate_formula = Nodes(around, np.ones(1), np.ones(1)), evaluator(model.rate)
        self.zeros, self.ones = np.zeros(mesh.cells), np.ones(mesh.cells + 1)
        self.rate = self.ones * model.rate.parts[0] if model.rate.operation == "number" else None
        self.least: Array | None = None  # 1 + εa at its least, at each face

    def terms(self, scene: Scene, rate: float, known: Array, before: Array, held: Array) -> Terms:
        """`before` is the f of the last pass, and `held` its integral over velocity."""
        mesh, model, density = self.around.mesh, self.around.model, scene.density
        eps, turning = model.eps, self.rate
        if turning is None:
            turning = self.ones * np.ravel(self.rate_formula(FaceValues(scene, self.still)))
        gains, moments = self.bias.modes(self.bias.at_nodes(scene))
        sums = moments[0] if self.bias.separable else self.team.sum(*moments)
        losses, pressure, cell_losses = _losses(turning, sums, eps, eps**2 * rate, model.spread)
        drift = sums[1]
        if self.tumbling:
            table = self.tumbling.at_nodes(scene)
            pull, low, high = self._survey(self.tumbling, table)
            drift, middle, self.least = drift - pull, (low + high) / 2, 1 + eps * low / turning
            losses = losses + eps * middle
            cell_losses = (losses[:-1] + losses[1:]) / 2
        at_faces = face_density(density, drift, pressure, mesh.gaps, self.exact, mesh.periodic)
        if self.tumbling:
            around = mesh.padded(held)
            product, groups = products(
                table, self.tumbling.scale, middle, self.directions.basis, self.directions.weights,
                before, at_faces - (around[:-1] + around[1:]) / 2, self.speeds.equilibrium,
                self.speeds.weights, eps, mesh.periodic,
            )  # fmt: skip
            sources = (product, self.team.sum(*groups), middle, density, self.speeds.equilibrium)
            lagged_source(known, *sources, eps, eps**2 * rate, self.known)
            known = self.known
        rates, births = self.zeros + rate, self.zeros
        if self.around.grows:
            growth, slope = scene.growth(rate)
            around = mesh.padded(growth)
            losses, cell_losses = (
                losses - eps**2 / 2 * (around[:-1] + around[1:]),
                cell_losses - eps**2 * growth,
            )
            rates, births = rate - slope, growth * density
        return Terms(
            known, gains, self.bias.scale, turning, losses, cell_losses, density, at_faces,
            drift, pressure, rates, births,
        )  # fmt: skip

    def least_tumbling(self) -> dict[str, float]:
        if self.least is None:
            return {}
        mesh, face = self.around.mesh, self.least.argmin()
        place = f"least_tumbling_{mesh.axis}"
        return {"least_tumbling": float(self.least[face]), place: float(mesh.edges[face])}

    def _survey(self, tumbling: Table, table: Array) -> tuple[Any, Array, Array]:
        """⟨v λa F⟩, and the least and greatest λa, over all the team's speeds."""
        pulls = tumbling.modes(table)[1][:, 1]
        parts = self.team.share((pulls, extremes(table, tumbling.scale)))
        low, minus_high = np.min([ends for _, ends in parts], axis=0)
        counted = parts[:1] if tumbling.separable else parts
        return sum(group for groups, _ in counted for group in groups), low, -minus_high


@compiled
def _losses(
    rate: Array, sums: Array, eps: float, inertia: float, spread: float
) -> tuple[Array, Array, Array]:
    faces = len(rate)
    losses, pressure, in_cells = np.empty(faces), np.empty(faces), np.empty(faces - 1)
    for i in range(faces):
        turning = rate[i] + eps * sums[0, i]
        losses[i] = inertia + turning
        pressure[i] = max((rate[i] * spread + eps * sums[2, i]) / turning, 1e-3 * spread)
    for i in range(faces - 1):
        in_cells[i] = 0.5 * (losses[i] + losses[i + 1])
    return losses, pressure, in_cells
