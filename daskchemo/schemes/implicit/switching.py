"""The error that a response such as sign(v·∇C) excuses, when C in turn depends on the cells.

Where ∇C is near 0 the drift then flips without end. Each flip moves a share of a cell's mass, equal
to the cell Péclet number, to and fro. No shorter step removes that, and it does not add up. So a
step in which the drift crosses at most a cell may also pass if its error displaces no more.
"""

import numpy as np

from ...case import Case
from ...compute.kernels import Array, largest
from ...geometry import Interval
from ...stepping import NOTHING
from ..tolerance import automatic_tolerance, tolerance_of

# The relative wobble that the flips leave in a chemical, for each unit of the cell Péclet number.
# It is an empirical value, which the tests of the travelling band hold to account.
_WOBBLE = 2e-3


class SwitchingNoise:
    def __init__(self, case: Case, mesh: Interval) -> None:
        self.mesh, self.tolerance = mesh, tolerance_of(case)
        # The cells that may be crossed in a step. A tighter tolerance shortens it as usual.
        self.most = (self.tolerance / automatic_tolerance(case)) ** (1 / 3)
        self.crossed = self.peclet = 0.0  # the cells that are crossed, over the `most`

    def observe(self, dt: float, drift: Array, diffusivity: Array) -> None:
        gaps = self.mesh.gaps
        self.crossed = dt * largest((drift / gaps).ravel()) / self.most
        self.peclet = min(1.0, largest((drift * gaps / diffusivity).ravel()))

    def size(self, error: Array, density: Array) -> float:
        """The most mass that an error in ρ has carried across a face, over what is excused."""
        volumes, found = self.mesh.volumes, []
        for own, values in zip(
            *(x.reshape(-1, len(volumes)) for x in (error, density)), strict=True
        ):
            carried = np.cumsum(own * volumes) / volumes
            found.append(largest(carried) / (self.peclet * largest(values) + NOTHING))
        return max(found)

    @property
    def looseness(self) -> float:
        """The factor on the tolerance of the chemicals."""
        return max(1.0, _WOBBLE * self.peclet / self.tolerance)
