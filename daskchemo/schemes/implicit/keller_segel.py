"""The implicit solver of the limit ε = 0, on the line or along a radius."""

from functools import cached_property
from typing import Any

import numpy as np

from ..._arrays import Array
from ...case.formula import Node
from ...model.algebra import ZERO
from ...model.evaluation import evaluator
from .. import drift_diffusion
from ..base import EVERY
from .sensing import FaceValues, Nodes, Scene
from .stepper import ImplicitScheme, Stage, State
from .turning import Speeds, Table, lane_groups


class ImplicitKellerSegel(ImplicitScheme):
    """∂t ρ = ∇·(D ∇ρ - u ρ) + g ρ; a pass is one tridiagonal solve with the guess's D, u, g."""

    @property
    def shape(self) -> tuple[int, ...]:
        return 2 * (1 + len(self.model.chemicals)), self.mesh.cells

    def distribution(self, state: State, rows: slice = EVERY) -> Array:
        return self.isotropic(state.fields[0, rows])

    @cached_property
    def coefficients(self) -> "_Coefficients":
        return _Coefficients(self)

    def improve(self, stage: Stage, scene: Scene, f: Array, first: bool) -> Array:
        mesh = self.mesh
        drift, diffusivity = self.at_faces = self.coefficients.at_faces(scene)
        self.links = drift_diffusion.links(
            mesh.openings, mesh.gaps, drift, diffusivity, self.exact_flux
        )
        if first:
            self.rates, self.source = np.full(mesh.cells, stage.rate), stage.rate * stage.fields[0]
        source = self.source
        if self.surroundings.grows:
            growth, slope = scene.growth(stage.rate)
            self.rates, source = stage.rate - slope, source + (growth - slope) * scene.density
        return drift_diffusion.solve(mesh.volumes, self.links, self.rates, source)

    def motion(self) -> tuple[Array, Array]:
        return self.at_faces

    def accept(self, density: Array, f: Array) -> None:
        # No linear second-order method is positive at every step. The second stage can
        # undershoot, by less than the step's error; that part is cut off at constant mass.
        if density.min() < 0:
            mass = self.mesh.integrate(density)
            np.maximum(density, 0, out=density)
            density *= mass / self.mesh.integrate(density) if mass > 0 else 0.0

    def damped(self, rate: float, change: Array) -> Array:
        return drift_diffusion.solve(self.mesh.volumes, self.links, self.rates, rate * change)


class _Coefficients:
    """u = Σ χ ∇C + ⟨v (b - a F)⟩, for the rest b of the bias, and D."""

    def __init__(self, scheme: ImplicitKellerSegel) -> None:
        model, around, mesh = scheme.model, scheme.surroundings, scheme.mesh
        self.still = Nodes(around, np.ones(1), np.ones(1))
        self.sensitivities = {
            word: self._at_faces(chi) for word, chi in model.sensitivities.items()
        }
        self.diffusivity = self._at_faces(model.limit_diffusivity)
        self.ones = np.ones(mesh.cells + 1)
        is_constant = model.limit_diffusivity.operation == "number"
        self.steady = self.diffusivity(None) * self.ones if is_constant else None
        speeds, directions = (
            Speeds.of(model, slice(0, lane_groups(model))),
            mesh.directions(model.case),
        )
        self.tables = [
            (sign, Table(tree, around, directions, speeds, weighted=sign < 0))
            for sign, tree in ((1.0, model.stated_bias), (-1.0, model.tumbling))
            if tree != ZERO
        ]

    def _at_faces(self, tree: Node) -> Any:
        if tree.operation == "number":
            return lambda scene: tree.parts[0]
        formula = evaluator(tree)
        return lambda scene: np.ravel(formula(FaceValues(scene, self.still)))

    def at_faces(self, scene: Scene) -> tuple[Array, Array]:
        terms = [chi(scene) * scene.gradient(word) for word, chi in self.sensitivities.items()]
        for sign, table in self.tables:
            terms.append(sign * table.modes(table.at_nodes(scene))[1][:, 1].sum(axis=0))
        drift = sum(terms[1:], terms[0]) if terms else 0 * self.ones
        return drift, self.diffusivity(scene) * self.ones if self.steady is None else self.steady
