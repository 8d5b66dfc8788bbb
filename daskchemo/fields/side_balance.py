"""The values at a side whose fluxes depend on those very values, by Newton's method.

Each field has b = base + R q(b), where q is its flux inward and R the resistance of the half cell.
Taking q at the value in the cell instead would be first order, and unstable for a fast exchange.
"""

from functools import lru_cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ..case.formula import Node
from ..compute.arrays import Array
from ..model import ZERO, Values, derivative, evaluator, jumps, leaves
from ..model.algebra import simplified

_MOST_ITERATIONS, _TOLERANCE = 200, 1e-6  # the last step then leaves about its square
_RETREAT = 0.01  # of its value, to which a field that cannot turn negative falls instead
_PLAIN_ITERATIONS = 3  # after these, a step that turns back is at most half of the last
_STEEPEST = 1e100


class Balance(NamedTuple):
    leaf: Node  # the field's name
    flux: Node  # q
    base: Array
    resistance: Array
    gain: Array  # the derivative of the base by the field in the cell


def balanced(fields: list[Balance], at_side: Values) -> tuple[Array, Array, Array]:
    """b, q, and the derivative of each q by each field in the cell. NaN if there is no solution."""
    base, resistance, gain = (np.array([one[k] for one in fields]) for k in (2, 3, 4))
    slope_trees, at_zero_trees, is_linear = _trees(tuple(one[:2] for one in fields))
    values, step = base.copy(), np.zeros_like(base)

    def evaluate(trees: list[Node]) -> Array:
        at_side.update({one.leaf: row for one, row in zip(fields, values, strict=True)})
        return np.array([evaluator(tree)(at_side) + np.zeros(base.shape[1:]) for tree in trees])

    fluxes = [one.flux for one in fields]
    if not is_linear:
        at_zero = evaluate(at_zero_trees)
        keeps_sign = base + resistance * at_zero >= 0
        values[keeps_sign] = np.maximum(values, 0)[keeps_sign]
    for count in range(_MOST_ITERATIONS):
        inward, slopes = evaluate(fluxes), np.array([evaluate(row) for row in slope_trees])
        slopes = np.where(slopes < np.inf, np.maximum(slopes, -_STEEPEST), 0.0)
        last, step = (
            step,
            _solved(resistance, slopes, (base + resistance * inward - values)[:, None])[:, 0],
        )
        if is_linear:
            break
        if count >= _PLAIN_ITERATIONS:
            most = np.where(step * last < 0, abs(last) / 2, np.where(last, 2 * abs(last), np.inf))
            step = np.clip(step, -most, most)
        step = np.where(keeps_sign, np.maximum(step, (_RETREAT - 1) * values), step)
        if not (abs(step) > _TOLERANCE * (abs(values) + _TOLERANCE**2 * abs(base))).any():
            break
        values += step
    else:
        inward *= np.nan
    values += step
    inward += (slopes * step).sum(axis=1)
    response = _solved(
        resistance,
        slopes,
        np.eye(len(fields)).reshape(len(fields), -1, *[1] * (base.ndim - 1)) * gain,
    )
    return values, inward, np.einsum("ij...,jk...->ik...", slopes, response)


@lru_cache(maxsize=64)
def _trees(fields: tuple[tuple[Node, Node], ...]) -> tuple[list[list[Node]], list[Node], bool]:
    """Each flux's derivatives; each flux where its own field is 0; and whether all are linear."""
    slopes = [[derivative(flux, leaf) for leaf, _ in fields] for _, flux in fields]
    varying = leaves(*chain(*slopes), *jumps(*(flux for _, flux in fields)))
    at_zero = [simplified(flux, {leaf: ZERO}) for leaf, flux in fields]
    return slopes, at_zero, varying.isdisjoint(leaf for leaf, _ in fields)


def _solved(resistance: Array, slopes: Array, sources: Array) -> Array:
    """(1 - R ∂q/∂b)⁻¹ times sources over (field, source, …)."""
    matrix = -resistance[:, None] * slopes
    if len(matrix) == 1:
        return np.asarray(sources / (1 + matrix))
    matrix = np.moveaxis(matrix, (0, 1), (-2, -1)) + np.eye(len(matrix))
    found: Any = np.linalg.solve(matrix, np.moveaxis(sources, (0, 1), (-2, -1)))
    return np.moveaxis(found, (-2, -1), (0, 1))
