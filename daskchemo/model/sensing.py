"""What a cell senses of a formula g of fields, in terms of what it senses of each field."""

from functools import reduce

from ..case import Case
from ..case.formula import Node, name, number
from .algebra import PARTIALS, ZERO, apply, derivative, leaves, simplified

# A run this short, over the extent, would lose more digits in a difference than the midpoint rule.
_SHORT_RUN = 1e-5
_COMPONENTS = {"x": "vx", "y": "vy", "r": "vr"}


def sensed(case: Case, sense: str, formula: Node) -> Node:
    """along, ahead, behind, dt or slope of a simplified formula of fields, place and time."""
    axes = case.domain.axes
    fields = sorted(leaf for leaf in leaves(formula) if leaf.parts[0] not in (*axes, "t"))

    def chain(operation: str, others: dict[str, Node], at: dict[Node, Node]) -> Node:
        """The chain rule, with the derivatives of g taken `at` other values."""
        changes = {field: Node(operation, field.parts) for field in fields}
        changes |= {name(word): change for word, change in others.items()}
        terms = (
            apply("*", simplified(derivative(formula, leaf), at), change)
            for leaf, change in changes.items()
        )
        return reduce(lambda total, term: apply("+", total, term), terms, ZERO)

    if sense == "dt":
        return chain("dt", {"t": number(1)}, {})
    if sense == "slope":
        parts = [chain(PARTIALS[k], {axis: number(1)}, {}) for k, axis in enumerate(axes)]
        return apply("hypot" if parts[1:] else "abs", *parts)
    on_line = case.model.geometry == "line"
    velocity = {axis: Node("velocity", ("v" if on_line else _COMPONENTS[axis],)) for axis in axes}
    if sense == "along" or not case.kinetic:
        return chain("along", velocity, {})
    if formula in fields:
        return Node(sense, formula.parts)
    run = case.model.eps * (1 if sense == "ahead" else -1)
    if (
        case.model.eps * max(case.model.speeds or [case.model.v_max])
        < _SHORT_RUN * case.grid.extent
    ):
        return chain(sense, velocity, _after(run / 2, sense, fields, velocity))
    there = simplified(formula, _after(run, sense, fields, velocity))
    return apply("/", apply("-", there, formula), number(run))


def _after(
    run: float, sense: str, fields: list[Node], velocity: dict[str, Node]
) -> dict[Node, Node]:
    """The fields and the place at x + run·v."""

    def moved(value: Node, rate: Node) -> Node:
        return apply("+", value, apply("*", rate, number(run)))

    found = {field: moved(field, Node(sense, field.parts)) for field in fields}
    found |= {name(axis): moved(name(axis), part) for axis, part in velocity.items()}
    if "r" in velocity:  # the part of the run across the radius takes a cell outward too
        speed = Node("velocity", ("speed",))
        across = apply("-", apply("square", speed), apply("square", velocity["r"]))
        aside = apply("*", apply("sqrt", apply("max", across, ZERO)), number(run))
        found[name("r")] = apply("hypot", found[name("r")], aside)
    return found
