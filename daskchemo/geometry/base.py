"""What every mesh answers, whatever the shape of space."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from enum import Enum
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np

from ..case import Case
from ..compute.arrays import Array
from .velocities import Velocities

_SLAB = 2**18  # values of a function that are asked for at a time, to bound the memory


class End(Enum):
    """What lies at one end of an axis."""

    WALL = "wall"  # nothing crosses it, unless a field has a condition there
    CENTRE = "centre"  # r = 0, a face of no size
    PERIODIC = "periodic"  # the other end


class Coordinate(NamedTuple):
    dimension: str
    values: Array
    meaning: str


class Peak(NamedTuple):
    position: Any  # a number, or one for each axis
    half_width: float  # at half height, on the steeper side
    cells: float  # across the full width at half height


class Grader(Protocol):
    """Builds the graded meshes of one case."""

    @property
    def least(self) -> int:
        """The `grid.cells` below which a peak gets no coarser."""

    def suits(self, mesh: Any, peaks: list[Peak], thrifty: bool = True) -> bool:
        """Whether a mesh is fine enough for these peaks and, if `thrifty`, not far too fine."""

    def mesh(self, peaks: list[Peak]) -> Any:
        """The mesh for these peaks, or None if the limit or round-off rules it out."""


class Mesh(ABC):
    """Finite-volume cells: the product of one `Axis` for each name in `axes`.

    The class is the geometry, and an instance is one mesh of it. A field is an array of `shape`.
    """

    axes: ClassVar[tuple[str, ...]]  # the names of place, in stores and in formulas
    dimensions: ClassVar[int]  # of the space that cells move in
    edge_names: ClassVar[tuple[str, ...]]  # the coordinates that define a mesh
    even: bool  # whether all cells have one width

    @classmethod
    @abstractmethod
    def uniform(cls, case: Case, cells: int | None = None) -> Self:
        """Equal cells over a case's domain: those it names, or `cells` along the axis with most."""

    @classmethod
    @abstractmethod
    def stored(cls, case: Case, edges: Mapping[Any, Any]) -> Self:
        """A case's mesh from the values of its `edge_names`."""

    @classmethod
    @abstractmethod
    def velocities(cls, case: Case) -> Velocities: ...

    @classmethod
    @abstractmethod
    def grading(cls, case: Case) -> Grader: ...

    @property
    @abstractmethod
    def intervals(self) -> tuple[Any, ...]:
        """The cells along each axis."""

    @property
    @abstractmethod
    def volumes(self) -> Array: ...

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.edges) - 1 for axis in self.intervals)

    @cached_property
    def cells(self) -> int:
        """Their number, in all."""
        return math.prod(self.shape)

    @cached_property
    def narrowest(self) -> float:
        """The least width of a cell."""
        return min(float(axis.widths.min()) for axis in self.intervals)

    @cached_property
    def periodic(self) -> bool:
        """Along every axis. Each of the `intervals` answers for its own."""
        return all(End.PERIODIC in axis.ends for axis in self.intervals)

    @property
    def places(self) -> dict[str, Array]:
        """The centres along each axis, shaped to broadcast against a field."""
        centers = np.ix_(*(axis.centers for axis in self.intervals))
        return dict(zip(self.axes, centers, strict=True))

    @property
    @abstractmethod
    def coordinates(self) -> dict[str, Coordinate]:
        """What a store keeps of the mesh: centres and edges, by name."""

    def averages(self, function: Callable[..., Any], extra: Sequence[Array] = ()) -> Array:
        """Cell averages of function(*place, *extra), by three Gauss points along each axis."""
        total, rules = np.zeros((*self.shape, *map(len, extra))), []
        for axis in self.intervals:
            offsets, weights = axis.quadrature(3)
            rules.append(list(zip(axis.centers + offsets.T, weights.T, strict=True)))
        count = max(1, _SLAB // total[0].size)
        for first, (points, weights), *others in itertools.product(
            range(0, len(total), count), *rules
        ):
            rows = slice(first, first + count)
            grid = np.ix_(points[rows], *(rule[0] for rule in others), *extra)
            weight = math.prod(np.ix_(weights[rows], *(rule[1] for rule in others)))
            total[rows] += np.expand_dims(weight, tuple(range(-len(extra), 0))) * np.asarray(
                function(*grid), float
            )
        return total

    @abstractmethod
    def peaks(self, density: Array) -> list[Peak]: ...

    def averaged_onto(self, other: Self, values: Array) -> Array:
        """A field's averages over other cells, keeping its mass; NaN beyond this mesh.

        The axes of space are the last of the array.
        """
        pairs = zip(self.intervals, other.intervals, strict=True)
        for axis, (old, new) in enumerate(pairs, -len(self.axes)):
            if not np.array_equal(old.edges, new.edges):
                pieces, cell, source = new.overlaps(old.edges)
                covered = np.bincount(cell, pieces.volumes, new.cells)
                found = new.gathered(
                    pieces.volumes / covered[cell], cell, source, np.moveaxis(values, axis, 0)
                )
                found[covered == 0] = np.nan
                values = np.moveaxis(found, 0, axis)
        return values

    @abstractmethod
    def remapped_onto(self, other: Self, values: Array) -> Array:
        """The same to third order, over the same domain."""

    @abstractmethod
    def features(self, density: Array, fronts: bool) -> list[Peak]:
        """What a mesh must resolve: the peaks, and if asked the fronts, each as a peak as steep."""

    def pull(self, density: Array, place: Any, blur: float) -> float:
        """∂S of the potential at a peak, from the mass beyond `blur`; only a line has it."""
        return 0.0

    @cached_property
    def volume(self) -> float:
        return float(self.volumes.sum())

    def integrate(self, values: Array, weights: Sequence[Array] = ()) -> float:
        """Over the mesh, one axis at a time; with the cells' volumes along each, unless given."""
        for along in reversed(weights or [axis.volumes for axis in self.intervals]):
            values = values @ along
        return float(values)

    def second_moment(self, density: Array) -> float:
        return sum(
            self.integrate(
                density,
                [a.volumes * a.centers ** (2 * (k == n)) for k, a in enumerate(self.intervals)],
            )
            for n in range(len(self.axes))
        )
