"""What a block of particles carries from step to step, and into a checkpoint."""

from collections.abc import Iterator
from dataclasses import astuple, dataclass
from typing import Self

import numpy as np

from ...compute.arrays import Array
from ...compute.team import Piece, whole
from ..base import Saved
from ..system import FieldState
from .shares import Held


@dataclass
class Notes:
    """Counts and estimates from earlier steps, which set the length and the bounds of the next."""

    steps: float = 0
    longest: float = 0.0  # that the next step may be
    stride: float = 0.0  # the next step of the chemicals
    bound: float = 0.0  # on the bias
    period: float = 1.0  # of the random kicks
    hazard: float = 0.0  # the mean rate of events
    count: float = 0  # of particles
    tracked: float = 0  # how many tracks have been given out
    negatives: float = 0  # how many particles have had a negative weight


@dataclass
class State(FieldState):
    """Every block has the whole of each field, and only its own shares of the particles."""

    slopes: Array  # ∂t of the fields, as the last step of the chemicals left it
    trend: Array  # their change over the last step of the particles, in unit time
    levels: Array  # of the smoothing of each species
    notes: Notes
    held: Held

    def pieces(self, is_first: bool) -> Iterator[tuple[str, Piece, Array]]:
        arrays = {f"share{k}": own for k, own in self.held.items() if own.size}
        if is_first:
            arrays |= {name: getattr(self, name) for name in _ARRAYS}
            arrays["notes"] = np.array([self.time, *astuple(self.notes)])
        for stem, values in arrays.items():
            yield stem, whole(values.shape), values

    @classmethod
    def restored(cls, saved: Saved, shares: range, rows: int) -> Self:
        def load(stem: str) -> Array:
            return np.array(saved.load_piece(stem, ()), order="C")

        time, *notes = load("notes").tolist()
        held = {
            k: load(f"share{k}") if saved.has(f"share{k}") else np.empty((rows, 0)) for k in shares
        }
        return cls(time=time, notes=Notes(*notes), held=held, **{x: load(x) for x in _ARRAYS})


_ARRAYS = ("fields", "sizes", "slopes", "trend", "levels")
