"""What counts as a small error in one step."""

import numpy as np

from ..._arrays import Array
from ..._compile import inner, kernel
from ..._reductions import largest
from ...case import Case
from ...geometry import Interval

_TAIL = 0.01  # of a field's largest value: below this its error is measured absolutely
_ROUND_OFF = 1e-11  # of the largest value
NOTHING = 1e-120  # a population that dies out is followed no further
_DEEP = 10.0  # the base width over a cell's, from which its tolerance may be looser
_LOOSEST = 25.0  # at which a collapse's pace is as far off from its steps as from its cells
_NOISY = 1e3  # a depth from which round-off in a long step nears the automatic tolerance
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


@inner
def allowed(tolerance: float, value: float, size: float) -> float:
    """The error allowed in one cell of a field whose largest value counts as `size`."""
    return tolerance * (abs(value) + _TAIL * size) + NOTHING


@kernel
def weigh(tolerance: float, field: Array, size: float, most: float, weights: Array) -> None:
    """One over the error allowed in each cell, which is at `most` that much."""
    for i in range(len(field)):
        room = allowed(tolerance, field[i], size)
        weights[i] = 1 / (room if room < most else most)


class Looseness:
    """Factors on the automatic tolerance, in the cells of a very narrow peak on a graded mesh.

    Where a step is a tiny part of the time so far, its error only shifts a collapse in time, by
    far less than the first steps did.
    """

    def __init__(self, case: Case, mesh: Interval) -> None:
        self.base = case.grid.cells
        self.depths = np.maximum(1.0, mesh.length / self.base / _DEEP / mesh.widths)
        is_automatic = case.time.tolerance == case.time.step == "auto"
        self.deepest = largest(self.depths) if is_automatic and not mesh.even else 1.0
        self.is_noisy = self.deepest > _NOISY

    def begin(self, time: float, dt: float) -> None:
        """Set `most` for a step, and `enough`: the part of the tolerance that a solve may leave."""
        self.most = max(1.0, min(self.deepest, _LOOSEST, time / dt / self.base))
        self.enough = max(0.1, 0.5 / self.most) if self.is_noisy else 0.1

    def apply(self, weights: Array) -> None:
        if self.most > 1:
            weights /= np.minimum(self.depths, self.most)


def allowed_ripple(tolerance: float, low: float, high: float) -> float:
    """The error allowed in the variation of ρ about its mean.

    A long implicit step damps every mode, so the small one from which a pattern grows would be
    lost if it were measured against ρ itself.
    """
    return max(3 * tolerance * (high - low), _ROUND_OFF * high, NOTHING)


class Chatter:
    """What a response such as sign(v·∇C) excuses, when C in turn depends on the cells.

    Where ∇C is near 0 the drift then flips without end, and moves the cell Péclet number's share
    of a cell's mass to and fro. No shorter step removes that, and it does not add up. So a step
    in which the drift crosses at most a cell may also pass if its error displaces no more.
    """

    def __init__(self, case: Case, mesh: Interval) -> None:
        self.mesh, self.tolerance = mesh, tolerance_of(case)
        self.most = (self.tolerance / _automatic(case)) ** (1 / 3)
        self.crossed = self.peclet = 0.0  # the cells crossed are over the `most` that may be

    def observe(self, dt: float, drift: Array, diffusivity: Array) -> None:
        gaps = self.mesh.gaps
        self.crossed = dt * largest(drift / gaps) / self.most
        self.peclet = min(1.0, largest(drift * gaps / diffusivity))

    def size(self, error: Array, density: Array) -> float:
        """Of an error in ρ, over what is excused."""
        return _displaced(error, self.mesh.volumes) / (self.peclet * largest(density) + NOTHING)

    @property
    def looseness(self) -> float:
        """The factor on the tolerance of the chemicals, which feel the chatter too."""
        return max(1.0, _FELT * self.peclet / self.tolerance)


@kernel
def _displaced(error: Array, volumes: Array) -> float:
    """The most mass that an error has carried across a face, as a density."""
    carried, most = 0.0, 0.0
    for i in range(len(volumes)):
        carried += error[i] * volumes[i]
        if abs(carried) > most * volumes[i]:
            most = abs(carried) / volumes[i]
    return most + 0.0 * carried
