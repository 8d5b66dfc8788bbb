"""The term gρ of a stage, linearised about the guess at ρ."""

import numpy as np

from ..._arrays import Array
from ..._compile import kernel
from ...case.formula import name
from ...model.algebra import ZERO, derivative
from .sensing import Scene


class Growth:
    """gρ ≈ rest + slope·ρ, so that a stage's diagonal is `rates` = rate - slope."""

    def __init__(self, scene: Scene) -> None:
        self.mesh, tree = scene.mesh, scene.model.growth
        self.rest, self.slope, self.rates = np.zeros((3, scene.mesh.cells))
        self.values = None if tree == ZERO else scene.in_cells(tree)  # g
        if self.values is None:
            scene.tape.do(np.copyto, self.rates, scene.rate)
            return
        given = (self.values, scene.in_cells(derivative(tree, name("rho"))), scene.density)
        scene.tape.do(_linearise, *given, scene.rate.reshape(1), self.rest, self.slope, self.rates)

    def produced(self, density: Array) -> float:
        """∫gρ at a nearby density, by the same linearisation that gave that density."""
        if self.values is None:
            return 0.0
        return float((self.rest + self.slope * density) @ self.mesh.volumes)


@kernel
def _linearise(
    growth: Array, by_density: Array, density: Array, stage_rate: Array, rest: Array,
    slopes: Array, rates: Array,
) -> None:  # fmt: skip
    """The slope is followed only as far as a stage of this rate can bear it."""
    rate = stage_rate[0]
    for i in range(len(density)):
        slope = growth[i] + (0.0 if density[i] < 0 else density[i]) * by_density[i]
        slope = slope if abs(slope) < np.inf else growth[i]
        slope = 0.5 * rate if slope > 0.5 * rate else slope
        rest[i], slopes[i], rates[i] = (growth[i] - slope) * density[i], slope, rate - slope
