"""The implicit Keller–Segel solver, for either geometry."""

import numpy as np

from ..._arrays import Array
from ...case import Case
from ...geometry import Interval
from .. import drift_diffusion
from .stepper import HEAD, ImplicitScheme


class ImplicitKellerSegel(ImplicitScheme):
    """∂t ρ = ∇·(D ∇ρ - χ ρ ∇S); each pass is one tridiagonal solve with the guess's S."""

    def __init__(self, case: Case, mesh: Interval) -> None:
        super().__init__(case, mesh)
        self.geometry = (mesh.volumes, mesh.areas, mesh.gaps)
        self.diffusivity = np.full(mesh.cells + 1, self.model.diffusivity)
        self.drift = np.zeros(mesh.cells + 1)

    @property
    def rows(self) -> int:
        return HEAD

    def start(self, density: Array, f: Array | None) -> Array:
        return np.stack([density, np.zeros_like(density)], axis=1).T

    def distribution(self, state: Array) -> Array:
        return self.isotropic(state[0])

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
