"""The terms of a bias that are a plain pull up a gradient, and so have a sensitivity χ."""

import math

from ..case.formula import Node
from .algebra import ONE, ZERO, apply, is_of_velocity


def addends(tree: Node) -> list[Node]:
    return [t for part in tree.parts for t in addends(part)] if tree.operation == "+" else [tree]


def pull_in(term: Node) -> tuple[str, Node] | None:
    """C and k, if a term is max(k v·∇C, 0), or a positive number times one such."""
    if term.operation == "*" and constant(term.parts[1]) > 0 and (inner := pull_in(term.parts[0])):
        return inner[0], apply("*", inner[1], term.parts[1])
    if term.operation != "max" or term.parts[1] != ZERO:
        return None
    factors = term.parts[0].parts if term.parts[0].operation == "*" else (term.parts[0], ONE)
    for slope, k in (factors, factors[::-1]):
        if slope.operation == "along" and not is_of_velocity(k):
            return slope.parts[0], k
    return None


def constant(tree: Node) -> float:
    """Its value, or NaN if it varies."""
    return float(tree.parts[0]) if tree.operation == "number" else math.nan
