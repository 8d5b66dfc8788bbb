"""The implicit kinetic scheme on the line."""

import numpy as np

from ..._arrays import Array
from ..._compile import compiled
from ..._lanes import LANES, load, spread, store, total
from ...case import Case
from ...geometry import Interval
from ...geometry.line import join_parities, split_parities
from ...model.initial import Start
from ..base import EVERY
from ..team import ALONE, Team
from .kinetic import Grid, ImplicitKinetic, Turning, face_density
from .line_turning import LocalGains, NonlocalGains
from .stepper import HEAD


class ImplicitLine(ImplicitKinetic):
    """With r and j the even and odd parts of f, and a = 1/(γΔt), each stage solves

    ε² a (r - r₀) + ε² v ∂j = (F + R[δS]) ρ - σ r   in the cells,
    ε² a (j - j₀) +    v ∂r =      J[δS]  ρ - σ j   at the faces, with j = 0 at the walls.
    """

    def __init__(self, case: Case, mesh: Interval, team: Team = ALONE) -> None:
        super().__init__(case, mesh, team)
        self.kernel = (NonlocalGains if self.model.reach else LocalGains)(
            self.model, mesh, self.grid
        )
        self.gains = np.empty((mesh.cells + 1, 2, self.lanes))

    def start(self, start: Start) -> Array:
        density = start.density
        if start.f is None:
            return self.assemble(density, None)
        f = start.f[:]
        even, odd = split_parities(f, self.model.eps)
        return self.assemble(density, (even[:, None], odd[:, None]))

    def distribution(self, state: Array, rows: slice = EVERY) -> Array:
        even, odd = self.centered(state)
        return join_parities(even[rows, 0], odd[rows, 0], self.model.eps)

    def lowest(self, state: Array) -> float:
        return _lowest(np.ascontiguousarray(state.T), self.speeds, self.model.eps)

    def solve_speeds(self, known: Array, rate: float, density: Array, result: Array) -> Array:
        self.kernel.fill(density, self.gains, self.turning)
        return _solve(self.grid, self.turning, self.gains, known, rate, density, result)


@compiled
def _solve(
    grid: Grid, turning: Turning, gains: Array, known: Array, rate: float, density: Array,
    result: Array,
) -> Array:  # fmt: skip
    """A tridiagonal solve for r at every speed. Uses up `gains` as scratch space.

    At a face j = free - mobility·v·∂r, where `free` is the part that does not depend on r.
    """
    cells, rows = known.shape
    lanes, inertia, eps2 = len(grid.speeds), grid.eps**2 * rate, grid.eps**2
    at_faces = face_density(grid, turning, density)
    mobility = 1 / (inertia + turning.rate)
    mobility[0] = mobility[cells] = 0.0
    retained, inflow = np.zeros(lanes), np.zeros(lanes)
    for i in range(cells):
        row, gain, following = i * rows + HEAD, 2 * i * lanes, min(i + 1, cells - 1) * rows + HEAD
        volume, link = grid.volumes[i], eps2 * mobility[i + 1] / grid.gaps[i + 1]
        diagonal = volume * (inertia + 0.5 * (turning.rate[i] + turning.rate[i + 1]))
        for k in range(0, lanes, LANES):
            speed = load(grid.speeds, k)
            odd_gain = load(gains, gain + 3 * lanes + k) * at_faces[i + 1]
            free = mobility[i + 1] * (inertia * load(known, following + lanes + k) + odd_gain)
            even_gain = 0.5 * (load(gains, gain + k) + load(gains, gain + 2 * lanes + k))
            source = inertia * load(known, row + k)
            source += density[i] * (load(grid.equilibrium, k) + even_gain)
            coupling, outflow = link * speed * speed, eps2 * speed * free
            row_sum = diagonal + load(retained, k)
            inverse = 1 / (row_sum + coupling)
            partial = (volume * source + load(inflow, k) - outflow) * inverse
            store(retained, k, coupling * row_sum * inverse)
            store(inflow, k, outflow + coupling * partial)
            store(result, row + k, partial)
            store(gains, gain + k, coupling * inverse)
            store(gains, gain + lanes + k, free)
    flux = np.zeros(cells + 1)
    for i in range(cells - 2, -1, -1):
        row, gain, carried = i * rows + HEAD, 2 * i * lanes, spread(0.0)
        conductance = mobility[i + 1] / grid.gaps[i + 1]
        for k in range(0, lanes, LANES):
            speed, right = load(grid.speeds, k), load(result, row + rows + k)
            even = load(result, row + k) + load(gains, gain + k) * right
            odd = load(gains, gain + lanes + k) - conductance * speed * (right - even)
            store(result, row + k, even)
            store(result, row + rows + lanes + k, odd)
            carried += load(grid.weights, k) * speed * odd
        flux[i + 1] = total(carried)
    result[0, HEAD + lanes :] = 0.0
    return flux


@compiled
def _lowest(state: Array, speeds: int, eps: float) -> float:
    cells, odd = len(state), HEAD + (state.shape[1] - HEAD) // 2
    least = np.full(speeds, np.inf)
    for i in range(cells):
        after, share = (i + 1, 1.0) if i + 1 < cells else (i, 0.0)
        even, left, right = state[i, HEAD:], state[i, odd:], state[after, odd:]
        for k in range(speeds):
            least[k] = min(least[k], even[k] - 0.5 * eps * abs(left[k] + share * right[k]))
    return float(least.min())
