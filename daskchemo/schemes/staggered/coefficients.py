"""What a stencil is given, since it would cost too much to work out at every stage of a step.

Such are an instant chemical, which takes an elliptic solve, and a drift that is a mean over
velocities. Each is worked out once a step, and carried on along the straight line through its last
two values. That is second order, as in the method of Adams and Bashforth.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...case.formula import Node
from ...compute.arrays import Array
from ...compute.stencil import lazy
from ...compute.team import Piece
from ...fields import Faces, Fields, InCells, Patch
from ...fields.compiled_tape import CompiledTape
from ..base import Saved

_FURTHEST = 10.0  # times the step between two values, for which their line is trusted


class Sample(NamedTuple):
    """All the coefficients at one time, over (x, coefficient, y), with a halo and ghosts."""

    time: float
    values: Array


class Coefficients:
    """Those in the cells are leaves of formulas. Those at the faces have `names`, and two axes."""

    def __init__(self, fields: Fields, patch: Patch, names: list[str], leaves: set[Node]) -> None:
        """Together."""
        self.patch, self.names, self.time, self.tape = patch, names, fields.time, CompiledTape()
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
                held = patch.with_halo(np.broadcast_to(found, patch.shape))
                self.fixed[leaf] = lazy(np.pad(held, 1, "edge"))
            else:
                self.changing[leaf] = self.tape.filled(found, patch.shape)
        self.count = len(self.changing) + 2 * len(names)
        self.shape = patch.held[0] + 2, self.count, patch.held[1] + 2
        self.now, self.before = (lazy(np.empty(self.shape).swapaxes(0, 1)) for _ in range(2))
        self.beyond = np.zeros(())  # the time since `now`, over that between the two
        self.is_held = names == ["flux"]  # a flux of the middle of a step serves all of it

    def in_cells(self, leaf: Node) -> Any:
        """A lazy array, with ghosts."""
        return (
            self.fixed[leaf] if leaf in self.fixed else self._line(list(self.changing).index(leaf))
        )

    def at_faces(self, word: str, axis: int, stays_positive: bool = False) -> Any:
        """A lazy array over the faces of the held cells."""
        row = len(self.changing) + 2 * self.names.index(word) + axis
        found = self.now[row] if self.is_held else self._line(row)
        found = np.maximum(found, self.now[row] / 2) if stays_positive else found
        return found[1:, 1:-1] if axis == 0 else found[1:-1, 1:]

    def sample(self, faces: Mapping[str, Faces]) -> Sample:
        """Together: of the present fields, and of what is known at the own faces."""
        self.tape.play()
        values = np.zeros(self.shape)
        own = [*self.changing.values(), *(side for word in self.names for side in faces[word])]
        x, y = (span.own.start + 1 for span in self.patch.spans)
        for row, part in enumerate(own):
            values[x : x + len(part), row, y : y + part.shape[1]] = part
        return self._with_halo(float(self.time), values)

    def reach(self, now: Sample, before: Sample | None, dt: float) -> bool:
        """Whether two samples will do for a step."""
        if not (self.changing or (self.names and not self.is_held)):
            return True
        return before is not None and dt <= _FURTHEST * (now.time - before.time)

    def between(self, now: Sample, before: Sample) -> dict[Any, Array]:
        """What a pipeline must read instead, to follow the line through two samples."""
        pairs = (self.now, now), (self.before, before)
        return {view.buffer: sample.values.swapaxes(0, 1) for view, sample in pairs}

    def pieces(self, sample: Sample) -> Iterator[tuple[str, Piece, Array]]:
        """For a checkpoint. A block beside an upper wall has one more line, for its faces."""
        box, held = self._boxes()
        yield "earlier", box, sample.values[held]
        if self.patch.team.rank == 0:
            yield "earlier_time", (slice(0, 1),), np.array([sample.time])

    def restored(self, saved: Saved) -> Sample | None:
        """Together."""
        if not (self.count and saved.has("earlier")):
            return None
        (box, held), values = self._boxes(), np.zeros(self.shape)
        values[held] = saved.load_piece("earlier", box)
        return self._with_halo(float(saved.load_piece("earlier_time", (slice(0, 1),))[0]), values)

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
