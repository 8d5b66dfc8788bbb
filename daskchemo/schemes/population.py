"""One population of cells in one block: how it grows and moves, and how its error is judged."""

import math
from functools import cached_property

import numpy as np

from ..compute.arrays import Array
from ..fields import Drift, DriftDiffusion, Faces, Fields, Growth, InCells, Tape, diagnose
from ..fields.compiled_tape import tape_for
from ..fields.tape import constant
from ..model import ZERO, leaves
from ..stepping import ErrorNorm

_HEADING = 1e-3  # of the run: for so long, a density that rises from nothing is taken to go on


class Population:
    """Every method is called by all the blocks of its patch together.

    `System.begin` sets its `size`, which its error is measured against; the `ripple`, which is the
    error allowed in its variation; and its `strictness`, by which its tolerance is divided.
    """

    size = ripple = 0.0
    strictness = 1.0

    def __init__(self, fields: Fields, norm: ErrorNorm) -> None:
        self.fields, self.norm, self.model, self.patch = fields, norm, fields.model, fields.patch
        self.name, self.row = self.model.name, fields.rows[self.model.name]
        grows = not self.model.growth == self.model.source == ZERO
        # Particles do their own growing, which may depend on what each carries.
        self.growth = Growth(fields) if grows and not self.model.case.has_particles else None

    def expect(self, density: Array, dt: float) -> bool:
        """Cells that are fed into a nearly empty vessel are judged by where ρ is heading.

        Returns whether a ρ that is found within a step has changed what counts as small.
        """
        if not (self.model.is_fed and (high := self.patch.team.bounds(density)[1]) > 2 * self.size):
            return False
        self.size = high * max(1.0, _HEADING * self.model.case.time.end / dt)
        self.ripple = max(self.ripple, self.norm.allowed_ripple(0.0, self.size))
        return True

    def weights(self, density: Array, most: float = math.inf) -> Array:
        """One over the error allowed in each cell, which is at `most` that much."""
        found = self.norm.weights(density, self.size, most)
        return found if self.strictness == 1 else found * self.strictness

    def error(self, errors: Array, density: Array) -> float:
        return self.norm.of_density(errors, self.weights(density), self.ripple)

    def check_rates(self) -> None:
        """A tumbling rate or a diffusivity below 0 can leave a step finite, so look for one."""
        tape, rates = self._rates
        tape.play()
        for word, values in rates.items():
            low = self.patch.team.bounds(values)[0]
            if not (low > 0 or (low == 0 and word == "diffusivity")):
                raise diagnose(self.fields)

    def transport(self) -> DriftDiffusion:
        """The limit's flux, for the present fields."""
        drift, patch = self._drift, self.patch
        drift.update()
        velocity = patch.own_faces(drift.drift)
        if patch.mask:
            velocity = tuple(np.where(patch.apertures(k), u, 0.0) for k, u in enumerate(velocity))
        if math.isnan(patch.team.ranges(velocity if patch.mask else drift.drift).sum()):
            raise diagnose(self.fields, drift.senses)
        diffusivity = patch.own_faces(drift.diffusivity)
        return DriftDiffusion(self.fields, self.with_flow(velocity), diffusivity)

    def with_flow(self, drift: Faces) -> Faces:
        return (
            tuple(map(np.add, drift, self.fields.flow.faces)) if self.model.vessel.flow else drift
        )

    @cached_property
    def _drift(self) -> Drift:
        return Drift(self.fields)

    @cached_property
    def _rates(self) -> tuple[Tape, dict[str, Array]]:
        """Those that vary. In a cell that a mask closes they are 1."""
        cells, found = InCells(self.fields, tape_for(self.patch)), {}
        closed = constant(False if self.patch.shares is None else self.patch.shares == 0)
        for word in ("diffusivity", "rate"):
            if (term := self.model.terms.get(self.model.key(word))) and leaves(term.tree):
                values = cells.tape.apply(np.add, cells.field(term.tree), closed)
                found[word] = cells.tape.keep(cells.tape.filled(values, self.patch.shape))
        return cells.tape, found
