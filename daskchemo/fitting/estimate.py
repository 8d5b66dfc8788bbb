"""The errors at a minimum: the noise, the covariance, and which parameters the data determine."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ..compute.arrays import Array
from . import noise
from .combinations import Combination, combinations
from .curvature import Curvature
from .misfit import Misfit
from .search import Minimum

CONFIDENCE = 0.95
_ROUND_OFF = 1e-13  # of the data: the least noise that they are taken to have
_ENTANGLED = 100.0  # a variance over what it would be if all the other parameters were known


class Estimate:
    """Each array is over the parameters, in their own units, unless it says otherwise."""

    def __init__(self, misfit: Misfit, best: Minimum) -> None:
        self.misfit, self.problem, self.best, self.u = misfit, misfit.problem, best, best.u
        self.slopes = misfit.slopes(best.u, range(len(best.u)), central=True)
        (self.prediction,) = misfit.predictions([best.u])
        self.residuals, self.curvature = misfit.residuals(self.prediction), Curvature(self.slopes)
        self.freedom, self.values = (
            len(self.residuals) - self.curvature.rank,
            self.problem.values(best.u),
        )
        self.lowest, self.highest = np.array([one[1:3] for one in self.problem.varied]).T

    @cached_property
    def variance(self) -> float:
        """Of a residual: 1 if the noise was given, and else the unbiased estimate."""
        found = max(self.best.squares / self.freedom, _ROUND_OFF**2)
        return 1.0 if self.misfit.knows_noise else found

    @cached_property
    def level(self) -> float:
        """The half-width of an interval, in standard errors: the normal quantile, or Student's."""
        share = (1 + CONFIDENCE) / 2
        known = self.misfit.knows_noise
        return float(special.ndtri(share) if known else special.stdtrit(self.freedom, share))

    @cached_property
    def pattern(self) -> str:
        """What shows that the residuals are not independent, if anything."""
        misfit, each = self.misfit, [one.points.coordinates for one in self.problem.experiments]
        coordinates = {
            n: np.concatenate([own[n] for own in each])[misfit.measured] for n in each[0]
        }
        size = np.abs(misfit.data / misfit.noise)[misfit.measured].max()
        if np.abs(self.residuals).max() <= 1e3 * _ROUND_OFF * size:
            return ""
        return noise.pattern(self.residuals, coordinates, misfit.experiment[misfit.measured])

    @cached_property
    def is_noise_uneven(self) -> bool:
        return noise.grows_with(self.residuals, self.prediction.values[self.misfit.measured])

    @cached_property
    def covariance(self) -> Array:
        """Of u, without the flat directions."""
        if self.is_noise_uneven and not (self.misfit.knows_noise or self.pattern):
            return self.curvature.robust_covariance(self.residuals)
        return self.curvature.covariance(self.variance)

    @cached_property
    def errors(self) -> Array:
        found = np.sqrt(np.diag(self.covariance)) * self.problem.slopes(self.u)
        return np.where(self.curvature.is_undetermined, np.inf, found)

    @cached_property
    def interval(self) -> Array:
        """The lower ends and the upper ends, within the bounds."""
        ends = self.values + np.outer([-1, 1], self.level * self.errors)
        return np.asarray(np.clip(ends, self.lowest, self.highest))

    @cached_property
    def is_entangled(self) -> Any:
        """Whether a parameter is so nearly made up for by others that even its size is unknown."""
        inflation = np.diag(self.curvature.covariance(1.0)) * self.curvature.lengths**2
        is_vague = (self.errors > np.abs(self.values)) & (self.lowest * self.highest >= 0)
        is_vague &= (inflation > _ENTANGLED) & ~self.curvature.is_undetermined
        return is_vague & (is_vague.sum() > 1)

    @cached_property
    def identifiable(self) -> Any:
        spans_bounds = (self.interval[0] == self.lowest) & (self.interval[1] == self.highest)
        return ~(spans_bounds | self.is_entangled)

    def combinations(self) -> list[Combination]:
        """Those that are determined, of parameters that are not. It takes a few runs."""
        curvature, found = self.curvature, []
        if (among := curvature.is_undetermined).any():
            found += combinations(self.misfit, self.u, curvature.flat, among, self.covariance)
        if (among := self.is_entangled).any():
            scales = np.abs(self.values) / self.problem.slopes(self.u) + 1e-300
            relative = (self.covariance / np.outer(scales, scales))[np.ix_(among, among)]
            variances, directions = np.linalg.eigh(relative)
            vague = np.zeros(((variances > 1).sum(), len(among)))
            vague[:, among] = directions.T[variances > 1] * scales[among]
            found += combinations(self.misfit, self.u, vague, among, self.covariance)
        return found

    @cached_property
    def correlation(self) -> Array:
        """Along a flat direction it is the limit of an infinite variance there."""
        flat, is_undetermined = self.curvature.flat, self.curvature.is_undetermined
        alike = np.equal.outer(is_undetermined, is_undetermined)
        matrix = np.where(is_undetermined, flat.T @ flat, self.covariance) * alike
        spreads = np.sqrt(np.diag(matrix)) + 1e-150
        found = np.clip(matrix / np.outer(spreads, spreads), -1, 1)
        np.fill_diagonal(found, 1.0)
        return np.asarray(found)
