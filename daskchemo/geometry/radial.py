"""The plane with radial symmetry, on a disc or an annulus. Cells are whole rings."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..case import Case
from ..compute.arrays import Array
from .directions import Directions, around_a_circle, cosine_basis
from .interval import Interval
from .velocities import Circles, Velocities


class Radial(Interval):
    """The potential solves -ΔS = ρ. A direction θ is measured from the outward radius."""

    axes, dimensions, meaning = ("r",), 2, "radius"
    basis = staticmethod(cosine_basis)  # of functions of θ

    @classmethod
    def velocities(cls, case: Case) -> Velocities:
        return Circles(*Circles.rule(case, case.grid.velocities), case.grid.angles, np.pi)

    @cached_property
    def volumes(self) -> Array:
        return 2 * np.pi * self.centers * self.widths

    @cached_property
    def areas(self) -> Array:
        return 2 * np.pi * self.edges

    @property
    def flare(self) -> Array:
        return 1 / self.centers

    def potential_gradient(self) -> Callable[[Array], Array]:
        """The gradient at r is the mass inside over the size of the face."""
        volumes, inverse = self.volumes, np.append(0.0, -1 / self.areas[1:])
        enclosed = np.zeros(self.cells + 1)

        def gradient(density: Array) -> Array:
            np.add.accumulate(volumes * density, out=enclosed[1:])
            return enclosed * inverse

        return gradient

    def potential(self, density: Array, gradient: Array) -> Array:
        rise, radius = self._rise(gradient), self.centers[-1]
        return rise - rise[-1] + gradient[-1] * self.edges[-1] * np.log(radius)

    def directions(self, case: Case) -> Directions:
        return around_a_circle(case.grid.angles // 2)

    def displacement(self, cosines: Array, lengths: Array) -> Array:
        radii = self.edges[:, None]
        gain = lengths * (2 * radii * cosines + lengths)  # in the square of the radius
        return gain / (radii + np.sqrt(np.maximum(radii**2 + gain, 0.0)))
