"""Rewriting formulas: constants folded, derivatives, and how they scale with speed."""

from collections.abc import Iterable, Mapping
from functools import lru_cache

import numpy as np

from ..case.formula import SENSES, Node, name, number, parse
from .evaluation import JUMPS, OPERATIONS, Values

ZERO, ONE = number(0), number(1)
PARTIALS = ("partial_0", "partial_1")  # leaves: a field's derivative along each axis of the mesh
_ARGUMENTS = (name("a"), name("b"), name("c"))
# The derivative of each operation by each of its arguments a and b. Jumps have none.
_SLOPES = {
    "+": "1, 1", "-": "1, -1", "*": "b, a", "/": "1/b, -a/b/b", "negative": "-1", "square": "2*a",
    "^": "b*a^(b - 1), a^b*log(a)", "min": "a <= b, a > b", "max": "a >= b, a < b",
    "exp": "exp(a)", "expm1": "exp(a)", "log": "1/a", "log1p": "1/(1 + a)",
    "log2": "1/log(2)/a", "log10": "1/log(10)/a", "sqrt": "0.5/sqrt(a)", "abs": "sign(a)",
    "sin": "cos(a)", "cos": "-sin(a)", "tan": "1/cos(a)^2", "sinh": "cosh(a)", "cosh": "sinh(a)",
    "tanh": "1 - tanh(a)^2", "asin": "1/sqrt(1 - a^2)", "acos": "-1/sqrt(1 - a^2)",
    "atan": "1/(1 + a^2)", "asinh": "1/sqrt(a^2 + 1)", "acosh": "1/sqrt(a^2 - 1)",
    "atanh": "1/(1 - a^2)", "atan2": "b/(a^2 + b^2), -a/(a^2 + b^2)", "mod": "1, -floor(a/b)",
    "hypot": "a/sqrt(a^2 + b^2), b/sqrt(a^2 + b^2)",
    "erf": "exp(-a^2)/sqrt(atan(1))", "erfc": "-exp(-a^2)/sqrt(atan(1))",
}  # fmt: skip


def simplified(tree: Node, known: Mapping[Node, Node]) -> Node:
    """The tree with `known` leaves replaced, in terms of the operations that can be evaluated."""
    if tree.is_leaf or tree.operation in SENSES:
        return known.get(tree, tree)
    return apply(tree.operation, *(simplified(part, known) for part in tree.parts))


def apply(operation: str, *parts: Node) -> Node:
    """One operation on simplified trees, itself simplified."""
    if operation not in OPERATIONS and operation not in JUMPS:
        return _spelled_out(operation, *parts)
    first, last = parts[0], parts[-1]
    if all(part.operation == "number" for part in parts):
        operate = getattr(Values(), operation) if operation in JUMPS else OPERATIONS[operation]
        with np.errstate(all="ignore"):
            return number(operate(*(part.parts[0] for part in parts)))
    if (operation == "*" and ZERO in parts) or (operation == "/" and first == ZERO):
        return ZERO
    if (operation in ("+", "-") and last == ZERO) or (operation in ("*", "/", "^") and last == ONE):
        return first
    if operation in ("+", "*", "min", "max") and first.operation == "number":
        return apply(operation, last, first)  # so that both ways of writing it give one tree
    if operation == "^" and last == number(2):
        return Node("square", (first,))
    if operation == "blend" and first in (ZERO, ONE):
        return parts[1] if first == ONE else last
    return Node(operation, parts)


def summed(trees: Iterable[Node]) -> Node:
    """Added in pairs, so that the tree of a long sum is shallow."""
    terms = list(trees)
    if len(terms) < 2:
        return terms[0] if terms else ZERO
    return apply("+", summed(terms[: len(terms) // 2]), summed(terms[len(terms) // 2 :]))


def _spelled_out(operation: str, a: Node, b: Node = ZERO, c: Node = ZERO) -> Node:
    match operation:
        case ">" | "heaviside":
            return apply("positive", apply("-", a, b))
        case "<":
            return apply(">", b, a)
        case "<=" | ">=" | "!=":
            opposite = {"<=": ">", ">=": "<", "!=": "equal"}[operation]
            return apply("-", ONE, apply(opposite, a, b))
        case "==":
            return apply("equal", a, b)
        case "and" | "or":
            return apply("min" if operation == "and" else "max", _truth(a), _truth(b))
        case "where":
            return apply("blend", _truth(a), b, c)
        case "clip":
            return apply("min", apply("max", a, b), c)
        case "sech":
            return apply("/", ONE, apply("cosh", a))
    assert operation == "pow"
    return apply("^", a, b)


def _truth(tree: Node) -> Node:
    return tree if is_share(tree) else apply("!=", tree, ZERO)


def is_share(tree: Node) -> bool:
    """Whether a tree is made of comparisons, and so lies between 0 and 1."""
    if tree.operation in ("min", "max", "*"):
        return all(map(is_share, tree.parts))
    if tree.operation == "-":
        return tree.parts[0] == ONE and is_share(tree.parts[1])
    return tree.operation in ("positive", "equal")


@lru_cache(maxsize=1024)
def derivative(tree: Node, leaf: Node) -> Node:
    if tree.is_leaf:
        return ONE if tree == leaf else ZERO
    inner = [derivative(part, leaf) for part in tree.parts]
    if tree.operation == "blend":
        return ZERO if inner[1:] == [ZERO, ZERO] else apply("blend", tree.parts[0], *inner[1:])
    arguments, total = dict(zip(_ARGUMENTS, tree.parts, strict=False)), ZERO
    for rule, part in zip(_SLOPES.get(tree.operation, "0").split(", "), inner, strict=False):
        if part != ZERO:
            total = apply("+", total, apply("*", simplified(parse(rule).tree, arguments), part))
    return total


def leaves(*trees: Node) -> set[Node]:
    return {n for tree in trees for n in tree.walk() if n.is_leaf and n.operation != "number"}


def jumps(*trees: Node) -> list[Node]:
    """The parts of some formulas that are not continuous."""
    breaking = (*JUMPS, "floor", "ceil", "mod", "equal")
    return [node for tree in trees for node in tree.walk() if node.operation in breaking]


def is_of_velocity(tree: Node) -> bool:
    """Whether a formula depends on the velocity, or on anything sensed along the way."""
    return any(leaf.operation not in ("name", *PARTIALS) for leaf in leaves(tree))


@lru_cache(maxsize=256)
def speed_power(tree: Node) -> float | None:
    """p, if the formula at any velocity is speed^p times its value at unit speed.

    One evaluation for each direction then serves every speed.
    """
    operation = tree.operation
    if tree.is_leaf:
        if operation in ("ahead", "behind"):
            return None
        return float(operation in ("along", "velocity"))
    powers = [p for part in tree.parts if (p := speed_power(part)) is not None]
    if len(powers) < len(tree.parts):
        return None
    if not any(powers) or operation in JUMPS:
        return 0.0
    if operation in ("*", "/"):
        return powers[0] + (powers[1] if operation == "*" else -powers[1])
    if operation in ("sqrt", "square"):
        return powers[0] * (2 if operation == "square" else 0.5)
    if operation == "^" and tree.parts[1].operation == "number":
        return float(powers[0] * tree.parts[1].parts[0])
    if operation in ("+", "-", "min", "max", "abs", "negative", "hypot", "blend"):
        terms = list(zip(powers, tree.parts, strict=True))[operation == "blend" :]
        found = {power for power, part in terms if part != ZERO}
        return found.pop() if len(found) == 1 else None
    return None
