"""A population in the plane that has an f of its own."""

from functools import cached_property

import numpy as np

from ...compute.arrays import Array
from ...compute.team import made_together
from ...fields import Faces, diagnose
from ...model import Model
from ..population import Population
from .advection import Advection
from .fused import Fused, can_be_fused
from .open_sides import following, given, reflect
from .parts import Parts
from .rates import Flux
from .relaxation import Motion
from .tabled import Tabled
from .transport import AlternatingDirections, Transport
from .velocities import Quadrant

_FOREVER = 1e30  # times ε²


def sweeper_for(model: Model) -> type[Fused] | type[Tabled]:
    return Fused if can_be_fused(model) else Tabled


class Swimming:
    """Every method is called by all blocks together, for the present fields."""

    flux = Flux.CORRECTED  # while f follows the fields

    def __init__(self, population: Population) -> None:
        self.population, self.model, self.fields = population, population.model, population.fields
        self.patch, self.team = population.patch, population.patch.team
        sides = self.model.vessel.sides_of(self.model.name)
        self.parts, self.is_open = Parts(self.patch, Quadrant(self.model), sides), bool(sides)

    @cached_property
    def advection(self) -> Advection:
        return Advection(self.fields, self.parts)

    @made_together
    def sweeper(self) -> Fused | Tabled:
        return sweeper_for(self.model)(self.population, self.parts)

    def motion(self, f: Array) -> Motion:
        """Make f the one that follows from the fields."""
        f.fill(0)
        motion = self._checked(self.sweeper.sweep(f, _FOREVER * self.model.eps**2, 0.0))
        return motion._replace(follows=following(self.population, motion))

    def transport(self, motion: Motion) -> AlternatingDirections:
        return motion.follows  # type: ignore[no-any-return]

    def sweep(self, f: Array, behind: float, ahead: float, last: Motion | None = None) -> Motion:
        """See `relaxation`."""
        if last and self.is_open:
            reflect(self.population, self.parts, f, last)
        self.patch.exchange(f)
        return self._checked(self.sweeper.sweep(f, behind, ahead))

    def carried(self, f: Array, motion: Motion, dt: float) -> Faces:
        """Let the flow carry f for a step. Returns the flux of ρ that is to be held in that."""
        return self.advection.carry(f, dt, motion.flux) if self.model.vessel.flow else motion.flux

    def held(self, motion: Motion, flux: Faces) -> Transport:
        """What moves ρ in a step of the leapfrog."""
        return given(self.population, motion, flux)

    def whole_flux(self, motion: Motion) -> Faces:
        return (motion.follows or self.held(motion, motion.flux)).flux(self.fields.density)  # type: ignore[no-any-return]

    def on_nodes(self, density: Array, f: Array, rows: slice) -> Array:
        return self.parts.on_nodes(f, rows)

    def _checked(self, motion: Motion) -> Motion:
        """A formula's failure must be named while the fields are still those that caused it."""
        if self.model.terms and not np.isfinite(self.team.total(sum(map(np.sum, motion.flux)))):
            raise diagnose(self.fields, self.sweeper.senses)
        return motion
