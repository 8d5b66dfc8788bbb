"""What a stencil is given, since it would cost too much to work out at every stage of a step.

Such are an instant chemical, which takes an elliptic solve, and a drift that is a mean over
velocities. Each is worked out once a step, and carried on along the straight line through its last
two values. That is second order, as in the method of Adams and Bashforth.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...case.formula import Node
from ...compute.arrays import Array
from ...compute.stencil import lazy
from ...compute.team import Piece
from ...fields import Fields, InCells, Patch
from ...fields.compiled_tape import CompiledTape
from ..base import Saved

_FURTHEST = 10.0  # times the step between two values, for which their line is trusted


class Sample(NamedTuple):
    """All the coefficients at one time, over (x, coefficient, y), with a halo and ghosts."""

    time: float
    values: Array


class Coefficients:
    """Some are leaves of formulas. The others come in named `pairs`: at the faces across x and y,
    or as the gain and the loss of a `Leak`. A flux that is `held` is of the middle of a step."""

    def __init__(
        self, fields: Fields, patch: Patch, pairs: list[str], leaves: set[Node], held: set[str]
    ) -> None:
        """Together."""
        self.patch, self.pairs, self.time, self.tape = patch, pairs, fields.time, CompiledTape()
        cells = InCells(fields, self.tape)
        self.fields = [
            leaf
            for leaf in sorted(leaves)
            if leaf.operation == "name" and leaf.parts[0] in fields.rows
        ]
        self.changing: dict[Node, Array] = {}
        self.fixed: dict[Node, Any] = {}  # in a step
        for leaf in sorted(leaves):
            if not np.shape(found := cells[leaf]):
                self.fixed[leaf] = lazy(found)
            elif isinstance(found, np.ndarray) and not found.flags.writeable:
                around = patch.with_halo(np.broadcast_to(found, patch.shape))
                self.fixed[leaf] = lazy(np.pad(around, 1, "edge"))
            else:
                self.changing[leaf] = self.tape.filled(found, patch.shape)
        self.count = len(self.changing) + 2 * len(pairs)
        self.shape = patch.held[0] + 2, self.count, patch.held[1] + 2
        self.now, self.before = (lazy(np.empty(self.shape).swapaxes(0, 1)) for _ in range(2))
        self.beyond = np.zeros(())  # the time since `now`, over that between the two
        self.held = held
        self.move_on = bool(self.changing or set(pairs) - self.held)

    def in_cells(self, leaf: Node) -> Any:
        """A lazy array, with ghosts."""
        return (
            self.fixed[leaf] if leaf in self.fixed else self._line(list(self.changing).index(leaf))
        )

    def pair_in_cells(self, word: str) -> list[Any]:
        return [self._line(self._row(word) + k)[1:-1, 1:-1] for k in (0, 1)]

    def at_faces(self, word: str, axis: int, stays_positive: bool = False) -> Any:
        """A lazy array over the faces of the held cells."""
        row = self._row(word) + axis
        found = self.now[row] if word in self.held else self._line(row)
        found = np.maximum(found, self.now[row] / 2) if stays_positive else found
        return found[1:, 1:-1] if axis == 0 else found[1:-1, 1:]

    def sample(self, pairs: Mapping[str, Any]) -> Sample:
        """Together: of the present fields, and of the pairs in the own cells or at their faces."""
        self.tape.play()
        values = np.zeros(self.shape)
        own = [*self.changing.values(), *(side for word in self.pairs for side in pairs[word])]
        x, y = (span.own.start + 1 for span in self.patch.spans)
        for row, part in enumerate(own):
            values[x : x + len(part), row, y : y + part.shape[1]] = part
        return self._with_halo(float(self.time), values)

    def reach(self, now: Sample, before: Sample | None, time: float) -> bool:
        """Whether two samples will do until a time."""
        if not self.move_on:
            return True
        return before is not None and time - now.time <= _FURTHEST * (now.time - before.time)

    def at(self, time: float, now: Sample, before: Sample) -> dict[Any, Array]:
        """What a pipeline must read instead, to follow the line through two samples to a time."""
        self.beyond[...] = (time - now.time) / (now.time - before.time or math.inf)
        pairs = (self.now, now), (self.before, before)
        return {view.buffer: sample.values.swapaxes(0, 1) for view, sample in pairs}

    def pieces(self, sample: Sample | None) -> Iterator[tuple[str, Piece, Array]]:
        """For a checkpoint. A block beside an upper wall has one more line, for its faces."""
        if sample is None or not self.move_on:
            return
        box, held = self._boxes()
        yield "earlier", box, sample.values[held]
        if self.patch.team.rank == 0:
            yield "earlier_time", (slice(0, 1),), np.array([sample.time])

    def restored(self, saved: Saved) -> Sample | None:
        """Together."""
        if not (self.move_on and saved.has("earlier")):
            return None
        (box, held), values = self._boxes(), np.zeros(self.shape)
        values[held] = saved.load_piece("earlier", box)
        return self._with_halo(float(saved.load_piece("earlier_time", (slice(0, 1),))[0]), values)

    def _row(self, word: str) -> int:
        return len(self.changing) + 2 * self.pairs.index(word)

    def _line(self, row: int) -> Any:
        return self.now[row] + self.beyond * (self.now[row] - self.before[row])

    def _with_halo(self, time: float, values: Array) -> Sample:
        if self.count:
            self.patch.exchange(values[1:, :, 1:])
        return Sample(time, values)

    def _boxes(self) -> tuple[Piece, Piece]:
        box, held, patch = [], [], self.patch
        for side, span, cells in zip(patch.box, patch.spans, patch.mesh.shape, strict=True):
            box.append(slice(side.start, side.stop + (side.stop == cells)))
            held.append(slice(span.own.start + 1, span.own.stop + 1 + (side.stop == cells)))
        every = slice(0, self.count)
        return (box[0], every, box[1]), (held[0], every, held[1])
