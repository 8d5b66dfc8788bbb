"""What every mesh answers, whatever the shape of space."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np

from .._arrays import Array
from ..case import Case
from .velocities import Velocities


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
    """Finite-volume cells. The class is the geometry, and an instance is one mesh of it.

    A field is an array of `shape`, with one dimension for each of `axes`.
    """

    axes: ClassVar[tuple[str, ...]]  # the names of place, in stores and in formulas
    dimensions: ClassVar[int]  # of the space that cells move in
    edge_names: ClassVar[tuple[str, ...]]  # the coordinates that define a mesh
    even: bool  # whether all cells have one width
    periodic: bool

    @classmethod
    @abstractmethod
    def uniform(cls, case: Case, cells: int | None = None) -> Self:
        """Equal cells over a case's domain: `grid.cells` along each axis, unless given."""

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
    def shape(self) -> tuple[int, ...]: ...

    @property
    @abstractmethod
    def cells(self) -> int:
        """Their number, in all."""

    @property
    @abstractmethod
    def volumes(self) -> Array: ...

    @property
    @abstractmethod
    def narrowest(self) -> float:
        """The least width of a cell."""

    @property
    @abstractmethod
    def places(self) -> dict[str, Array]:
        """The centres along each axis, shaped to broadcast against a field."""

    @property
    @abstractmethod
    def coordinates(self) -> dict[str, Coordinate]:
        """What a store keeps of the mesh: centres and edges, by name."""

    @abstractmethod
    def averages(self, function: Callable[..., Any], extra: Sequence[Array] = ()) -> Array:
        """Cell averages of function(*place, *extra), over the mesh and then the `extra` axes."""

    @abstractmethod
    def peaks(self, density: Array) -> list[Peak]: ...

    @abstractmethod
    def at_walls(self, values: Array) -> float:
        """The largest value in the cells beside a wall; 0 if there is no wall."""

    @abstractmethod
    def averaged_onto(self, other: Self, values: Array) -> Array:
        """A field's averages over other cells, keeping its mass; NaN beyond this mesh."""

    @abstractmethod
    def remapped_onto(self, other: Self, values: Array) -> Array:
        """The same to third order, over the same domain."""

    def features(self, density: Array, fronts: bool) -> list[Peak]:
        """What a mesh must resolve: the peaks, and if asked the fronts, each as a peak as steep."""
        return self.peaks(density)

    def pull(self, density: Array, place: Any, blur: float) -> float:
        """∂S of the potential at a peak, from the mass beyond `blur`; only a line has it."""
        return 0.0

    @cached_property
    def volume(self) -> float:
        return float(self.volumes.sum())

    def integrate(self, values: Array) -> float:
        return float(np.add.reduce(values * self.volumes, axis=None))

    def second_moment(self, density: Array) -> float:
        return float(np.vdot(density, self._squares))

    @cached_property
    def _squares(self) -> Array:
        return self.volumes * sum(place**2 for place in self.places.values())
