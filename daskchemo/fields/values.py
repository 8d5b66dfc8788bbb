"""The named fields in one block's cells at one time, and formulas of them."""

import copy
import weakref
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..case.formula import Node
from ..case.names import POTENTIAL
from ..compute.arrays import Array
from ..model import PARTIALS, Model
from ..model.means import Mean
from ..model.measured import Measured
from ..model.switches import Largest
from .flow import Flow
from .patch import Patch, centered, centered_slope
from .prepared import mean_at
from .sides import Sides
from .tape import Immediate, Recording, Tape, constant


class MeshMotion(NamedTuple):
    """At each face of a line whose mesh travels."""

    speeds: Array
    offsets: Array  # how far the face truly is beyond its place in the mesh


class Fields:
    """ρ, each chemical and each species, as the rows of `values`. Tapes refer to these arrays:
    never rebind them. With species, ρ is their sum as of the last `add_up`.

    The potential S has a row too in the plane, where it takes an elliptic solve. On one axis it is
    a sum over the cells, which is made whenever it is asked for.

    An implicit step solves the *shifted system* shift·(values - known) = L(values, time), where L
    is the rate of change. For an Euler step `shift` is 1/Δt, and `known` the values before it.
    """

    def __init__(self, model: Model, patch: Patch, moves: bool = False) -> None:
        self.model, self.patch = model, patch
        has_potential = model.uses_potential and len(patch.axes) > 1
        names = ["rho", *model.chemicals, *model.case.species, *[POTENTIAL] * has_potential]
        self.rows = {name: row for row, name in enumerate(names)}
        self.values, self.known = np.zeros((2, len(names), *patch.shape))
        self.density, self.time, self.shift = self.values[0], np.zeros(()), np.zeros(())
        first = self.rows[model.case.densities[0]]
        self.densities = slice(first, first + len(model.populations))  # the populations' rows
        self.sizes = np.zeros(len(names))  # the largest that each had been, before this step
        self.motion = MeshMotion(*np.zeros((2, patch.shape[0] + 1))) if moves else None

    def __getitem__(self, name: str) -> Array:
        return self.values[self.rows[name]]

    def of(self, population: Model) -> "Fields":
        """The same arrays as one population sees them, with its own `model` and `density`."""
        if population is self.model:
            return self
        view = copy.copy(self)
        view.model, view.density = population, self[population.name]
        view.flow, view.sides, view.measured = self.flow, self.sides, self.measured
        return view

    def add_up(self) -> None:
        if self.densities.start:
            self.values[self.densities].sum(axis=0, out=self.values[0])

    def load(self, values: Array, time: float) -> None:
        self.values[:], self.time[...] = values, time

    def largest(self, name: str) -> Array:
        """A view of one of the `sizes`."""
        return self.sizes[self.rows[name], ...]

    def is_free(self, name: str) -> bool:
        """Whether a sensed field is the free-space potential, which goes on beyond the walls."""
        return (
            name == POTENTIAL and name not in self.model.chemicals and not self.patch.mesh.periodic
        )

    def has_slope_at_walls(self, name: str) -> bool:
        """Only what diffuses has a condition at a wall. The potential is that of free space."""
        chemical = self.model.chemicals.get(name)
        return not (self.model.is_density(name) or (chemical and chemical.diffusivity))

    def padded(self, tape: Tape, name: str, for_slopes: bool = True) -> Array:
        """Together, when played: a field with ghosts that give its slope or value at the ends."""
        padded = self.patch.padded(tape, self[name], for_slopes and self.has_slope_at_walls(name))
        if self.model.vessel.conditions and self.sides.with_ghosts(name):
            tape.do(self.sides.set_ghosts, padded, name, for_slopes)
        return padded

    @cached_property
    def flow(self) -> Flow:
        return Flow(self.model, self.patch, self.time)

    @cached_property
    def sides(self) -> Sides:
        named, fields = {name: self[name] for name in self.rows}, weakref.proxy(self)

        def in_cells(tree: Node) -> Array:
            return InCells(fields, Immediate()).field(tree)

        return Sides(self.model, self.patch, named, self.flow, in_cells)

    @cached_property
    def measured(self) -> dict[str, Measured]:
        """The chemicals that are given as files."""
        model, patch = self.model, self.patch
        words = (word for word, c in model.chemicals.items() if c.formula.operation == "measured")
        return {word: Measured(model.case, word, patch.mesh, patch.box) for word in words}

    @cached_property
    def potential_gradient(self) -> Callable[[Array], Array]:
        """On one axis: from ρ to ∂S at the faces."""
        return self.patch.mesh.intervals[0].potential_gradient()  # type: ignore[no-any-return]


class InCells(Recording):
    """Formulas that do not depend on velocity, at the centres of the own cells."""

    def __init__(self, fields: Fields, tape: Tape) -> None:
        super().__init__(tape)
        self.fields = fields

    def field(self, tree: Node) -> Array:
        """It is 0 in the cells that a mask closes, where it need have no value."""
        patch = self.fields.patch
        if patch.shares is None:
            return self.array(tree, patch.shape)
        found = self.tape.apply(np.where, constant(patch.shares), self.evaluate(tree), 0.0)
        return self.tape.keep(self.tape.filled(found, patch.shape))  # type: ignore[no-any-return]

    def find(self, leaf: Node) -> Any:
        fields, tape, (operation, (name,)) = self.fields, self.tape, leaf
        if operation in PARTIALS:
            return self._partial(name, PARTIALS.index(operation))
        if operation in ("measured", "measured_rate"):
            measured = fields.measured[name]
            sample = measured.at if operation == "measured" else measured.rate
            return tape.result(fields.patch.shape, _at_the_time, sample, fields.time)
        if operation != "name":
            raise KeyError(leaf)
        if fields.model.is_density(name):  # such as sqrt(rho) must survive a step that undershoots
            return tape.apply(np.maximum, fields[name], 0.0)
        if name in fields.rows:
            return fields[name]
        if name == POTENTIAL:
            shape, mesh = fields.patch.shape, fields.patch.mesh.intervals[0]
            gradient = tape.result((shape[0] + 1,), fields.potential_gradient, fields["rho"])
            return tape.result(shape, mesh.potential, fields["rho"], gradient)
        if name == "t":
            return fields.time
        if isinstance(name, Largest):
            return fields.largest(name.field)
        if isinstance(name, Mean):
            sites = [(False, places.ravel()) for places in fields.patch.places.values()]
            return mean_at(tape, name, fields.patch.mesh, sites, fields.time)
        place = constant(fields.patch.places[name])
        if fields.motion is None:
            return place
        offsets = fields.motion.offsets
        return tape.apply(np.add, place, tape.mean(offsets[:-1], offsets[1:]))

    def _partial(self, name: str, axis: int) -> Array:
        """Together, when played: a field's derivative along an axis."""
        fields, tape, patch = self.fields, self.tape, self.fields.patch
        if name not in fields.rows:
            gradient = tape.result((patch.shape[0] + 1,), fields.potential_gradient, fields["rho"])
            return tape.result(patch.shape, centered, gradient, 0)
        return tape.result(patch.shape, centered_slope, patch, fields.padded(tape, name), axis)


def _at_the_time(sample: Callable[[float], Array], time: Array) -> Array:
    return sample(float(time))
