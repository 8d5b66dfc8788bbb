"""What cells can sense: each field that some formulas need, on all the cells of a block."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..case.formula import Node
from ..case.names import POTENTIAL
from ..compute.kernels import Array, largest
from ..compute.team import Team
from ..model import PARTIALS, jumps, leaves
from .lookahead import Lookahead
from .lookahead_plane import PlaneLookahead
from .nodes import Nodes
from .patch import centered_slope
from .reactions import rate_of_change, swept_past
from .tape import Tape
from .values import Fields, InCells


class Senses:
    """Playing `tape` is done together, and fetches all that the formulas need from other blocks.

    With `from_stage`, dt(C) is shift·(C - known). That equals the source plus the diffusion once a
    stage is solved, but does not multiply the solve's error by a fast reaction's rate.
    """

    def __init__(
        self, fields: Fields, trees: Iterable[Node], nodes: Nodes, from_stage: bool = False
    ) -> None:
        self.fields, self.patch, self.nodes, self.tape = fields, fields.patch, nodes, Tape()
        self.has_jumps = bool(jumps(*(trees := list(trees))))
        self.values: dict[Node, Array] = {}  # padded: of each field or dt() that is asked for
        self.for_slopes: dict[str, Array] = {}  # padded so as to give the right slope at a wall
        self.potential_gradient: Array | None = None  # on one axis
        # If a jump would amplify round-off: the size of the values whose round-off is in every
        # cell. That is a field's largest if it is solved in modes, and otherwise 0.
        self.noisy_sizes: dict[str, Array] = {}
        self.slopes: dict[str, list[Array]] = {}  # padded: a gradient at the centres
        self.lookaheads: dict[str, Any] = {}  # a `Lookahead`, or a `PlaneLookahead`
        cells, known = InCells(fields, self.tape), {*fields.rows, POTENTIAL}
        for leaf in sorted(leaf for leaf in leaves(*trees) if leaf.parts[0] in known):
            operation, (word,) = leaf
            if operation == "name" and word in fields.rows:
                self.values[leaf] = fields.padded(self.tape, word, for_slopes=False)
            elif operation == "name":
                self.values[leaf] = self.patch.padded(self.tape, cells[leaf])
            elif operation == "dt":
                change = self._time_derivative(cells, word, from_stage)
                self.values[leaf] = self.patch.padded(self.tape, change)
            elif operation in ("along", *PARTIALS):
                self._prepare_gradient(word)
            elif word not in {*self.lookaheads, *self.slopes}:  # ahead or behind
                self._prepare_lookahead(word)

    def _time_derivative(self, cells: InCells, word: str, from_stage: bool) -> Array:
        fields, tape, chemical = self.fields, self.tape, self.fields.model.chemicals[word]
        if chemical.kind == "given":
            return cells.field(chemical.slope("t"))
        if not from_stage:
            return rate_of_change(cells, chemical)
        change = tape.apply(np.subtract, fields[word], fields.known[fields.rows[word]])
        change = tape.apply(np.multiply, change, fields.shift)
        swept = swept_past(tape, fields, word) if fields.motion else None
        return change if swept is None else tape.apply(np.subtract, change, swept)

    def _prepare_gradient(self, word: str) -> None:
        fields, tape = self.fields, self.tape
        if word in self.for_slopes:
            return
        if word not in fields.rows:
            faces = (self.patch.shape[0] + 1,)
            found = tape.result(faces, fields.potential_gradient, fields["rho"])
            self.potential_gradient = tape.keep(found)
            return
        has_slope = fields.has_slope_at_walls(word)
        self.for_slopes[word] = fields.padded(tape, word)
        if self.has_jumps:
            self.noisy_sizes[word] = np.zeros(1)
            if len(self.patch.axes) > 1 and (word == POTENTIAL or not has_slope):
                tape.do(_find_largest, self.patch.team, fields[word], self.noisy_sizes[word])

    def _prepare_lookahead(self, word: str) -> None:
        fields, patch, tape = self.fields, self.patch, self.tape
        if len(patch.axes) == 1:
            self.lookaheads[word] = Lookahead(
                fields.model, patch.mesh.intervals[0], self.nodes, fields.is_free(word)
            )
            if not fields.is_free(word):
                self._prepare_gradient(word)
        elif fields.model.reach > patch.mesh.narrowest / 2:
            self.lookaheads[word] = PlaneLookahead(fields, word, self.nodes, tape)
        else:  # a run this short is a Taylor series
            self._prepare_gradient(word)
            slopes = (
                tape.result(patch.shape, centered_slope, patch, self.for_slopes[word], axis)
                for axis in patch.axes
            )
            self.slopes[word] = [patch.padded(tape, slope, True) for slope in slopes]


def _find_largest(team: Team, values: Array, out: Array) -> None:
    out[:] = team.largest(largest(values.ravel()))
