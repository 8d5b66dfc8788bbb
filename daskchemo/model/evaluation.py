"""Evaluating a formula's tree on arrays, with NumPy's own operations."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from ..case.formula import Node, name

Evaluator = Callable[["Values"], Any]


class StandIn(str):
    """The name of a leaf that stands for some treatment of a formula on a mesh."""

    formula: Node


class Values(dict[Node, Any]):
    """The value of each leaf of a formula, as arrays that broadcast together.

    A subclass computes a leaf on first use in `find`, and may average jumps over its cells.
    """

    @classmethod
    def named(cls, values: Mapping[str, Any]) -> "Values":
        return cls({name(word): value for word, value in values.items()})

    def __missing__(self, leaf: Node) -> Any:
        found = self[leaf] = self.find(leaf)
        return found

    def find(self, leaf: Node) -> Any:
        if isinstance(word := leaf.parts[0], StandIn):  # with no cells, take it at the points
            return evaluator(word.formula)(self)
        raise KeyError(leaf)

    def apply(self, operate: Callable[..., Any], *operands: Any) -> Any:
        return operate(*operands)

    def positive(self, z: Any) -> Any:
        """The share of each cell in which z > 0. Every comparison goes through this."""
        return self.apply(np.heaviside, z, 0.0)

    def sign(self, z: Any) -> Any:
        return self.apply(np.sign, z)


def _where(share: Any, chosen: Any, other: Any) -> Any:
    """A share between 0 and 1 blends the two; what is not chosen need not be finite."""
    blend = other + share * np.subtract(chosen, other)
    blend = np.where(np.isfinite(blend), blend, np.where(np.isfinite(chosen), chosen, other))
    return np.where(share >= 1, chosen, np.where(share <= 0, other, blend))


_SAME_IN_NUMPY = (
    "exp expm1 log log1p log2 log10 sqrt abs floor ceil sin cos tan asin acos atan atan2 "
    "sinh cosh tanh asinh acosh atanh hypot mod negative square"
)
OPERATIONS: dict[str, Callable[..., Any]] = {
    **{function: getattr(np, function) for function in _SAME_IN_NUMPY.split()},
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "min": np.minimum,
    "max": np.maximum,
    "erf": special.erf,
    "erfc": special.erfc,
    "blend": _where,
    "equal": lambda a, b: np.equal(a, b).astype(float),
}
JUMPS = ("positive", "sign")  # the operations that `Values` carries out


@lru_cache(maxsize=256)
def evaluator(tree: Node) -> Evaluator:
    """The function of a tree that `algebra.simplified` has been through."""
    if tree.operation == "number":
        return lambda values: tree.parts[0]
    if tree.is_leaf:
        return lambda values: values[tree]
    parts = [evaluator(part) for part in tree.parts]
    first, last = parts[0], parts[-1]
    if tree.operation in JUMPS:
        return lambda values: getattr(values, tree.operation)(first(values))
    operate = OPERATIONS[tree.operation]
    if len(parts) == 1:
        return lambda values: values.apply(operate, first(values))
    if len(parts) == 2:
        return lambda values: values.apply(operate, first(values), last(values))
    return lambda values: values.apply(operate, *(part(values) for part in parts))
