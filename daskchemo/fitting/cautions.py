"""What a fit must say, besides its numbers."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from .estimate import Estimate
from .noise import CHANCE
from .procedure import Findings

_APART = 3.0  # standard errors, from which two starts have ended at different minima
_SAME = 1e-3  # in u: on data with no noise, searches end this far apart
_GRID_SHARE = 1 / 3  # of a standard error


def cautions(found: Findings, failed_runs: int) -> list[str]:
    estimate = found.estimate
    return [
        *_of_the_search(found, failed_runs),
        *_of_identifiability(found),
        *_of_the_bounds(found),
        *_of_the_starts(found),
        *_of_the_residuals(estimate),
        *_of_the_grid(found),
        *(f"The run at the fitted values warns: {text}" for text in estimate.prediction.warnings),
    ]


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _of_the_search(found: Findings, failed_runs: int) -> Iterator[str]:
    if not found.estimate.best.converged:
        cause = f", after {failed_runs} trial run(s) had failed" * bool(failed_runs)
        yield (
            f"The search did not converge{cause}: it stopped short of a minimum, so neither the "
            "values nor the intervals hold. Start again from the fitted case, or add starts."
        )
    if (
        jumps := found.estimate.misfit.roughness / math.sqrt(found.estimate.variance)
    ) > _GRID_SHARE:
        yield (
            f"The model is rough: the slightest change of a parameter moves it by {jumps:.2g} "
            "standard deviations, over all points. The values may be off by as many errors. Smooth "
            "any jump in its formulas, as with tanh(z/0.01) for sign(z)."
        )
    for k, sides in found.profiles.items():
        if not all(side.found for side in sides):
            yield (
                f"The profile of {found.estimate.problem.keys[k]} could not be followed to the end "
                "of its interval, so that is given as its bound."
            )


def _of_identifiability(found: Findings) -> Iterator[str]:
    estimate = found.estimate
    keys, curvature = np.array(estimate.problem.keys), estimate.curvature
    told = curvature.is_idle.copy()
    if told.any():
        yield (
            f"{_listed(keys[told].tolist())}: not identifiable, having no effect on what is "
            "observed at these values. Leave that out of vary, or start from a better guess."
        )
    for one in found.combinations:
        told |= np.isin(keys, one.keys)
        yield (
            f"{_listed(one.keys)} are not identifiable: the data cannot tell them apart, and "
            f"determine only the combination {one.formula} = {one.value:.6g} ± {one.error:.2g}. "
            "Fix one of them, or add an experiment that separates them."
        )
    if (rest := ~estimate.identifiable & ~told).any():
        yield (
            f"{_listed(keys[rest].tolist())}: not identifiable, since the data allow any value "
            "within the bounds, or one of any size. Add data that depend on it more, or fix it."
        )


def _of_the_bounds(found: Findings) -> Iterator[str]:
    for one, side in zip(found.estimate.problem.varied, found.on_bound, strict=True):
        if side:
            yield (
                f"{one.key} ends on its {'upper' if side > 0 else 'lower'} bound, "
                f"{one.high if side > 0 else one.low:g}, and the data would take it further. Widen "
                "that, unless it is a limit of the physics; the errors take no account of it."
            )


def _of_the_starts(found: Findings) -> Iterator[str]:
    estimate, ends = found.estimate, [end for end in found.ends if not end.failure]
    first = min(ends, key=lambda end: end.squares)
    allowed = np.maximum(_APART * estimate.errors / estimate.problem.slopes(estimate.u), _SAME)
    others = [
        end for end in ends if (np.abs(end.u - first.u) > allowed)[estimate.identifiable].any()
    ]
    if others:
        second = min(others, key=lambda end: end.squares)
        rise = estimate.freedom * (second.squares / max(first.squares, 1e-300) - 1)
        values = zip(estimate.problem.keys, estimate.problem.values(second.u), strict=True)
        verdict = "fits as well, so the intervals leave it out wrongly"
        if rise > estimate.level**2:
            verdict = f"is worse by {rise:.3g} in χ²"
        yield (
            f"The starts end apart: {len(others)} of {len(found.ends)} did not reach the best "
            f"minimum. The next, at {', '.join(f'{key} = {value:.4g}' for key, value in values)}, "
            f"{verdict}. See start_value, and add starts if a better one may remain."
        )


def _of_the_residuals(estimate: Estimate) -> Iterator[str]:
    squares, freedom, known = estimate.best.squares, estimate.freedom, estimate.misfit.knows_noise
    size = math.sqrt(squares / freedom)
    signs = [estimate.pattern] if estimate.pattern else []
    if known and size > 1.05 and special.chdtrc(freedom, squares) < CHANCE:
        signs.append(f"they are {size:.3g} times sigma")
    if signs:
        yield (
            f"The residuals are not noise: {_listed(signs)}. So the intervals are too narrow, and "
            "the values may be biased. The model may be wrong for these data, or their noise "
            "correlated; look at views.fit."
        )
    elif estimate.is_noise_uneven:
        effect = (
            "too wide or too narrow" if known else "widened for that, as far as the residuals show"
        )
        yield (
            f"The noise{' over sigma' * known} varies with the signal, so the intervals are "
            f"{effect}. With the right sigma for each point, the fit would use the data better."
        )
    if known and size < 0.8 and special.chdtr(freedom, squares) < CHANCE:
        yield (
            f"The scatter about the model is only {size:.2g} times sigma, so the intervals are too "
            "wide. Lower sigma, or leave it out."
        )


def _of_the_grid(found: Findings) -> Iterator[str]:
    estimate = found.estimate
    if found.grid_failure:
        yield f"The grid could not be checked, since a finer run failed: {found.grid_failure}."
    shares = np.nan_to_num(np.abs(found.grid_shift) / estimate.errors) * estimate.identifiable
    if shares.max() > _GRID_SHARE:
        k, case = shares.argmax(), estimate.misfit.cases[0]
        # The shift falls as the square of the cells' width. Aim at half of what is allowed.
        cells = math.ceil(case.grid.cells * math.sqrt(2 * shares[k] / _GRID_SHARE))
        mend = f" to about {cells}" * (cells < 100 * case.grid.cells)
        yield (
            f"A finer grid would move {estimate.problem.keys[k]} by {found.grid_shift[k]:.2g}, "
            f"which is {shares[k]:.2g} times its error. Raise "
            f"grid.cells{mend}{', and grid.velocities if they are few' * case.kinetic}; grid_shift "
            "has each value's."
        )
