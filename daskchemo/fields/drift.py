"""The limit's drift u = Σ χ ∇C + ⟨v (b - a F)⟩ and diffusivity D, at the faces of any mesh."""

from typing import Any

import numpy as np

from ..case.formula import Node
from ..compute.arrays import Array
from ..model import ZERO, speed_power
from .nodes import Nodes
from .senses import Senses
from .sites import Sites, tiles
from .tape import Tape
from .values import Fields


class Drift:
    """`drift` and `diffusivity` have an array for each axis, over the faces of the held cells.

    b is the part of the bias that no sensitivity stands for.
    """

    def __init__(self, fields: Fields, from_stage: bool = False) -> None:
        model, patch = fields.model, fields.patch
        self.model, self.nodes = model, Nodes.of(model, patch.mesh)
        trees = [model.other_bias, model.tumbling, model.limit_diffusivity]
        trees += [
            *model.sensitivities.values(),
            *(Node("along", (c,)) for c in model.sensitivities),
        ]
        self.senses = Senses(fields, trees, self.nodes, from_stage)
        self.tape, varies = Tape(), model.limit_diffusivity.operation != "number"
        kinds = [tuple(axis == other for other in patch.axes) for axis in patch.axes]
        self.drift = tuple(np.zeros(np.add(patch.held, kind)) for kind in kinds)
        usual = 1.0 if varies else model.diffusivity
        self.diffusivity = tuple(np.full_like(faces, usual) for faces in self.drift)
        for axis, kind in enumerate(kinds):
            for tile in tiles(self.senses, kind, velocities_evaluated(self.nodes, *trees[:2])):
                sites = Sites(self.senses, self.tape, tile)
                self.tape.put(
                    self.drift[axis][tile.box][tile.rows], self._drift(sites, axis)[tile.rows]
                )
                if varies:
                    found = sites.field(model.limit_diffusivity)
                    self.tape.put(self.diffusivity[axis][tile.box][tile.rows], found[tile.rows])
                self.tape.free_all_but()

    def update(self) -> None:
        """Together."""
        self.senses.tape.play()
        self.tape.play()

    def _drift(self, sites: Sites, axis: int) -> Array:
        model, tape, terms = self.model, self.tape, list[Any]()
        for word, chi in model.sensitivities.items():
            factor = chi.parts[0] if chi.operation == "number" else sites.field(chi)
            terms.append(tape.apply(np.multiply, factor, sites.gradient(word, axis)))
        weights = self.nodes.weights * self.nodes.velocity(axis)
        for tree, share in ((model.other_bias, 1.0), (model.tumbling, -self.nodes.equilibrium)):
            if tree != ZERO:
                terms.append(sites.moment(sites.table(tree), weights * share))
        return tape.filled(tape.total(terms), sites.shape)


def velocities_evaluated(nodes: Nodes, *trees: Node) -> int:
    """At how many the largest table of some formulas is made."""
    every, directions = nodes.weights.size, nodes.directions[0].size
    counts = [every if speed_power(tree) is None else directions for tree in trees if tree != ZERO]
    return max(counts, default=1)
