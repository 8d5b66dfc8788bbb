"""The rate of change of ρ and the evolving chemicals, as one stencil over the held cells.

A cell's rate depends only on its four neighbours. All that reaches further, or costs more, is one
of the `Coefficients`.
"""

import math
from collections.abc import Mapping
from enum import Enum, auto
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from ...case.formula import Node, name
from ...compute.stencil import lazy, stored, stored_together
from ...fields import Nodes, Patch, Senses
from ...fields.compiled_tape import CompiledTape
from ...fields.drift import drift_at
from ...fields.drift_diffusion import LEAST_DIFFUSIVITY, conductances
from ...fields.patch import cut
from ...fields.plane_sites import PlaneSites
from ...fields.sites import Tile
from ...fields.tape import Recording, constant
from ...model import ZERO, Model, apply, derivative, jumps, leaves, summed
from ..system import System
from .coefficients import Coefficients


class Flux(Enum):
    """What moves the density of one population."""

    FORMULAS = auto()  # the limit's flux, with u = Σ χ ∇C and D worked out in the stencil
    DRIFT = auto()  # the limit's flux, with u and D as coefficients
    CORRECTED = auto()  # that, and a further flux
    GIVEN = auto()  # only such a flux, and the flow


def fits_the_stencil(model: Model) -> bool:
    """Whether the limit's flux through each face follows from the two cells beside it."""
    trees = [model.limit_diffusivity, *model.sensitivities.values()]
    is_local = all(leaf.operation == "name" for leaf in leaves(*trees)) and not jumps(*trees)
    is_plain = model.other_bias == model.tumbling == ZERO
    return is_local and is_plain and model.vessel.is_closed_to(model.name)


class AtFaces(NamedTuple):
    """Of one field, across one axis. With a flux a·(the cell below) - b·(the cell above):"""

    flux: Any
    surveyed_flux: Any  # the same, from the loop that also makes the next two
    length: Any  # (a + b)/2, and what else makes the flux answer to a difference in the field
    bluntness: Any  # (a - b)²/2(a + b), or None if that is 0


class Rates(Recording):
    """Lazy arrays, for the fields in `values`.

    Those are over (field, x, y), with ghosts round the held cells. Play the `tape` before the rates
    are worked out.
    """

    def __init__(
        self, system: System, patch: Patch, fluxes: Mapping[str, Flux], values: Any
    ) -> None:
        super().__init__(CompiledTape())
        self.system, self.model, self.patch, self.fluxes = system, system.model, patch, fluxes
        self.padded = {word: values[row] for row, word in enumerate(system.evolving)}
        self.at_hand = self.padded  # and with species, their sum
        if self.model.case.species:
            self.at_hand = self.padded | {
                "rho": stored(reduce(np.add, [self.padded[x] for x in fluxes]))
            }
        held = {f"flux {word}" for word, flux in fluxes.items() if flux is Flux.GIVEN}
        self.coefficients = Coefficients(system.fields, patch, self._pairs(), self._distant(), held)
        self.over_shares: Any = None
        if patch.mask:
            shares = patch.mask.cells(patch.held_box)
            self.over_shares = lazy(np.divide(1, shares, out=0 * shares, where=shares > 0))
        self.faces = {word: [self._at_faces(word, k) for k in patch.axes] for word in self.padded}

    def of(self, word: str, surveyed: bool = False) -> Any:
        """A field's rate of change. If it is `surveyed`, its `spectrum` is wanted too."""
        field, one = self.padded[word][1:-1, 1:-1], self.model.named.get(word)
        made = lazy(self.evaluate(one.source if one else self.model.chemicals[word].formula))
        if one and one.net_growth != ZERO:  # its sign is the density's own
            made = made + self.evaluate(one.net_growth) * field
        for other in self.model.populations:
            if word in other.becomes:
                made = (
                    made + self.evaluate(other.becomes[word]) * self.padded[other.name][1:-1, 1:-1]
                )
        if (pair := f"leak {word}") in self.coefficients.pairs:
            gain, loss = self.coefficients.pair_in_cells(pair)
            made = made + (gain - loss * field)
        return self._in_cells(made, word, "surveyed_flux" if surveyed else "flux", np.subtract)

    def spectrum(self, word: str) -> tuple[Any, Any]:
        """Each cell's bounds on the length and the bluntness of the field's `Spectrum`."""
        stiffness = self._stiffness(word)
        if (pair := f"leak {word}") in self.coefficients.pairs:
            stiffness = stiffness + self.coefficients.pair_in_cells(pair)[1]
        turning = lazy(0.0)  # cells that go round a cycle of species make eigenvalues complex
        if word in self.fluxes and self._has_cycles:
            turning = lazy(self.evaluate(self.model.named[word].departures))
            stiffness = stiffness + turning
        length = self._in_cells(stiffness / 2, word, "length", np.add)
        return length, self._in_cells(turning, word, "bluntness", np.add)

    def drain(self, word: str) -> Any:
        """What its source and the sides would take from a field where there is none of it."""
        if word in self.fluxes:
            return lazy(0.0)
        found = lazy(self.evaluate(self.model.chemicals[word].source_at_zero))
        return -found if self.over_shares is None else np.where(self.over_shares, -found, 0.0)

    def steepest(self, word: str) -> Any:
        """The largest rise of a density from each cell to the next along either axis."""
        rises = []
        for axis in self.patch.axes:
            below, above = _beside(cut(self.padded[word], 1 - axis, 1, -1), axis)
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
        if leaf.operation != "name" or word not in self.at_hand:
            return self.coefficients.in_cells(leaf)[1:-1, 1:-1]
        field = self.at_hand[word][1:-1, 1:-1]
        return np.maximum(field, 0.0) if self.model.is_density(word) else field  # as in `InCells`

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
        is_given = (pair := f"flux {word}") in self.coefficients.pairs
        given = self.coefficients.at_faces(pair, axis) if is_given else None
        if drift is None and not diffusivity:
            return AtFaces(given, given, None, None)
        conductance = self.tape.apply(np.multiply, diffusivity, over_gaps)
        if drift is None:
            both_ways = (
                openings * conductance
                if self.patch.mask
                else lazy(self._inside(axis) * conductance)
            )
            flux = both_ways * (below - above)
            return AtFaces(flux, flux, both_ways, None)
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
        flux = flux if given is None else flux + given
        return AtFaces(stored(flux), *stored_together(flux, length, bluntness))

    def _motion(self, word: str, axis: int) -> tuple[Any, Any, Any]:
        """u, if any, and D; and |χ|ρ if cells sense the gradient of cells, which acts as D does."""
        coefficients, flux = self.coefficients, self.fluxes.get(word)
        if flux in (None, Flux.GIVEN):
            diffusivity = 0.0 if flux else self.model.chemicals[word].diffusivity
            if word not in self.model.vessel.carried:
                return None, diffusivity, None
            return coefficients.at_faces("flow", axis), diffusivity or LEAST_DIFFUSIVITY, None
        one = self.system.named[word]
        model, tree = one.model, one.model.limit_diffusivity
        if flux is not Flux.FORMULAS:
            varies = (pair := f"diffusivity {word}") in coefficients.pairs
            diffusivity = coefficients.at_faces(pair, axis, True) if varies else tree.parts[0]
            return coefficients.at_faces(f"drift {word}", axis), diffusivity, None
        senses, kind = (
            Senses(one.fields, [], Nodes.of(model, self.patch.mesh)),
            (axis == 0, axis == 1),
        )
        others = {leaf.parts[0]: coefficients.in_cells(leaf) for leaf in coefficients.fields}
        senses.for_slopes = self.at_hand | others
        senses.values = {name(other): field for other, field in senses.for_slopes.items()}
        box = tuple(slice(0, cells) for cells in np.add(self.patch.held, kind).tolist())
        sites = PlaneSites(senses, self.tape, Tile(kind, box, box[0]))
        crowding = summed(
            apply("abs", apply("*", chi, name(word)))
            for other, chi in model.sensitivities.items()
            if model.is_density(other)
        )
        return (
            drift_at(sites, axis),
            sites.field(tree),
            None if crowding == ZERO else lazy(sites.field(crowding)),
        )

    def _stiffness(self, word: str) -> Any:
        """A bound on how fast the reactions in a cell change a field, in any units: Gershgorin's,
        with each pair of fields scaled to act alike on one another."""

        own, terms = self._reactions[word], [apply("abs", self._slope(word, word))]
        for by in (
            leaf.parts[0]
            for leaf in sorted(leaves(own))
            if leaf.operation == "name" and leaf.parts[0] in self.at_hand
        ):
            if by != word:
                pair = apply("*", self._slope(word, by), self._slope(by, word))
                terms.append(apply("sqrt", apply("abs", pair)))
        # A slope such as that of sqrt(rho)·rho is not a number where there are no cells.
        found = np.fmax(lazy(self.evaluate(summed(terms))), 0.0)
        return found + self._stiffness_of_sum if word in self.model.case.species else found

    @cached_property
    def _stiffness_of_sum(self) -> Any:
        """The sum of the species is one more field, which all of them move."""
        return stored(np.fmax(lazy(self.evaluate(self._slope("rho", "rho"))), 0.0))

    def _slope(self, of: str, by: str) -> Node:
        if of in self._reactions:
            return derivative(self._reactions[of], name(by))
        slopes = (self._slope(word, by) for word in self.fluxes if by not in self.fluxes)
        return summed(apply("abs", slope) for slope in slopes)

    @cached_property
    def _reactions(self) -> dict[str, Node]:
        """The rate of change of each field in a cell by itself."""
        found = {word: self.model.chemicals[word].formula for word in self.system.chemicals}
        for word, one in self.model.named.items():
            found[word] = apply("+", apply("*", one.net_growth, name(word)), one.supply)
        return found

    @cached_property
    def _has_cycles(self) -> bool:
        """Whether the links between species, taken either way, close a loop of three or more."""
        groups = {word: {word} for word in self.fluxes}
        links = {frozenset((a, b)) for a, one in self.model.named.items() for b in one.becomes}
        for a, b in links:
            if b in groups[a]:
                return True
            groups |= dict.fromkeys(joined := groups[a] | groups[b], joined)
        return False

    def _inside(self, axis: int) -> Any:
        """1 at the faces between held cells, and 0 at the two ends."""
        return self.patch.along(axis, np.pad(np.ones(self.patch.held[axis] - 1), 1))

    def _openings(self, axis: int) -> Any:
        return lazy(constant(self._inside(axis) * self.patch.apertures(axis, True)))

    def _pairs(self) -> list[str]:
        """The names of the coefficients that come in pairs."""
        vessel, wanted = self.model.vessel, dict[str, Any]()
        carried = vessel.carried & self.padded.keys()
        for word, flux in self.fluxes.items():
            has_drift, one = flux in (Flux.DRIFT, Flux.CORRECTED), self.model.named[word]
            varies = not math.isfinite(one.diffusivity) or (flux is Flux.CORRECTED and one.becomes)
            carried -= {word} if has_drift else set()
            wanted |= {
                f"drift {word}": has_drift,
                f"diffusivity {word}": has_drift and varies,
                f"flux {word}": flux in (Flux.CORRECTED, Flux.GIVEN),
            }
        wanted["flow"] = bool(carried)
        wanted |= {f"leak {word}": word in vessel.conditions for word in self.padded}
        return [pair for pair, is_wanted in wanted.items() if is_wanted]

    def _distant(self) -> set[Node]:
        """The leaves of the formulas that the stencil cannot work out for itself."""
        found, rows = leaves(*self._reactions.values()), set(map(name, self.system.fields.rows))
        for word, one in self.model.named.items():
            if self.fluxes[word] is Flux.FORMULAS:
                sensed = leaves(one.limit_diffusivity, *one.sensitivities.values())
                found |= (sensed | set(map(name, one.sensitivities))) & rows
        return found - set(map(name, [*self.at_hand, *self.patch.places, "t"]))


def _beside(values: Any, axis: int) -> tuple[Any, Any]:
    return cut(values, axis, 0, -1), cut(values, axis, 1, None)
