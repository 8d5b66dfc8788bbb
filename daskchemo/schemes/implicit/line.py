"""The implicit kinetic scheme on the line."""

from functools import cached_property
from typing import Any

import numpy as np

from ...compute.kernels import LANES, Array, aligned, entry, kernel, load, store
from ...geometry.line import join_parities, split_parities
from .kinetic import EVEN, ODD, ImplicitKinetic
from .terms import Metric, Terms
from .turning import Speeds


class ImplicitLine(ImplicitKinetic):
    """f(±v) = r ± εj. Each speed is one tridiagonal solve for r, with j = 0 at the walls."""

    @property
    def f_piece(self) -> tuple[Any, ...]:
        own, half = self.speeds.own, self.shape[-1]
        forward = np.arange(own.start, own.stop)
        return slice(0, self.mesh.cells), np.r_[half - 1 - forward[::-1], half + forward]

    def parities(self, f: Array) -> tuple[Array, Array]:
        own, half = self.speeds.own, self.shape[-1]
        sides = [f[:, half - own.stop : half - own.start], f[:, half + own.start : half + own.stop]]
        even, odd = split_parities(np.concatenate(sides, axis=1), self.model.eps)
        return even[:, None], odd[:, None]

    def on_nodes(self, even: Array, odd: Array) -> Array:
        return join_parities(even[:, 0], odd[:, 0], self.model.eps)

    @cached_property
    def _scratch(self) -> Array:
        return aligned((self.mesh.cells + 2, len(self.speeds.values)))

    def solve_speeds(self, terms: Terms, before: Array, f: Array) -> None:
        self._between_walls(terms, 0.0, f)
        if self.mesh.periodic:
            self._join_the_ends(terms, f)

    def _between_walls(self, terms: Terms, seam: float, f: Array) -> None:
        _solve(terms, self.metric, self.speeds, seam, self._scratch, f)

    def _join_the_ends(self, terms: Terms, f: Array) -> None:
        """Add as much of the response to j = 1 at both ends as the equation for j there asks."""
        unit, nothing = self.like(f), np.zeros(self.mesh.cells + 1)
        self._between_walls(
            terms._replace(inertia=0.0, density=nothing, at_faces=nothing), 1.0, unit
        )
        gain = terms.gains[ODD, 0, 0] * (terms.scale if terms.gains.shape[-1] == 1 else 1.0)
        free = terms.inertia * terms.known[0, ODD, 0] + gain * terms.at_faces[0]
        pull = self.speeds.values / self.mesh.gaps[0]
        jump, unit_jump = (part[0, EVEN, 0] - part[-1, EVEN, 0] for part in (f, unit))
        unit *= (free - pull * jump) / (terms.losses[0] + pull * unit_jump)
        f += unit


@kernel
def _solve(
    terms: Terms, metric: Metric, nodes: Speeds, seam: float, ratios: Array, f: Array
) -> None:
    """Solve the equations of `Terms`, with j = `seam` at both ends.

    At a face j = free - mobility·v·∂r, where `free` is the part that does not depend on r.
    """
    eps, inertia, known, gains, scale, turning, losses, cell_losses, density, at_faces = terms
    (volumes, gaps, _), speeds, equilibrium = metric, nodes.values, nodes.equilibrium
    cells, lanes, eps2 = len(f), len(speeds), eps * eps
    retained, inflow = ratios[cells], ratios[cells + 1]
    for k in range(0, lanes, LANES):
        store(retained, k, 0.0)
        store(inflow, k, eps2 * seam * load(speeds, k))
        store(f, lanes + k, seam)
    for i in range(cells):
        row, inside = 2 * i * lanes, i + 1 < cells
        mobility = 1 / losses[i + 1] if inside else 0.0
        volume, link, base = (
            volumes[i],
            eps2 * mobility / gaps[i + 1],
            0.5 * (turning[i] + turning[i + 1]),
        )
        following = row + (3 if inside else 1) * lanes
        for k in range(0, lanes, LANES):
            speed = load(speeds, k)
            odd_gain = entry(gains, cells + 2 + i, scale, k) * at_faces[i + 1]
            free = mobility * (inertia * load(known, following + k) + odd_gain)
            even_gain = 0.5 * eps * (entry(gains, i, scale, k) + entry(gains, i + 1, scale, k))
            source = inertia * load(known, row + k)
            source += density[i] * (base * load(equilibrium, k) + even_gain)
            if inside:
                store(f, following + k, free)
            else:
                free += seam
            coupling, outflow = link * speed * speed, eps2 * speed * free
            row_sum = volume * cell_losses[i] + load(retained, k)
            inverse = 1 / (row_sum + coupling)
            partial = (volume * source + load(inflow, k) - outflow) * inverse
            store(retained, k, coupling * row_sum * inverse)
            store(inflow, k, outflow + coupling * partial)
            store(f, row + k, partial)
            store(ratios, i * lanes + k, coupling * inverse)
    for i in range(cells - 2, -1, -1):
        row, conductance = 2 * i * lanes, 1 / (losses[i + 1] * gaps[i + 1])
        for k in range(0, lanes, LANES):
            right, odd = load(f, row + 2 * lanes + k), row + 3 * lanes + k
            even = load(f, row + k) + load(ratios, i * lanes + k) * right
            store(f, row + k, even)
            store(f, odd, load(f, odd) - conductance * load(speeds, k) * (right - even))
