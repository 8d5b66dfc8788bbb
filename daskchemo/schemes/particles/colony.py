"""All that a case says about its particles, and which parts of the method that calls for."""

from functools import cached_property

from ...case.formula import Node, name
from ...case.names import POTENTIAL
from ...geometry import Mesh
from ...model import ZERO, Model, jumps, leaves
from .behaviour import Behaviour
from .cells import Layout
from .space import Space


class Colony:
    """All the cells of a run. `kinds` has the behaviour of each species."""

    def __init__(self, model: Model, mesh: Mesh) -> None:
        self.model, self.case, self.space = model, model.case, Space(model.case, mesh)
        self.kinds = [Behaviour(one) for one in model.populations]
        self.changes, self.noises, self.starts = (
            {word: tree for word in self.case.internal if (tree := self._of(word, key)) != ZERO}
            for key in ("change", "noise", "initial")
        )

    @cached_property
    def layout(self) -> Layout:
        kinds, space = self.kinds, self.space
        needs = {
            "species": len(kinds) > 1,
            "turn": any(one.cosines is not None for one in kinds),
            "resting": any(one.rest for one in kinds),
            "phase": self.is_kicked,
            "left": self.has_sides,
            "family": self.is_resampled,
            "track": self.case.output.tracks,
            "born": self.is_fed,
        }
        extras = [word for word, is_needed in needs.items() if is_needed]
        return Layout(space.coordinates, space.dimensions, list(self.case.internal), extras)

    @cached_property
    def trees(self) -> list[Node]:
        """The formulas that each particle evaluates along its path."""
        own = [tree for one in self.kinds for tree in one.trees]
        return [*own, *self.changes.values(), *self.noises.values(), *self.model.vessel.flow]

    @property
    def rotation(self) -> float:
        """The fastest rate at which rotational diffusion makes a cell forget its heading."""
        return (self.space.dimensions - 1) * max(one.rotation for one in self.kinds)

    @property
    def is_kicked(self) -> bool:
        return bool(self.rotation or self.noises)

    @property
    def grows(self) -> bool:
        return any(one.growth != ZERO for one in self.kinds)

    @property
    def has_sides(self) -> bool:
        return any(one.model.name in self.model.vessel.conditions for one in self.kinds)

    @property
    def is_fed(self) -> bool:
        return self.has_sides or any(one.model.source != ZERO for one in self.kinds)

    @property
    def is_supplied(self) -> bool:
        """Whether cells are sure to come in: an absorbing side or an outflow is not enough."""
        sides = (self.model.vessel.sides_of(one.model.name).values() for one in self.kinds)
        sources = (one.model.source for one in self.kinds)
        return any(tree != ZERO for tree in (*sources, *(x.tree for own in sides for x in own)))

    @property
    def is_resampled(self) -> bool:
        """Whether the count of some species' particles, or their weights, would otherwise drift."""
        return self.grows or self.is_fed or any(one.model.becomes for one in self.kinds)

    @cached_property
    def formulas(self) -> dict[str, Node]:
        """Of the given chemicals that a particle can evaluate where it is, with no mesh.

        That leaves out files, and a jump whose slope is sensed, which only a mesh can spread out.
        """
        sloped = {x.parts[0] for x in self.leaves if x.operation.startswith(("along", "partial"))}
        terms = {
            word: self.model.terms.get(f"chemicals.{word}.given") for word in self.case.chemicals
        }
        return {
            word: term.tree
            for word, term in terms.items()
            if term and not (word in sloped and jumps(term.tree))
        }

    @cached_property
    def leaves(self) -> set[Node]:
        return leaves(*self.trees, *self.starts.values())

    @cached_property
    def tabled(self) -> set[str]:
        """The fields that particles read from the mesh."""
        return {leaf.parts[0] for leaf in self.leaves} & self._fields - self.formulas.keys()

    @cached_property
    def felt(self) -> set[str]:
        """The fields on the mesh that act on cells: those, and what sources and sides depend on."""
        trees = [one.model.source for one in self.kinds]
        for one in self.kinds:
            for condition in self.model.vessel.sides_of(one.model.name).values():
                trees.append(condition.tree)
                has_drift = one.has_limit and one.model.attraction
                if condition.kind == "outflow" and (has_drift or self.model.vessel.flow):
                    trees += [name(one.model.name), *one.trees]
        return self.tabled | {leaf.parts[0] for leaf in leaves(*trees)} & self._fields

    @cached_property
    def driven(self) -> set[str]:
        """The densities, and each field that depends on one, however indirectly."""
        chemicals = self.model.chemicals
        found = self._fields - chemicals.keys()
        for _ in chemicals:
            for word, one in chemicals.items():
                if found & {leaf.parts[0] for leaf in leaves(one.formula, *one.at_sides)}:
                    found.add(word)
        return found

    @property
    def has_feedback(self) -> bool:
        """Whether cells act on one another."""
        return bool(self.felt & self.driven)

    @property
    def drives_chemicals(self) -> bool:
        return not self.driven.isdisjoint(self.model.chemicals)

    @property
    def is_interacting(self) -> bool:
        return self.has_feedback or self.drives_chemicals

    @property
    def _fields(self) -> set[str]:
        return {*self.case.cell_fields, *self.case.chemicals, POTENTIAL}

    def _of(self, word: str, key: str) -> Node:
        return self.model.terms[f"internal.{word}.{key}"].tree
