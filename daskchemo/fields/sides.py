"""Each kind of side, stated once for any number of axes.

The flux out through a side is that of its `HalfCell`, outward·u - inward·b, so each condition is a
statement about the value b at the side:

    value      b is the formula.
    outflow    b = u, the value in the cell, so only flow and drift carry anything across.
    flux       b is such that the flux is minus the formula, which may itself depend on b.
    wall       Nothing crosses.

All of these are second order. Only `set_ghosts` talks to another block.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..case.formula import Node, name
from ..compute.arrays import Array
from ..model import (
    PARTIALS,
    ZERO,
    Model,
    Values,
    evaluator,
    fault,
    leaves,
    reacting_groups,
)
from ..model.algebra import simplified
from ..model.means import Mean
from .borders import Border, HalfCell, RimBorder
from .flow import Flow
from .patch import Faces, Patch, cut
from .prepared import mean_at
from .side_balance import Balance, balanced
from .tape import Immediate


class Crossing(NamedTuple):
    """What some fields do at one side. Each array is over (field, *border)."""

    border: Border
    halves: list[HalfCell]
    values: Array  # b
    fluxes: Array  # outward, for each unit of area
    rates: Array  # their derivatives by the fields in the cell, over (flux, field, *border)


class Sides:
    """For the present values of some named `fields` in a block's own cells.

    `in_cells` evaluates a formula there.
    """

    def __init__(
        self,
        model: Model,
        patch: Patch,
        fields: Mapping[str, Array],
        flow: Flow,
        in_cells: Callable[[Node], Array],
    ) -> None:
        self.model, self.patch, self.fields, self.flow = model, patch, fields, flow
        self.in_cells, self.vessel = in_cells, model.vessel
        sides = model.case.domain.sides
        self.borders = {
            side: (RimBorder if side.axis is None else Border)(patch, side)
            for side in sides
            if Border.is_in(patch, side)
        }
        solved = [chemical for chemical in model.chemicals.values() if chemical.kind != "given"]
        groups = ([chemical.name for chemical in group] for group in reacting_groups(solved))
        self.groups = {word: group for group in groups for word in group}
        self._diffusivities = {
            word: _on_level_ground(one.limit_diffusivity) for word, one in model.named.items()
        }
        # The last of each, with the state of the cells that it was found for. A pass asks often.
        self._crossings: dict[tuple[Any, ...], tuple[bytes, Crossing]] = {}
        self._felt = {  # the fields that the conditions on each one depend on
            word: {leaf.parts[0] for leaf in leaves(*(one.tree for one in sides.values()))}
            & fields.keys()
            for word, sides in self.vessel.conditions.items()
        }
        self.means: dict[Mean, Array] = {}  # along the sides, of the formulas that do not move

    def open_to(self, *words: str) -> list[Border]:
        """The sides of this block at which one of some fields has a condition."""
        stated = {side for word in words for side in self.vessel.sides_of(word)}
        return [border for side, border in self.borders.items() if side in stated]

    def with_ghosts(self, word: str) -> list[Border]:
        """Those at which cells sense a field: where either they or that field cross."""
        stated = {*self.vessel.open_sides, *self.vessel.sides_of(word)}
        return [border for side, border in self.borders.items() if side in stated]

    def of_cells(self, word: str, border: Border, velocity: Array, diffusivity: Array) -> Crossing:
        """For a population, given its drift plus the flow, and its D, at the faces across the
        side's axis."""
        half = HalfCell.of(border, border.layer(velocity), border.layer(diffusivity))
        return self._crossing(border, [word], [half], self.coarseness(word, border))

    def of_density(self, word: str, velocity: Faces, diffusivity: Faces) -> list[Crossing]:
        """The same at each side that is open to it, from the faces across every axis."""
        return [
            self._at_rim(word, border, velocity)
            if isinstance(border, RimBorder)
            else self.of_cells(word, border, velocity[border.axis], diffusivity[border.axis])
            for border in self.open_to(word)
        ]

    def _at_rim(self, word: str, border: Border, velocity: Faces) -> Crossing:
        """Cells swim no faster than they can, which adds the resistance ε/⟨|v·n| F⟩ (Marshak)."""
        model = self.model.named[word]
        velocities = model.velocities
        swimming = 2 / np.pi * (velocities.weights * velocities.speeds) @ model.equilibrium
        resistance = 1 / border.layer(self.in_cells(self._diffusivities[word]))
        resistance += model.eps / swimming / border.distance
        half = HalfCell.of(border, border.across(velocity), 1 / resistance)
        return self._crossing(border, [word], [half], 1.0)

    def of_chemicals(self, border: Border, words: Sequence[str]) -> Crossing:
        """For some chemicals, of which none at that side depends on one that is left out."""
        is_alone = all(self._felt.get(word, set()) <= set(words) for word in words)
        key, felt = (border.side, *words), words if is_alone else self.fields
        near = [border.layer(self.fields[word], k) for word in felt for k in range(3)]
        state = np.concatenate([*near, self.flow.time], axis=None).tobytes()
        if self.model.uses_potential or self._crossings.get(key, (None,))[0] != state:
            self._crossings[key] = (
                state,
                self._crossing(border, words, self._halves(border, words), 1.0),
            )
        return self._crossings[key][1]

    def _halves(self, border: Border, words: Sequence[str]) -> list[HalfCell]:
        flow, chemicals = border.across(self.flow.faces), self.model.chemicals
        return [
            HalfCell.of(border, flow * (word in self.vessel.carried), chemicals[word].diffusivity)
            for word in words
        ]

    def value(self, border: Border, word: str) -> Array:
        """A field at a side, as other fields' formulas see it."""
        field, condition = self.fields[word], self.vessel.sides_of(word).get(border.side)
        if word == "rho" and self.model.case.species:
            return np.asarray(sum(self.value(border, one) for one in self.model.named))
        if word in self.model.named and condition and condition.kind == "value":
            share, stated = self.coarseness(word, border), self.stated(border, word)
            return np.asarray(share * stated + (1 - share) * border.extrapolated(field))
        if word in self.groups and condition:
            return np.asarray(
                self.of_chemicals(border, group := self.groups[word]).values[group.index(word)]
            )
        is_flat = word in self.groups and self.model.chemicals[word].diffusivity
        return (
            border.layer(field)
            if is_flat and word not in self.vessel.carried
            else border.extrapolated(field)
        )

    def stated(self, border: Border, word: str) -> Any:
        """The formula of a field's value at a side; 0 for an outflow."""
        return AtSide(self, border).evaluate(self.vessel.sides_of(word)[border.side].tree)

    def set_ghosts(self, padded: Array, word: str, for_slopes: bool) -> None:
        """Make each ghost of the own cells such that its face has the value at the side.

        A coefficient such as D(ρ) acts across the half cell, so it takes ρ in the middle of that.
        """
        own = [slice(span.start + 1, span.stop + 1) for span in self.patch.own]
        for border in self.with_ghosts(word):
            if isinstance(border, RimBorder):
                continue
            ghosts = border.layer(padded[*own[: border.axis], :, *own[border.axis + 1 :]])
            at_side, cell = self.value(border, word), border.layer(self.fields[word])
            ghosts[:] = (
                at_side if self.model.is_density(word) and not for_slopes else 2 * at_side - cell
            )
            if self.patch.halo:  # the blocks along a side fill one another's
                along = border.layer(cut(padded, 1 - border.axis, 1, -1))
                self.patch.exchange(along, (1 - border.axis,))

    def coarseness(self, word: str, border: Border) -> Any:
        """1 where the cells are far wider than a run between tumbles, and O(Δx²) where not.

        In the first case ρ at the side is what the limit's condition says. In the second it is
        not, since a kinetic layer lies between, but the cells then resolve ρ up to the side.
        """
        model, tree = self.model.named[word], self._diffusivities[word]
        if not model.eps:
            return 1.0
        if model.case.has_particles:  # they make the layer themselves
            return 0.0
        is_fixed = tree.operation == "number"
        diffusivity = model.diffusivity if is_fixed else border.layer(self.in_cells(tree))
        return 1 / (1 + (model.eps * diffusivity / border.distance) ** 2 / model.spread)

    def drain(self, word: str, borders: Sequence[Border] = ()) -> float:
        """The most that a side would take from a field of which there is none; 0 if none would."""
        found = 0.0
        for border in borders or self.open_to(word):
            at_side = AtSide(self, border)
            at_side[name(word)] = 0.0
            found = max(
                found,
                -np.min(
                    at_side.evaluate(self.vessel.sides_of(word)[border.side].tree), initial=0.0
                ),
            )
        return found

    def fault(self) -> str:
        """What to say if a formula of a side is not finite; "" if all are."""
        for word, conditions in self.vessel.conditions.items():
            for border in self.open_to(word):
                if key := conditions[border.side].key:
                    values, time = AtSide(self, border), float(self.flow.time)
                    values |= {name(other): border.layer(x) for other, x in self.fields.items()}
                    if cause := fault([self.model.terms[key]], values, border.places, time):
                        return cause
        return self.flow.fault()

    def _crossing(
        self, border: Border, words: Sequence[str], halves: list[HalfCell], coarseness: Any
    ) -> Crossing:
        count, at_side = len(words), AtSide(self, border)
        values, fluxes = np.zeros((2, count, *border.shape))
        rates, unknown = np.zeros((count, count, *border.shape)), dict[int, Balance]()
        for k, (word, half) in enumerate(zip(words, halves, strict=True)):
            field, condition = self.fields[word], self.vessel.sides_of(word).get(border.side)
            cell = border.layer(field)
            resolved = (
                (1 - coarseness) * border.extrapolated(field)
                if self.model.eps and word in self.model.named
                else 0.0
            )
            if condition is None:
                values[k] = self.value(border, word)
            elif condition.kind == "outflow":
                values[k] = coarseness * cell + resolved
                fluxes[k], rates[k, k] = half.speed * cell, half.speed
            elif condition.kind == "value":
                stated = at_side.evaluate(condition.tree)
                values[k] = coarseness * stated + resolved
                fluxes[k], rates[k, k] = half.outward * cell - half.inward * stated, half.outward
            else:
                resistance = coarseness * half.resistance
                gain = coarseness + resistance * half.speed
                unknown[k] = Balance(
                    name(word),
                    condition.tree,
                    gain * cell + resolved,
                    resistance,
                    gain + 1 - coarseness,
                )
            at_side[name(word)] = values[k]
        if rows := list(unknown):
            values[rows], inward, slopes = balanced(list(unknown.values()), at_side)
            fluxes[rows], rates[np.ix_(rows, rows)] = -inward, -slopes
        return Crossing(border, halves, values, fluxes, rates)


def _on_level_ground(tree: Node) -> Node:
    return simplified(tree, {leaf: ZERO for leaf in leaves(tree) if leaf.operation in PARTIALS})


class AtSide(Values):
    """The leaves of a formula along one side."""

    def __init__(self, sides: Sides, border: Border) -> None:
        super().__init__(Values.named(border.places | {"t": sides.flow.time}))
        self.sides, self.border = sides, border

    def evaluate(self, tree: Node) -> Any:
        return evaluator(tree)(self)

    def find(self, leaf: Node) -> Any:
        sides, border, (operation, (word,)) = self.sides, self.border, leaf
        if isinstance(word, Mean):
            if word.quadrature.moves or word not in sides.means:
                sites = [(False, places.ravel()) for places in sides.patch.places.values()]
                found = mean_at(Immediate(), word, sides.patch.mesh, sites, sides.flow.time)
                sides.means[word] = border.layer(found)
            return sides.means[word]
        if operation == "name" and word in sides.fields:
            found = sides.value(border, word)
            return np.maximum(found, 0.0) if sides.model.is_density(word) else found
        field = sides.fields[word] if word in sides.fields else sides.in_cells(name(word))
        if operation == "name":
            return border.extrapolated(field)
        if isinstance(border, RimBorder):
            return border.layer(sides.in_cells(leaf))
        if (axis := PARTIALS.index(operation)) == border.axis:
            return border.slope(field)
        places = sides.patch.places[sides.patch.mesh.axes[axis]].ravel()
        return np.gradient(border.extrapolated(field), places, axis=axis, edge_order=2)
