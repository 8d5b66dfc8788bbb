"""What counts as a small error in one step."""

import numpy as np

from ..._arrays import Array
from ...case import Case

_TAIL = 0.01  # of a field's largest value: below this its error is measured absolutely
_ROUND_OFF = 1e-11  # of the largest value
_NOTHING = 1e-150


def tolerance_of(case: Case) -> float:
    """The automatic one falls as Δx³, so that Δt ∝ Δx and the time error stays below the mesh's.

    Where cells are wider than a run between tumbles the mesh error is far larger, so there a
    fine mesh affords a looser one.
    """
    grid = case.grid
    if case.time.tolerance != "auto":
        return float(case.time.tolerance)
    tolerance = 4e-6 * (400 / grid.cells) ** 3
    if case.model.eps * case.model.v_max < grid.extent / grid.cells:
        tolerance = max(tolerance, min(4e-6, 25 * tolerance))
    return min(1e-4, max(1e-9, tolerance))


def allowed(tolerance: float, field: Array, size: float = 0.0) -> Array:
    """The error allowed in each cell, for a field that counts as at least `size` at its largest."""
    heights = np.abs(field)
    return tolerance * (heights + (_TAIL * max(heights.max(), size) + _NOTHING))


def allowed_ripple(tolerance: float, density: Array) -> float:
    """The error allowed in the variation of ρ about its mean.

    A long implicit step damps every mode, so the small one from which a pattern grows would be
    lost if it were measured against ρ itself.
    """
    low, high = density.min(), density.max()
    return float(max(3 * tolerance * (high - low), _ROUND_OFF * high, _NOTHING))
