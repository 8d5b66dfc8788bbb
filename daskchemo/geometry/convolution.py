"""The free-space chemoattractant S = -(1/π) log|x| ∗ ρ on equal cells, by a multipole sum.

A box of level ℓ holds 16·2^ℓ cells and stands for them by 16 nodes: the cells themselves at level
0, and Chebyshev points above. `ascend` gathers ρ into charges at the nodes of ever larger boxes.
`descend` lets each pair of boxes feel the pairs beside it, and interpolates what it felt from
farther off. The error is about 1e-13, and the work is 224 multiplications a cell at any size.

Boxes are counted from the line's first cell, so any part of the line can be solved alone, given
the few charges around it at each level.
"""

from functools import cache
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import digamma

from ..compute.kernels import LANES, Array, aligned, inner, kernel, load, spread, store

Quantity = Literal["potential", "gradient", "face gradient"]
NODES = 2 * LANES
PAIR = 2 * NODES
BASE, FIRST, LAST = range(3)  # of a level: where node 0 would lie; its pairs, as [first, last)


class Convolution(NamedTuple):
    """Gives a quantity on the cells, and on `margin` more beyond each wall."""

    margin: int
    levels: NDArray[np.int64]
    size: int  # of the arrays of charges and of values, which hold every level
    gathers: Array  # from a pair's nodes to its parent's: at level 0, and above
    spreads: Array  # and back
    couplings: Array  # at each level, from the nodes of three pairs to those of the middle one

    def cells(self, start: int, stop: int) -> slice:
        """Where some cells lie among the charges or the values."""
        base = int(self.levels[0, BASE])
        return slice(base + start, base + stop)


def plan(quantity: Quantity, cells: int, width: float, margin: int) -> Convolution:
    depth = 1
    while len(pairs_over(-margin, cells + margin, depth - 1)) > 2:
        depth += 1
    couplings = np.stack([_coupling(quantity, level, width) for level in range(depth)])
    spans = [pairs_over(-margin, cells + margin, level) for level in range(depth + 1)]
    return Convolution(
        margin, *lay_out(spans), *_interpolations(), aligned(couplings.shape, couplings)
    )


def convolve(plan: Convolution, density: Array) -> Array:
    charges, values = np.zeros(plan.size), np.zeros(plan.size)
    solve(plan, np.ascontiguousarray(density), charges, values)
    return values[plan.cells(-plan.margin, len(density) + plan.margin)]


def pairs_over(start: int, stop: int, level: int) -> range:
    """The pairs of boxes that cover some cells."""
    size = PAIR << level
    return range(start // size, -(-stop // size))


def lay_out(spans: list[range]) -> tuple[NDArray[np.int64], int]:
    """Room for these pairs at each level, and for one more on either side."""
    levels, size = [], 0
    for span in spans:
        levels.append((size - PAIR * (span.start - 1), span.start, span.stop))
        size += PAIR * (len(span) + 2)
    return np.array(levels, np.int64), size


def _nodes(level: int, boxes: range) -> Array:
    size, inside = NODES << level, np.arange(NODES, dtype=float)
    if level:
        inside = size * (1 - np.cos(np.pi * (inside + 0.5) / NODES)) / 2 - 0.5
    return np.add.outer(size * np.array(boxes), inside).ravel()


@cache
def _interpolations() -> tuple[Array, Array]:
    """Each Lagrange polynomial of a box at the nodes of its two halves, in both orders."""
    tables = np.ones((2, NODES, PAIR))
    for level, table in enumerate(tables):
        parent, halves = _nodes(level + 1, range(1)), _nodes(level, range(2))
        for own, node in enumerate(parent):
            others = np.delete(parent, own)[:, None]
            table[own] = ((halves - others) / (node - others)).prod(axis=0)
    return aligned((2, PAIR, NODES), tables.swapaxes(1, 2)), aligned(tables.shape, tables)


def _coupling(quantity: Quantity, level: int, width: float) -> Array:
    """Above level 0, boxes that touch are left to the level below."""
    distance = _nodes(level, range(2)) - _nodes(level, range(-2, 4))[:, None]
    boxes_apart = np.arange(PAIR) // NODES - (np.arange(3 * PAIR)[:, None] // NODES - 2)
    felt, table = (abs(boxes_apart) > 1) | (level == 0), np.zeros_like(distance)
    table[felt] = _response(quantity, distance[felt], width)
    return table


def _response(quantity: Quantity, distance: Array, width: float) -> Array:
    """The quantity `distance` cells away from one cell of unit density.

    The midpoint rule for the gradient at a cell's left face meets no singularity and is
    spectrally accurate. The other two follow from it to fourth order.
    """

    def face(shift: int) -> Array:
        return -1 / (np.pi * (distance + shift - 0.5))

    def summed(shift: int) -> Array:
        """`face`, summed over the whole distances from 1 to this one."""
        return (digamma(shift + 0.5) - digamma(abs(distance) + shift + 0.5)) / np.pi

    if quantity == "face gradient":
        return face(0)
    if quantity == "gradient":
        return (9 * (face(0) + face(1)) - face(-1) - face(2)) / 16
    return width * (summed(-1) + 22 * summed(0) + summed(1)) / 24


@inner
def _add_rows(sums: Any, weights: Array, table: Array) -> Any:
    """`sums` over a pair's nodes, plus the rows of a table in the given `weights`."""
    a, b, c, d = sums
    for row in range(len(weights)):
        weight, at = weights[row], PAIR * row
        a, b = a + weight * load(table, at), b + weight * load(table, at + LANES)
        c, d = c + weight * load(table, at + 2 * LANES), d + weight * load(table, at + 3 * LANES)
    return a, b, c, d


@kernel
def ascend(plan: Convolution, charges: Array, low: int, high: int) -> None:
    """From the charges of level `low`, those of each level up to `high`."""
    for level in range(low, high):
        table, base, above = plan.gathers[min(level, 1)], plan.levels[level, BASE], level + 1
        for pair in range(plan.levels[level, FIRST], plan.levels[level, LAST]):
            halves, a, b = charges[base + PAIR * pair :], spread(0.0), spread(0.0)
            for row in range(PAIR):
                a += halves[row] * load(table, NODES * row)
                b += halves[row] * load(table, NODES * row + LANES)
            parent = plan.levels[above, BASE] + NODES * pair
            store(charges, parent, a)
            store(charges, parent + LANES, b)


@kernel
def descend(plan: Convolution, charges: Array, values: Array) -> None:
    """The field at every node, from the largest boxes down to the cells."""
    for level in range(len(plan.couplings) - 1, -1, -1):
        base, above = plan.levels[level, BASE], plan.levels[level + 1, BASE]
        coupling, spreading = plan.couplings[level], plan.spreads[min(level, 1)]
        for pair in range(plan.levels[level, FIRST], plan.levels[level, LAST]):
            at, parent, zero = base + PAIR * pair, above + NODES * pair, spread(0.0)
            sums = (zero, zero, zero, zero)
            for side in range(0, 3 * PAIR, 2 * PAIR if level else PAIR):
                source = at - PAIR + side
                sums = _add_rows(sums, charges[source : source + PAIR], coupling[side:])
            near, far = (
                sums,
                _add_rows((zero, zero, zero, zero), values[parent:][:NODES], spreading),
            )
            for part in range(4):
                store(values, at + part * LANES, near[part] + far[part])


@kernel
def solve(plan: Convolution, density: Array, charges: Array, values: Array) -> None:
    """The field of the whole line. Both arrays must be zero before their first use."""
    cells = charges[plan.levels[0, BASE] :]
    for i in range(len(density)):
        cells[i] = density[i]
    ascend(plan, charges, np.int64(0), len(plan.couplings) - 1)  # type: ignore[arg-type]
    descend(plan, charges, values)
