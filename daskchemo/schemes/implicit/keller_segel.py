"""The implicit Keller–Segel solver, for either geometry."""

from typing import Self

import numpy as np

from ..._arrays import Array
from ...case import Case
from ...geometry import Interval
from ...geometry.remap import cell_transfer
from ...model.initial import Start
from .. import drift_diffusion
from ..base import EVERY
from ..team import ALONE, Team
from .stepper import HEAD, ImplicitScheme


class ImplicitKellerSegel(ImplicitScheme):
    """∂t ρ = ∇·(D ∇ρ - χ ρ ∇S); each pass is one tridiagonal solve with the guess's S."""

    def __init__(self, case: Case, mesh: Interval, team: Team = ALONE) -> None:
        super().__init__(case, mesh, team)
        self.geometry = (mesh.volumes, mesh.areas, mesh.gaps)
        self.diffusivity = np.full(mesh.cells + 1, self.model.diffusivity)
        self.drift = np.zeros(mesh.cells + 1)

    @property
    def rows(self) -> int:
        return HEAD

    def start(self, start: Start) -> Array:
        return np.stack([start.density, np.zeros_like(start.density)], axis=1).T

    def remap(self, old: Self, state: Array) -> Array:
        return (cell_transfer(old.mesh, self.mesh, state[0]) @ state.T).T

    def distribution(self, state: Array, rows: slice = EVERY) -> Array:
        return self.isotropic(state[0, rows])

    def lowest(self, state: Array) -> float:
        return float(state[0].min() * self.model.equilibrium.min())

    def improve(self, known: Array, rate: float, density: Array, result: Array) -> Array:
        self.drift = self.model.sensitivity * self.face_gradient(density)
        return self.damped(rate, known[:, 0])

    def accept(self, density: Array, result: Array) -> None:
        # No linear second-order method is positive at every step. The second stage can
        # undershoot, by less than the step's error; that part is cut off at constant mass.
        if density.min() < 0:
            mass, density = self.mesh.integrate(density), np.maximum(density, 0)
            density *= mass / self.mesh.integrate(density)
        result[:, 0] = density

    def damped(self, rate: float, change: Array) -> Array:
        return drift_diffusion.solve(
            *self.geometry, self.drift, self.diffusivity, rate, rate * change
        )
