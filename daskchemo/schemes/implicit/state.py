"""What an implicit scheme carries from step to step, to another mesh, and into a checkpoint."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ...compute.arrays import Array
from ...compute.team import Piece, whole
from ...geometry import Interval, cell_transfer
from ..base import Saved
from ..system import FieldState


@dataclass
class State(FieldState):
    """Every block has the whole of all but f, which the methods here leave to the scheme."""

    slopes: Array  # the time derivatives of the fields at the end of the last step
    f: Array = field(default_factory=lambda: np.empty(0))
    # The speeds of the spikes that the mesh travels with, and how far each is ahead of its face.
    travel: Array = field(default_factory=lambda: np.empty((2, 0)))

    def remapped(self, old: Interval, new: Interval, transfer: Array) -> Self:
        """`transfer` moves ρ. Any other field that is not negative stays so."""
        fields = [transfer @ self.fields[0]]
        for chemical in self.fields[1:]:
            guide = chemical if chemical.min() >= 0 else np.ones_like(chemical)
            fields.append(cell_transfer(old, new, guide) @ chemical)
        slopes = np.ascontiguousarray((transfer @ self.slopes.T).T)
        return type(self)(np.array(fields), self.sizes, self.time, slopes)

    def pieces(self) -> Iterator[tuple[str, Piece, Array]]:
        numbers = np.append(self.sizes, self.time)
        for stem, values in {
            "fields": self.fields,
            "slopes": self.slopes,
            "numbers": numbers,
        }.items():
            yield stem, whole(values.shape), values

    @classmethod
    def restored(cls, saved: Saved, count: int, cells: int) -> Self:
        if not saved.has("fields"):  # format 1, whose first two rows are ρ and its slope
            head = np.ascontiguousarray(saved.load_piece("state", whole((2, cells))))
            return cls(head[:1], np.zeros(1), 0.0, head[1:])
        fields, slopes = (
            np.ascontiguousarray(saved.load_piece(stem, whole((count, cells))))
            for stem in ("fields", "slopes")
        )
        numbers = saved.load_piece("numbers", whole((count + 1,)))
        return cls(fields, numbers[:-1], float(numbers[-1]), slopes)
