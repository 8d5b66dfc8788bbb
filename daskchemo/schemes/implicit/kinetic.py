"""What the implicit kinetic schemes share: staggered parities and the correction of ρ."""

from abc import abstractmethod
from typing import NamedTuple, Self

import numpy as np

from ..._arrays import Array
from ..._compile import compiled
from ..._lanes import LANES, load, spread, store, total
from ...case import Case
from ...geometry import Interval
from ...geometry.remap import cell_transfer, point_transfer
from .. import drift_diffusion
from ..drift_diffusion import upwinding
from ..team import ALONE, Team
from .stepper import HEAD, ImplicitScheme


class Grid(NamedTuple):
    """The mesh and the speeds, the latter padded with weightless ones to fill whole lanes."""

    eps: float
    volumes: Array
    areas: Array
    gaps: Array
    speeds: Array
    weights: Array
    equilibrium: Array


class Turning(NamedTuple):
    """Velocity moments of the turning kernel at each face."""

    rate: Array  # σ = 1 + ⟨δS⟩
    drift: Array  # ⟨v δS⟩ / ε, which tends to χ ∂S
    pressure: Array  # ⟨v² (F + δS)⟩ / σ along the mesh, which tends to D


class ImplicitKinetic(ImplicitScheme):
    """The even part of f lives in cells, and the odd part at each cell's left face.

    Eliminating the odd part leaves a symmetric banded system for each speed, and a compact
    drift–diffusion flux as ε → 0. A solve of that flux corrects ρ after each pass (diffusion
    synthetic acceleration), so the passes needed do not grow as ε → 0.
    """

    modes = 1  # even components of f at each speed; there are as many odd ones

    def __init__(self, case: Case, mesh: Interval, team: Team = ALONE) -> None:
        super().__init__(case, mesh, team)
        model, velocities = self.model, self.model.velocities
        self.speeds = len(velocities.speeds)
        self.lanes = LANES * -(-self.speeds // LANES)
        padded = np.zeros((3, self.lanes))
        padded[:, : self.speeds] = velocities.speeds, velocities.weights, model.equilibrium
        self.grid = Grid(model.eps, mesh.volumes, mesh.areas, mesh.gaps, *padded)
        self.turning = Turning(*np.ones((3, mesh.cells + 1)))

    @property
    def rows(self) -> int:
        return HEAD + 2 * self.modes * self.lanes

    @abstractmethod
    def solve_speeds(self, known: Array, rate: float, density: Array, result: Array) -> Array:
        """Set `turning`, solve for f with this ρ in the source, and return the face fluxes."""

    def parities(self, state: Array) -> tuple[Array, Array]:
        """Views of the even and odd parts, as (cells, modes, speeds)."""
        parts = state.T[:, HEAD:].reshape(-1, 2, self.modes, self.lanes)[..., : self.speeds]
        return parts[:, 0], parts[:, 1]

    def assemble(self, density: Array, parities: tuple[Array, Array] | None) -> Array:
        """A state from ρ and, unless f = ρF, the parts of f in the cells."""
        state = np.zeros((self.mesh.cells, self.rows)).T
        state[0] = density
        even, odd = self.parities(state)
        if parities is None:
            even[:, 0] = np.outer(density, self.model.equilibrium)
        else:
            even[:], odd[1:] = parities[0], (parities[1][:-1] + parities[1][1:]) / 2
        return state

    def centered(self, state: Array) -> tuple[Array, Array]:
        """Both parts of f in the cells."""
        even, odd = self.parities(state)
        middle = odd / 2
        middle[:-1] += middle[1:].copy()
        return even, middle

    def improve(self, known: Array, rate: float, density: Array, result: Array) -> Array:
        flux = self.solve_speeds(known, rate, density, result)
        return _corrected(self.grid, self.turning, known, rate, density, flux)

    def accept(self, density: Array, result: Array) -> None:
        _rebalance(self.grid, density, result)

    def damped(self, rate: float, change: Array) -> Array:
        return _diffuse(self.grid, self.turning, rate, rate * change)

    def remap(self, old: Self, state: Array) -> Array:
        split, new = HEAD + self.modes * self.lanes, self.mesh
        cells = cell_transfer(old.mesh, new, state[0]) @ state.T[:, :split]
        faces = point_transfer(old.mesh.edges, new.edges[:-1])[:, :-1] @ state.T[:, split:]
        return np.concatenate([cells, faces], axis=1).T


@compiled
def face_density(grid: Grid, turning: Turning, density: Array) -> Array:
    """ρ at the inner faces, leaning upwind only as far as an unresolved drift requires."""
    result = np.zeros(len(density) + 1)
    for i in range(len(density) - 1):
        lean = upwinding(turning.drift[i + 1] * grid.gaps[i + 1] / turning.pressure[i + 1])
        result[i + 1] = 0.5 * ((1 + lean) * density[i] + (1 - lean) * density[i + 1])
    return result


@compiled
def _diffuse(grid: Grid, turning: Turning, rate: float, source: Array) -> Array:
    drift, diffusivity = np.empty(len(grid.gaps)), np.empty(len(grid.gaps))
    for face in range(len(drift)):
        mobility = 1 / (grid.eps**2 * rate + turning.rate[face])
        drift[face] = mobility * turning.drift[face]
        diffusivity[face] = mobility * turning.pressure[face]
    return drift_diffusion.solve(
        grid.volumes, grid.areas, grid.gaps, drift, diffusivity, rate, source
    )


@compiled
def _corrected(
    grid: Grid, turning: Turning, known: Array, rate: float, density: Array, flux: Array
) -> Array:
    """Remove the guess's defect in the conservation law: part in place, the rest by diffusion."""
    cells = len(density)
    result, source = np.empty(cells), np.empty(cells)
    for i in range(cells):
        outflow = (grid.areas[i + 1] * flux[i + 1] - grid.areas[i] * flux[i]) / grid.volumes[i]
        defect = rate * (density[i] - known[i, 0]) + outflow
        turning_rate = 0.5 * (turning.rate[i] + turning.rate[i + 1])
        share = defect / (grid.eps**2 * rate + turning_rate)
        result[i], source[i] = density[i] - grid.eps**2 * share, -turning_rate * share
    correction = _diffuse(grid, turning, rate, source)
    for i in range(cells):
        result[i] += correction[i]
    return result


@compiled
def _rebalance(grid: Grid, density: Array, state: Array) -> None:
    """Add the multiple of F that makes f sum to ρ."""
    for i in range(len(density)):
        at, held = i * state.shape[1] + HEAD, spread(0.0)
        for k in range(0, len(grid.speeds), LANES):
            held += load(grid.weights, k) * load(state, at + k)
        missing = density[i] - total(held)
        for k in range(0, len(grid.speeds), LANES):
            store(state, at + k, load(state, at + k) + missing * load(grid.equilibrium, k))
        state[i, 0] = density[i]
