"""Switches that turn themselves off, such as N > 0 in the uptake of N itself.

Such a field comes to rest on the switch, which is then partly on: just enough to take up what
still arrives (Filippov, Differential Equations with Discontinuous Righthand Sides, 1988). No value
of the field says how much, so the jump is made a steep ramp. Every formula with that switch then
sees the same share, and what they conserve together is kept.
"""

import math
from collections.abc import Collection, Iterator, Mapping

from ..case import Case
from ..case.formula import Node, name, number
from .algebra import ONE, ZERO, apply, derivative, leaves
from .intervals import bounds_in_run
from .separation import replaced

_TINY = number(1e-80)  # the width of a ramp for a field that has always been 0
_CELLS, _WIDEST = 4, 0.01


class Largest(str):
    """The name of a leaf that holds one number: the largest that a field has been."""

    @staticmethod
    def of(field: str) -> Node:
        return name(Largest(f"largest {field}"))

    @property
    def field(self) -> str:
        return self.removeprefix("largest ")


def ramps(case: Case, rates: Mapping[str, Node], others: Collection[Node]) -> dict[Node, Node]:
    """What is to replace each such switch, given each field's rate of change, and all formulas.

    Where a field that diffuses runs out, it falls as the square of the distance. So a ramp that
    spans (4/cells)² of the field covers a few cells, and its error falls with that of the mesh.
    """
    found: dict[Node, Node] = {}
    share = min(_WIDEST, (_CELLS / case.grid.cells) ** 2)
    for word, rate in rates.items():
        for step, z in _switches_on(word, rate):
            if _may_push_back(case, word, rate, step, z):
                found |= _ramps_of(z, word, share)
        if (
            word in case.chemicals
            and not case.chemicals[word].instant
            and _ends_as_a_root(word, rate)
        ):
            # It fades as a square, and would leave a trace. Its rate is eased off at the very
            # last, where an explicit step could otherwise rest for ever.
            for _, z in _switches_on(word, *others):
                found = _ramps_of(z, word, share**3) | found
            left = _ramps_of(name(word), word, share**3)[apply("positive", name(word))]
            at_zero = replaced(rate, {name(word): ZERO})
            eased = apply("*", left, apply("-", replaced(rate, found), at_zero))
            found[rate] = apply("+", at_zero, eased)
    return found


def _switches_on(word: str, *trees: Node) -> Iterator[tuple[Node, Node]]:
    """Each switch that depends on a field, and the z at whose 0 it jumps."""
    for step in (node for tree in trees for node in tree.walk()):
        if step.operation in ("positive", "sign", "equal") and name(word) in leaves(step):
            yield step, apply("-", *step.parts) if step.operation == "equal" else step.parts[0]


def _ends_as_a_root(word: str, rate: Node) -> bool:
    """Whether the rate has no finite slope at 0, as -√N has not. N can then run out."""
    at_zero = (replaced(tree, {name(word): ZERO}) for tree in (rate, derivative(rate, name(word))))
    has_value, has_slope = (
        all(math.isfinite(node.parts[0]) for node in tree.walk() if node.operation == "number")
        for tree in at_zero
    )
    return has_value and not has_slope


def _may_push_back(case: Case, word: str, rate: Node, step: Node, z: Node) -> bool:
    if step.operation == "equal":
        return True
    rise = apply("-", replaced(rate, {step: ONE}), replaced(rate, {step: ZERO}))
    return not bounds_in_run(case, apply("*", rise, derivative(z, name(word)))).low >= 0


def _ramps_of(z: Node, word: str, share: float) -> dict[Node, Node]:
    """A switch at a level is half on there. One at 0 is off, so that the field can run out."""
    at_zero, at_largest = (replaced(z, {name(word): x}) for x in (ZERO, Largest.of(word)))
    width = apply("*", apply("abs", apply("-", at_largest, at_zero)), number(share))
    if at_zero != ZERO:  # a level far below the field's largest must stay sharp
        width = apply("min", width, apply("*", apply("abs", at_zero), number(share**0.5)))
    rise = apply("/", z, apply("max", width, _TINY))
    middle = number(0.5 * (at_zero != ZERO))
    up, down = (
        apply("clip", apply("+", side, middle), ZERO, ONE)
        for side in (rise, apply("negative", rise))
    )
    sign = apply("-", up, down)
    opposite = apply("-", *z.parts[::-1]) if z.operation == "-" else apply("-", ZERO, z)
    sides = z.parts if z.operation == "-" else (z, ZERO)
    return {
        apply("positive", z): up,
        apply("positive", opposite): down,
        apply("sign", z): sign,
        apply("equal", *sides): apply("-", ONE, apply("abs", sign)),
    }
