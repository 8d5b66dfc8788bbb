"""The linear systems (rate - ∂source/∂C - D Δ) C = forcing, for one chemical and for several."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..._arrays import Array
from ..._compile import kernel
from ...geometry import Interval
from ...model.chemicals import Chemical
from .balance import Balance

_STEEPEST = 1e100  # stands for the slope of such as -sqrt(C) at 0


class Reactions(NamedTuple):
    """Arrays for each member, which are up to date whenever a step is asked for."""

    fields: list[Array]
    known: list[Array]
    sources: list[Array]
    slopes: Mapping[tuple[int, int], Array]  # of one member's source by another member
    carried: Array | None  # the speeds w of the faces, if they move; that adds w ∂C to ∂t C


class Single:
    def __init__(self, members: list[Chemical], mesh: Interval, reactions: Reactions) -> None:
        (chemical,), self.mesh = members, mesh
        self.evolves, self.floats = chemical.kind == "evolving", chemical.floats
        self.balance = Balance(mesh) if chemical.diffusivity else None
        if self.balance:
            self.balance.links[:] = chemical.diffusivity * mesh.openings / mesh.gaps
        self.diagonal, self.image, slope = np.zeros((3, mesh.cells))
        (field,), (known,), (source,), slopes, carried = reactions
        self.carried, self.diffusivity = carried if self.evolves else None, chemical.diffusivity
        self.arrays = field, known, source, slopes.get((0, 0), slope)
        self.steady = chemical.slope(chemical.name).operation == "number"
        self.rate = np.nan  # for which the system was last factorised

    def step(self, rate: float) -> list[Array]:
        """Newton's image of the fields."""
        rate, diagonal, image = rate * self.evolves, self.diagonal, self.image
        _linearise(*self.arrays, rate, diagonal, image)
        if self.floats:  # with a source of mean 0, this only pins the first cell
            assert self.balance  # the model refuses one that does not diffuse
            diagonal[0] = self.balance.links[0, 1] / self.mesh.volumes[0]
            self._remove_mean(image)
        elif not (rate or diagonal.any()):  # Newton has no direction: relax instead
            diagonal[:] = 1.0
            image += self.arrays[0]
        if self.balance and self.carried is not None:
            mesh, half = self.mesh, self.carried / 2
            shared = self.diffusivity * mesh.openings / mesh.gaps
            self.balance.links[:] = shared - half, shared + half
            self.balance.factorise(diagonal + np.diff(self.carried) / mesh.volumes)
        elif self.balance and not (self.steady and rate == self.rate):
            self.balance.factorise(diagonal)
        self.rate = rate
        self._solve(image)
        if self.floats:
            self._remove_mean(image)
        return [image]

    def damp(self, changes: list[Array]) -> None:
        """Leave of some changes what the last step would."""
        changes[0] *= self.rate
        self._solve(changes[0])

    def _solve(self, values: Array) -> None:
        if self.balance:
            self.balance.solve(values)
        else:
            values /= self.diagonal

    def _remove_mean(self, values: Array) -> None:
        values -= self.mesh.integrate(values) / self.mesh.volume


@kernel
def _linearise(
    field: Array, known: Array, source: Array, slope: Array, rate: float, diagonal: Array,
    forcing: Array,
) -> None:  # fmt: skip
    for i in range(len(field)):
        fall = _STEEPEST if slope[i] < -_STEEPEST else -slope[i] if slope[i] < np.inf else 0.0
        diagonal[i], forcing[i] = rate + fall, source[i] + fall * field[i] + rate * known[i]


class Coupled:
    """One banded system, by LAPACK. On a ring, cells are taken from both ends in turn."""

    def __init__(self, members: list[Chemical], mesh: Interval, reactions: Reactions) -> None:
        from scipy.linalg import lapack  # slow to import, and seldom needed

        self.lapack, self.mesh, count = lapack, mesh, len(members)
        self.reactions, self.evolving = reactions, np.array([c.kind == "evolving" for c in members])
        cells = np.arange(mesh.cells)
        if mesh.periodic:
            cells = np.minimum(2 * cells, 2 * (mesh.cells - cells) - 1)
        self.index = count * cells + np.arange(count)[:, None]
        self.reach = count * (1 + mesh.periodic)
        self.links = np.outer([c.diffusivity for c in members], mesh.openings / mesh.gaps)
        self._link(0.0)

    def _link(self, carried: Array | float) -> None:
        """How strongly each cell feels the one before it and the one after it."""
        half = 0.5 * carried * self.evolving[:, None]
        links = np.array([(self.links - half)[:, :-1], (self.links + half)[:, 1:]])
        self.pulls = links / self.mesh.volumes
        self.diffusion = np.zeros((3 * self.reach + 1, self.index.size), order="F")
        for shift, pulls in zip((1, -1), self.pulls, strict=True):
            used = pulls != 0
            own, other = self.index[used], np.roll(self.index, shift, axis=1)[used]
            self.diffusion[2 * self.reach, own] += pulls[used]
            self.diffusion[2 * self.reach + own - other, other] -= pulls[used]

    def step(self, rate: float) -> list[Array]:
        """Solves for the change, so that the round-off of a fast exchange does not add up."""
        fields, known, sources = map(np.array, self.reactions[:3])
        self.rates = rate * self.evolving[:, None]
        if self.reactions.carried is not None:
            self._link(self.reactions.carried)
        band, middle = self.diffusion.copy(order="F"), 2 * self.reach
        band[middle, self.index] += self.rates
        for (i, j), slope in self.reactions.slopes.items():
            usable = np.where(slope < np.inf, np.maximum(slope, -_STEEPEST), 0.0)
            band[middle + i - j, self.index[j]] -= usable
        self.factors = self.lapack.dgbtrf(band, self.reach, self.reach, overwrite_ab=True)[:2]
        rises = np.diff(self.mesh.padded(fields.T).T)
        felt = self.pulls[1] * rises[:, 1:] - self.pulls[0] * rises[:, :-1]
        residuals = sources + self.rates * (known - fields) + felt
        return list(np.ascontiguousarray(fields + self._solved(residuals)))

    def damp(self, changes: list[Array]) -> None:
        for change, left in zip(changes, self._solved(self.rates * changes), strict=True):
            change[:] = left

    def _solved(self, forcing: Array) -> Array:
        side, (band, pivots) = np.empty(self.index.size), self.factors
        side[self.index] = forcing
        return self.lapack.dgbtrs(band, self.reach, self.reach, side, pivots)[0][self.index]
