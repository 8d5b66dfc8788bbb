"""What counts as a small error in one step. Every norm here is 1 at the tolerance."""

import math

import numpy as np

from ..compute.kernels import Array, bounds, inner, kernel, largest
from ..compute.team import Team

_TAIL = 0.01  # of a field's largest value: below this its error is measured absolutely
NOTHING = 1e-120  # less than this is not followed, which keeps clear of slow subnormal numbers
_ROUND_OFF = 1e-11  # of max ρ: a fainter ripple is mostly the round-off of the solves
RIPPLE = 3.0  # so that a ripple as high as half of ρ is held no more tightly than ρ itself


@inner
def allowed(tolerance: float, value: float, size: float) -> float:
    """The error allowed in one cell of a field whose largest value counts as `size`."""
    return tolerance * (abs(value) + _TAIL * size) + NOTHING


@kernel
def _weigh(tolerance: float, field: Array, size: float, most: float, weights: Array) -> None:
    for i in range(len(field)):
        error = allowed(tolerance, field[i], size)
        weights[i] = 1 / (error if error < most else most)


class ErrorNorm:
    """Measures the error of a step in the cells of one block. Call it with all blocks together.

    The tolerance is multiplied by `looseness`, in each cell by no more than its entry in `limits`.
    """

    looseness = 1.0

    def __init__(self, tolerance: float, team: Team, limits: Array) -> None:
        self.tolerance, self.team, self.limits = tolerance, team, limits

    def weights(self, field: Array, size: float, most: float = math.inf) -> Array:
        """One over the error allowed in each cell, which is at `most` that much."""
        weights = np.empty(field.shape)
        _weigh(self.tolerance, field.ravel(), size, most, weights.ravel())
        return self.loosened(weights)

    def loosened(self, weights: Array) -> Array:
        if self.looseness > 1:
            weights /= np.minimum(self.limits, self.looseness)
        return weights

    def allowed_ripple(self, low: float, high: float) -> float:
        """The error allowed in the variation of a density that lies between these values.

        A long implicit step damps every mode, so the faint one from which a pattern grows would be
        lost if it were measured against ρ itself.
        """
        return max(RIPPLE * self.tolerance * (high - low), _ROUND_OFF * high, NOTHING)

    def of_density(self, error: Array, weights: Array, ripple: float) -> float:
        """The worst cell, since a blow-up happens in a few; or the variation, if that is worse."""
        low, high = bounds(error.ravel())
        worst, depth, high = self.team.largest(largest((error * weights).ravel()), -low, high)
        return _or_infinite(max(worst, (high + depth) / (2 * ripple * self.looseness)))

    def of_chemical(self, error: Array, field: Array, size: float) -> float:
        """Twice the root mean square, or the worst cell if that is less.

        The worst alone would follow each cell in which a nutrient runs out, one by one.
        """
        weighted = (error * self.weights(field, size)).ravel()
        own = largest(weighted), float(weighted @ weighted), len(weighted)
        worst, squares, cells = self.team.reduce(own, _pooled)
        return _or_infinite(min(2 * math.sqrt(squares / cells), worst))


def _pooled(one: tuple[float, ...], other: tuple[float, ...]) -> tuple[float, ...]:
    return max(one[0], other[0]), one[1] + other[1], one[2] + other[2]


def _or_infinite(norm: float) -> float:
    """A NaN would lose every comparison."""
    return math.inf if math.isnan(norm) else norm
