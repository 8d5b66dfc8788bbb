"""Chemicals whose sources depend on one another, as one problem for Newton's method."""

from functools import cached_property

import numpy as np

from ..compute.kernels import Array, kernel
from ..model import Chemical, are_linear, has_uniform_slopes
from ..stepping.newton import Unknown
from .compiled_tape import tape_for
from .coupled import solve_in_cells
from .elliptic import Elliptic, diffusion
from .exchange import Exchange
from .patch import Patch, centered
from .tape import Tape
from .values import Fields, InCells

_STEEPEST = 1e100  # stands for the slope of such as -sqrt(C) at 0


def rate_of_change(cells: InCells, chemical: Chemical) -> Array:
    """Together, when played: source + D ΔC - ∇·(w C), with its conditions at the sides."""
    tape, fields = cells.tape, cells.fields
    terms = [cells.evaluate(chemical.formula)]
    if Exchange.is_needed(fields, [chemical]):
        group = [fields.model.chemicals[word] for word in fields.sides.groups[chemical.name]]
        rates = tape.result((len(group), *fields.patch.shape), Exchange(fields, group).rates)
        terms.append(tape.keep(rates)[group.index(chemical)])
    elif chemical.diffusivity:
        terms.append(diffusion(tape, fields.patch, fields[chemical.name], chemical.diffusivity))
    return tape.total(terms)  # type: ignore[no-any-return]


def swept_past(tape: Tape, fields: Fields, word: str) -> Array:
    """w ∂C: how a chemical changes in a cell only because the cell moves at w."""
    patch, speeds = fields.patch, fields.motion and fields.motion.speeds
    below, above = patch.beside_faces(patch.padded(tape, fields[word]), 0)
    swept = tape.keep(tape.apply(np.multiply, tape.apply(np.subtract, above, below), speeds))
    return tape.apply(np.divide, tape.mean(swept[:-1], swept[1:]), patch.volumes[0])


class Reactions:
    """0 = source + D ΔC - shift·(C - known), where an instant chemical has no last term.

    Unless it `diffuses`, the term D ΔC is left out, and each cell is solved alone.
    """

    def __init__(self, chemicals: list[Chemical], fields: Fields, diffuses: bool = True) -> None:
        self.chemicals, self.fields, self.tape = chemicals, fields, tape_for(fields.patch)
        self.rows = [fields.rows[chemical.name] for chemical in chemicals]
        self.diffusivities = [chemical.diffusivity * diffuses for chemical in chemicals]
        patch, count, cells = fields.patch, len(chemicals), InCells(fields, self.tape)
        self.floats = count == 1 and chemicals[0].floats
        self.elliptic = None
        self.exchange = None  # it takes the place of diffusion between walls
        if diffuses and Exchange.is_needed(fields, chemicals):
            self.exchange, self.diffusivities = Exchange(fields, chemicals), [0.0] * count
            self.exchanged = self.tape.keep(
                self.tape.result((count, *patch.shape), self.exchange.rates)
            )
        elif any(self.diffusivities):
            self.elliptic = Elliptic(patch, self.diffusivities, self.floats)
        # -∂R/∂C without its diffusion. If the slopes are numbers, one cell stands for all.
        shape = (1,) * len(patch.axes) if has_uniform_slopes(chemicals) else patch.shape
        self.matrix, self.residuals = (
            np.zeros((count, count, *shape)),
            np.empty((count, *patch.shape)),
        )
        self.unknowns = [self._record(cells, k) for k in range(count)]
        self.is_linear = are_linear(chemicals) and (
            self.elliptic is None or self.elliptic.is_exact(self.matrix)
        )
        self.is_linear &= self.exchange is None or self.exchange.is_linear
        # A linear equation with no ∂t C has one solution, whatever the guess at it.
        has_choice = not (are_linear(chemicals) or self.floats)
        self.may_keep_sign = {
            fields.rows[c.name]: c.kind == "evolving" or has_choice for c in chemicals
        }

    def begin(self, lows: Array, sizes: Array) -> None:
        """Note each row's least value before a step, and the size that its error is judged by."""
        self.keeps_sign = [may and lows[row] >= 0 for row, may in self.may_keep_sign.items()]
        self.sizes = [sizes[row] for row in self.rows]
        if self.exchange:  # a side may take it below 0
            drains = (self.fields.sides.drain(chemical.name) for chemical in self.chemicals)
            pairs = zip(self.keeps_sign, self.fields.patch.team.largest(*drains), strict=True)
            self.keeps_sign = [keeps and not drain for keeps, drain in pairs]

    def evaluate(self) -> None:
        self.tape.play()

    def correction(self, damping: Array | None) -> Array:
        self.factors, motion = self.matrix, self.fields.motion
        if damping is not None:  # a source that grows with its own chemical must not turn δ round
            self.factors = self.matrix + np.zeros_like(self.residuals)
            for k, row in enumerate(self.factors):
                row[k] = np.abs(row[k]) + damping.reshape(row[k].shape)
        if self.exchange:
            self.exchange.factorise(self.factors)
        elif self.elliptic:
            drifts = [
                -motion.speeds if motion and chemical.kind == "evolving" else None
                for chemical in self.chemicals
            ]
            self.elliptic.factorise(self.factors, drifts)
        return self.solve(self.residuals)

    def solve(self, source: Array) -> Array:
        """Together: by the matrix of the last correction."""
        solver = self.exchange or self.elliptic
        if solver is None:
            return solve_in_cells(self.factors, source)
        found = solver.solve(source)
        return found - self.fields.patch.mean(found[0]) if self.floats and self.exchange else found

    def terms(self, k: int) -> Array:
        entries = np.abs(self.matrix[k])
        if self.exchange:
            entries = np.abs(self.exchange.with_sides(self.matrix)[k])
            entries[k] += self.exchange.diagonal(k)
        elif self.diffusivities[k]:
            entries = entries + np.zeros(self.fields.patch.shape)
            entries[k] += self.diffusivities[k] * self._diagonal_of_laplacian
        return (entries * np.abs(self.fields.values[self.rows])).sum(axis=0).ravel()  # type: ignore[no-any-return]

    @cached_property
    def _diagonal_of_laplacian(self) -> Array:
        patch = self.fields.patch
        return sum(  # type: ignore[return-value]
            2 * centered(patch.openings[axis] / patch.gaps[axis], 0) / patch.volumes[axis]
            for axis in patch.axes
        )

    def _record(self, cells: InCells, k: int) -> Unknown:
        """One chemical's residual and its row of the matrix."""
        tape, fields, chemical = self.tape, self.fields, self.chemicals[k]
        values, evolves = fields[chemical.name], chemical.kind == "evolving"
        source = cells.field(chemical.formula)
        terms = [source]
        if self.diffusivities[k]:
            terms.append(diffusion(tape, fields.patch, values, self.diffusivities[k]))
        if self.exchange:
            terms.append(self.exchanged[k])
        if evolves:
            lag = tape.apply(np.subtract, fields.known[self.rows[k]], values)
            terms.append(tape.apply(np.multiply, lag, fields.shift))
        if evolves and fields.motion:
            terms.append(swept_past(tape, fields, chemical.name))
        tape.put(self.residuals[k], tape.total(terms))
        if self.floats:
            tape.do(_remove_mean, fields.patch, self.residuals[k])
        for j, other in enumerate(self.chemicals):
            tape.put(self.matrix[k, j], cells.evaluate(chemical.slope(other.name)))
            shift = fields.shift if evolves and j == k else np.zeros(())
            tape.do(_subtract_from, shift.reshape(1), self.matrix[k, j].ravel())
        at_zero = cells.evaluate(chemical.source_at_zero)
        at_zero = tape.keep(tape.filled(at_zero, np.shape(at_zero) or (1,)))
        at_zero = at_zero if at_zero.size == 1 else tape.keep(tape.filled(at_zero, values.shape))
        arrays = values, self.residuals[k], source, at_zero
        return Unknown(chemical.name, *(array.ravel() for array in arrays))


def _remove_mean(patch: Patch, values: Array) -> None:
    values -= patch.mean(values) * (1.0 if patch.shares is None else patch.shares > 0)


@kernel
def _subtract_from(shift: Array, slopes: Array) -> None:
    """In place. A slope of -∞ is taken as merely steep, and any other that is not finite as 0."""
    for i in range(len(slopes)):
        slope = slopes[i] if slopes[i] < np.inf else 0.0
        slopes[i] = shift[0] + (_STEEPEST if slope < -_STEEPEST else -slope)
