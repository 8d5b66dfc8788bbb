"""A case's `[measures]`, with its parameters put in."""

from typing import NamedTuple

from ..case import Case
from ..case.formula import Node, name
from .algebra import ONE, apply, is_share
from .evaluation import JUMPS
from .terms import tree_of


class Measure(NamedTuple):
    kind: str  # "total", "mean", "front" or "value"
    tree: Node
    at: tuple[float, ...]  # the place of a value
    weight: Node  # the density over which a mean is taken


def measures_of(case: Case) -> dict[str, Measure]:
    found = {}
    for word, stated in case.measures.items():
        tree = tree_of(case, stated.formula)
        tree = _level(tree) if stated.kind == "front" else tree
        found[word] = Measure(stated.kind, tree, stated.place, name(stated.of or "rho"))
    return found


def jump_depth(tree: Node) -> int:
    """How many jumps lie one within another. Each needs the slope of its argument."""
    return 0 if tree.is_leaf else (tree.operation in JUMPS) + max(map(jump_depth, tree.parts))


def _level(tree: Node) -> Node:
    """A formula that is positive at the same places, and passes through 0 rather than jumping.

    So the front of `rho > 0.5` is interpolated like that of `rho - 0.5`.
    """
    operation, first, last = tree.operation, tree.parts[0], tree.parts[-1]
    if operation in JUMPS:
        return _level(first)
    if operation == "-" and first == ONE and is_share(last):
        return apply("negative", _level(last))
    if operation == "*" and (is_share(first) or is_share(last)):
        return apply("min", _level(first), _level(last))
    if operation in ("min", "max"):
        numbers = [part.parts[0] for part in tree.parts if part.operation == "number"]
        if operation == "max" and numbers == [0.0]:
            return _level(first)
        return apply(operation, _level(first), _level(last))
    return tree
