"""Finite-volume cells with a face at each listed place, and differences on them.

The axes of space are the last axes of an array, so `axis` is counted from the end.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

_NAMES = {"line": "x", "radial": "r", "sphere": "r", "plane": "xy"}
_POWERS = {"radial": 2, "sphere": 3}  # the volume within r is in proportion to this power of it
_LEAST = 8  # cells between two listed places, however close they are


class Axis:
    def __init__(
        self, cuts: Sequence[float], cells: int, split: int, power: int, periodic: bool
    ) -> None:
        """Equal cells between each two `cuts`: about `cells` in all, each then `split`."""
        self.power, self.periodic, self.stretches = power, periodic, []
        for low, high in pairwise(cuts):
            count = max(_LEAST, math.ceil(cells * (high - low) / (cuts[-1] - cuts[0]) - 1e-9))
            self.stretches.append(np.linspace(low, high, split * count + 1))
        self.edges = np.append(np.concatenate([edges[:-1] for edges in self.stretches]), cuts[-1])
        self.centers, self.widths = (self.edges[1:] + self.edges[:-1]) / 2, np.diff(self.edges)
        self.volumes = np.diff(self.within(self.edges))
        self.areas = self.area(self.edges)
        if not periodic:
            self.areas[[0, -1]] = 0  # a wall
        # The cell below each face and the cell above it; beyond a wall, its mirror image.
        index = np.pad(np.arange(len(self.centers)), 1, "wrap" if periodic else "edge")
        self.below, self.above = index[:-1], index[1:]
        self.gaps = (self.widths[self.below] + self.widths[self.above]) / 2
        self.share_below = self.widths[self.below] / 2 / self.gaps  # of each gap

    def area(self, x: Any) -> Any:
        return {1: 1.0, 2: 2 * np.pi, 3: 4 * np.pi}[self.power] * x ** (self.power - 1)

    def within(self, x: Any) -> Any:
        return self.area(x) * x / self.power

    def averages(self, values: Any, edges: Any) -> Any:
        """Over other cells, along the first axis: from a spline of the mass in each stretch."""
        masses, start = np.zeros((len(edges) - 1, *values.shape[1:])), 0
        for own in self.stretches:
            rows = slice(start, start + len(own) - 1)
            sums = np.cumsum((values[rows].T * self.volumes[rows]).T, axis=0)
            spline = CubicSpline(self.within(own), np.insert(sums, 0, 0.0, axis=0))
            masses += np.diff(spline(self.within(np.clip(edges, own[0], own[-1]))), axis=0)
            start = rows.stop
        return (masses.T / np.diff(self.within(np.asarray(edges)))).T


class Grid:
    def __init__(
        self, case: Mapping[str, Any], cells: int, split: int, places: Mapping[str, Sequence[float]]
    ) -> None:
        geometry, stated = case["model"].get("geometry", "line"), case.get("grid", {})
        extent, power = stated.get("extent", 1 if geometry == "line" else 2), _POWERS.get(geometry)
        self.names, self.axes = _NAMES[geometry], []
        for name in self.names:
            low, high = stated.get(name, (0 if power else -extent, extent))
            cuts = sorted({low, high, *(x for x in places.get(name, ()) if low < x < high)})
            periodic = stated.get("edge", "wall") == "periodic"
            self.axes.append(Axis(cuts, cells, split, power or 1, periodic))
        self.numbers = range(-len(self.axes), 0)
        self.shape = tuple(len(axis.centers) for axis in self.axes)
        self.volumes = math.prod(self.along(n, self.axes[n].volumes) for n in self.numbers)
        self.centers = {self.names[n]: self.along(n, self.axes[n].centers) for n in self.numbers}

    def along(self, axis: int, values: Any) -> Any:
        return values.reshape(-1, *[1] * (-1 - axis))

    def faces(self, axis: int) -> dict[str, Any]:
        """The places of the faces across an axis."""
        return self.centers | {self.names[axis]: self.along(axis, self.axes[axis].edges)}

    def beside(self, values: Any, axis: int) -> tuple[Any, Any]:
        return values.take(self.axes[axis].below, axis), values.take(self.axes[axis].above, axis)

    def at_faces(self, values: Any, axis: int) -> Any:
        below, above = self.beside(values, axis)
        return below + self.along(axis, self.axes[axis].share_below) * (above - below)

    def mean_over_gaps(self, values: Any, axis: int) -> Any:
        """From one centre to the next, of what is constant in each cell."""
        below, above = self.beside(values, axis)
        return above + self.along(axis, self.axes[axis].share_below) * (below - above)

    def slope(self, values: Any, axis: int) -> Any:
        below, above = self.beside(values, axis)
        return (above - below) / self.along(axis, self.axes[axis].gaps)

    def divergence(self, flux: Any, axis: int) -> Any:
        own = self.axes[axis]
        return np.diff(flux * self.along(axis, own.areas), axis=axis) / self.along(
            axis, own.volumes
        )
