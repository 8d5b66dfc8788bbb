"""One descent to a least sum of squares, by SciPy's trust-region reflective method."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares, lsq_linear

from ..compute.arrays import Array
from .misfit import Misfit

# A singular value of the Jacobian with unit columns is 0 below this: a forward difference is off by
# about half its step.
FLAT = 3e-4
_RIDGE = 1e-9
_MOST_TRIES = 60  # points, besides those of the Jacobians
_NEAR = 0.01  # in χ²: a tenth of a standard error from the minimum is near enough
_SHORTEST = 1e-6  # step in u; it ends a search on data that have no noise
# A run's error in time jumps with its number of steps, so a descent may stick just short.
_NEAR_IF_STUCK, _SHORT_IF_STUCK = 1.0, 1e-3


class Minimum(NamedTuple):
    u: Array
    squares: float  # the sum of those of the residuals; infinite if the first run failed
    converged: bool
    failure: str = ""


class Remaining(NamedTuple):
    """The Gauss–Newton step within the bounds."""

    step: Array
    gain: float  # by which it would lower the sum of squares
    on_bound: Any  # for each parameter: -1 if the lower bound stops it, 1 if the upper, or else 0


class _Arrived(Exception):
    """SciPy has no test in units of the standard error, nor before 1.16 a way to add one."""


def minimise(misfit: Misfit, start: Array, free: Sequence[int]) -> Minimum:
    """Over the `free` coordinates; the others stay as they are in `start`."""
    free, (low, high) = list(free), misfit.problem.bounds
    (first,) = misfit.predictions([start], misfit.neighbours(start, free))
    residuals = misfit.residuals(first)
    best = Minimum(start, float(residuals @ residuals), not first.failure, first.failure)
    if first.failure or not free:
        return best

    def whole(x: Array) -> Array:
        u = start.copy()
        u[free] = x
        return u

    def at(x: Array) -> Array:
        u = whole(x)
        return misfit.residuals(misfit.predictions([u], misfit.neighbours(u, free))[0])

    def padded(x: Array) -> Array:
        """With a residual of 0 for each row of the ridge, below."""
        return np.pad(at(x), (0, len(free)))

    def jacobian(x: Array) -> Array:
        """SciPy asks for it at each point that it accepts."""
        nonlocal best
        found, residuals = without_flat_directions(misfit.slopes(whole(x), free).jacobian), at(x)
        squares = float(residuals @ residuals)
        step, gain, _ = remaining(found, residuals, low[free] - x, high[free] - x)
        variance, length = squares / (len(residuals) - len(free)), np.abs(step).max()
        # In a rough model the sum of squares jumps by about this, from one run to the next.
        jitter = misfit.roughness * (misfit.roughness + 2 * variance**0.5)
        best = Minimum(
            whole(x),
            squares,
            gain <= _NEAR_IF_STUCK * (variance + 2 * jitter) or length < _SHORT_IF_STUCK,
        )
        if gain <= _NEAR * variance + jitter / 4 or length < _SHORTEST:
            raise _Arrived
        # With a singular Jacobian SciPy steps to the edge of its trust region, however near it is.
        return np.vstack([found, _RIDGE * np.abs(found).max() * np.eye(len(free))])

    with suppress(_Arrived), np.errstate(all="ignore"):
        stops = {"ftol": None, "gtol": None, "xtol": misfit.step / 100, "max_nfev": _MOST_TRIES}
        least_squares(padded, start[free], jacobian, (low[free], high[free]), **stops)
    return best


def without_flat_directions(jacobian: Array) -> Array:
    """Along those only the error of the differences would lead the search."""
    lengths = np.linalg.norm(jacobian, axis=0)
    left, sizes, right = np.linalg.svd(
        jacobian / np.where(lengths, lengths, 1), full_matrices=False
    )
    return jacobian if sizes[-1] > FLAT else (left * (sizes * (sizes > FLAT))) @ right * lengths


def remaining(jacobian: Array, residuals: Array, below: Array, above: Array) -> Remaining:
    """`below` and `above` are the steps that would reach the bounds."""
    lengths = np.linalg.norm(jacobian, axis=0)
    lengths, size = np.where(lengths, lengths, 1), np.linalg.norm(residuals) or 1.0
    basis, triangle = np.linalg.qr(jacobian / lengths)
    target, scales = -basis.T @ residuals / size, lengths / size
    # A faint pull toward no step picks one among the solutions along a flat direction.
    matrix = np.vstack([triangle, FLAT / 100 * np.eye(len(lengths))])
    bounds = below * scales, above * scales
    found = lsq_linear(matrix, np.pad(target, (0, len(lengths))), bounds, "bvls", tol=1e-14)
    gain = size**2 * (target @ target - np.sum((triangle @ found.x - target) ** 2))
    return Remaining(found.x / scales, float(gain), found.active_mask.astype(int))
