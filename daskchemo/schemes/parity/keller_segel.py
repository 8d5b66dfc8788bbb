"""Explicit Keller–Segel solvers, for chunked runs. Euler steps of Δt ∼ Δx² are second order."""

import math
from typing import NamedTuple

import numpy as np

from ...compute.kernels import Array, inner, kernel
from ...fields import rough_leaning
from ...geometry import convolution
from ...geometry.convolution import Convolution, solve
from ..base import EVERY, Flows, Steps
from .explicit import ExplicitScheme
from .line import LineScheme
from .radial import RadialScheme
from .radial_kernels import Annulus
from .rows import padded


class Limit(NamedTuple):
    diffusivity: float
    chi: float
    width: float  # of a cell


@inner
def _flux(limit: Limit, gradient: float, left: float, right: float) -> float:
    """Through a face, from ∂S there and ρ on either side."""
    drift, diffusive = limit.chi * gradient, limit.diffusivity / limit.width
    shared = diffusive + 0.5 * drift * rough_leaning(drift / diffusive)
    return (shared + 0.5 * drift) * left - (shared - 0.5 * drift) * right


@kernel
def _step_line(limit: Limit, density: Array, gradient: Array, dt: float) -> None:
    """One step in place between walls; `gradient` is at each cell's left face."""
    flux = np.zeros(len(density) + 1)
    for i in range(len(density) - 1):
        flux[i + 1] = _flux(limit, gradient[i + 1], density[i], density[i + 1])
    for i in range(len(density)):
        density[i] -= dt / limit.width * (flux[i + 1] - flux[i])


@kernel
def _advance_line(
    limit: Limit,
    tree: tuple[Convolution, Array, Array],
    density: Array,
    gradient: Array,
    steps: Steps,
) -> None:
    for _ in range(steps.number):
        solve(tree[0], density, tree[1], tree[2])
        _step_line(limit, density, gradient, steps.dt)


@kernel
def _advance_rings(limit: Limit, density: Array, annulus: Annulus, steps: Steps) -> float:
    cells, first, outflow = len(density), annulus.first, 0.0
    radii = (first + np.arange(cells + 1.0)) * limit.width
    volumes = math.pi * limit.width * (radii[:-1] + radii[1:])
    beyond, flux, masses = np.empty(cells), np.zeros(cells + 1), np.empty(cells)
    for _ in range(steps.number):
        mass = annulus.enclosed
        for i in range(cells):
            mass += volumes[i] * density[i]
            masses[i] = mass
        for i in range(cells - 1):
            beyond[i] = density[i + 1]
        beyond[-1] = density[-1] * (first + cells - 0.5) / (first + cells + 0.5)  # ∂r(r ρ) = 0
        for i in range(cells if annulus.is_open else cells - 1):
            area = 2 * math.pi * radii[i + 1]
            flux[i + 1] = steps.dt * area * _flux(limit, -masses[i] / area, density[i], beyond[i])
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
    def limit(self) -> Limit:
        return Limit(float(self.model.diffusivity), float(self.model.sensitivity), self.width)

    def fill(self, state: Array, f: Array | None) -> None:
        """ρ is the whole state."""

    def distribution(self, state: Array, rows: slice = EVERY) -> Array:
        return self.isotropic(state[0, rows])

    def measure(self, state: Array) -> dict[str, float]:
        return {"deficit": -self.least_isotropic(state.min())}

    def stability_limit(self) -> float:
        return self.width**2 / (2 * self.model.diffusivity)

    def automatic_step(self, steepest: float) -> float:
        """Half the step that could empty a cell, so ρ stays positive as the drift grows."""
        diffusivity, chi, width = self.limit
        return 0.25 / (diffusivity / width**2 + 2 * chi * steepest / width)


class KellerSegelLine(_ExplicitKellerSegel, LineScheme):
    room = 1

    def plan(self) -> convolution.Convolution:
        return convolution.plan("face gradient", self.mesh.cells, self.width, margin=1)

    def advance(self, state: Array, steps: Steps) -> Flows:
        field, limit = self.field, self.limit
        if self.team.size == 1:
            _advance_line(limit, field.tree, state[0], field.around[1:], steps)
            return {}
        for _ in range(steps.number):
            columns = self.exchange(state)
            _step_line(limit, padded(state)[0, columns], field.around[columns], steps.dt)
        return {}


class KellerSegelRadial(_ExplicitKellerSegel, RadialScheme):
    def advance_rings(self, rows: Array, columns: slice, annulus: Annulus, steps: Steps) -> float:
        return _advance_rings(self.limit, rows[0, columns], annulus, steps)
