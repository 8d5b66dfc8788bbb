"""The implicit kinetic scheme for radial symmetry, in cosine modes of θ.

f = Σ f_m φ_m with φ_0 = 1 and φ_m = √2 cos mθ. Streaming couples m to m ± 1 only, and the loss
to tumbling couples none. Even modes live in the rings and odd modes at their faces. The even
modes' streaming term is minus the adjoint of the odd modes', so streaming creates no energy at
any step, at the origin included.
"""

import math

import numpy as np

from ..._arrays import Array
from ..._compile import compiled, kernel
from ..._lanes import LANES, load, store, total
from ...case import Case
from ...geometry import Interval
from ...model.initial import Start
from ..base import EVERY
from ..team import ALONE, Team
from .kinetic import Grid, ImplicitKinetic, Turning, face_density
from .stepper import HEAD


class ImplicitRadial(ImplicitKinetic):
    """With e and o the even and odd modes, B the streaming of e, and a = 1/(γΔt):

    ε² a (e - e₀) - ε² ω B* o = (F + ε ω |cos θ ∂S| / 2) ρ - σ e,
    ε² a (o - o₀) +    ω B  e =        ω  cos θ ∂S  / 2  ρ - σ o.
    """

    def __init__(self, case: Case, mesh: Interval, team: Team = ALONE) -> None:
        self.modes = case.grid.angles // 2
        super().__init__(case, mesh, team)
        b = np.arange(self.modes)
        self.abs_cosine = np.where(b, math.sqrt(2), 1) * 2 / np.pi * (-1.0) ** b / (1 - 4 * b**2)
        theta, m = self.model.velocities.coordinates["theta"], np.arange(2 * self.modes)[:, None]
        self.basis = np.where(m, math.sqrt(2), 1) * np.cos(m * theta)
        self.streaming = _streaming(mesh, self.modes)
        self.band = np.empty(((mesh.cells + 2) * self.modes, self.modes + 3, LANES))
        speeds, weights = self.grid.speeds, self.grid.weights
        self.mean_speed = weights @ speeds / np.pi  # ⟨(ω cos θ)₊⟩
        self.third_moment = weights @ speeds**3 * 2 / (3 * np.pi)  # ⟨(ω cos θ)₊³⟩

    def start(self, start: Start) -> Array:
        density = start.density
        if start.f is None:
            return self.assemble(density, None)
        f = start.f[:]
        modes = np.swapaxes(f @ self.basis.T, 1, 2) / len(self.basis)
        return self.assemble(density, (modes[:, ::2], modes[:, 1::2] / self.model.eps))

    def distribution(self, state: Array, rows: slice = EVERY) -> Array:
        even, odd = (np.swapaxes(part[rows], 1, 2) for part in self.centered(state))
        return even @ self.basis[::2] + odd @ (self.model.eps * self.basis[1::2])

    def solve_speeds(self, known: Array, rate: float, density: Array, result: Array) -> Array:
        model = self.model
        gradient = model.attraction * self.face_gradient(density)
        bias = model.eps * np.abs(gradient)
        turning_rate = 1 + self.mean_speed * bias
        pressure = (model.diffusivity + self.third_moment * bias) / turning_rate
        self.turning = Turning(turning_rate, model.sensitivity * gradient, pressure)
        tables = (self.streaming, self.abs_cosine, self.band)
        return _solve(self.grid, self.turning, *tables, gradient, known, rate, density, result)


def _streaming(mesh: Interval, modes: int) -> Array:
    """B at each face: odd mode b takes even modes b and b + 1 from the rings on either side.

    These are (∂r - m/r) f_m / 2 and (∂r + m/r) f_m / 2, with f_m/r from the mean of the rings.
    """
    table = np.zeros((mesh.cells + 1, modes, 4))
    slope, bend = 1 / mesh.gaps[1:-1, None], 1 / mesh.edges[1:-1, None]
    b = np.arange(modes)
    own, upper = np.where(b, 0.5, math.sqrt(0.5)), np.where(b + 1 < modes, 0.5, 0.0)
    table[1:-1, :, 0] = own * (-slope - b * bend)
    table[1:-1, :, 1] = upper * (-slope + (b + 1) * bend)
    table[1:-1, :, 2] = own * (slope - b * bend)
    table[1:-1, :, 3] = upper * (slope + (b + 1) * bend)
    return table


@kernel
def _neighbour(term: int, modes: int) -> int:
    """How far along the unknowns each of B's four terms lies from the first."""
    return term % 2 + modes * (term // 2)


@kernel
def _eliminate(band: Array, unknowns: int, modes: int) -> None:
    """Solve a symmetric banded system by LDLᵀ. A row holds its upper band, then its right side."""
    width = modes + 2
    row_size, side = (width + 1) * LANES, width * LANES
    for p in range(unknowns):
        row = p * row_size
        inverse, value = 1 / load(band, row), load(band, row + side)
        store(band, row + side, value * inverse)
        for s in range(1, width):
            factor, below = load(band, row + s * LANES) * inverse, row + s * row_size
            for t in range(0, (width - s) * LANES, LANES):
                entry = load(band, below + t) - factor * load(band, row + s * LANES + t)
                store(band, below + t, entry)
            store(band, below + side, load(band, below + side) - factor * value)
            store(band, row + s * LANES, factor)
    for p in range(unknowns - 1, -1, -1):
        row = p * row_size
        value = load(band, row + side)
        for s in range(width - 1, 0, -1):
            value -= load(band, row + s * LANES) * load(band, row + s * row_size + side)
        store(band, row + side, value)


@compiled
def _solve(
    grid: Grid, turning: Turning, streaming: Array, abs_cosine: Array, band: Array,
    gradient: Array, known: Array, rate: float, density: Array, result: Array,
) -> Array:  # fmt: skip
    """Solve for eight speeds at a time, and return the flux of mass through each face."""
    cells, rows = known.shape
    modes, lanes, inertia = len(abs_cosine), len(grid.speeds), grid.eps**2 * rate
    row_size, side, odd_rows = (modes + 3) * LANES, (modes + 2) * LANES, modes * lanes
    at_faces = face_density(grid, turning, density)
    flux = np.zeros(cells + 1)
    for k in range(0, lanes, LANES):
        speed, weight = load(grid.speeds, k), load(grid.weights, k)
        for at in range(cells * modes * row_size, band.size, LANES):
            store(band, at, 0.0)
        for i in range(cells):
            volume, mass = grid.volumes[i], grid.volumes[i] * density[i]
            diagonal = volume * (inertia + 0.5 * (turning.rate[i] + turning.rate[i + 1]))
            bias = 0.25 * grid.eps * (abs(gradient[i]) + abs(gradient[i + 1])) * mass * speed
            for b in range(modes):
                row, own = (i * modes + b) * row_size, i * rows + HEAD + b * lanes + k
                source = volume * inertia * load(known, own) + abs_cosine[b] * bias
                if b == 0:
                    source += mass * load(grid.equilibrium, k)
                store(band, row, diagonal)
                for t in range(LANES, side, LANES):
                    store(band, row + t, 0.0)
                store(band, row + side, source)
            mobility = 1 / (inertia + turning.rate[i]) if i else 0.0
            link = grid.eps**2 * grid.areas[i] * grid.gaps[i] * speed
            for b in range(modes):  # the face before this ring: o = free - mobility·ω·B e
                own = i * rows + HEAD + odd_rows + b * lanes + k
                push = math.sqrt(0.125) * gradient[i] * at_faces[i] if b == 0 else 0.0
                free = mobility * (inertia * load(known, own) + push * speed)
                store(result, own, free)
                for s in range(4 if i else 0):
                    row = ((i - 1) * modes + b + _neighbour(s, modes)) * row_size
                    term = streaming[i, b, s] * link
                    if b + 1 == modes and s % 2:
                        continue
                    store(band, row + side, load(band, row + side) + term * free)
                    for t in range(s, 4):
                        at = row + (_neighbour(t, modes) - _neighbour(s, modes)) * LANES
                        entry = term * speed * (mobility * streaming[i, b, t])
                        store(band, at, load(band, at) + entry)
        _eliminate(band, cells * modes, modes)
        for i in range(cells):
            mobility = 1 / (inertia + turning.rate[i])
            for b in range(modes):
                own = i * rows + HEAD + b * lanes + k
                store(result, own, load(band, (i * modes + b) * row_size + side))
                odd = load(result, own + odd_rows)
                for s in range(4 if i else 0):
                    row = ((i - 1) * modes + b + _neighbour(s, modes)) * row_size
                    odd -= mobility * streaming[i, b, s] * speed * load(band, row + side)
                store(result, own + odd_rows, odd)
                if b == 0:
                    flux[i] += math.sqrt(0.5) * total(weight * speed * odd)
    return flux
