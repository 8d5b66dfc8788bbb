"""Reductions of a contiguous row, in lanes. On a short row NumPy's spend most time starting."""

from typing import Any

import numpy as np

from .arrays import Array
from .compile import inner, kernel
from .lanes import LANES, larger, least, load, smaller, spread, total


@kernel
def bounds(values: Array) -> tuple[float, float]:
    """The least and the greatest; both are NaN unless all the values are finite."""
    low = high = spread(values[0])
    poison, whole = spread(0.0), len(values) - len(values) % LANES
    for at in range(0, whole, LANES):
        some = load(values, at)
        low, high, poison = smaller(low, some), larger(high, some), poison + 0.0 * some
    for at in range(whole, len(values)):
        one = values[at]
        low, high, poison = smaller(low, one), larger(high, one), poison + 0.0 * one
    return least(low) + total(poison), total(poison) - least(0.0 - high)


def largest(values: Array) -> float:
    """In size; NaN unless all are finite."""
    low, high = bounds(values)
    return max(-low, high)


@kernel
def largest_step(values: Array, width: int) -> float:
    """The largest difference between neighbours in a matrix of some width, laid flat."""
    most = _largest_gap(values, 0, len(values) - width, width)
    for first in range(0, len(values), width):
        most = max(most, _largest_gap(values, first, first + width - 1, np.int64(1)))
    return most


@inner
def _largest_gap(values: Array, start: int, stop: int, apart: Any) -> float:
    most, whole = spread(0.0), stop - (stop - start) % LANES
    for at in range(start, whole, LANES):
        gap = load(values, at + apart) - load(values, at)
        most = larger(larger(most, gap), 0.0 - gap)
    for at in range(whole, stop):
        most = larger(most, abs(values[at + apart] - values[at]))
    return -least(0.0 - most)


@inner
def dot(a: Array, b: Array) -> float:
    sums, whole = spread(0.0), len(a) - len(a) % LANES
    for at in range(0, whole, LANES):
        sums += load(a, at) * load(b, at)
    result = total(sums)
    for at in range(whole, len(a)):
        result += a[at] * b[at]
    return result
