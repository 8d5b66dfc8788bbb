"""A case's equations as a list of populations and a list of chemicals, in a uniform medium."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..case import Case, load_case
from ..case.formula import SENSES, Node, name, number
from ..case.names import POTENTIAL
from ..compute.arrays import Array
from ..errors import InputError
from ..geometry.velocities import unit_rule
from ..model import PARTIALS, ZERO, Chemical, Model, apply, leaves
from ..model.algebra import simplified, summed

_CHANGES = (*SENSES, *PARTIALS)  # the leaves that are 0 in a uniform steady state


class Population(NamedTuple):
    """Cells of one kind. The symbols are those of `Model`.

    Switching to other species is a loss in `growth`, and switching from them a `source`.
    """

    name: str
    speeds: Array
    weights: Array
    equilibrium: Array  # F, at each speed
    tumbling: Node
    bias: Node
    rate: Node
    growth: Node
    source: Node
    departures: Node  # the rate of that loss


class Velocities(NamedTuple):
    """One entry for each node: ⟨u⟩ is `weights` @ u."""

    x: Array
    y: Array
    speed: Array
    weights: Array
    equilibrium: Array

    @classmethod
    def of(cls, population: Population, dimensions: int, angles: int, whole: bool) -> "Velocities":
        """Only one of each pair of mirror images about the x axis, unless the `whole` is wanted."""
        if dimensions == 2:
            count = angles * (1 + whole)
            theta, shares = (np.arange(count) + 0.5) * np.pi / angles, np.full(count, 1 / count)
        elif dimensions == 3:
            points, shares = unit_rule("gauss", angles)
            theta = np.arccos(2 * points - 1)
        else:
            theta, shares = np.array([0.0, np.pi]), np.full(2, 0.5)
        ones, speeds = np.ones_like(theta), population.speeds
        pairs = [(speeds, np.cos(theta)), (speeds, np.sin(theta)), (speeds, ones)]
        pairs += [(population.weights, shares), (population.equilibrium, ones)]
        return cls(*(np.outer(*pair).ravel() for pair in pairs))


def _as_stated(model: Model) -> Model:
    """With its formulas as the case has them, and not as the schemes smooth them over cells."""
    copy = replace(model)
    vars(copy)["prepared"] = model.terms
    return copy


@dataclass(frozen=True)
class Equations:
    model: Model
    populations: list[Population]
    chemicals: list[Chemical]  # those that respond; a given one is a number in the formulas
    flow: tuple[float, float]

    @classmethod
    def of(cls, case: Case, speeds: int) -> "Equations":
        """With this many Gauss nodes in speed, unless the case lists its speeds."""
        count = speeds * (2 if case.model.geometry == "line" else 1)
        model = _as_stated(
            Model.of(load_case(case, {"grid.velocities": count, "grid.nodes": "gauss"}))
        )
        _refuse_what_varies(model)
        known: dict[Node, Node] = {}
        for word, chemical in model.chemicals.items():
            if chemical.kind == "given":
                known |= {Node(change, (word,)): ZERO for change in _CHANGES}
                known[name(word)] = chemical.formula
        for kind in ("name", *_CHANGES) if case.species else ():  # each is linear in its field
            known[Node(kind, ("rho",))] = summed(Node(kind, (word,)) for word in case.species)
        populations = []
        for one in model.populations:
            trees = (one.tumbling, one.bias, one.rate, one.net_growth, one.supply, one.departures)
            nodes = one.velocities.speeds, one.velocities.weights, one.equilibrium
            populations.append(Population(one.name, *nodes, *(simplified(x, known) for x in trees)))
        chemicals = [
            Chemical(word, one.kind, one.diffusivity, simplified(one.formula, known))
            for word, one in model.chemicals.items()
            if one.kind != "given"
        ]
        if model.uses_potential:  # on the line its symbol is |k|, where elsewhere it is k²
            chemicals.append(Chemical(POTENTIAL, "instant", 1.0, simplified(name("rho"), known)))
        flow = [*(float(part.parts[0]) for part in model.vessel.flow), 0.0, 0.0]
        return cls(model, populations, chemicals, (flow[0], flow[1]))

    @property
    def names(self) -> list[str]:
        return [one.name for one in self.populations] + [one.name for one in self.chemicals]

    @cached_property
    def sources(self) -> dict[str, Node]:
        """∂t of each field if all are uniform. One of which only the slope is fixed has none."""
        found = {
            one.name: apply("+", apply("*", one.growth, name(one.name)), one.source)
            for one in self.populations
        }
        found |= {one.name: one.formula for one in self.chemicals if not one.floats}
        return {
            word: simplified(tree, {n: number(0) for n in leaves(tree) if n.operation in _CHANGES})
            for word, tree in found.items()
        }

    @cached_property
    def has_preferred_direction(self) -> bool:
        """Whether cells in the plane turn by the way that they face, and not only by gradients."""
        trees = [tree for one in self.populations for tree in (one.tumbling, one.bias)]
        return bool(leaves(*trees) & {Node("velocity", (word,)) for word in ("vx", "vy")})

    @property
    def is_isotropic(self) -> bool:
        """Whether growth is alike in all directions. A flow that carries all keeps it so."""
        evolving = {one.name for one in self.chemicals if one.kind == "evolving"}
        instant = set(self.names[len(self.populations) :]) - evolving
        carried = self.model.vessel.carried
        senses_time = any(leaf.operation == "dt" for leaf in self.model.leaves)
        is_sheared = any(self.flow) and bool(evolving - carried or instant & carried or senses_time)
        in_plane = len(self.model.case.domain.axes) > 1
        return not (in_plane and (self.has_preferred_direction or is_sheared))


def _refuse_what_varies(model: Model) -> None:
    case, used = model.case, model.influential
    varying = {*map(name, (*case.domain.axes, "t")), Node("velocity", ("vr",))}
    for key, term in model.terms.items():
        table, word, last = key.split(".")[0], key.split(".")[1], key.split(".")[-1]
        is_equation = table == "model" or (table, last) == ("chemicals", "source")
        is_equation |= table == "species" and last != "initial"
        if (is_equation or (last == "given" and word in used)) and leaves(term.tree) & varying:
            raise InputError(
                f"{term} depends on place or time, so the case has no uniform steady state; make "
                "it a constant, to see how the medium behaves where it has that value"
            )
    for word in (word for word in used if f"chemicals.{word}.given" in case.lasting_files):
        raise InputError(
            f"chemicals.{word}.given is a measured field, so the case has no uniform steady state; "
            "make it a constant"
        )
    if case.radial and model.vessel.flow:
        raise InputError(
            "model.flow along a radius gathers or thins a uniform state, so there is no steady "
            "one; leave the flow out"
        )
