"""Interval arithmetic: bounds on a formula over boxes, which hold however thin its features are.

Sampling a formula at points can step over a wall. Its bounds on the way between them cannot.
"""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np

from ..case.formula import Node
from .evaluation import OPERATIONS

Bounds = tuple[Any, Any]  # the least and the most; NaN where the formula may have no value
_RISING = "exp expm1 log log1p log2 log10 sqrt floor ceil asin atan sinh tanh asinh acosh atanh erf"
_FALLING = ("negative", "acos", "erfc")
_EVEN = ("abs", "square", "cosh")  # and rising from 0


def bounds(tree: Node, box: Mapping[Node, Bounds]) -> Bounds:
    """Of a simplified tree, given those of its leaves. They tighten as the box shrinks."""
    if tree.is_leaf:
        return (tree.parts[0],) * 2 if tree.operation == "number" else box[tree]
    parts = [bounds(part, box) for part in tree.parts]
    operation, (low, high), last = tree.operation, parts[0], parts[-1]
    operate: Any = OPERATIONS.get(operation)
    if operation in _RISING.split():
        return operate(low), operate(high)
    if operation in _FALLING:
        return operate(high), operate(low)
    if operation in _EVEN:
        least, most = _sizes(low, high)
        return operate(least), operate(most)
    match operation:
        case "+" | "min" | "max":
            return operate(low, last[0]), operate(high, last[1])
        case "-":
            return low - last[1], high - last[0]
        case "*":
            return _at_corners(operate, *parts)
        case "/":
            return _unless((last[0] <= 0) & (last[1] >= 0), _at_corners(operate, *parts))
        case "^":
            return _power(*parts)
        case "hypot":
            return _at_corners(operate, _sizes(low, high), _sizes(*last))
        case "sin" | "cos":
            turn = np.pi / 2 * (operation == "sin")
            return _cosine(low - turn, high - turn)
        case "tan":
            has_pole = np.floor(low / np.pi + 0.5) != np.floor(high / np.pi + 0.5)
            return _unless(has_pole, (operate(low), operate(high)))
        case "atan2":
            is_cut = (low <= 0) & (high >= 0) & (last[0] <= 0)
            return _unless(is_cut, _at_corners(operate, *parts), (-np.pi, np.pi))
        case "mod":
            least, most = _at_corners(np.divide, *parts)
            wraps = (np.floor(least) != np.floor(most)) | ((last[0] <= 0) & (last[1] >= 0))
            period = np.minimum(last[0], 0), np.maximum(last[1], 0)
            return _unless(wraps, _at_corners(operate, *parts), period)
        case "positive":
            return np.greater(low, 0) * 1.0, 1.0 - np.less_equal(high, 0)
        case "sign":
            return np.sign(low), np.sign(high)
        case "equal":
            return 1.0 * ((low == last[1]) & (high == last[0])), 1.0 - (
                (low > last[1]) | (high < last[0])
            )
    assert operation == "blend"
    either = np.minimum(parts[1][0], last[0]), np.maximum(parts[1][1], last[1])
    return _unless(low >= 1, _unless(high <= 0, either, last), parts[1])


def _sizes(low: Any, high: Any) -> Bounds:
    return np.maximum(np.maximum(low, -high), 0), np.maximum(-low, high)


def _at_corners(operate: Any, one: Bounds, other: Bounds) -> Bounds:
    """For an operation that is monotone in each argument."""
    found = [operate(a, b) for a in one for b in other]
    return reduce(np.minimum, found), reduce(np.maximum, found)


def _unless(test: Any, usual: Bounds, otherwise: Bounds = (-np.inf, np.inf)) -> Bounds:
    return np.where(test, otherwise[0], usual[0]), np.where(test, otherwise[1], usual[1])


def _power(base: Bounds, exponent: Bounds) -> Bounds:
    least, most = _at_corners(np.power, base, exponent)
    spans_zero = (base[0] < 0) & (base[1] > 0)
    found = _unless(spans_zero, (least, most), (np.minimum(least, 0), most))
    return _unless(spans_zero & (exponent[0] < 0), found)


def _cosine(low: Any, high: Any) -> Bounds:
    def passes(phase: float) -> Any:
        return np.floor((high - phase) / (2 * np.pi)) >= np.ceil((low - phase) / (2 * np.pi))

    ends = np.cos(low), np.cos(high)
    return np.where(passes(np.pi), -1, np.minimum(*ends)), np.where(passes(0), 1, np.maximum(*ends))
