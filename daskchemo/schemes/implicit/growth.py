"""The terms gρ + q of a stage, linearised about the guess at ρ."""

import numpy as np

from ...compute.arrays import Array
from ..system import System


class LinearisedGrowth:
    """gρ + q ≈ rest + slope·ρ, so that a stage's `diagonal` is shift - slope."""

    def __init__(self, system: System) -> None:
        self.fields, self.growth, self.volumes = (
            system.fields,
            system.growth,
            system.patch.volumes[0],
        )
        self.rate: Array | None = self.growth.rate if self.growth else None  # g
        self.source: Array | None = self.growth.source if self.growth else None  # q
        self.rest, self.slope, self.diagonal = np.zeros((3, len(self.volumes)))

    def update(self) -> None:
        """The slope is followed only so far that half of the diagonal is left."""
        if self.growth:
            self.growth.tape.play()
            np.minimum(self.growth.slope, self.fields.shift / 2, out=self.slope)
            np.multiply(self.growth.rate - self.slope, self.fields.density, out=self.rest)
            if self.source is not None:
                self.rest += self.source
        np.subtract(self.fields.shift, self.slope, out=self.diagonal)

    def produced(self, density: Array) -> float:
        """∫(gρ + q) at a nearby density, by the same linearisation that gave that density."""
        return float((self.rest + self.slope * density) @ self.volumes) if self.growth else 0.0
