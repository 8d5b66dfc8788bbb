"""The sources of a group of chemicals, solved for in each cell on its own."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from ..._arrays import Array
from ...case.formula import Node, name
from ...model.algebra import leaves
from ...model.chemicals import Chemical
from ...model.evaluation import Values, evaluator

Matrix = list[list[Any]]  # of numbers, or of arrays with a value for each cell
_ITERATIONS, _SETTLED = 60, 1e-11
_LEAST_SHARE = 1e-2  # of a chemical that cannot turn negative, that one iteration leaves


@lru_cache(maxsize=256)
def slope_of(chemical: Chemical, word: str) -> Node:
    return chemical.slope(word)


@lru_cache(maxsize=64)
def source_at_zero(chemical: Chemical) -> Node:
    return chemical.source_at_zero


def react(
    group: list[Chemical], known: Mapping[str, Any], rate: float
) -> tuple[list[Array], Matrix]:
    """Solve rate·(C - its known value) = source(C) by Newton's method.

    Returns each C, and rate - ∂source/∂C there. With a rate of 1/dt this is an implicit Euler step.
    """
    words, shape = [chemical.name for chemical in group], known["rho"].shape
    slopes = [[slope_of(chemical, word) for word in words] for chemical in group]
    linear = not leaves(*(tree for row in slopes for tree in row)) & set(map(name, words))
    found = [known[word].copy() for word in words]
    cells: Any = ...  # those that have not settled
    for _ in range(_ITERATIONS):
        values = _Some(known, shape, cells)
        before, now = [known[word][cells] for word in words], [x[cells] for x in found]
        values.update(zip(map(name, words), now, strict=True))
        residuals = [
            evaluator(chemical.formula)(values) - rate * (x - old)
            for chemical, x, old in zip(group, now, before, strict=True)
        ]
        moving = np.zeros(now[0].shape, bool)
        steps = solved(_matrix(slopes, values, rate), residuals)
        after = [x + step for x, step in zip(now, steps, strict=True)]
        for chemical, x, new, old in zip(group, now, after, before, strict=True):
            if (new < _LEAST_SHARE * x).any():
                held = (old >= 0) & (evaluator(source_at_zero(chemical))(values) >= 0)
                np.maximum(new, 0 if linear else _LEAST_SHARE * x, out=new, where=held)
            moving |= np.abs(new - x) > _SETTLED * (np.abs(new) + np.abs(old))
        for whole, new in zip(found, after, strict=True):
            whole[cells] = new
        if (linear and len(group) == 1) or not moving.any():
            break
        cells = np.nonzero(moving) if cells is ... else tuple(index[moving] for index in cells)
    everywhere = Values.named({**known, **dict(zip(words, found, strict=True))})
    return found, _matrix(slopes, everywhere, rate)


def solved(matrix: Matrix, right: list[Any]) -> list[Any]:
    """Gaussian elimination in every cell at once."""
    matrix, right, size = [list(row) for row in matrix], list(right), len(right)
    for k in range(size):
        for i in range(k + 1, size):
            factor = np.divide(matrix[i][k], matrix[k][k])
            matrix[i] = [a - factor * b for a, b in zip(matrix[i], matrix[k], strict=True)]
            right[i] = right[i] - factor * right[k]
    for k in reversed(range(size)):
        later = sum(matrix[k][j] * right[j] for j in range(k + 1, size))
        right[k] = np.divide(right[k] - later, matrix[k][k])
    return right


def _matrix(slopes: list[list[Node]], values: Values, rate: float) -> Matrix:
    """A slope that is infinite, as that of a square root at 0, is taken as merely steep."""
    return [
        [
            rate * (i == j) - np.nan_to_num(evaluator(tree)(values), posinf=1e30, neginf=-1e30)
            for j, tree in enumerate(row)
        ]
        for i, row in enumerate(slopes)
    ]


class _Some(Values):
    """Named values, in some of the cells."""

    def __init__(self, known: Mapping[str, Any], shape: tuple[int, ...], cells: Any) -> None:
        self.known, self.shape, self.cells = known, shape, cells

    def find(self, leaf: Node) -> Any:
        return np.broadcast_to(self.known[leaf.parts[0]], self.shape)[self.cells]
