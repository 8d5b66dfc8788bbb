"""The cells of a block along one side of the mesh, and the half cell between them and that side."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import exprel

from ..case.grid import Side
from ..compute.arrays import Array
from ..compute.team import within
from .patch import Faces, Patch, centered

_LEAST_DEPTH = 0.1  # of a cell's width; nearer the rim, a sliver would only be stiffer


class Border:
    """Its arrays have length 1 along the side's axis, so they broadcast against a field."""

    def __init__(self, patch: Patch, side: Side) -> None:
        assert side.axis is not None
        self.side, self.axis, self.sign = side, side.axis, 1 if side.upper else -1
        axis, end = patch.mesh.intervals[self.axis], -side.upper
        self.area: Any = float(axis.areas[end])
        self.volume: Any = float(axis.volumes[end])
        self.is_deep: Any = True  # whether the second cell is open to the first
        if patch.mask:
            self.area, self.volume = map(
                self.layer, (patch.apertures(self.axis), patch.volumes[self.axis])
            )
            self.is_deep = self.layer(patch.apertures(self.axis), 1) > 0
        others = [patch.along(k, patch.weights[k]) for k in patch.axes if k != self.axis]
        self.size = math.prod(others, start=self.area)  # of each face, in full
        self.depths = abs(axis.centers[:: -self.sign][:3] - axis.edges[end])  # of three centres
        self.distance: Any = float(self.depths[0])
        self.places = patch.places | {patch.mesh.axes[self.axis]: axis.edges[[end]]}
        self.shape = tuple(1 if k == self.axis else n for k, n in enumerate(patch.shape))

    @staticmethod
    def is_in(patch: Patch, side: Side) -> bool:
        """Whether a block's box reaches a side of the mesh."""
        if side.axis is None:
            return patch.mask is not None
        box = patch.box[side.axis]
        return box.stop == patch.mesh.shape[side.axis] if side.upper else box.start == 0

    def layer(self, values: Array, depth: int = 0) -> Array:
        """A view of the cells, or the faces, that are this many from the side."""
        first = values.shape[self.axis] - 1 - depth if self.side.upper else depth
        return values[(slice(None),) * self.axis + (slice(first, first + 1),)]

    def across(self, velocity: Faces) -> Array:
        """The part of a velocity at the faces that is along the side's axis."""
        return self.layer(velocity[self.axis])

    def spread(self, flux: Array, rates: Array) -> None:
        """Add a flux inward, for each unit of area, to the rates of change in the cells."""
        self.layer(rates)[:] += flux * (self.area / self.volume)

    def extrapolated(self, field: Array) -> Array:
        """At the side, along the line through two centres. What is not negative stays so."""
        first, second, (near, far, _) = self.layer(field), self.layer(field, 1), self.depths
        found = first + self.is_deep * (first - second) * (near / (far - near))
        return np.where((first >= 0) & (second >= 0), np.maximum(found, 0), found)

    def slope(self, field: Array) -> Array:
        """Along the side's axis, of the parabola through three centres."""
        (a, b, c), (first, second, third) = self.depths, (self.layer(field, k) for k in range(3))
        near, far = (second - first) / (b - a), (third - second) / (c - b)
        return np.asarray(-self.sign * (near - (far - near) * (a + b) / (c - a)))


class RimBorder(Border):
    """The cells that the rim of a mask cuts, in a row. Its axis is the outward normal.

    As for the flux between cells, a value stands at its cell's centre. Where that is beyond the rim
    it is taken to be just inside, which leaves a small error of first order.
    """

    def __init__(self, patch: Patch, side: Side) -> None:
        assert patch.mask
        self.side, self.sign, self.patch, rim = side, 1, patch, patch.mask.rim(patch.box)
        self.cells, self.normal, self.shape = tuple(rim.cells), rim.normal, rim.length.shape
        self.area = self.size = rim.length
        widths = [along[cells] for along, cells in zip(patch.weights, self.cells, strict=True)]
        self.volume = self.layer(patch.volumes[0]) * widths[1]
        centres = [
            x.ravel()[cells] for x, cells in zip(patch.places.values(), self.cells, strict=True)
        ]
        centroids = patch.mask.cut.centroids[:, *within(patch.box, patch.mask.box)][:, *self.cells]
        depths = rim.depth + ((centroids - centres) * rim.normal).sum(axis=0)
        self.distance = np.maximum(depths, _LEAST_DEPTH * np.minimum(*widths))
        self.places = dict(zip(patch.mesh.axes, rim.place, strict=True))

    def layer(self, values: Array, depth: int = 0) -> Array:
        return values[self.cells]  # type: ignore[no-any-return]

    def across(self, velocity: Faces) -> Array:
        """From its mean over each cell's open faces."""
        found = np.zeros(self.shape)
        for axis, normal in enumerate(self.normal):
            weights = self.patch.apertures(axis)
            sums = centered(np.where(weights, weights * velocity[axis], 0.0), axis)
            found += normal * self.layer(sums) / (self.layer(centered(weights, axis)) + 1e-300)
        return found

    def spread(self, flux: Array, rates: Array) -> None:
        rates[self.cells] += flux * (self.area / self.volume)

    def extrapolated(self, field: Array) -> Array:
        return self.layer(field)


class HalfCell(NamedTuple):
    """The flux out through a side is outward·u - inward·b, for each unit of area.

    u is the value in the cell and b that at the side. This is the flux of `drift_diffusion`, over
    the distance from the centre to the side.
    """

    outward: Array
    inward: Array
    speed: Array  # of flow and drift, outward: outward - inward
    lean: Array  # the weight of u, beside b, in what that speed carries

    @classmethod
    def of(cls, border: Border, velocity: Array | float, diffusivity: Array | float) -> "HalfCell":
        speed = border.sign * np.asarray(velocity) + np.zeros(border.shape)
        conductance = np.maximum(diffusivity, 1e-100) / border.distance
        peclet = speed / conductance
        outward, inward = conductance / exprel(-peclet), conductance / exprel(peclet)
        lean = np.divide(
            outward - conductance, speed, out=0.5 + peclet / 12, where=abs(peclet) > 1e-4
        )
        return cls(outward, inward, speed, lean)

    @property
    def resistance(self) -> Array:
        """R in b = u + R (q + speed·u), where q is the flux inward.

        It is 1/inward, but bounded where the cell is too wide for the layer at the side.
        """
        most = np.maximum(self.inward, abs(self.speed))
        return np.divide(1, most, out=np.zeros_like(most), where=most > 1e-80)  # type: ignore[no-any-return]
