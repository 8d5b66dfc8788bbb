"""Interval arithmetic: bounds on a formula over boxes of place and time.

Samples can all miss a narrow feature, and bounds cannot (Moore, Interval Analysis, 1966). They may
be too wide where a name occurs twice, but they close in as the box shrinks. Rounding is not
directed, so they hold only to round-off.
"""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ..case import Case
from ..case.formula import Node
from .evaluation import OPERATIONS


class Bounds(NamedTuple):
    low: Any
    high: Any

    @property
    def width(self) -> Any:
        return self.high - self.low

    @property
    def nearest_zero(self) -> Any:
        """The least absolute value."""
        return np.maximum(np.maximum(self.low, -self.high), 0.0)

    @property
    def has_zero(self) -> Any:
        return (self.low <= 0) & (self.high >= 0)


ANYTHING = Bounds(-np.inf, np.inf)


class Enclosures(dict[Node, Bounds]):
    """The bounds of any simplified tree, given those of its names. Arrays broadcast together.

    Use it under `np.errstate(all="ignore")`, since infinite bounds are usual.
    """

    def __init__(self, named: Mapping[str, Bounds]) -> None:
        self.named = named

    def __missing__(self, tree: Node) -> Bounds:
        if tree.operation == "number":
            found = Bounds(np.float64(tree.parts[0]), np.float64(tree.parts[0]))
        elif tree.is_leaf:
            found = (
                self.named.get(tree.parts[0], ANYTHING) if tree.operation == "name" else ANYTHING
            )
        elif tree.operation == "*" and tree.parts[0] == tree.parts[1]:
            found = _RULES["square"](self[tree.parts[0]])
        else:
            found = _RULES[tree.operation](*(self[part] for part in tree.parts))
        self[tree] = found
        return found


def bounds_in_run(case: Case, tree: Node) -> Bounds:
    """Over the whole vessel and all times, for any fields that are not negative."""
    named = dict.fromkeys([*case.cell_fields, *case.chemicals], (0.0, np.inf))
    named |= dict(zip(case.domain.axes, case.domain.ends, strict=True)) | {"t": (0, case.time.end)}
    with np.errstate(all="ignore"):
        return Enclosures({w: Bounds(*np.array(ends, float)) for w, ends in named.items()})[tree]


def _hull(*values: Any) -> Bounds:
    """A NaN, as from 0·∞, is a limit that the other values already cover."""
    return Bounds(reduce(np.fmin, values), reduce(np.fmax, values))


def _choose(condition: Any, chosen: Bounds, other: Bounds) -> Bounds:
    return Bounds(*(np.where(condition, *pair) for pair in zip(chosen, other, strict=True)))


def _monotone(function: Callable[[Any], Any], domain: Bounds = ANYTHING) -> Callable[..., Bounds]:
    if domain is ANYTHING:
        return lambda a: _hull(function(a.low), function(a.high))
    return lambda a: _hull(*(function(np.clip(end, *domain)) for end in a))


def _absolute(a: Bounds) -> Bounds:
    return Bounds(a.nearest_zero, np.maximum(-a.low, a.high))


def _product(a: Bounds, b: Bounds) -> Bounds:
    found = _hull(a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high)
    return _choose(np.isnan(found.low), Bounds(0.0, 0.0), found)


def _reciprocal(a: Bounds) -> Bounds:
    low = np.where((a.low < 0) & (a.high >= 0), -np.inf, np.divide(1.0, a.high))
    return Bounds(low, np.where((a.low <= 0) & (a.high > 0), np.inf, np.divide(1.0, a.low)))


def _power(a: Bounds, b: Bounds) -> Bounds:
    if np.ndim(b.low) or b.low != b.high or b.low % 1:  # then the base cannot be negative
        bases = np.maximum(a.low, 0.0), np.maximum(a.high, 0.0)
        return _hull(*(base**exponent for base in bases for exponent in b))
    base = a if b.low % 2 else _absolute(a)
    found = _hull(base.low ** abs(b.low), base.high ** abs(b.low))
    return found if b.low >= 0 else _reciprocal(found)


def _passes(a: Bounds, phase: float, period: float) -> Any:
    return np.floor((a.high - phase) / period) >= np.ceil((a.low - phase) / period)


def _wave(function: Callable[[Any], Any], crest: float) -> Callable[[Bounds], Bounds]:
    def rule(a: Bounds) -> Bounds:
        low, high = _hull(function(a.low), function(a.high))
        has_trough, has_crest = (_passes(a, x, 2 * np.pi) for x in (crest + np.pi, crest))
        return Bounds(np.where(has_trough, -1.0, low), np.where(has_crest, 1.0, high))

    return rule


def _remainder(a: Bounds, b: Bounds) -> Bounds:
    turns = _RULES["floor"](_hull(*(np.divide(one, other) for one in a for other in b)))
    within_one_turn = (turns.low == turns.high) & ~b.has_zero
    found = _RULES["-"](a, _product(turns, b))
    return _choose(within_one_turn, found, _hull(0.0, *b))


def _angle(y: Bounds, x: Bounds) -> Bounds:
    corners = _hull(*(np.arctan2(one, other) for one in y for other in x))
    return _choose((x.low <= 0) & y.has_zero, Bounds(-np.pi, np.pi), corners)


def _blend(share: Bounds, chosen: Bounds, other: Bounds) -> Bounds:
    return _choose(share.low >= 1, chosen, _choose(share.high <= 0, other, _hull(*chosen, *other)))


def _equal(a: Bounds, b: Bounds) -> Bounds:
    is_certain = (a.low == b.high) & (a.high == b.low)
    return Bounds(1.0 * is_certain, 1.0 * ((a.low <= b.high) & (b.low <= a.high)))


_DOMAINS = {  # of the monotone functions
    **dict.fromkeys(("exp", "expm1", "floor", "ceil", "negative", "erf", "erfc"), ANYTHING),
    **dict.fromkeys(("atan", "sinh", "tanh", "asinh"), ANYTHING),
    **dict.fromkeys(("log", "log2", "log10", "sqrt"), Bounds(0.0, np.inf)),
    **dict.fromkeys(("asin", "acos", "atanh"), Bounds(-1.0, 1.0)),
    "log1p": Bounds(-1.0, np.inf),
    "acosh": Bounds(1.0, np.inf),
}
_RULES: dict[str, Callable[..., Bounds]] = {
    **{word: _monotone(OPERATIONS[word], domain) for word, domain in _DOMAINS.items()},
    "+": lambda a, b: Bounds(a.low + b.low, a.high + b.high),
    "-": lambda a, b: Bounds(a.low - b.high, a.high - b.low),
    "*": _product,
    "/": lambda a, b: _product(a, _reciprocal(b)),
    "^": _power,
    "abs": _absolute,
    "square": lambda a: Bounds(*map(np.square, _absolute(a))),
    "cosh": lambda a: Bounds(*map(np.cosh, _absolute(a))),
    "hypot": lambda a, b: Bounds(*map(np.hypot, _absolute(a), _absolute(b))),
    "min": lambda a, b: Bounds(*map(np.minimum, a, b)),
    "max": lambda a, b: Bounds(*map(np.maximum, a, b)),
    "sin": _wave(np.sin, np.pi / 2),
    "cos": _wave(np.cos, 0.0),
    "tan": lambda a: _choose(_passes(a, np.pi / 2, np.pi), ANYTHING, _hull(*map(np.tan, a))),
    "atan2": _angle,
    "mod": _remainder,
    "positive": lambda a: Bounds(1.0 * (a.low > 0), 1.0 * (a.high > 0)),
    "sign": _monotone(np.sign),
    "equal": _equal,
    "blend": _blend,
}
