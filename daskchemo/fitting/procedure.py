"""A whole fit: the searches from each start, the errors, the profiles, and a finer grid."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..compute.arrays import Array
from ..errors import InputError
from . import noise
from .combinations import Combination
from .estimate import Estimate
from .misfit import Misfit
from .problem import Problem
from .profiles import Branch, branch
from .rounds import Rounds
from .search import Minimum, minimise, remaining, without_flat_directions

_ON_BOUND = 1e-2  # in u
_MOST_REPEATS = 3  # of the search, with new weights, or from a better point that a profile met
_SCANNED, _MOST_SCANNED = 8, 32  # points, for each lost parameter and in all
_ELSEWHERE = 0.05  # a change of the model, squared, over the sum of squares
_FINER = {1: 2.0, 2: 1.5}  # the ratio of the cells along each axis, by the number of axes


class NoStart(InputError):
    """The run at every first guess failed."""


class Findings(NamedTuple):
    estimate: Estimate
    ends: list[Minimum]  # of the search from each start
    on_bound: Any  # for each parameter: -1 on the lower bound, 1 on the upper, or else 0
    profiles: dict[int, tuple[Branch, Branch]]  # by parameter
    combinations: list[Combination]
    grid_shift: Array  # how far each value would move on a far finer grid; NaN if that run failed
    grid_failure: str


def carry_out(problem: Problem, rounds: Rounds) -> Findings:
    misfit, everything, trials = Misfit(problem, rounds), range(len(problem.varied)), rounds.trials
    trials.remark = ", searching"
    misfit.lengthen_step(
        np.ones(len(everything)), [k for k in everything if k not in misfit.idle][:1]
    )
    ends = rounds.side_by_side([partial(minimise, misfit, u, everything) for u in _starts(problem)])
    best = min(ends, key=lambda end: end.squares)
    if best.failure:
        raise NoStart(
            "the model has no value at the first "
            f"guess{', nor at any other start' * (len(ends) > 1)}: {ends[0].failure.rstrip('.')}. "
            "Change the case's values, or add starts"
        )
    for repeat in range(_MOST_REPEATS):
        trials.remark = ", finding the errors"
        estimate, on_bound = _settled(misfit, best)
        is_bounded, is_vague = on_bound != 0, ~estimate.identifiable
        signs = int(is_bounded.any()) + int(is_vague.any()) + bool(estimate.pattern)
        if not repeat and signs > 1:
            trials.remark = ", searching again"
            other = _second_chance(misfit, estimate.u, is_bounded | is_vague)
            if other.squares < estimate.best.squares * (1 - 1 / estimate.freedom):
                ends[0], (estimate, on_bound) = other, _settled(misfit, other)
        trials.remark = ", following the profiles"
        profiles = _profiles(estimate) if problem.profile else {}
        better = [side.better for sides in profiles.values() for side in sides if side.better]
        if not better or repeat == _MOST_REPEATS - 1:
            break
        best = minimise(misfit, min(better, key=lambda one: one.squares).u, everything)
    trials.remark = ", trying a finer grid"
    return Findings(
        estimate, ends, on_bound, profiles, estimate.combinations(), *_grid_shift(estimate)
    )


def _starts(problem: Problem) -> list[Array]:
    """The case's own values, and others spread over the bounds."""
    more: Any = _spread(problem.starts, problem.bounds) if problem.starts else []
    return [np.ones(len(problem.varied)), *more]


def _second_chance(misfit: Misfit, u: Array, lost: Any) -> Minimum:
    """A search from the best of some points that spread the `lost` parameters over their bounds.

    If a band in the model has run clear of that in the data, the sum of squares falls fastest by
    flattening it. That leads onto a plateau, where the parameters of the band have no effect and
    drift to their bounds. The others are then about right, and are kept.
    """
    points = np.tile(u, (min(_SCANNED * lost.sum(), _MOST_SCANNED), 1))
    points[:, lost] = _spread(len(points), misfit.problem.bounds[:, lost])
    here, *others = map(misfit.residuals, misfit.predictions([u, *points]))
    squares = np.array([one @ one for one in others])
    # From a point that is still on the plateau the search would only come back.
    is_new = np.array([np.sum((one - here) ** 2) > _ELSEWHERE * (here @ here) for one in others])
    is_new |= squares < (here @ here) * (1 - 4 / len(here))
    if not (is_new & np.isfinite(squares)).any():
        return Minimum(u, np.inf, False)
    return minimise(misfit, points[np.where(is_new, squares, np.inf).argmin()], range(len(u)))


def _spread(count: int, bounds: Array) -> Array:
    """A Latin hypercube, which is the same every time."""
    from scipy.stats import qmc  # slow to import

    hypercube = qmc.LatinHypercube(bounds.shape[1], optimization="random-cd", seed=0)
    return np.asarray(qmc.scale(hypercube.random(count), *bounds))


def _settled(misfit: Misfit, best: Minimum) -> tuple[Estimate, Any]:
    """Search on, with each experiment weighted by its noise, and steps that suit the model."""
    everything = range(len(best.u))
    for _ in range(0 if misfit.knows_noise else _MOST_REPEATS):
        residuals = misfit.residuals(misfit.predictions([best.u])[0])
        sizes = noise.unequal_sizes(residuals, misfit.experiment[misfit.measured])
        if sizes is None or not sizes.all():
            break
        misfit.noise = misfit.noise * (sizes / sizes.max())[misfit.experiment]
        best = minimise(misfit, best.u, everything)
    is_longer = misfit.lengthen_step(best.u, everything)
    if is_longer or not best.converged:
        best = minimise(misfit, best.u, everything)
    best, on_bound = _onto_bounds(misfit, best)
    return Estimate(misfit, best), on_bound


def _onto_bounds(misfit: Misfit, best: Minimum) -> tuple[Minimum, Any]:
    """The search stays strictly within the bounds. Take the last step, if it ends on one."""
    (low, high), u = misfit.problem.bounds, best.u
    jacobian = without_flat_directions(misfit.slopes(u, range(len(u))).jacobian)
    residuals = misfit.residuals(misfit.predictions([u])[0])
    step, _, on_bound = remaining(jacobian, residuals, low - u, high - u)
    if on_bound.any():
        there = np.choose(on_bound + 1, [low, np.clip(u + step, low, high), high])
        residuals = misfit.residuals(misfit.predictions([there])[0])
        if residuals @ residuals <= best.squares:
            best = best._replace(u=there, squares=float(residuals @ residuals))
    is_near = np.minimum(best.u - low, high - best.u) < _ON_BOUND
    return best, on_bound * is_near


def _profiles(estimate: Estimate) -> dict[int, tuple[Branch, Branch]]:
    """Both sides of every parameter's, side by side. Along a flat direction there is none."""
    misfit, plain = estimate.misfit, estimate.curvature.covariance(1.0)
    followed = np.flatnonzero(~estimate.curvature.is_undetermined).tolist()
    # The rise in the sum of squares at one standard error: the variance, if the noise is even.
    units = {k: estimate.covariance[k, k] / plain[k, k] for k in followed}
    searches = [
        partial(
            branch, misfit, estimate.best, k, sign, estimate.covariance, units[k], estimate.level
        )
        for k in followed
        for sign in (-1, 1)
    ]
    found = misfit.rounds.side_by_side(searches)
    return dict(zip(followed, zip(found[::2], found[1::2], strict=True), strict=True))


def _grid_shift(estimate: Estimate) -> tuple[Array, str]:
    """One Gauss–Newton step for the model on a finer grid, extrapolated by Richardson's rule."""
    misfit, case = estimate.misfit, estimate.misfit.cases[0]
    ratio, order = _FINER[len(case.domain.axes)], 1 if case.time.scheme == "parity1" else 2
    (finer,) = misfit.predictions([estimate.u], finer=ratio)
    if finer.failure:
        return np.full(len(estimate.u), np.nan), finer.failure
    change = (misfit.residuals(finer) - estimate.residuals) / (1 - ratio**-order)
    shift = estimate.curvature.step(change) * estimate.problem.slopes(estimate.u)
    return np.where(estimate.curvature.is_undetermined, np.nan, shift), ""
