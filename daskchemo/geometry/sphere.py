"""Three dimensions with spherical symmetry. Cells are whole shells."""

from functools import cached_property

import numpy as np

from ..case import Case
from ..compute.arrays import Array
from .directions import Directions, legendre_basis, over_a_sphere
from .radial import Radial
from .velocities import Spheres, unit_rule


class Sphere(Radial):
    """The potential solves -ΔS = ρ, and vanishes far away. θ is the angle to the outward radius."""

    dimensions = 3
    basis = staticmethod(legendre_basis)

    @classmethod
    def velocities(cls, case: Case) -> Spheres:
        return Spheres(*Spheres.rule(case, case.grid.velocities), case.grid.angles)

    @cached_property
    def volumes(self) -> Array:
        return 4 * np.pi * self._mean_squares * self.widths

    @cached_property
    def areas(self) -> Array:
        return 4 * np.pi * self.edges**2

    @property
    def flare(self) -> Array:
        return 2 * self.centers / self._mean_squares

    @property
    def spreads(self) -> Array:
        squares = self.widths**2
        return squares * (self.centers**2 / 12 + squares / 80) / self._mean_squares

    def quadrature(self, points: int) -> tuple[Array, Array]:
        nodes, weights = unit_rule("gauss", points)
        offsets = self.widths[:, None] * (nodes - 0.5)
        radii = self.centers[:, None] + offsets
        return offsets, radii**2 / self._mean_squares[:, None] * weights

    def potential(self, density: Array, gradient: Array) -> Array:
        rise = self._rise(gradient)
        return rise - rise[-1] - gradient[-1] * self.edges[-1] ** 2 / self.centers[-1]

    def directions(self, case: Case) -> Directions:
        return over_a_sphere(case.grid.angles // 2)

    @cached_property
    def _mean_squares(self) -> Array:
        """Of r, over the width of each cell."""
        return self.centers**2 + self.widths**2 / 12
