"""A case's chemicals: ∂t C = diffusivity·ΔC + source, or that with no ∂t C, or simply given."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from ..case import Case
from ..case.formula import Node, name
from ..case.values import names_a_file
from .algebra import PARTIALS, ZERO, derivative, jumps, leaves, simplified
from .means import time_derivative
from .terms import Term


@dataclass(frozen=True)
class Chemical:
    name: str
    kind: Literal["evolving", "instant", "given"]
    diffusivity: float
    formula: Node  # the source, or the given field
    at_sides: tuple[Node, ...] = ()  # the formula of each condition that it has

    @cached_property
    def source_at_zero(self) -> Node:
        """While this is nowhere negative, a chemical that starts non-negative stays so."""
        return simplified(self.formula, {name(self.name): ZERO})

    def slope(self, word: str) -> Node:
        """The derivative of the formula by a name."""
        if self.formula.operation == "measured":
            return Node("measured_rate", self.formula.parts) if word == "t" else ZERO
        return (
            time_derivative(self.formula) if word == "t" else derivative(self.formula, name(word))
        )

    @cached_property
    def floats(self) -> bool:
        """Whether only its gradient is fixed, as in ΔC = -ρ. It then needs a source of mean 0."""
        return self.kind == "instant" and not (
            self.at_sides or name(self.name) in leaves(self.formula)
        )


def chemicals_of(case: Case, terms: dict[str, Term]) -> dict[str, Chemical]:
    found = {}
    for word, stated in case.chemicals.items():
        key = f"chemicals.{word}"
        if names_a_file(stated.given):
            found[word] = Chemical(word, "given", 0.0, Node("measured", (word,)))
        elif stated.given is not None:
            found[word] = Chemical(word, "given", 0.0, terms[f"{key}.given"].tree)
        else:
            diffusivity = terms[f"{key}.diffusivity"].tree.parts[0]
            kind: Literal["instant", "evolving"] = "instant" if stated.instant else "evolving"
            places = [(key.split("."), term.tree) for key, term in terms.items()]
            at_sides = tuple(tree for path, tree in places if path[::2] == ["boundary", word])
            found[word] = Chemical(word, kind, diffusivity, terms[f"{key}.source"].tree, at_sides)
    return found


def has_uniform_slopes(group: list[Chemical]) -> bool:
    """Whether the derivatives of some chemicals' sources by one another are all numbers."""
    return not leaves(*(one.slope(other.name) for one in group for other in group))


def are_linear(group: list[Chemical]) -> bool:
    """Whether their sources are linear in these chemicals."""
    slopes = (one.slope(other.name) for one in group for other in group)
    formulas = [chemical.formula for chemical in group]
    varying = leaves(*slopes, *jumps(*formulas))
    varying |= {leaf for leaf in leaves(*formulas) if leaf.operation in PARTIALS}
    return {leaf.parts[0] for leaf in varying}.isdisjoint(chemical.name for chemical in group)


def reacting_groups(chemicals: list[Chemical]) -> list[list[Chemical]]:
    """The sets of chemicals whose sources depend on one another, each after those that it needs."""
    words = {chemical.name for chemical in chemicals}
    needs = {
        c.name: {c.name} | (words & {leaf.parts[0] for leaf in leaves(c.formula, *c.at_sides)})
        for c in chemicals
    }
    for through in needs:
        for needed in needs.values():
            if through in needed:
                needed |= needs[through]
    groups: dict[frozenset[str], list[Chemical]] = {}
    for chemical in sorted(chemicals, key=lambda chemical: len(needs[chemical.name])):
        groups.setdefault(frozenset(needs[chemical.name]), []).append(chemical)
    return list(groups.values())
