"""The term ε [F ⟨λa f⟩ - λa f] of a tumbling rate that depends on velocity.

It couples directions and speeds, so it acts on the f of the pass before. Only its departure from
the middle of its range does, and the middle joins the losses. That converges while 1 + εa > 0.
"""

from typing import Any

import numpy as np

from ...compute.kernels import (
    LANES,
    Array,
    aligned,
    entry,
    kernel,
    larger,
    least,
    load,
    smaller,
    spread,
    store,
    total,
)
from ...compute.team import Team
from ...geometry import Directions
from .terms import Terms
from .turning import Speeds, TurningModes


class Tumbling:
    low: Array | None = None  # the least λa at each face, as of the last `survey`

    def __init__(
        self,
        modes: TurningModes,
        directions: Directions,
        speeds: Speeds,
        periodic: bool,
        team: Team,
        rows: int,
    ) -> None:
        self.modes, self.directions, self.speeds = modes, directions, speeds
        self.periodic, self.team, faces = periodic, team, modes.values.shape[2]
        self.products = aligned((faces, 2, directions.modes, len(speeds.values)))
        self.known, self.middle = aligned((rows, *self.products.shape[1:]), 0.0), np.empty(faces)

    def survey(self) -> Any:
        """Together: find the range of λa over all the team's speeds, and return ⟨v λa F⟩."""
        modes = self.modes
        parts = self.team.share((modes.moments[:, 1], _extremes(modes.values, modes.scale)))
        self.low, minus_high = np.min([ends for _, ends in parts], axis=0)
        self.middle[:] = (self.low - minus_high) / 2
        counted = parts[:1] if modes.separable else parts
        return sum(group for groups, _ in counted for group in groups)

    def added_to_known(self, terms: Terms, f: Array, missing: Array) -> Array:
        """Together: the known f, plus this term over the inertia. It acts on f + missing·F."""
        rates = self.modes.values, self.modes.scale, self.middle
        nodes = self.directions, self.speeds, self.periodic
        groups = _multiply(rates, nodes, terms.eps, f, missing, self.products)
        gained = self.team.sum(*groups)
        _add(terms, self.products, gained, self.middle, self.speeds.equilibrium, self.known)
        return self.known


@kernel
def _multiply(
    rates: tuple[Array, Array, Array],
    quadrature: tuple[Directions, Speeds, bool],
    eps: float,
    f: Array,
    missing: Array,
    result: Array,
) -> Array:
    """The modes of (λa - middle)·(f + missing·F) at the faces. Returns their sums over speed."""
    (table, scale, middle), (directions, speed_nodes, periodic) = rates, quadrature
    basis, node_weights = directions.basis, directions.weights
    equilibrium, weights = speed_nodes.equilibrium, speed_nodes.weights
    (_, _, modes, speeds), cells = f.shape, len(result) - 1
    nodes, faces, row = basis.shape[2], cells + 1, 2 * modes * speeds
    sums = np.empty((speeds // LANES, faces))
    here, times = np.empty((2, modes, LANES)), np.empty((2, nodes, LANES))
    for face in range(faces):
        left = face - 1 if face else (cells - 1 if periodic else 0)
        right = face if face < cells else (0 if periodic else cells - 1)
        own = face if face < len(f) else 0  # between walls, the last face's 0 is in the first row
        for k in range(0, speeds, LANES):
            for b in range(modes):
                at = b * speeds + k
                store(here, b * LANES, 0.5 * (load(f, left * row + at) + load(f, right * row + at)))
                store(here, (modes + b) * LANES, eps * load(f, own * row + modes * speeds + at))
            for j in range(nodes):
                even, odd = missing[face] * load(equilibrium, k), spread(0.0)
                for b in range(modes):
                    even += basis[0, b, j] * load(here, b * LANES)
                    odd += basis[1, b, j] * load(here, (modes + b) * LANES)
                forward = entry(table, j * faces + face, scale, k) - middle[face]
                backward = entry(table, (nodes + j) * faces + face, scale, k) - middle[face]
                forward, backward = forward * (even + odd), backward * (even - odd)
                store(times, j * LANES, 0.5 * node_weights[j] * (forward + backward))
                store(times, (nodes + j) * LANES, 0.5 * node_weights[j] * (forward - backward))
            for b in range(modes):
                even, odd = spread(0.0), spread(0.0)
                for j in range(nodes):
                    even += basis[0, b, j] * load(times, j * LANES)
                    odd += basis[1, b, j] * load(times, (nodes + j) * LANES)
                store(result, face * row + b * speeds + k, even)
                store(result, face * row + (modes + b) * speeds + k, odd)
            sums[k // LANES, face] = total(load(weights, k) * load(result, face * row + k))
    return sums


@kernel
def _extremes(table: Array, scale: Array) -> Array:
    """A table's least value at each face, and minus its greatest."""
    _, nodes, faces, _ = table.shape
    result = np.empty((2, faces))
    for face in range(faces):
        low, high = spread(np.inf), spread(-np.inf)
        for j in range(2 * nodes):
            for k in range(0, len(scale), LANES):
                value = entry(table, j * faces + face, scale, k)
                low, high = smaller(low, value), larger(high, value)
        result[0, face], result[1, face] = least(low), least(0.0 - high)
    return result


@kernel
def _add(
    terms: Terms, product: Array, gained: Array, middle: Array, equilibrium: Array, result: Array
) -> None:
    """known + [the term, but for its loss at the `middle` rate] / inertia."""
    known, density, eps, inertia = terms.known, terms.density, terms.eps, terms.inertia
    (rows, _, modes, speeds), cells = known.shape, len(density)
    half, inverse = modes * speeds, 1 / inertia
    for i in range(cells):
        row = 2 * i * half
        isotropic = 0.5 * (gained[i] + gained[i + 1] + (middle[i] + middle[i + 1]) * density[i])
        for at in range(row, row + half, LANES):
            even = -0.5 * (load(product, at) + load(product, at + 2 * half))
            if at - row < speeds:
                even += isotropic * load(equilibrium, at - row)
            store(result, at, load(known, at) + eps * inverse * even)
            store(result, at + half, load(known, at + half) - inverse * load(product, at + half))
    for at in range((2 * cells + 1) * half, min(2 * cells + 2, 2 * rows) * half, LANES):
        store(result, at, load(known, at) - inverse * load(product, at))  # j at the upper side
