"""A population in the plane that obeys the limit: ρ at the centres, and u and D at the faces."""

from typing import Any

from ...compute.arrays import Array
from ...fields import Faces
from ..base import isotropic, least_isotropic
from ..population import Population
from .rates import Flux, fits_the_stencil
from .transport import AlternatingDirections


class Drifting:
    """Its *motion* is what moves its density. Every method is called by all blocks together."""

    def __init__(self, population: Population) -> None:
        self.population, self.model, self.fields = population, population.model, population.fields
        self.flux = Flux.FORMULAS if fits_the_stencil(self.model) else Flux.DRIFT

    def motion(self, f: Any = None) -> AlternatingDirections:
        """For the present fields."""
        within = self.population.transport()
        crossings = self.fields.sides.of_density(self.model.name, within.drift, within.diffusivity)
        return AlternatingDirections(self.fields, within, crossings)

    def transport(self, motion: AlternatingDirections) -> AlternatingDirections:
        return motion

    def whole_flux(self, motion: AlternatingDirections | None) -> Faces:
        return (motion or self.motion()).flux(self.fields.density)

    def on_nodes(self, density: Array, f: Any, rows: slice) -> Array:
        return isotropic(self.model, density[rows])

    def least(self, least_density: float) -> float:
        """Of f."""
        return least_isotropic(self.model, least_density)
