"""A case's chemicals: ∂t C = diffusivity·ΔC + source, or that with no ∂t C, or simply given."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from ..case import Case
from ..case.formula import Node, name
from ..case.values import names_a_file
from .algebra import ZERO, derivative, jumps, leaves, simplified
from .terms import Term


@dataclass(frozen=True)
class Chemical:
    name: str
    kind: Literal["evolving", "instant", "given"]
    diffusivity: float
    formula: Node  # the source, or the given field
    has_sides: bool = False  # whether some side is not a wall to it

    @cached_property
    def source_at_zero(self) -> Node:
        """While this is nowhere negative, a chemical that starts non-negative stays so."""
        return simplified(self.formula, {name(self.name): ZERO})

    def slope(self, word: str) -> Node:
        """The derivative of the formula by a name."""
        return derivative(self.formula, name(word))

    @cached_property
    def floats(self) -> bool:
        """Whether only its gradient is fixed, as in ΔC = -ρ. It then needs a source of mean 0."""
        return self.kind == "instant" and not (
            self.has_sides or name(self.name) in leaves(self.formula)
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
            has_sides = any(side.get(word, "wall") != "wall" for side in case.boundary.values())
            found[word] = Chemical(word, kind, diffusivity, terms[f"{key}.source"].tree, has_sides)
    return found


def has_uniform_slopes(group: list[Chemical]) -> bool:
    """Whether the derivatives of some chemicals' sources by one another are all numbers."""
    return not leaves(*(one.slope(other.name) for one in group for other in group))


def are_linear(group: list[Chemical]) -> bool:
    """Whether their sources are linear in these chemicals."""
    slopes = (one.slope(other.name) for one in group for other in group)
    varying = leaves(*slopes, *jumps(*(chemical.formula for chemical in group)))
    return varying.isdisjoint(name(chemical.name) for chemical in group)


def reacting_groups(chemicals: list[Chemical]) -> list[list[Chemical]]:
    """The sets of chemicals whose sources depend on one another, each after those that it needs."""
    by_leaf = {name(chemical.name): chemical for chemical in chemicals}
    needs = {
        c.name: {c.name} | {by_leaf[n].name for n in leaves(c.formula) if n in by_leaf}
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
