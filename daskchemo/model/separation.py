"""Splitting a formula into what is imposed, by place and time, and what depends on the fields."""

from collections.abc import Collection, Iterator, Mapping
from functools import reduce

import numpy as np

from ..case.formula import Node, name
from .algebra import ONE, ZERO, apply, leaves
from .intervals import Enclosures

Product = tuple[Node, Node]  # a factor of place, and the rest
_MOST_PRODUCTS = 16  # multiplying out brackets could make very many


def depends_only_on(tree: Node, words: Collection[str]) -> bool:
    return leaves(tree) <= set(map(name, words))


def depends_on(tree: Node, words: Collection[str]) -> bool:
    return not leaves(tree).isdisjoint(map(name, words))


def largest_parts(tree: Node, words: Collection[str]) -> Iterator[Node]:
    """The largest subtrees that depend on some of these names, and on nothing else."""
    if depends_only_on(tree, words):
        yield from [tree] if leaves(tree) else []
    elif not tree.is_leaf:
        for part in tree.parts:
            yield from largest_parts(part, words)


def replaced(tree: Node, known: Mapping[Node, Node]) -> Node:
    """A simplified tree with some of its subtrees replaced."""
    if tree in known or tree.is_leaf:
        return known.get(tree, tree)
    return apply(tree.operation, *(replaced(part, known) for part in tree.parts))


def with_exponentials_split(tree: Node, words: Collection[str]) -> Node:
    """With exp(a + b) written as exp(a)·exp(b), where a depends only on these names.

    a must be nowhere positive, as in a Gaussian, so that neither factor overflows alone.
    """
    if tree.is_leaf or depends_only_on(tree, words) or not depends_on(tree, words):
        return tree
    parts = [with_exponentials_split(part, words) for part in tree.parts]
    if tree.operation != "exp":
        return apply(tree.operation, *parts)
    addends = _addends(parts[0])
    with np.errstate(all="ignore"):
        own = [a for a in addends if depends_only_on(a, words) and Enclosures({})[a].high <= 0]
    rest = [addend for addend in addends if addend not in own]
    return apply("*", apply("exp", total(own)), apply("exp", total(rest)))


def _addends(tree: Node) -> list[Node]:
    operation, (first, *others) = tree
    if operation == "+":
        return _addends(first) + _addends(others[0])
    if operation == "-":
        return _addends(first) + _addends(apply("negative", others[0]))
    if operation == "negative" or (operation in ("*", "/") and others[0].operation == "number"):
        return [apply(operation, addend, *others) for addend in _addends(first)]
    return [tree]


def products(tree: Node, places: Collection[str]) -> list[Product]:
    """The tree as Σ P·F, with each P a formula of `places` alone.

    An F still depends on place where a function mixes place with something else.
    """
    if not depends_on(tree, places):
        return [(ONE, tree)]
    if depends_only_on(tree, places):
        return [(tree, ONE)]
    operation = tree.operation
    if operation not in ("+", "-", "negative", "*", "/", "square"):
        return [(ONE, tree)]
    first, last = products(tree.parts[0], places), products(tree.parts[-1], places)
    if operation == "+":
        return first + last
    if operation in ("-", "negative"):
        negated = [(factor, apply("negative", rest)) for factor, rest in last]
        return first + negated if operation == "-" else negated
    if operation == "/" and len(last) > 1:
        last = [(ONE, tree.parts[-1])]
    if len(first) * len(last) > _MOST_PRODUCTS:
        return [(ONE, tree)]
    operation = "/" if operation == "/" else "*"
    return [(apply(operation, p, q), apply(operation, f, g)) for p, f in first for q, g in last]


def total(addends: list[Node]) -> Node:
    return reduce(lambda so_far, addend: apply("+", so_far, addend), addends, ZERO)
