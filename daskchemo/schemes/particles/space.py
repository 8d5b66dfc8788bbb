"""Between the Cartesian place of a particle and the axes of the mesh."""

from typing import Any

import numpy as np

from ...case import Case
from ...case.particles import DIMENSIONS
from ...compute.kernels import Array, kernel
from ...geometry import Mesh
from .cells import dot

_TINY = 1e-300  # keeps the direction of the radius finite at the centre


class Space:
    """A particle has as many `coordinates` as its geometry has dimensions, so that its runs are
    straight lines. Its heading may have more: nothing then depends on where it is along those."""

    def __init__(self, case: Case, mesh: Mesh) -> None:
        self.mesh, self.domain, self.radial = mesh, case.domain, case.radial
        self.coordinates, self.dimensions = DIMENSIONS[case.model.geometry], case.dimensions
        self.lows = np.array([low for low, _ in self.domain.ends])
        self.widths = np.array([axis.widths[0] for axis in mesh.intervals])

    def on_axes(self, place: list[Any]) -> list[Any]:
        return [np.sqrt(dot(place, place) + _TINY)] if self.radial else place

    def along_axes(self, vector: list[Any], place: list[Any], on_axes: list[Any]) -> list[Any]:
        return [dot(vector, place) / on_axes[0]] if self.radial else vector[: self.coordinates]

    def from_axes(self, parts: list[Any], place: list[Any], on_axes: list[Any]) -> list[Any]:
        """The vector with these components along the axes."""
        return [x * (parts[0] / on_axes[0]) for x in place] if self.radial else parts

    def embedded(self, on_axes: list[Any]) -> list[Any]:
        """A point with these coordinates. By symmetry, any on a ring or a shell serves as well."""
        return [*on_axes, *[0.0 * on_axes[0]] * (self.coordinates - len(on_axes))]

    def cell_of(self, particles: Array) -> Any:
        """The flat index of each particle's cell."""
        found = np.empty(particles.shape[1], np.int64)
        place, shape = particles[: self.coordinates], np.array(self.mesh.shape)
        _locate(place, self.radial, self.lows, 1 / self.widths, shape, found)
        return found


@kernel
def _locate(place: Array, radial: bool, lows: Array, scales: Array, shape: Any, found: Any) -> None:
    found[:] = 0
    for axis in range(len(shape)):
        for i in range(len(found)):
            x = place[axis, i]
            if radial:
                x = np.sqrt(x * x + place[1, i] ** 2 + (len(place) - 2) * place[-1, i] ** 2)
            cell = min(max(int((x - lows[axis]) * scales[axis]), 0), shape[axis] - 1)
            found[i] = found[i] * shape[axis] + cell
