"""The limit's drift u = Σ χ ∇C + ⟨v (b - a F)⟩ and diffusivity D, at the faces of any mesh."""

from typing import Any

import numpy as np

from ..case.formula import Node
from ..model import ZERO, speed_power
from .compiled_tape import tape_for
from .nodes import Nodes
from .plane_sites import sites_of
from .senses import Senses
from .sites import Sites, all_sites
from .values import Fields


class Drift:
    """`drift` and `diffusivity` have an array for each axis, over the faces of the held cells.

    b is the part of the bias that no sensitivity stands for.
    """

    def __init__(self, fields: Fields, from_stage: bool = False) -> None:
        model, patch = fields.model, fields.patch
        trees = [model.other_bias, model.tumbling, model.limit_diffusivity]
        trees += [
            *model.sensitivities.values(),
            *(Node("along", (c,)) for c in model.sensitivities),
        ]
        self.senses = Senses(fields, trees, Nodes.of(model, patch.mesh), from_stage)
        self.tape, varies = tape_for(patch), model.limit_diffusivity.operation != "number"
        kinds = [tuple(axis == other for other in patch.axes) for axis in patch.axes]
        self.drift = tuple(np.zeros(np.add(patch.held, kind)) for kind in kinds)
        usual = 1.0 if varies else model.diffusivity
        self.diffusivity = tuple(np.full_like(faces, usual) for faces in self.drift)
        for axis, kind in enumerate(kinds):
            sites = sites_of(self.senses, self.tape, all_sites(self.senses, kind))
            self.tape.put(self.drift[axis][sites.tile.box], drift_at(sites, axis))
            if varies:
                found = sites.field(model.limit_diffusivity)
                self.tape.put(self.diffusivity[axis][sites.tile.box], found)

    def update(self) -> None:
        """Together."""
        self.senses.tape.play()
        self.tape.play()


def drift_at(sites: Sites, axis: int) -> Any:
    """u along an axis."""
    model, nodes, tape, terms = sites.senses.fields.model, sites.senses.nodes, sites.tape, []
    for word, chi in model.sensitivities.items():
        factor = chi.parts[0] if chi.operation == "number" else sites.field(chi)
        terms.append(tape.apply(np.multiply, factor, sites.gradient(word, axis)))
    weights = nodes.weights * nodes.velocity(axis)
    for tree, share in ((model.other_bias, 1.0), (model.tumbling, -nodes.equilibrium)):
        if tree != ZERO:
            terms.append(sites.moment(sites.table(tree), weights * share))
    return tape.total(terms)


def velocities_evaluated(nodes: Nodes, *trees: Node) -> int:
    """At how many the largest table of some formulas is made."""
    every, directions = nodes.weights.size, nodes.directions[0].size
    counts = [every if speed_power(tree) is None else directions for tree in trees if tree != ZERO]
    return max(counts, default=1)
