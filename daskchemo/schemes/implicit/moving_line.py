"""The implicit schemes on a line whose faces move."""

from functools import cached_property
from typing import NamedTuple

from ...compute.kernels import LANES, Array, aligned, entry, kernel, load, spread, store
from .keller_segel import ImplicitKellerSegel
from .kinetic import EVEN
from .line import ImplicitLine
from .terms import Metric, Terms
from .travelling import Travelling
from .turning import Speeds


class MovingLimit(Travelling, ImplicitKellerSegel):
    pass


class MovingLine(Travelling, ImplicitLine):
    def _thickened(self, f: Array, ratios: Array) -> Array:
        f = aligned(f.shape, f)
        f[:, EVEN] *= ratios[:, None, None]
        return f

    @cached_property
    def _ratios(self) -> Array:
        return aligned((self.mesh.cells + 1, 4, len(self.speeds.values)))

    def _between_walls(self, terms: Terms, seam: float, f: Array) -> None:
        if motion := self.fields.motion:
            faces = MovingFaces(motion.speeds, self.collisions.lean)
            solve_moving(terms, self.metric, self.speeds, faces, seam, self._ratios, f)
        else:
            super()._between_walls(terms, seam, f)


class MovingFaces(NamedTuple):
    speeds: Array
    lean: Array  # of what they sweep up, toward its upwind cell


@kernel
def solve_moving(
    terms: Terms,
    metric: Metric,
    nodes: Speeds,
    faces: MovingFaces,
    seam: float,
    ratios: Array,
    f: Array,
) -> None:
    """Solve the equations of `Terms` less ε² ∂(w r) and ε² w ∂j, for faces that move at w.

    j is `seam` at both ends. Going right, a cell's r and the j at its right face are each written
    as a part, kept in `f`, plus multiples of the next r and the next j, kept in `ratios`.
    """
    eps, inertia, known, gains, scale, turning, losses, cell_losses, density, at_faces = terms
    (volumes, gaps, _), speeds, equilibrium = metric, nodes.values, nodes.equilibrium
    (carried, lean), cells, lanes, eps2 = faces, len(f), len(speeds), eps * eps
    for k in range(0, lanes, LANES):
        store(f, lanes + k, seam)
        for ratio in range(4):
            store(ratios, ratio * lanes + k, 0.0)
    for i in range(cells):
        row, inside, at = 2 * i * lanes, i + 1 < cells, 4 * i * lanes
        before, following = row - 2 * lanes if i else lanes, row + (3 if inside else 1) * lanes
        entering, leaving = 0.5 * eps2 * carried[i], 0.5 * eps2 * carried[i + 1]
        behind, ahead = entering * (1 + lean[i]), leaving * (1 - lean[i + 1])
        own = volumes[i] * cell_losses[i] + entering * (1 - lean[i]) - leaving * (1 + lean[i + 1])
        base, reach = 0.5 * (turning[i] + turning[i + 1]), 1 / gaps[i + 1] if inside else 0.0
        swept, loss = leaving * reach, losses[i + 1] if inside else 1.0
        for k in range(0, lanes, LANES):
            link, pull = eps2 * load(speeds, k), reach * load(speeds, k)
            even_gain = 0.5 * eps * (entry(gains, i, scale, k) + entry(gains, i + 1, scale, k))
            source = inertia * load(known, row + k)
            source += density[i] * (base * load(equilibrium, k) + even_gain)
            free = spread(seam)
            if inside:
                odd_gain = entry(gains, cells + 2 + i, scale, k) * at_faces[i + 1]
                free = inertia * load(known, following + k) + odd_gain
            odd, odd_by_even = load(f, row + lanes + k), load(ratios, at + 2 * lanes + k)
            odd_by_odd = load(ratios, at + 3 * lanes + k)
            source = volumes[i] * source + link * odd - behind * load(f, before + k)
            free -= swept * odd
            # (a b; c d) (r; j) = (source + ahead·next r; free - pull·next r + swept·next j)
            a = own + behind * load(ratios, at + k) - link * odd_by_even
            b = link + behind * load(ratios, at + lanes + k) - link * odd_by_odd
            c, d = swept * odd_by_even - pull, loss + swept * odd_by_odd
            inverse = 1 / (a * d - b * c)
            a, b, c, d = a * inverse, b * inverse, c * inverse, d * inverse
            store(f, row + k, d * source - b * free)
            if inside:
                store(f, following + k, a * free - c * source)
            store(ratios, at + 4 * lanes + k, d * ahead + b * pull)
            store(ratios, at + 5 * lanes + k, 0.0 - b * swept)
            store(ratios, at + 6 * lanes + k, 0.0 - a * pull - c * ahead)
            store(ratios, at + 7 * lanes + k, a * swept)
    for i in range(cells - 2, -1, -1):
        row, at = 2 * i * lanes, 4 * (i + 1) * lanes
        beyond = row + 5 * lanes if i + 2 < cells else lanes
        for k in range(0, lanes, LANES):
            even, odd = load(f, row + 2 * lanes + k), load(f, beyond + k)
            for part in range(2):
                here, first = row + 3 * part * lanes + k, at + 2 * part * lanes + k
                later = load(ratios, first) * even + load(ratios, first + lanes) * odd
                store(f, here, load(f, here) + later)
