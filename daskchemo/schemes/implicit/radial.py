"""The implicit kinetic scheme along a radius, in modes of θ.

f = Σ f_m φ_m, with cosines in two dimensions and Legendre polynomials in three. Streaming couples
m to m ± 1 only, and the loss to tumbling couples none.

Even modes live in the rings and odd modes at their faces. The even
modes' streaming term is minus the adjoint of the odd modes', so streaming creates no energy at
any step, at the origin included.
"""

from functools import cached_property
from typing import Any

import numpy as np

from ...compute.kernels import (
    LANES,
    Array,
    aligned,
    borrowed,
    entry,
    inner,
    kernel,
    load,
    spread,
    store,
)
from ...geometry import Radial
from ...geometry.streaming import streaming as streaming_on
from .kinetic import ImplicitKinetic
from .ring_blocks import INNER, OUTER, Factors, add_inverse_times, factorise
from .terms import Metric, Terms
from .turning import Speeds


class ImplicitRadial(ImplicitKinetic):
    """With B the streaming of the even modes, v·∇r is ωBr and v·∇j is -ωB*j in `Terms`.

    The system for r is factorised once a step, nearly exactly, and each pass removes the defect
    of the f before it.
    """

    solves_f_exactly = False
    mesh: Radial

    @cached_property
    def basis(self) -> Array:  # type: ignore[override]
        modes = self.directions.modes
        return self.mesh.basis(modes, self.model.velocities.coordinates["theta"][:modes])

    @property
    def f_piece(self) -> tuple[Any, ...]:
        return slice(0, self.mesh.cells), self.speeds.own, slice(0, self.case.grid.angles)

    def parities(self, f: Array) -> tuple[Array, Array]:
        f, half = np.swapaxes(f[:, self.speeds.own], 1, 2), self.directions.modes
        outward, inward = f[:, :half], f[:, : half - 1 : -1]
        shares = self.model.velocities.node_weights[0]
        even, odd = self.basis * (shares[:half] / shares.sum())
        return even @ (outward + inward), odd @ (outward - inward) / self.model.eps

    def on_nodes(self, even: Array, odd: Array) -> Array:
        even = np.swapaxes(even, 1, 2) @ self.basis[0]
        odd = np.swapaxes(odd, 1, 2) @ (self.model.eps * self.basis[1])
        return np.concatenate([even + odd, (even - odd)[..., ::-1]], axis=2)

    @cached_property
    def _factors(self) -> Factors:
        """Only the part of the room for the inverses that is in use is ever touched."""
        cells, modes = self.mesh.cells, self.directions.modes
        groups = len(self.speeds.values) // LANES
        inverses = aligned((groups, cells * modes * (modes + 1) // 2, LANES))
        places = np.empty((groups, cells, 2), np.int64)
        return Factors(streaming_on(self.mesh, modes), np.empty(cells + 1), inverses, places)

    def forget_factors(self) -> None:
        self.factorised = False

    def solve_speeds(self, terms: Terms, before: Array, f: Array) -> None:
        mesh, factors = self.mesh, self._factors
        if not self.factorised:
            factors.links[:] = terms.eps**2 * mesh.openings * mesh.gaps / terms.losses
            factorise(factors, self.speeds.values, mesh.volumes * terms.cell_losses)
            self.factorised = True
        _improve(terms, self.metric, self.speeds, factors, before, f)


@inner
def _streamed(
    streaming: Array, face: int, side: int, b: int, even: Array, at: int, step: int
) -> Any:
    """One ring's part of odd mode b of B r, for r from `at` on in steps of `step`."""
    upper = min(b + 1, streaming.shape[2] - 1)
    own = streaming[face, side, b, 0] * load(even, at + b * step)
    return own + streaming[face, side, b, 1] * load(even, at + upper * step)


@kernel
def _improve(
    terms: Terms, metric: Metric, nodes: Speeds, factors: Factors, before: Array, f: Array
) -> None:
    """Eight speeds at a time: sweep outward with the defect, then inward with the change in r."""
    terms, factors, before, f = borrowed((terms, factors, before, f))
    eps, inertia, known, gains, scale, turning, losses, cell_losses, density, at_faces = terms
    (volumes, gaps, openings), speeds, equilibrium = metric, nodes.values, nodes.equilibrium
    (streaming, links, inverses, places), (cells, _, modes, lanes) = factors, f.shape
    half, faces = modes * lanes, cells + 1
    change, defect, carried = (
        np.empty((cells, modes, LANES)),
        np.empty((modes, LANES)),
        np.empty((modes, LANES)),
    )
    for k in range(0, lanes, LANES):
        speed, inverse, place = load(speeds, k), inverses[k // LANES], places[k // LANES]
        for b in range(modes):
            store(carried, b * LANES, 0.0)
            store(f, half + b * lanes + k, 0.0)
        for i in range(cells):
            row, face, inside = 2 * i * half + k, i + 1, i + 1 < cells
            after = row + 2 * half if inside else row
            mobility, push = 1 / losses[face], eps**2 * openings[face] * gaps[face] * speed
            from_inside, from_outside = spread(0.0), spread(0.0)  # what mode b - 1 hands on to b
            for b in range(modes):
                at = b * lanes
                odd = inertia * load(known, after + half + at)
                odd += at_faces[face] * entry(gains, (modes + b) * faces + face, scale, k)
                slope = _streamed(streaming, face, INNER, b, before, row, lanes)
                slope += _streamed(streaming, face, OUTER, b, before, after, lanes)
                odd = mobility * (odd - speed * slope)
                if inside:
                    store(f, after + half + at, odd)
                gain = entry(gains, b * faces + i, scale, k) + entry(
                    gains, b * faces + face, scale, k
                )
                source = inertia * load(known, row + at) + 0.5 * eps * density[i] * gain
                if b == 0:
                    source += 0.5 * (turning[i] + turning[face]) * density[i] * load(equilibrium, k)
                left = volumes[i] * (source - cell_losses[i] * load(before, row + at))
                below, above = load(carried, b * LANES), push * odd
                left += from_inside + streaming[i, OUTER, b, 0] * below
                left += from_outside + streaming[face, INNER, b, 0] * above
                from_inside = streaming[i, OUTER, b, 1] * below
                from_outside = streaming[face, INNER, b, 1] * above
                store(defect, b * LANES, left)
                store(carried, b * LANES, above)
                store(change, (i * modes + b) * LANES, 0.0)
            add_inverse_times(inverse, place[i, 0], place[i, 1], defect, change, i * modes * LANES)
            coupling = links[face] * speed * speed
            for b in range(modes):
                moved = _streamed(streaming, face, INNER, b, change, i * modes * LANES, LANES)
                store(carried, b * LANES, load(carried, b * LANES) - coupling * moved)
        for i in range(cells - 1, -1, -1):
            row, face, own = 2 * i * half + k, i + 1, i * modes * LANES
            if face < cells:
                coupling, handed = links[face] * speed * speed, spread(0.0)
                for b in range(modes):
                    moved = _streamed(streaming, face, OUTER, b, change, own + modes * LANES, LANES)
                    store(carried, b * LANES, moved)
                    store(
                        defect, b * LANES, handed - streaming[face, INNER, b, 0] * coupling * moved
                    )
                    handed = -streaming[face, INNER, b, 1] * coupling * moved
                add_inverse_times(inverse, place[i, 0], place[i, 1], defect, change, own)
                pull = speed / losses[face]
                for b in range(modes):
                    moved = load(carried, b * LANES) + _streamed(
                        streaming, face, INNER, b, change, own, LANES
                    )
                    odd_at = row + 3 * half + b * lanes
                    store(f, odd_at, load(f, odd_at) - pull * moved)
            for b in range(modes):
                store(
                    f,
                    row + b * lanes,
                    load(before, row + b * lanes) + load(change, own + b * LANES),
                )
