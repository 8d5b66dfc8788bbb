"""The rate of change of ρ and the evolving chemicals, as one stencil over the held cells.

A cell's rate depends only on its four neighbours. All that reaches further, or costs more, is one
of the `Coefficients`.
"""

import math
from enum import Enum
from functools import reduce
from typing import Any

import numpy as np

from ...case.formula import Node, name
from ...compute.stencil import lazy, stored
from ...fields import Nodes, Patch, Senses
from ...fields.compiled_tape import CompiledTape
from ...fields.drift import drift_at
from ...fields.drift_diffusion import conductances
from ...fields.patch import cut
from ...fields.plane_sites import PlaneSites
from ...fields.sites import Tile
from ...fields.tape import Recording, constant
from ...model import ZERO, Model, apply, derivative, jumps, leaves
from ..system import System
from .coefficients import Coefficients


class Flux(Enum):
    """What moves ρ. Each value lists the coefficients at the faces that it needs."""

    FORMULAS = ()  # the limit's flux, with u = Σ χ ∇C and D worked out in the stencil
    DRIFT = ("drift", "diffusivity")  # the limit's flux
    CORRECTED = ("drift", "diffusivity", "flux")  # that, and a further flux
    GIVEN = ("flux",)


def fits_the_stencil(model: Model) -> bool:
    """Whether the limit's u and D at a face follow from the two cells beside it."""
    trees = [model.limit_diffusivity, *model.sensitivities.values()]
    is_local = all(leaf.operation == "name" for leaf in leaves(*trees)) and not jumps(*trees)
    return is_local and model.other_bias == model.tumbling == ZERO


class Rates(Recording):
    """Lazy arrays, for the fields in `values`.

    Those are over (field, x, y), with ghosts round the held cells. Play the `tape` before the rates
    are worked out.
    """

    def __init__(self, system: System, patch: Patch, flux: Flux, values: Any) -> None:
        super().__init__(CompiledTape())
        self.system, self.model, self.patch, self.flux = system, system.model, patch, flux
        self.padded = {word: values[row] for row, word in enumerate(system.evolving)}
        self.coefficients = Coefficients(system.fields, patch, self._names(), self._distant())
        self.lengths: list[Any] = []  # of each field's `Spectrum`, in each cell
        self.bluntness: Any = 0.0
        self.of_fields = [self._rate(word) for word in self.padded]

    def find(self, leaf: Node) -> Any:
        """At the centres of the held cells."""
        word, patch = leaf.parts[0], self.patch
        if leaf == name("t"):
            return self.system.fields.time
        if leaf.operation == "name" and word in patch.places:
            axis = patch.mesh.axes.index(word)
            return patch.along(axis, patch.spans[axis].centers)
        if leaf not in map(name, self.padded):
            return self.coefficients.in_cells(leaf)[1:-1, 1:-1]
        field = self.padded[word][1:-1, 1:-1]
        return np.maximum(field, 0.0) if word == "rho" else field  # as in `InCells`

    def least_sources(self) -> list[Any]:
        """Of each chemical, where there is none of it."""
        chemicals = (self.model.chemicals[word] for word in list(self.padded)[1:])
        return [self.evaluate(chemical.source_at_zero) for chemical in chemicals]

    def _rate(self, word: str) -> Any:
        field, model = self.padded[word], self.model
        if word == "rho":
            rate = (
                lazy(self.evaluate(model.growth)) * field[1:-1, 1:-1]
                if model.growth != ZERO
                else lazy(0.0)
            )
        else:
            rate = lazy(self.evaluate(model.chemicals[word].formula))
        length = self._stiffness(word) / 2
        bluntness = lazy(0.0)
        for axis in self.patch.axes:
            below, above = _beside(cut(field, 1 - axis, 1, -1), axis)
            ways, flux = self._conductances(word, axis), None
            if ways is not None:
                rightward, leftward, stiff = ways
                flux = (
                    rightward * (below - above)
                    if leftward is rightward
                    else rightward * below - leftward * above
                )
                length = length + self._over_widths(np.maximum(*_beside(stored(stiff), axis)), axis)
                if leftward is not rightward:
                    blunt = np.square(rightward - leftward) / (rightward + leftward + 1e-300)
                    bluntness = bluntness + self._over_widths(
                        np.maximum(*_beside(stored(blunt), axis)), axis
                    )
            if word == "rho" and "flux" in self.flux.value:
                given = self.coefficients.at_faces("flux", axis)
                flux = given if flux is None else flux + given
            if flux is not None:
                entering, leaving = _beside(flux if word != "rho" else stored(flux), axis)
                rate = rate + self._over_widths(entering - leaving, axis)
        self.lengths.append(length)
        self.bluntness = np.maximum(bluntness, self.bluntness)
        return rate

    def _conductances(self, word: str, axis: int) -> tuple[Any, Any, Any] | None:
        """The flux through a face is rightward·(the cell below) - leftward·(the cell above).

        The third is their sum, and what else makes that flux answer to a difference in the field.
        """
        span = self.patch.spans[axis]
        between = np.pad(np.ones(len(span.widths) - 1), 1)
        over_gaps, openings = (self.patch.along(axis, x) for x in (1 / span.gaps, between))
        if word != "rho":
            if not (diffusivity := self.model.chemicals[word].diffusivity):
                return None
            both_ways = lazy(constant(diffusivity * openings * over_gaps))
            return both_ways, both_ways, 2 * both_ways
        if self.flux is Flux.GIVEN:
            return None
        drift, diffusivity, crowding = self._motion(axis)
        ways = conductances(lazy(drift), self.tape.apply(np.multiply, diffusivity, over_gaps))
        rightward, leftward = (np.where(lazy(openings) > 0, way, 0.0) for way in ways)
        return (
            rightward,
            leftward,
            rightward + leftward + 2 * crowding * constant(openings * over_gaps),
        )

    def _motion(self, axis: int) -> tuple[Any, Any, Any]:
        """u and D; and |χ|ρ if cells sense their own gradient, which acts as a diffusivity."""
        model, coefficients, tree = self.model, self.coefficients, self.model.limit_diffusivity
        if self.flux is not Flux.FORMULAS:
            varies = "diffusivity" in coefficients.names
            diffusivity = (
                coefficients.at_faces("diffusivity", axis, True) if varies else tree.parts[0]
            )
            return coefficients.at_faces("drift", axis), diffusivity, 0.0
        fields, kind = self.system.fields, (axis == 0, axis == 1)
        senses = Senses(fields, [], Nodes.of(model, self.patch.mesh))
        others = {leaf.parts[0]: coefficients.in_cells(leaf) for leaf in coefficients.fields}
        senses.for_slopes = self.padded | others
        senses.values = {name(word): field for word, field in senses.for_slopes.items()}
        box = tuple(
            slice(0, cells + faces) for cells, faces in zip(self.patch.held, kind, strict=True)
        )
        sites = PlaneSites(senses, self.tape, Tile(kind, box, box[0]))
        crowding = apply("abs", apply("*", model.sensitivities.get("rho", ZERO), name("rho")))
        return drift_at(sites, axis), sites.field(tree), lazy(sites.field(crowding))

    def _stiffness(self, word: str) -> Any:
        """A bound on how fast the reactions in a cell change a field, in any units: Gershgorin's,
        with each pair of fields scaled to act alike on one another."""

        def slope(of: str, by: str) -> Node:
            growth = apply("*", self.model.growth, name("rho"))
            return derivative(growth if of == "rho" else self.model.chemicals[of].formula, name(by))

        pairs = (apply("*", slope(word, by), slope(by, word)) for by in self.padded if by != word)
        terms = [apply("abs", slope(word, word)), *(apply("sqrt", apply("abs", x)) for x in pairs)]
        # A slope such as that of sqrt(rho)·rho is not a number where there are no cells.
        return np.fmax(lazy(self.evaluate(reduce(lambda a, b: apply("+", a, b), terms))), 0.0)

    def _over_widths(self, values: Any, axis: int) -> Any:
        return values * self.patch.along(axis, 1 / self.patch.spans[axis].widths)

    def _names(self) -> list[str]:
        varies = not math.isfinite(self.model.diffusivity)
        return [word for word in self.flux.value if varies or word != "diffusivity"]

    def _distant(self) -> set[Node]:
        """The leaves of the formulas that the stencil cannot work out for itself."""
        model, fields = self.model, self.system.fields
        sources = (model.chemicals[word].formula for word in list(self.padded)[1:])
        found = leaves(model.growth, *sources)
        if self.flux is Flux.FORMULAS:
            sensed = leaves(model.limit_diffusivity, *model.sensitivities.values())
            found |= (sensed | set(map(name, model.sensitivities))) & set(map(name, fields.rows))
        return found - set(map(name, [*self.padded, *self.patch.places, "t"]))


def _beside(values: Any, axis: int) -> tuple[Any, Any]:
    return cut(values, axis, 0, -1), cut(values, axis, 1, None)
