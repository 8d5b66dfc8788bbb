"""Explicit Keller–Segel solvers, for chunked runs. Euler steps of Δt ∼ Δx² are second order."""

import math

import numpy as np

from ...compute.kernels import Array, inner, kernel
from ...fields import rough_leaning
from ...geometry import convolution
from ...geometry.convolution import Convolution, solve
from ..base import EVERY, Flows, Steps
from .explicit import ExplicitScheme
from .line import LineScheme
from .radial import RadialScheme
from .rows import padded


@inner
def conductances(drift: float, diffusivity: float, gap: float) -> tuple[float, float]:
    """(a, b) such that the flux through a face is a ρ_left - b ρ_right."""
    shared = diffusivity / gap + 0.5 * drift * rough_leaning(drift * gap / diffusivity)
    return shared + 0.5 * drift, shared - 0.5 * drift


@kernel
def _step_line(
    density: Array, gradient: Array, diffusivity: float, chi: float, width: float, dt: float
) -> None:
    """One step in place between walls; `gradient` is at each cell's left face."""
    flux = np.zeros(len(density) + 1)
    for i in range(len(density) - 1):
        a, b = conductances(chi * gradient[i + 1], diffusivity, width)
        flux[i + 1] = a * density[i] - b * density[i + 1]
    for i in range(len(density)):
        density[i] -= dt / width * (flux[i + 1] - flux[i])


@kernel
def _advance_line(
    tree: tuple[Convolution, Array, Array], density: Array, gradient: Array, diffusivity: float,
    chi: float, width: float, dt: float, number: int,
) -> None:  # fmt: skip
    for _ in range(number):
        solve(tree[0], density, tree[1], tree[2])
        _step_line(density, gradient, diffusivity, chi, width, dt)


@kernel
def _advance_rings(
    density: Array, first: int, enclosed: float, is_open: bool, diffusivity: float, chi: float,
    width: float, dt: float, number: int,
) -> float:  # fmt: skip
    cells, outflow = len(density), 0.0
    radii = (first + np.arange(cells + 1.0)) * width
    volumes = math.pi * width * (radii[:-1] + radii[1:])
    beyond, flux, masses = np.empty(cells), np.zeros(cells + 1), np.empty(cells)
    for _ in range(number):
        mass = enclosed
        for i in range(cells):
            mass += volumes[i] * density[i]
            masses[i] = mass
        for i in range(cells - 1):
            beyond[i] = density[i + 1]
        beyond[-1] = density[-1] * (first + cells - 0.5) / (first + cells + 0.5)  # ∂r(r ρ) = 0
        for i in range(cells if is_open else cells - 1):
            area = 2 * math.pi * radii[i + 1]
            a, b = conductances(-chi * masses[i] / area, diffusivity, width)
            flux[i + 1] = dt * area * (a * density[i] - b * beyond[i])
        for i in range(cells):
            density[i] -= (flux[i + 1] - flux[i]) / volumes[i]
        outflow += flux[cells]
    return outflow


class _ExplicitKellerSegel(ExplicitScheme):
    order = 2
    stencil = 1

    @property
    def rows(self) -> int:
        return 1

    @property
    def coefficients(self) -> tuple[float, float, float]:
        return self.model.diffusivity, self.model.sensitivity, self.width

    def fill(self, state: Array, f: Array | None) -> None:
        """ρ is the whole state."""

    def distribution(self, state: Array, rows: slice = EVERY) -> Array:
        return self.isotropic(state[0, rows])

    def measure(self, state: Array) -> dict[str, float]:
        return {"deficit": -float(self.isotropic(np.array([state.min()])).min())}

    def stability_limit(self) -> float:
        return self.width**2 / (2 * self.model.diffusivity)

    def automatic_step(self, steepest: float) -> float:
        """Half the step that could empty a cell, so ρ stays positive as the drift grows."""
        diffusivity, chi, width = self.coefficients
        return 0.25 / (diffusivity / width**2 + 2 * chi * steepest / width)


class KellerSegelLine(_ExplicitKellerSegel, LineScheme):
    room = 1

    def plan(self) -> convolution.Convolution:
        return convolution.plan("face gradient", self.mesh.cells, self.width, margin=1)

    def advance(self, state: Array, steps: Steps) -> Flows:
        field, terms = self.field, (*self.coefficients, steps.dt)
        if self.team.size == 1:
            _advance_line(field.tree, state[0], field.around[1:], *terms, steps.number)
            return {}
        for _ in range(steps.number):
            columns = self.exchange(state)
            _step_line(padded(state)[0, columns], field.around[columns], *terms)
        return {}


class KellerSegelRadial(_ExplicitKellerSegel, RadialScheme):
    def advance_rings(
        self, rows: Array, columns: slice, first: int, enclosed: float, is_open: bool, steps: Steps
    ) -> float:
        where = (rows[0, columns], first, enclosed, is_open)
        return _advance_rings(*where, *self.coefficients, steps.dt, steps.number)
