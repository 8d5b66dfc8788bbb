"""A case's formulas with its parameters put in, and what to say when one of them goes wrong."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..case import Case
from ..case.formula import SENSES, Node, name, number, parse
from ..case.names import VELOCITY, formulas, in_order_of_need
from ..errors import InputError
from .algebra import simplified
from .evaluation import Values, evaluator
from .sensing import sensed


class Term(NamedTuple):
    key: str
    text: float | str
    tree: Node

    def __str__(self) -> str:
        return f"{self.key} = {self.text!r}"


def constants_of(case: Case) -> dict[str, float]:
    """ε, π and the value of each parameter, the derived ones too."""
    numbers = {word: x for word, x in case.parameters.items() if not isinstance(x, str)}
    found = {"eps": case.model.eps, "pi": math.pi, **numbers}
    for word in in_order_of_need(case):
        tree, used = parse(case.parameters[word])
        found[word] = simplified(tree, {leaf: number(found[leaf.parts[0]]) for leaf in used}).parts[
            0
        ]
        if not math.isfinite(found[word]):
            raise InputError(
                f"parameters.{word} = {case.parameters[word]!r} is {found[word]}; mend the "
                "parameters in it, so that it is finite"
            )
    return found


def tree_of(case: Case, text: float | str) -> Node:
    """The simplified tree of a formula in this case."""
    if not isinstance(text, str):
        return number(text)
    known = {name(word): number(value) for word, value in constants_of(case).items()}
    for word in VELOCITY[case.model.geometry]:  # in another geometry, it may name a chemical
        known[name(word)] = Node("velocity", (word,))
    tree, columns = parse(text)
    for node in (node for node in columns if node.operation in SENSES):
        inner = name(node.parts[0]) if node.is_leaf else simplified(node.parts[0], known)
        known[node] = sensed(case, node.operation, inner)
    return simplified(tree, known)


def terms_of(case: Case) -> dict[str, Term]:
    """The formulas of the equations and their initial data. Measures have no part in those."""
    return {
        key: Term(key, value, tree_of(case, value))
        for key, value, _ in formulas(case)
        if not key.startswith("measures.")
    }


def location(bad: Any, places: Mapping[str, Any], time: float) -> str:
    """The first place where `bad` holds, and the time. All of them broadcast together."""
    bad, *axes = np.broadcast_arrays(bad, *places.values())
    first = np.unravel_index(bad.argmax(), bad.shape)
    parts = [f"{axis} = {values[first]:.6g}" for axis, values in zip(places, axes, strict=True)]
    return ", ".join([*parts, f"t = {time:.6g}"])


def fault(
    terms: Iterable[Term],
    values: Values,
    places: Mapping[str, Any],
    time: float,
    zero_rate_is_valid: bool = False,
) -> str:
    """Name the first term that is not finite, or is a rate below 0; "" if there is none.

    A term with a leaf that `values` cannot supply is passed over.
    """
    for term in terms:
        try:
            with np.errstate(all="ignore"):
                found = np.asarray(evaluator(term.tree)(values), float)
        except KeyError:
            continue
        bad = ~np.isfinite(found)
        mend = "keep it finite there, as with a small constant in a denominator or a logarithm"
        path = term.key.split(".")
        is_rate = path[-1] == "rate" and path[0] in ("model", "species")
        is_amount = path[0] == "species" and path[2] in ("initial", "becomes")
        is_amount |= term.key.endswith((".diffusivity", "initial.density"))
        if not bad.any() and (is_rate or is_amount):
            bad = found <= 0 if is_rate and not zero_rate_is_valid else found < 0
            mend = "keep it at 0 or above" if "becomes" in path else "keep it above 0"
        if bad.any():
            return f"{term} is {found[bad][0]:g} at {location(bad, places, time)}; {mend}"
    return ""
