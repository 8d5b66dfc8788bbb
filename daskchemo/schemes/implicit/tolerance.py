"""What counts as a small error in one step."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Array
from ..._compile import kernel
from ...case import Case
from ...geometry import Interval

_TAIL = 0.01  # of a field's largest value: below this its error is measured absolutely
_ROUND_OFF = 1e-11  # of the largest value
NOTHING = 1e-120  # a population that dies out is followed no further
_FELT = 2e-3  # of a chemical, for each unit of the cell Péclet number


def tolerance_of(case: Case) -> float:
    return _automatic(case) if case.time.tolerance == "auto" else float(case.time.tolerance)


def _automatic(case: Case) -> float:
    """Falls as Δx³, so that Δt ∝ Δx and the time error stays below the mesh's.

    Where cells are wider than a run between tumbles the mesh error is far larger, so there a
    fine mesh affords a looser one.
    """
    grid = case.grid
    tolerance = 4e-6 * (400 / grid.cells) ** 3
    if case.model.eps * case.model.v_max < grid.extent / grid.cells:
        tolerance = max(tolerance, min(4e-6, 25 * tolerance))
    return min(1e-4, max(1e-9, tolerance))


def allowed(tolerance: float, field: Array, size: float = 0.0) -> Array:
    """The error allowed in each cell, for a field that counts as at least `size` at its largest."""
    heights = np.abs(field)
    return tolerance * (heights + _TAIL * max(heights.max(), size)) + NOTHING


def allowed_ripple(tolerance: float, density: Array) -> float:
    """The error allowed in the variation of ρ about its mean.

    A long implicit step damps every mode, so the small one from which a pattern grows would be
    lost if it were measured against ρ itself.
    """
    low, high = density.min(), density.max()
    return float(max(3 * tolerance * (high - low), _ROUND_OFF * high, NOTHING))


class Chatter(NamedTuple):
    """What a response such as sign(v·∇C) excuses, when C in turn depends on the cells.

    Where ∇C is near 0 the drift then flips without end, and moves the cell Péclet number's share
    of a cell's mass to and fro. No shorter step removes that, and it does not add up. So a step
    in which the drift crosses at most a cell may also pass if its error displaces no more.
    """

    crossed: float  # cells, over the most that a step may cross
    peclet: float
    mesh: Interval

    @classmethod
    def of(
        cls, case: Case, mesh: Interval, dt: float, drift: Array, diffusivity: Array
    ) -> "Chatter":
        most = (tolerance_of(case) / _automatic(case)) ** (1 / 3)
        pace, peclet = _largest(drift, diffusivity, mesh.gaps)
        return cls(dt * pace / most, min(1.0, peclet), mesh)

    def size(self, error: Array, density: Array) -> float:
        """Of an error in ρ, over what is excused."""
        displaced = np.abs((error * self.mesh.volumes).cumsum()) / self.mesh.volumes
        return float(displaced.max() / (self.peclet * density.max() + NOTHING))

    def looseness(self, tolerance: float) -> float:
        """The factor on the tolerance of the chemicals, which feel the chatter too."""
        return max(1.0, _FELT * self.peclet / tolerance)


@kernel
def _largest(drift: Array, diffusivity: Array, gaps: Array) -> tuple[float, float]:
    pace, peclet = 0.0, 0.0
    for face in range(len(gaps)):
        pace = max(pace, abs(drift[face]) / gaps[face])
        peclet = max(peclet, abs(drift[face]) * gaps[face] / diffusivity[face])
    return pace, peclet
