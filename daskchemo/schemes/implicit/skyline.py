"""One sparse linear system for each speed, all with the same pattern, solved eight at a time.

The matrix is LU-factorised within its envelope, with no pivoting. That is stable for a matrix of
streaming and losses, whose symmetric part is positive definite once its rows are scaled.
"""

from typing import Any, NamedTuple

import numpy as np

from ...compute.kernels import LANES, Array, aligned, borrowed, kernel, load, spread, store


class Entries(NamedTuple):
    """Entries that add up. Each is fixed + speed·streamed, or has a value for every speed."""

    rows: Any
    columns: Any
    fixed: Array  # over entries, or over (entry, speed)
    streamed: Array

    @classmethod
    def joined(cls, parts: list["Entries"]) -> "Entries":
        """From parts whose arrays broadcast together, with one value for all speeds."""
        flat = [[array.ravel() for array in np.broadcast_arrays(*part)] for part in parts]
        return cls(*map(np.concatenate, zip(*flat, strict=True)))


class Envelope(NamedTuple):
    """Row i of L and column i of U run from `first[i]` up to the diagonal.

    In the store they follow one another from `starts[i]`, and then comes the pivot's inverse.
    """

    first: Any
    starts: Any
    order: Any  # the row of f that each unknown is


class Skyline:
    """`order` lists the rows of f that are unknown, in the order of their elimination."""

    def __init__(self, order: Any, parts: list[Entries], speeds: Array) -> None:
        """Later entries must have the rows and columns of these `parts`."""
        self.speeds, position = speeds, np.zeros(order.max() + 1, np.int64)
        position[order] = first = np.arange(len(order))
        pairs = [(position[part.rows], position[part.columns]) for part in parts]
        for rows, columns in pairs:
            np.minimum.at(first, np.maximum(rows, columns), np.minimum(rows, columns))
        widths = np.arange(len(order)) - first
        starts = np.concatenate([[0], np.cumsum(2 * widths + 1)])
        self.envelope, self.slots = Envelope(first, starts, order), []
        for rows, columns in pairs:
            own, other = np.maximum(rows, columns), np.minimum(rows, columns)
            self.slots.append(starts[own] + other - first[own] + widths[own] * (columns >= rows))
        self.factors = aligned((len(speeds) // LANES, starts[-1], LANES))

    def factorise(self, parts: list[Entries]) -> None:
        self.factors[:] = 0.0
        for slots, part in zip(self.slots, parts, strict=True):
            _add_entries(slots, _by_speed(part), part.streamed, self.speeds, self.factors)
        _factorise(self.envelope, self.factors)

    def subtract_product(self, parts: list[Entries], x: Array, source: Array) -> None:
        for part in parts:
            _subtract_product(part._replace(fixed=_by_speed(part)), self.speeds, x, source)

    def solve(self, source: Array) -> None:
        """In place, for a contiguous source whose last axis is the speed."""
        _solve(self.envelope, self.factors, source.reshape(-1, len(self.speeds)))


def _by_speed(part: Entries) -> Array:
    return part.fixed.reshape(len(part.rows), -1)


@kernel
def _add_entries(slots: Any, fixed: Array, streamed: Array, speeds: Array, factors: Array) -> None:
    for group in range(len(factors)):
        k, own = group * LANES, factors[group]
        for n in range(len(slots)):
            value = load(fixed, n * len(speeds) + k) if fixed.shape[1] > 1 else spread(fixed[n, 0])
            at = slots[n] * LANES
            store(own, at, load(own, at) + value + streamed[n] * load(speeds, k))


@kernel
def _subtract_product(entries: Entries, speeds: Array, x: Array, source: Array) -> None:
    (rows, columns, fixed, streamed), lanes = entries, len(speeds)
    for n in range(len(rows)):
        for k in range(0, lanes, LANES):
            value = load(fixed, n * lanes + k) if fixed.shape[1] > 1 else spread(fixed[n, 0])
            term = (value + streamed[n] * load(speeds, k)) * load(x, columns[n] * lanes + k)
            store(source, rows[n] * lanes + k, load(source, rows[n] * lanes + k) - term)


@kernel
def _factorise(envelope: Envelope, factors: Array) -> None:
    """Doolittle's method, a row of L and a column of U at a time."""
    (first, starts, _), factors = borrowed((envelope, factors))
    for group in range(len(factors)):
        own = factors[group]
        for i in range(len(first)):
            row = (starts[i] - first[i]) * LANES  # of L, as if it began in column 0
            column, pivot = row + (i - first[i]) * LANES, load(own, (starts[i + 1] - 1) * LANES)
            for j in range(first[i], i):
                other_row = (starts[j] - first[j]) * LANES
                other_column = other_row + (j - first[j]) * LANES
                left, above = load(own, row + j * LANES), load(own, column + j * LANES)
                for k in range(max(first[i], first[j]) * LANES, j * LANES, LANES):
                    left -= load(own, row + k) * load(own, other_column + k)
                    above -= load(own, other_row + k) * load(own, column + k)
                left = left * load(own, (starts[j + 1] - 1) * LANES)
                store(own, row + j * LANES, left)
                store(own, column + j * LANES, above)
                pivot -= left * above
            store(own, (starts[i + 1] - 1) * LANES, 1 / pivot)


@kernel
def _solve(envelope: Envelope, factors: Array, x: Array) -> None:
    (first, starts, order), factors, x = borrowed((envelope, factors, x))
    line = np.empty((len(first), LANES))
    for group in range(len(factors)):
        own = factors[group]
        for i in range(len(first)):
            row, value = (
                (starts[i] - first[i]) * LANES,
                load(x, order[i] * x.shape[1] + group * LANES),
            )
            for k in range(first[i] * LANES, i * LANES, LANES):
                value -= load(own, row + k) * load(line, k)
            store(line, i * LANES, value)
        for i in range(len(first) - 1, -1, -1):
            column = (starts[i] + i - 2 * first[i]) * LANES
            value = load(line, i * LANES) * load(own, column + i * LANES)
            store(x, order[i] * x.shape[1] + group * LANES, value)
            for k in range(first[i] * LANES, i * LANES, LANES):
                store(line, k, load(line, k) - load(own, column + k) * value)
