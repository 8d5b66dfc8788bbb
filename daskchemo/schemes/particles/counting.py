"""From particles to densities on the mesh: the weight in each cell, over its volume."""

from typing import Any

import numpy as np

from ...compute.kernels import Array, kernel
from ...fields import Patch
from .colony import Colony


class Counter:
    def __init__(self, colony: Colony, patch: Patch) -> None:
        self.layout, self.space, self.patch = colony.layout, colony.space, patch
        self.species, self.whole = len(colony.kinds), patch.mesh.volumes
        self.volumes = self.whole * patch.mask.cut.share[self._box] if patch.mask else self.whole

    def masses(self, particles: Array, values: Any = None, groups: int = 1, of: Any = 0) -> Array:
        """The weights, or other `values`, in each cell. Over (group, species, *mesh)."""
        cells, found = (
            self.layout.cells(particles),
            np.zeros((groups, self.species, *self.whole.shape)),
        )
        index = self.index(particles)
        if groups > 1:
            index += of * found[0].size
        _add_up(index, cells.weight if values is None else values, found.reshape(-1))
        return found

    def halves(self, particles: Array) -> Array:
        """The masses of every other particle, and of the rest: two samples of one density."""
        return self.masses(particles, groups=2, of=np.arange(particles.shape[1]) & 1)

    def index(self, particles: Array) -> Any:
        """Of each particle, flat over (species, *mesh)."""
        found = self.space.cell_of(particles)
        if self.species > 1:
            found += self.layout.cells(particles).species.astype(np.int64) * self.whole.size
        return found

    def densities(self, masses: Array, is_mass: bool = True) -> Array:
        """0 where a mask closes a cell. The axes of the mesh come last.

        A sliver of a cell holds too few particles to count, so each cut cell takes the mean over
        itself and its open neighbours. Their common scale then keeps the mass.
        """
        patch, volumes = self.patch, self.volumes
        if patch.shares is None:
            return masses / volumes
        found, is_open = np.zeros_like(masses), patch.shares > 0
        is_cut = is_open & ((volumes < self.whole) | (patch.shares != 1))
        np.divide(masses, volumes, out=found, where=is_open)
        means = self._with_neighbours(masses)[..., is_cut] / self._with_neighbours(volumes)[is_cut]
        if is_mass:
            held = (means @ (patch.shares * self.whole)[is_cut])[..., None]
            counted = masses[..., is_cut | ~is_open].sum(axis=-1, keepdims=True)
            means *= np.divide(counted, held, out=np.zeros_like(held), where=held != 0)
        found[..., is_cut] = means
        return found

    def _with_neighbours(self, values: Array) -> Array:
        found = values.copy()
        for axis in (-2, -1):
            lines, sums = np.moveaxis(values, axis, -1), np.moveaxis(found, axis, -1)
            is_open = np.moveaxis(self.patch.apertures(axis + 2), axis, -1)[..., 1:-1] > 0
            sums[..., 1:] += is_open * lines[..., :-1]
            sums[..., :-1] += is_open * lines[..., 1:]
        return found

    @property
    def _box(self) -> Any:
        """The cells of the mesh, among those of the mask, which on a ring has more."""
        assert self.patch.mask
        return tuple(
            slice(-side.start, count - side.start)
            for side, count in zip(self.patch.mask.box, self.whole.shape, strict=True)
        )


@kernel
def _add_up(index: Any, values: Array, sums: Array) -> None:
    for i in range(len(index)):
        sums[index[i]] += values[i]
