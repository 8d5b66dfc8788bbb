"""The tolerance of a step when the case leaves it open: in proportion to the error of the mesh."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from ..case import Case
from ..compute.arrays import Array
from ..fields import Patch
from ..model import Model
from ..stepping import RIPPLE

# On the paper's peaks at 400 cells, the steps then err by 1e-5 to 2e-5 in max ρ, and the mesh by at
# least ten times as much. A long run needs that margin, since errors add up.
_USUAL, _USUAL_CELLS = 4e-6, 400
_USUAL_STEEPNESS = 26.0  # there: the height of ρ over its largest rise from cell to cell
_TIGHTEST = 1e-9  # a thousand steps then err by 1e-6, and the solves are still clear of round-off
_LOOSEST = 1e-4  # a hundred steps then err by 1%
_LOOSEST_OF_ALL = 3e-2  # for a companion; beyond it an estimate of a step's error means little
# The looseness at which a collapse's pace is as far off from its steps as from its cells.
MOST_LOOSENESS = 25.0
_OF_THE_NOISE, _LOOSEST_PATH = 0.3, 3e-3  # with the second, a path still errs by under 1e-3
_OF_PATHS = 10.0  # their tolerance over that of the chemicals, which is relative to the whole value
_FINE = 10.0  # the base width over a cell's, from which its tolerance may be looser


def path_tolerance(case: Case) -> float:
    """Of a particle's own steps, relative to what changes in them. It falls as their noise does."""
    if case.time.tolerance != "auto":
        return min(_LOOSEST_PATH, _OF_PATHS * float(case.time.tolerance))
    return min(_LOOSEST_PATH, _OF_THE_NOISE / case.particles**0.5)


def tolerance_of(case: Case) -> float:
    if case.has_particles:  # that of their chemicals
        return path_tolerance(case) / _OF_PATHS
    if case.time.tolerance == "auto":
        return automatic_tolerance(case)
    return _for_stride(case, float(case.time.tolerance))


def automatic_tolerance(case: Case) -> float:
    """Falls as Δx³, so that Δt ∝ Δx and the two errors fall together.

    Where cells are wider than a run between tumbles the mesh's error is far larger, so there a
    fine mesh affords a looser one.
    """
    cells = case.coarsening.cells if case.coarsening else case.grid.cells
    tolerance = _USUAL * (_USUAL_CELLS / cells) ** 3
    fastest = Model.of(case).v_max if case.species else case.model.v_max
    if case.model.eps * fastest < case.grid.extent / cells:
        tolerance = max(tolerance, min(_USUAL, MOST_LOOSENESS * tolerance))
    return _for_stride(case, min(_LOOSEST, max(_TIGHTEST, tolerance)))


def _for_stride(case: Case, tolerance: float) -> float:
    """A companion's steps are longer than those of its run, so that their error shows too."""
    return (
        min(_LOOSEST_OF_ALL, tolerance * case.coarsening.stride**3)
        if case.coarsening
        else tolerance
    )


class Tolerances(NamedTuple):
    """The automatic one is loose on few cells, but the mesh only errs in proportion to how much a
    field varies. Where that is nearly flat, the error of the steps is all there is."""

    usual: float
    if_flat: float

    @staticmethod
    def of(case: Case) -> "Tolerances":
        usual, is_automatic = tolerance_of(case), case.time.tolerance == case.time.step == "auto"
        return Tolerances(usual, min(usual, _for_stride(case, _USUAL)) if is_automatic else usual)

    def at(self, variation: float) -> float:
        """For a step of a field whose range is this share of its height."""
        return min(self.usual, max(self.if_flat, RIPPLE * variation * self.usual))


def allowance_for_steepness(case: Case, usual: float, jump: float, height: float) -> float:
    """By how much the `usual` tolerance may be loosened on equal cells, if ρ has such a `jump`
    from one to the next. Many narrow peaks err as much as one does on few cells."""
    if not (
        jump and case.time.tolerance == case.time.step == "auto" and case.grid.refine == "none"
    ):
        return 1.0
    coarseness = min(_USUAL_STEEPNESS * case.fineness * jump / (height + jump), 1e3)
    wanted = _for_stride(case, min(_LOOSEST, _USUAL * coarseness**3))
    return min(MOST_LOOSENESS, max(1.0, wanted / usual))


def looseness_limits(case: Case, patch: Patch) -> Array:
    """By how much the automatic tolerance may be loosened in each cell of a graded mesh.

    That is only within a very narrow peak. There a step is a tiny part of the time so far, and its
    error only shifts a collapse in time, by far less than the first steps did.
    """
    if patch.mesh.even or not case.time.tolerance == case.time.step == "auto":
        return np.ones(1)
    limits = [
        patch.along(axis, cells.length / case.grid.cells / _FINE / cells.widths[patch.box[axis]])
        for axis, cells in enumerate(patch.mesh.intervals)
    ]
    return reduce(np.maximum, limits, np.ones(1))
