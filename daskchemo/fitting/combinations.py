"""Naming what the data do determine, among parameters that they cannot tell apart."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import null_space

from ..compute.arrays import Array
from .misfit import Misfit

_ROUGH = 0.02  # a coefficient this near to a simple fraction is taken to be it
_MOVE = 0.3  # relative, along a flat direction, to tell a product from a sum


class Combination(NamedTuple):
    formula: str
    value: float
    error: float
    keys: list[str]


def combinations(
    misfit: Misfit, u: Array, flat: Array, among: Any, covariance: Array
) -> list[Combination]:
    """Products of powers, or sums, of the parameters `among`, that are constant along `flat`.

    At one point the two cannot be told apart, so a run is made some way along each, and the one
    that changes the model less is taken. `flat` has directions in u as rows.
    """
    problem, members = misfit.problem, np.flatnonzero(among)
    values, slopes = problem.values(u), problem.slopes(u)
    moves = (flat * slopes)[:, members]  # in the parameters themselves
    if len(members) <= len(flat):
        return []
    own = values[members]
    is_product = bool((own > 0).all()) and _keeps_a_product(misfit, u, members, moves[0])
    scales = own if is_product else np.abs(moves).max(axis=0) + 1e-300
    found = []
    for row in _echelon(null_space(moves / scales).T):
        weights = row if is_product else row / scales * scales[np.flatnonzero(row)[0]]
        weights = np.array([_simple(weight) for weight in weights])
        value = math.prod(own**weights) if is_product else weights @ own
        gradient = (value * weights / own if is_product else weights) * slopes[members]
        error = math.sqrt(gradient @ covariance[np.ix_(members, members)] @ gradient)
        terms = {problem.keys[k]: w for k, w in zip(members, weights, strict=True) if w}
        found.append(Combination(_formula(terms, is_product), float(value), error, list(terms)))
    return found


def _keeps_a_product(misfit: Misfit, u: Array, members: Any, move: Array) -> bool:
    varied, values = [misfit.problem.varied[k] for k in members], misfit.problem.values(u)[members]
    relative = move / values / np.abs(move / values).max()
    for length in _MOVE * np.array([1, -1, 1 / 4, -1 / 4]):
        ends = values * np.exp(length * relative), values * (1 + length * relative)
        if all(one.low < p < one.high for end in ends for one, p in zip(varied, end, strict=True)):
            points = np.tile(u, (3, 1))
            points[1:, members] = [
                [one.coordinate(p) for one, p in zip(varied, end, strict=True)] for end in ends
            ]
            here, product, total = map(misfit.residuals, misfit.predictions(list(points)))
            return bool(np.linalg.norm(product - here) <= 2 * np.linalg.norm(total - here))
    return True


def _echelon(rows: Array) -> Array:
    """Rows with the same span, each of which starts with a 1 in a column that the others lack."""
    rows, done = rows.copy(), 0
    for column in range(rows.shape[1]):
        if done < len(rows) and np.abs(rows[done:, column]).max() > _ROUGH:
            pivot = done + int(np.abs(rows[done:, column]).argmax())
            rows[[done, pivot]] = rows[[pivot, done]]
            leading = rows[done] / rows[done, column]
            rows -= np.outer(rows[:, column], leading)
            rows[done], done = leading, done + 1
    return np.where(np.abs(rows) > _ROUGH / 4, rows, 0.0)


def _simple(weight: float) -> float:
    near = float(Fraction(weight).limit_denominator(4))
    return near if abs(weight - near) <= _ROUGH * abs(near) else float(f"{weight:.3g}")


def _formula(terms: dict[str, float], is_product: bool) -> str:
    text = ""
    for key, weight in terms.items():
        size = "" if abs(weight) == 1 else f"{abs(weight):.3g}"
        if is_product:
            text += f" {'/' if weight < 0 else '*'} {key}" + (size and f"^{size}")
        else:
            text += f" {'-' if weight < 0 else '+'} {size and f'{size}*'}{key}"
    return text[3:]
