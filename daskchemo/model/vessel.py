"""What a vessel does to each field: the conditions at its sides, and the flow that carries it.

This is the same for every mesh and scheme. Each formula is a simplified tree.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from ..case import Case
from ..case.formula import Node, name
from ..case.grid import Side
from ..errors import InputError
from .algebra import ZERO, leaves
from .chemicals import Chemical
from .terms import Term


class Condition(NamedTuple):
    """What holds for a field u at one side.

    value      u = `tree`, a formula of place and time. Cells that enter have f = `tree`·F.
    flux       The whole flux inward is `tree`, for each unit of area. It may use the fields there.
    outflow    u has no slope, so only flow and drift carry it across.
    """

    kind: Literal["value", "flux", "outflow"]
    tree: Node = ZERO
    key: str = ""  # of the tree, among the model's terms


@dataclass(frozen=True)
class Vessel:
    """A side at which a field has no condition is a wall to it, which nothing crosses."""

    conditions: dict[str, dict[Side, Condition]]  # by field; one that has only walls is left out
    open_sides: tuple[Side, ...]  # those that the cells of some population cross
    flow: tuple[Node, ...]  # w along each axis; empty if the fluid is at rest
    carried: frozenset[str]  # the fields whose rate of change has the term -∇·(w u)

    @classmethod
    def of(cls, case: Case, terms: dict[str, Term], chemicals: dict[str, Chemical]) -> "Vessel":
        conditions: dict[str, dict[Side, Condition]] = {}
        stated_at = case.conditions
        for side in case.domain.sides:
            for field, stated in stated_at.get(side.name, {}).items():
                if stated == "outflow":
                    conditions.setdefault(field, {})[side] = Condition("outflow")
                elif stated != "wall":
                    (kind,) = stated
                    key = f"boundary.{side.name}.{field}.{kind}"
                    conditions.setdefault(field, {})[side] = Condition(kind, terms[key].tree, key)
        flow = tuple(term.tree for key, term in terms.items() if key.startswith("model.flow"))
        crossed = {side for word in case.densities for side in conditions.get(word, ())}
        open_sides = tuple(side for side in case.domain.sides if side in crossed)
        if all(part == ZERO for part in flow):
            return cls(conditions, open_sides, (), frozenset())
        carried = set(case.densities)
        for word, chemical in chemicals.items():
            stated = case.chemicals[word].carried
            if bool(chemical.diffusivity) if stated is None else stated:
                carried.add(word)
        return cls(conditions, open_sides, flow, frozenset(carried))

    def sides_of(self, field: str) -> dict[Side, Condition]:
        return self.conditions.get(field, {})

    def is_closed_to(self, field: str) -> bool:
        """Whether a field meets only walls, in a fluid that does not move it."""
        return field not in self.conditions and field not in self.carried

    @property
    def trees(self) -> list[Node]:
        found = (one.tree for sides in self.conditions.values() for one in sides.values())
        return [*found, *self.flow]

    def check(self, chemical: Chemical) -> None:
        """Refuse conditions that cannot act on a chemical, or that leave it undetermined."""
        word, sides = chemical.name, self.sides_of(chemical.name)
        if sides and not (chemical.diffusivity or word in self.carried):
            raise InputError(
                f"boundary.{next(iter(sides)).name}.{word} cannot act on {word}, which neither "
                f"diffuses nor is carried by a flow; give chemicals.{word}.diffusivity, or drop it"
            )
        fixing = [one.kind == "value" or name(word) in leaves(one.tree) for one in sides.values()]
        decays = name(word) in leaves(chemical.formula)
        if chemical.kind == "instant" and not (decays or any(fixing) or self.is_closed_to(word)):
            raise InputError(
                f"chemicals.{word}.instant = true, but nothing fixes the level of {word}: neither "
                f"its source nor a side depends on it. Give it a value on one side, as "
                f"boundary.SIDE.{word} = {{ value = 0 }}, or a decay such as - {word}"
            )
