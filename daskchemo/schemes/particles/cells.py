"""What each particle carries, and where that lies in an array of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...compute.arrays import Array

_ALWAYS = ("speed", "weight", "time", "clock", "stride")


@dataclass
class Cells:
    """Some particles. Each entry is a number, or an array over them, which may be lazy."""

    place: list[Any]  # Cartesian, also where the mesh is along a radius
    heading: list[Any]  # a unit vector
    speed: Any  # as in formulas: a cell swims at speed/ε
    weight: Any  # the mass that it stands for
    time: Any
    clock: Any  # it next does something when the integral of all its rates reaches this
    stride: Any  # the step that error control proposes for its path
    internal: dict[str, Any] = field(default_factory=dict)
    # The rest are stored only if the model has a use for them.
    species: Any = 0.0  # an index among the populations
    turn: Any = 0.0  # which of the `turn_angles` comes next
    resting: Any = 0.0  # 1 during a tumble that takes time
    phase: Any = 0.0  # the share of a period that has passed since its last random kick
    left: Any = 0.0  # the code of the side by which it has left
    family: Any = 0.0  # the share that its first ancestor was dealt to
    track: Any = 0.0  # from 1, if its path is stored
    born: Any = 0.0  # when


class Layout:
    """Particles are the columns of an array, with a row for each number that they carry."""

    def __init__(
        self, coordinates: int, dimensions: int, internal: Sequence[str], extras: Sequence[str]
    ) -> None:
        self.coordinates, self.dimensions = coordinates, dimensions
        self.internal, self.named = list(internal), [*_ALWAYS, *extras]
        self.rows = coordinates + dimensions + len(self.internal) + len(self.named)

    def __contains__(self, name: str) -> bool:
        return name in self.named

    def row(self, name: str) -> int:
        return self.rows - len(self.named) + self.named.index(name)

    def cells(self, rows: Any) -> Cells:
        """Views of the rows of an array, or a list of lazy ones, by name."""
        each = iter(rows)
        place = [next(each) for _ in range(self.coordinates)]
        heading = [next(each) for _ in range(self.dimensions)]
        internal = {name: next(each) for name in self.internal}
        return Cells(place, heading, internal=internal, **dict(zip(self.named, each, strict=True)))

    def listed(self, cells: Cells) -> list[Any]:
        """In the order of the rows."""
        internal = (cells.internal[name] for name in self.internal)
        return [*cells.place, *cells.heading, *internal, *(getattr(cells, x) for x in self.named)]

    def packed(self, cells: Cells, count: int) -> Array:
        array = np.empty((self.rows, count))
        for row, values in zip(array, self.listed(cells), strict=True):
            row[:] = values
        return array


def dot(one: Sequence[Any], other: Sequence[Any]) -> Any:
    """Over the components that both vectors have."""
    first, *others = (a * b for a, b in zip(one, other, strict=False))
    return sum(others, first)


def lesser(a: Any, b: Any) -> Any:
    """Cheaper than `np.minimum` on lazy arrays. If either is NaN, it gives b."""
    return np.where(a < b, a, b)


def greater(a: Any, b: Any) -> Any:
    return np.where(a > b, a, b)
