"""The cells that cross the sides in one pass, linearised about the guess at ρ."""

from collections.abc import Sequence

import numpy as np

from ...compute.arrays import Array
from ...fields import Crossing, Fields


class Outflows:
    """Each side takes rest + slope·ρ from its cell, in unit time and volume."""

    def __init__(self, fields: Fields) -> None:
        self.fields, self.borders = fields, fields.sides.open_to(fields.model.name)
        self.names = [f"outflow_{border.side.name}" for border in self.borders]
        self.cells = [-border.side.upper for border in self.borders]
        self.rest, self.slope = np.zeros((2, *fields.patch.shape))

    def update(self, crossings: Sequence[Crossing]) -> None:
        """A flux that grows with ρ is not followed, since it could leave no diagonal."""
        conditions = self.fields.model.vessel.sides_of(self.fields.model.name)
        for border, _, _, flux, rate in (c for c in crossings if c.border.side in conditions):
            share, cell = border.area / border.volume, -border.side.upper
            slope = (
                rate.item() if conditions[border.side].kind == "outflow" else max(rate.item(), 0.0)
            )
            self.slope[cell] = share * slope
            self.rest[cell] = share * (flux.item() - slope * self.fields.density[cell])

    def lost(self, density: Array) -> list[float]:
        """The mass that leaves by each side in unit time, at the ρ that this linearisation gave."""
        pairs = zip(self.borders, self.cells, strict=True)
        return [border.volume * (self.rest[k] + self.slope[k] * density[k]) for border, k in pairs]
