"""What the explicit schemes on one axis share."""

from abc import abstractmethod
from typing import Self

import numpy as np

from ..._arrays import Array
from ...geometry.remap import cell_transfer
from ..base import Reading, Scheme

_PECLET_LIMIT = 1.0


class ExplicitScheme(Scheme):
    """A scheme on equal cells with a short stencil, so that blocks can advance side by side."""

    stencil: int  # cells that one step reads on each side

    @property
    def width(self) -> float:
        return float(self.mesh.widths[0])

    @property
    @abstractmethod
    def rows(self) -> int: ...

    @property
    def shape(self) -> tuple[int, ...]:
        return self.rows, self.mesh.cells

    @abstractmethod
    def lowest(self, state: Array) -> float:
        """The least value of f."""

    def read(self, state: Array) -> Reading:
        return Reading(np.array(state[0]), self.lowest(state))

    def remap(self, old: Self, state: Array) -> Array:
        transfer = cell_transfer(old.mesh, self.mesh, state[0])
        return np.stack([transfer @ row for row in state])

    def gradient_at_peclet_limit(self) -> float:
        """The |∂S| beyond which a centred drift would gather ρ into less than a cell.

        Past it the printed parity schemes oscillate and diverge at any step. Cutting ∂S off
        there leaves every resolved solution as it is, and turns the rest into a plateau.
        """
        model = self.model
        if model.reach > 4 * self.width:  # sensing over several cells is its own cut-off
            return 1e300
        return _PECLET_LIMIT * model.diffusivity / (model.sensitivity * self.width + 1e-100)

    def drift_limit(self, steepest: float) -> float:
        """The longest step at which diffusion still damps an explicit, centred drift."""
        drift = self.model.sensitivity * min(steepest, self.steepest_sensed) + 1e-100
        return min(self.width / (2 * drift), self.model.diffusivity / drift**2)
