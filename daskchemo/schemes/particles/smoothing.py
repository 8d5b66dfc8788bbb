"""The density that cells sense, where a formula of theirs depends on one.

A count in one cell of the mesh would not do. Each particle would see itself there, and a slope
would be mostly noise, which a response such as max(along(rho), 0) turns into a bias. So the counts
are smoothed by a Gaussian, and so is what that leaves (Tukey's twicing), which makes the error of
the smoothing fourth order in its width. That width is the one by which either half of the particles
best predicts the other, so it falls as their number grows.
"""

from functools import lru_cache

import numpy as np
from scipy import fft

from ...compute.arrays import Array
from .counting import Counter

_NARROWEST, _RUNG = 0.5, 2**0.5  # in cells: the width at level 1, and its ratio to the next
_WIDEST = 1 / 4  # of the longest side


class Smoother:
    """A width is given by its level on a ladder. Level 0 is no smoothing."""

    def __init__(self, counter: Counter) -> None:
        self.mesh, self.volumes = counter.patch.mesh, counter.volumes
        self.top = 1 + int(np.log(_WIDEST * max(self.mesh.shape) / _NARROWEST) / np.log(_RUNG))
        self._reached = lru_cache(maxsize=8)(lambda level: self._blurred(self.volumes, level))

    def densities(self, masses: Array, levels: Array) -> Array:
        """Of each species, at its own level."""
        return np.array([self.density(*x) for x in zip(masses, map(int, levels), strict=True)])

    def density(self, masses: Array, level: int) -> Array:
        """It may dip a little below 0 beside a steep front."""
        once = self.mean(masses, level)
        return once + self.mean(masses - once * self.volumes, level) if level else once

    def mean(self, masses: Array, level: int) -> Array:
        """Over the volume that the Gaussian reaches, which is less beside a mask."""
        found = np.zeros_like(masses)
        is_open = self.volumes > 0
        return np.divide(
            self._blurred(masses, level), self._reached(level), out=found, where=is_open
        )

    def best_level(self, halves: Array, level: int) -> int:
        """The nearest to a given one that has a lower misfit than either neighbour."""
        if not halves.any():
            return level

        @lru_cache
        def misfit(level: int) -> float:
            """Σ V (smoothed first - second)², less the part that no width changes."""
            guess = self.density(halves[0], level)
            return float(np.sum(guess * (guess * self.volumes - 2 * halves[1])))

        for way in (1, -1):
            while 0 <= level + way <= self.top and misfit(level + way) < misfit(level):
                level += way
        return level

    def _blurred(self, values: Array, level: int) -> Array:
        """Mirrored in walls, in the modes that Gaussian smoothing only damps."""
        width = _NARROWEST * _RUNG ** (level - 1) * self.mesh.narrowest
        for axis, along in enumerate(self.mesh.intervals if level else ()):
            modes = (fft.rfft if along.periodic else fft.dct)(values, axis=axis)
            waves = np.arange(modes.shape[axis]) * np.pi / along.cells * (1 + along.periodic)
            # The heat kernel of the mesh's own Laplacian, which is positive at any width.
            damping = np.exp((np.cos(waves) - 1) * (width / along.widths[0]) ** 2)
            modes *= damping.reshape(-1, *[1] * (values.ndim - 1 - axis))
            values = (fft.irfft if along.periodic else fft.idct)(modes, n=along.cells, axis=axis)
        return values
