"""Keeping the count of particles near `grid.particles`, and some of them in every thin region.

Growth changes a particle's weight. Before each step, those that are far heavier than is wanted in
their part of the mesh are split, and far lighter ones play Russian roulette: a weight window, as in
neutron transport. Neither changes any expected value. The wanted weight gives part of the particles
out by mass, and the rest equally to all parts that hold any. So the tip of a front, which sets its
speed, is followed by ever lighter particles far below the mass of one at the start.
"""

import math
from typing import Any

import numpy as np

from ...compute.arrays import Array
from .cells import Cells
from .colony import Colony
from .counting import Counter
from .shares import Held, Purpose, Shares

_LIGHT, _HEAVY = 0.6, 1.8  # of the wanted weight; the count then stays within 1/1.8 and 1/0.6
_MOST_COPIES = 8  # in one step
_EQUALLY = {True: 0.5, False: 0.1}  # the part that is given out so, if cells grow and if not
_IN_A_PART = 64  # particles, on average: with fewer, the wanted weight would follow their noise
_FAINTEST = 1e-60  # of a species' mass: a part with less gets no particles of its own
_LEAST_COUNT = 16  # of a species, so that roulette does not wipe it out


class Resampler:
    def __init__(self, colony: Colony, counter: Counter, shares: Shares) -> None:
        self.colony, self.layout, self.counter, self.shares = colony, colony.layout, counter, shares
        shape, self.species = colony.space.mesh.shape, len(colony.kinds)
        self.count = max(colony.case.particles, _LEAST_COUNT * self.species)
        cells = math.prod(shape) * self.species * _IN_A_PART / self.count
        side = max(1, math.ceil(cells ** (1 / len(shape))))
        index = np.indices((self.species, *shape))
        index[1:] //= side
        self.parts = np.ravel_multi_index(
            tuple(index), index.reshape(len(index), -1).max(axis=1) + 1
        )
        self.parts = self.parts.ravel()  # for each species and cell, flat over (species, part)

    def resample(self, held: Held, step: int) -> None:
        """Together. Each species keeps its mass exactly."""
        weight, size = self.layout.row("weight"), self.parts[-1] + 1
        parts = {share: self.parts[self.counter.index(held[share])] for share in held}
        masses = self.shares.total(lambda k: np.bincount(parts[k], abs(held[k][weight]), size))
        importance, before = self._importance(masses), self._masses_by_sign(held)
        for share, particles in held.items():
            random = self.shares.random(Purpose.THINNING, step, share)
            held[share] = self._windowed(particles, importance[parts.pop(share)], random)
        after = self._masses_by_sign(held)
        if (before != after).any():
            scales = np.divide(before, after, out=np.ones_like(after), where=after != 0)
            for cells in map(self.layout.cells, held.values()):
                cells.weight *= scales[_kind(cells)]
        self.shares.even_out(held)

    def cancel(self, held: Held, born_before: float) -> None:
        """Together: take the negative weights of old particles from the positive ones beside them.

        A sink is exact as a source of negative weight, but both signs would pile up as noise. Once
        such a particle has tumbled several times, its velocity is like that of any other there.
        """

        def signs(particles: Array) -> Array:
            """0 if positive, 1 if negative and old, and else 2."""
            cells = self.layout.cells(particles)
            return np.where(cells.weight > 0, 0, np.where(cells.born < born_before, 1, 2))

        masses = self.shares.total(lambda k: self.counter.masses(held[k], None, 3, signs(held[k])))
        sizes = abs(masses).reshape(3, -1)
        scales = np.ones_like(sizes)
        np.divide(sizes[:2] - sizes[:2].min(axis=0), sizes[:2], out=scales[:2], where=sizes[:2] > 0)
        for particles in held.values():
            scale = scales[signs(particles), self.counter.index(particles)]
            particles[self.layout.row("weight")] *= scale

    def _importance(self, masses: Array) -> Array:
        """One over the weight that is wanted in each part."""
        masses = masses.reshape(self.species, -1)
        totals, equally = masses.sum(axis=1, keepdims=True), _EQUALLY[self.colony.grows]
        count = self.count / max(1, int(np.sum(totals > 0)))
        totals = np.maximum(totals, 1e-240)
        holding = np.maximum((masses > _FAINTEST * totals).sum(axis=1, keepdims=True), 1)
        own = equally / holding / np.maximum(masses, _FAINTEST * totals)
        return np.asarray(count * ((1 - equally) / totals + own)).ravel()

    def _windowed(self, particles: Array, importance: Array, random: np.random.Generator) -> Array:
        """A tracked particle is never thinned, and only its first copy goes on being tracked."""
        cells = self.layout.cells(particles)
        wanted = abs(cells.weight) * importance
        is_light, is_heavy = (wanted < _LIGHT) & (cells.track == 0), wanted > _HEAVY
        is_gone = cells.left != 0
        if not (is_light | is_heavy | is_gone).any():
            return particles
        expected = np.where(is_light, wanted, 1.0)
        expected = np.where(is_heavy, np.minimum(np.rint(wanted), _MOST_COPIES), expected)
        copies = np.floor(expected + random.random(len(wanted))).astype(np.int64) * np.logical_not(
            is_gone
        )
        origins = np.repeat(np.arange(len(copies)), copies)
        found = particles.take(origins, axis=1)
        cells, later = self.layout.cells(found), 1 + np.flatnonzero(origins[1:] == origins[:-1])
        cells.weight /= expected[origins]
        cells.clock[later] = random.standard_exponential(len(later))  # so that copies part ways
        if "track" in self.layout:
            cells.track[later] = 0.0
        return found

    def _masses_by_sign(self, held: Held) -> Array:
        def own(share: int) -> Array:
            cells = self.layout.cells(held[share])
            return np.bincount(_kind(cells), cells.weight, 2 * self.species).astype(float)

        return np.asarray(self.shares.total(own))


def _kind(cells: Cells) -> Any:
    """Twice each particle's species, and 1 more if its weight is negative."""
    return np.asarray(2 * cells.species + (cells.weight < 0), np.int64)
