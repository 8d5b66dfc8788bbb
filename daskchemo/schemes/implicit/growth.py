"""The terms gρ + q of a stage, linearised about the guess at ρ."""

import numpy as np

from ...compute.arrays import Array
from ...fields import InCells, Tape
from ...model import ZERO
from ..population import Population


class LinearisedGrowth:
    """gρ + q ≈ rest + slope·ρ, so that a stage's `diagonal` is shift - slope.

    The `rate` and the `source` are for f, so they also count the cells that change species.
    """

    def __init__(self, population: Population) -> None:
        self.fields, self.growth, model = population.fields, population.growth, population.model
        self.volumes, self.tape = population.patch.volumes[0], Tape()
        self.rate: Array | None = self.growth.rate if self.growth else None
        self.source: Array | None = self.growth.source if self.growth else None
        cells = InCells(self.fields, self.tape)
        if model.is_kinetic and model.becomes:
            self.rate = cells.field(model.net_growth)
        if model.is_kinetic and model.arrivals != ZERO:
            self.source = cells.field(model.supply)
        self.rest, self.slope, self.diagonal = np.zeros((3, len(self.volumes)))

    def update(self) -> None:
        """The slope is followed only so far that half of the diagonal is left."""
        if self.growth:
            self.growth.tape.play()
            np.minimum(self.growth.slope, self.fields.shift / 2, out=self.slope)
            np.multiply(self.growth.rate - self.slope, self.fields.density, out=self.rest)
            if self.growth.source is not None:
                self.rest += self.growth.source
        self.tape.play()
        np.subtract(self.fields.shift, self.slope, out=self.diagonal)

    def produced(self, density: Array) -> float:
        """∫(gρ + q) at a nearby density, by the same linearisation that gave that density."""
        return float((self.rest + self.slope * density) @ self.volumes) if self.growth else 0.0
