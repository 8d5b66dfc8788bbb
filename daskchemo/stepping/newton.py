"""Newton's method for a few coupled fields, safeguarded by pseudo-transient continuation.

It solves R(u) = 0, where R is the rate at which u would change if it were free to. An iteration
solves (σ - ∂R/∂u) δ = R, and adds δ to u.

At first σ = 0, which is quickest from a good guess. If that fails, the solve starts again with
σ = Σ |R|/radius in each cell. Then no cell moves much further than its radius, and each moves the
way that R pushes it, so a singular or nearly flat slope does no harm. The radius doubles while R
keeps its sign, and shrinks when that changes, as in bisection. σ vanishes with R, so the last
iterations are Newton's own.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..compute.kernels import Array, bounds, kernel, largest
from ..compute.team import Team
from .failure import NoConvergence, StepFailed
from .norm import NOTHING, allowed

# Leaving a saturated uptake takes about an iteration for each doubling of the chemical. The
# continuation may have to double its radius across many decades, and then bisect.
_PLAIN_ITERATIONS, _CONTINUED_ITERATIONS = 30, 200
_RETREAT = 0.01  # of its value, to which a field that cannot turn negative falls instead
_BISECTED = 1e-3  # of the error allowed: a steep ramp is not to be taken for a jump
_NEGLIGIBLE = 1e-200  # is set to 0, which keeps clear of slow subnormal numbers


class NotFinite(StepFailed):
    """The residual of the first guess is not finite, so no iteration can help."""


class Unknown(NamedTuple):
    """One field of a problem. The arrays are flat, and `Problem.evaluate` keeps them up to date."""

    name: str
    values: Array
    residual: Array
    source: Array
    source_at_zero: Array


class Problem(Protocol):
    unknowns: list[Unknown]
    is_linear: bool  # and is solved exactly by one `correction`
    sizes: list[float]  # for each unknown: its error is measured against at least this
    keeps_sign: list[bool]  # whether it cannot pass 0 while its source at 0 is not negative

    def evaluate(self) -> None: ...

    def correction(self, damping: Array | None) -> Array:
        """δ for each unknown, with σ = `damping` in each cell."""

    def terms(self, k: int) -> Array:
        """Σ |∂R/∂u · u| for one unknown: the size of what its residual is a difference of."""


def solve(problem: Problem, tolerance: float, team: Team) -> None:
    """Together: improve the unknowns in place, or raise NoConvergence."""
    guesses = [unknown.values.copy() for unknown in problem.unknowns]
    for is_plain in (True, False):
        if _iterate(problem, tolerance, team, is_plain):
            return
        for unknown, guess in zip(problem.unknowns, guesses, strict=True):
            unknown.values[:] = guess
    problem.evaluate()
    if math.isnan(sum(team.largest(*(largest(u.residual) for u in problem.unknowns)))):
        raise NotFinite("a source is not finite")
    raise NoConvergence(*(unknown.name for unknown in problem.unknowns))


class _Cells(NamedTuple):
    values: Array
    image: Array  # the values plus their correction
    residuals: Array
    terms: Array
    unspent: Array  # the source, less what it would be at 0
    radii: Array  # empty in the plain iteration


class _Scales(NamedTuple):
    tolerance: float
    size: float  # of the field
    residual_size: float
    stays_positive: bool


def _iterate(problem: Problem, tolerance: float, team: Team, is_plain: bool) -> bool:
    """Whether it converged: both the last correction and the residual behind it were small."""
    radii = None if is_plain else _Radii(problem.unknowns, team)
    is_exact, first_sizes = problem.is_linear and is_plain, dict[int, list[float]]()
    for _ in range(_PLAIN_ITERATIONS if is_plain else _CONTINUED_ITERATIONS):
        problem.evaluate()
        corrections, unsettled = problem.correction(radii.damping() if radii else None), 0
        for k, (_, values, residuals, source, source_at_zero) in enumerate(problem.unknowns):
            image = corrections[k].ravel() + values
            arrays = [image] if is_exact else [image, values, residuals, terms := problem.terms(k)]
            drain, size, *sizes = team.largest(-bounds(source_at_zero)[0], *map(largest, arrays))
            if math.isnan(size):
                return False
            stays_positive = problem.keeps_sign[k] and drain <= 0
            if is_exact:
                np.maximum(image, 0.0 if stays_positive else -np.inf, out=values)
                continue
            guess_size, first_residual, _ = first_sizes.setdefault(k, sizes)
            size = max(problem.sizes[k], guess_size, sizes[0])
            scales = _Scales(tolerance, size, first_residual + sizes[2], stays_positive)
            reach = radii.values[k] if radii else image[:0]
            cells = _Cells(values, image, residuals, terms, source - source_at_zero, reach)
            unsettled += _move(cells, scales)
        if is_exact or not team.largest(unsettled)[0]:
            return True
    return False


@kernel
def _move(cells: _Cells, scales: _Scales) -> int:
    """Take Newton's image as the next iterate, and count the cells that have not settled.

    A small correction alone proves nothing where the slope is very steep, as that of √u at 0. So
    the residual must also be small against the terms of its equation. It cannot be where a source
    jumps across 0, which a tiny radius shows. Nor can it where the bound at 0 holds. There the
    source must have stopped, as a saturated uptake has not until the very last of its chemical.
    """
    values, image, residuals, terms, unspent, radii = cells
    count = 0
    for i in range(len(values)):
        is_held = scales.stays_positive and image[i] < 0
        new = _RETREAT * values[i] if is_held else image[i]
        error = allowed(scales.tolerance, new, scales.size)
        negligible = allowed(scales.tolerance, terms[i], scales.residual_size)
        is_root = abs(residuals[i]) <= negligible or (is_held and abs(unspent[i]) <= negligible)
        is_root |= len(radii) > 0 and radii[i] < _BISECTED * error
        count += not (is_root and abs(new - values[i]) < error)
        values[i] = 0.0 if abs(new) < _NEGLIGIBLE else new
    return count


class _Radii:
    """How far each cell of each unknown may move. They start at the unknown's own size, or 1."""

    def __init__(self, unknowns: Sequence[Unknown], team: Team) -> None:
        self.unknowns = unknowns
        sizes = team.largest(*(largest(unknown.values) for unknown in unknowns))
        self.values = np.outer([size or 1.0 for size in sizes], np.ones_like(unknowns[0].values))
        self.last = np.zeros_like(self.values)  # residuals
        self.had_crossed = np.zeros(self.values.shape, bool)

    def damping(self) -> Array:
        """σ for the latest residuals. A radius that grew straight back could cycle for ever."""
        residuals = np.array([unknown.residual for unknown in self.unknowns])
        crossed = residuals * self.last < 0
        self.values *= np.where(crossed, 0.25, np.where(self.had_crossed, 1.0, 2.0))
        self.last, self.had_crossed = residuals, crossed
        return (np.abs(residuals) / self.values).sum(axis=0) + NOTHING  # type: ignore[no-any-return]
