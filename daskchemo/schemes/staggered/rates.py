"""The rate of change of ρ and the evolving chemicals, as one stencil over the held cells.

A cell's rate depends only on its four neighbours. All that reaches further, or costs more, is one
of the `Coefficients`.
"""

import math
from enum import Enum, auto
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ...case.formula import Node, name
from ...compute.stencil import lazy, stored
from ...fields import Nodes, Patch, Senses
from ...fields.compiled_tape import CompiledTape
from ...fields.drift import drift_at
from ...fields.drift_diffusion import LEAST_DIFFUSIVITY, conductances
from ...fields.patch import cut
from ...fields.plane_sites import PlaneSites
from ...fields.sites import Tile
from ...fields.tape import Recording, constant
from ...model import ZERO, Model, apply, derivative, jumps, leaves
from ..system import System
from .coefficients import Coefficients


class Flux(Enum):
    """What moves ρ."""

    FORMULAS = auto()  # the limit's flux, with u = Σ χ ∇C and D worked out in the stencil
    DRIFT = auto()  # the limit's flux, with u and D as coefficients
    CORRECTED = auto()  # that, and a further flux
    GIVEN = auto()  # only such a flux, and the flow


def fits_the_stencil(model: Model) -> bool:
    """Whether the limit's flux through each face follows from the two cells beside it."""
    trees = [model.limit_diffusivity, *model.sensitivities.values()]
    is_local = all(leaf.operation == "name" for leaf in leaves(*trees)) and not jumps(*trees)
    is_plain = model.other_bias == model.tumbling == ZERO
    return is_local and is_plain and model.vessel.is_closed_to("rho")


class AtFaces(NamedTuple):
    """Of one field, across one axis. With a flux a·(the cell below) - b·(the cell above):"""

    flux: Any
    length: Any  # (a + b)/2, and what else makes the flux answer to a difference in the field
    bluntness: Any  # (a - b)²/2(a + b), or None if that is 0


class Rates(Recording):
    """Lazy arrays, for the fields in `values`.

    Those are over (field, x, y), with ghosts round the held cells. Play the `tape` before the rates
    are worked out.
    """

    def __init__(self, system: System, patch: Patch, flux: Flux, values: Any) -> None:
        super().__init__(CompiledTape())
        self.system, self.model, self.patch, self.flux = system, system.model, patch, flux
        self.padded = {word: values[row] for row, word in enumerate(system.evolving)}
        self.coefficients = Coefficients(
            system.fields, patch, self._pairs(), self._distant(), flux is Flux.GIVEN
        )
        self.over_shares: Any = None
        if patch.mask:
            shares = patch.mask.cells(patch.held_box)
            self.over_shares = lazy(np.divide(1, shares, out=0 * shares, where=shares > 0))
        self.faces = {word: [self._at_faces(word, k) for k in patch.axes] for word in self.padded}

    def of(self, word: str) -> Any:
        """A field's rate of change."""
        field, made = self.padded[word][1:-1, 1:-1], lazy(self.evaluate(self._source(word)))
        if word == "rho" and self.model.growth != ZERO:  # its sign is ρ's own
            made = made + self.evaluate(self.model.growth) * field
        if (pair := f"leak {word}") in self.coefficients.pairs:
            gain, loss = self.coefficients.pair_in_cells(pair)
            made = made + (gain - loss * field)
        return self._in_cells(made, word, "flux", np.subtract)

    def spectrum(self, word: str) -> tuple[Any, Any]:
        """Each cell's bounds on the length and the bluntness of the field's `Spectrum`."""
        stiffness = self._stiffness(word)
        if (pair := f"leak {word}") in self.coefficients.pairs:
            stiffness = stiffness + self.coefficients.pair_in_cells(pair)[1]
        length = self._in_cells(stiffness / 2, word, "length", np.add)
        return length, self._in_cells(lazy(0.0), word, "bluntness", np.add)

    def drain(self, word: str) -> Any:
        """What its source and the sides would take from a field where there is none of it."""
        if word == "rho":
            return lazy(0.0)
        found = lazy(self.evaluate(self.model.chemicals[word].source_at_zero))
        return -found if self.over_shares is None else np.where(self.over_shares, -found, 0.0)

    def steepest(self) -> Any:
        """The largest rise of ρ from each cell to the next along either axis."""
        rises = []
        for axis in self.patch.axes:
            below, above = _beside(cut(self.padded["rho"], 1 - axis, 1, -1), axis)
            rises.append(
                cut(np.where(self._openings(axis), abs(above - below), 0.0), axis, 1, None)
            )
        return np.maximum(*rises)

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

    def _in_cells(self, own: Any, word: str, part: str, combine: Any) -> Any:
        """A cell's `own` term, plus one part of what its faces have, combined over its volume."""
        terms = [
            combine(*_beside(at_faces, axis)) * self.patch.along(axis, 1 / span.widths)
            for axis, (span, faces) in enumerate(
                zip(self.patch.spans, self.faces[word], strict=True)
            )
            if (at_faces := getattr(faces, part)) is not None
        ]
        if self.over_shares is None:
            return sum(terms, own)
        return np.where(self.over_shares, own + self.over_shares * sum(terms, lazy(0.0)), 0.0)

    def _at_faces(self, word: str, axis: int) -> AtFaces:
        below, above = _beside(cut(self.padded[word], 1 - axis, 1, -1), axis)
        over_gaps, openings = (
            self.patch.along(axis, 1 / self.patch.spans[axis].gaps),
            self._openings(axis),
        )
        drift, diffusivity, crowding = self._motion(word, axis)
        given = (
            self.coefficients.at_faces("flux", axis)
            if word == "rho" and "flux" in self.coefficients.pairs
            else None
        )
        if drift is None and not diffusivity:
            return AtFaces(given, None, None)
        conductance = self.tape.apply(np.multiply, diffusivity, over_gaps)
        if drift is None:
            both_ways = (
                openings * conductance
                if self.patch.mask
                else lazy(self._inside(axis) * conductance)
            )
            return AtFaces(both_ways * (below - above), both_ways, None)
        a, b = conductances(lazy(drift), conductance)
        # On a closed face u and D need have no value.
        a, b = (
            np.where(openings, way * openings if self.patch.mask else way, 0.0) for way in (a, b)
        )
        flux, both = a * below - b * above, a + b
        length = (
            both / 2
            if crowding is None
            else np.where(openings, both / 2 + crowding * over_gaps, 0.0)
        )
        bluntness = np.square(a - b) / (2 * both + 1e-300)
        return AtFaces(*map(stored, (flux if given is None else flux + given, length, bluntness)))

    def _motion(self, word: str, axis: int) -> tuple[Any, Any, Any]:
        """u, if any, and D; and |χ|ρ if cells sense their own gradient, which acts as D does."""
        model, coefficients, tree = self.model, self.coefficients, self.model.limit_diffusivity
        if word != "rho" or self.flux is Flux.GIVEN:
            diffusivity = 0.0 if word == "rho" else model.chemicals[word].diffusivity
            if word not in model.vessel.carried:
                return None, diffusivity, None
            return coefficients.at_faces("flow", axis), diffusivity or LEAST_DIFFUSIVITY, None
        if self.flux is not Flux.FORMULAS:
            varies = "diffusivity" in coefficients.pairs
            diffusivity = (
                coefficients.at_faces("diffusivity", axis, True) if varies else tree.parts[0]
            )
            return coefficients.at_faces("drift", axis), diffusivity, None
        senses, kind = (
            Senses(self.system.fields, [], Nodes.of(model, self.patch.mesh)),
            (axis == 0, axis == 1),
        )
        others = {leaf.parts[0]: coefficients.in_cells(leaf) for leaf in coefficients.fields}
        senses.for_slopes = self.padded | others
        senses.values = {name(word): field for word, field in senses.for_slopes.items()}
        box = tuple(slice(0, cells) for cells in np.add(self.patch.held, kind).tolist())
        sites = PlaneSites(senses, self.tape, Tile(kind, box, box[0]))
        crowding = apply("abs", apply("*", model.sensitivities.get("rho", ZERO), name("rho")))
        return (
            drift_at(sites, axis),
            sites.field(tree),
            None if crowding == ZERO else lazy(sites.field(crowding)),
        )

    def _stiffness(self, word: str) -> Any:
        """A bound on how fast the reactions in a cell change a field, in any units: Gershgorin's,
        with each pair of fields scaled to act alike on one another."""

        def slope(of: str, by: str) -> Node:
            growth = apply("*", self.model.growth, name("rho")) if of == "rho" else ZERO
            return derivative(apply("+", growth, self._source(of)), name(by))

        pairs = (apply("*", slope(word, by), slope(by, word)) for by in self.padded if by != word)
        terms = [apply("abs", slope(word, word)), *(apply("sqrt", apply("abs", x)) for x in pairs)]
        # A slope such as that of sqrt(rho)·rho is not a number where there are no cells.
        return np.fmax(lazy(self.evaluate(reduce(lambda a, b: apply("+", a, b), terms))), 0.0)

    def _source(self, word: str) -> Node:
        return self.model.source if word == "rho" else self.model.chemicals[word].formula

    def _inside(self, axis: int) -> Any:
        """1 at the faces between held cells, and 0 at the two ends."""
        return self.patch.along(axis, np.pad(np.ones(self.patch.held[axis] - 1), 1))

    def _openings(self, axis: int) -> Any:
        return lazy(constant(self._inside(axis) * self.patch.apertures(axis, True)))

    def _pairs(self) -> list[str]:
        """The names of the coefficients that come in pairs."""
        vessel, flux = self.model.vessel, self.flux
        has_drift = flux in (Flux.DRIFT, Flux.CORRECTED)
        carried = vessel.carried & self.padded.keys() - ({"rho"} if has_drift else set())
        wanted = {
            "drift": has_drift,
            "diffusivity": has_drift and not math.isfinite(self.model.diffusivity),
            "flux": flux in (Flux.CORRECTED, Flux.GIVEN),
            "flow": bool(carried),
        } | {f"leak {word}": word in vessel.conditions for word in self.padded}
        return [pair for pair, is_wanted in wanted.items() if is_wanted]

    def _distant(self) -> set[Node]:
        """The leaves of the formulas that the stencil cannot work out for itself."""
        model, fields = self.model, self.system.fields
        found = leaves(model.growth, *map(self._source, self.padded))
        if self.flux is Flux.FORMULAS:
            sensed = leaves(model.limit_diffusivity, *model.sensitivities.values())
            found |= (sensed | set(map(name, model.sensitivities))) & set(map(name, fields.rows))
        return found - set(map(name, [*self.padded, *self.patch.places, "t"]))


def _beside(values: Any, axis: int) -> tuple[Any, Any]:
    return cut(values, axis, 0, -1), cut(values, axis, 1, None)
