"""Linear systems for amounts that pass between compartments, with a banded matrix.

In unit time compartment j passes a_ij·x_j to compartment i, and keeps `kept`_j·x_j, so that

    (kept_j + Σ_i a_ij) x_j - Σ_i a_ji x_i = source_j.

As in `tridiagonal`, the elimination tracks the column sums and never subtracts. So even when some
a_ij are 1e16 times what is kept, the total is right to round-off, each x_j is right relative to
itself, and an x_j that nothing reaches is exactly 0.
"""

from typing import Any

import numpy as np

from ..compute.kernels import Array, borrowed, kernel


class Compartments:
    """No compartment passes anything further than `reach` places along their order."""

    def __init__(self, kept: Array, reach: int) -> None:
        """`kept` is flat, and used up."""
        self.kept, self.reach, self.is_factorised = kept, reach, False
        self.band = np.zeros((len(kept), 2 * reach + 1))  # a_ij at [j, reach + i - j]

    def link(self, sources: Any, targets: Any, rates: Any) -> None:
        """Between some compartments, by their places. No pair may come twice in one call."""
        self.band[sources, self.reach + targets - sources] += rates

    def solve(self, source: Array) -> Array:
        """Turn a flat source into the solution, in place."""
        if not self.is_factorised:
            _factorise(self.band, self.kept)
            self.is_factorised = True
        _substitute(self.band, source)
        return source


@kernel
def _factorise(band: Array, kept: Array) -> None:
    """Eliminating k sends what j passed to k on to where k passes it. The middle of k's row then
    holds the inverse of its pivot."""
    (band, kept), size, reach = borrowed((band, kept)), len(band), band.shape[1] // 2
    for k in range(size):
        count, pivot = min(reach, size - 1 - k), kept[k]
        onward = band[k, reach + 1 :]
        for i in range(count):
            pivot += onward[i]
        band[k, reach] = inverse = 1 / pivot
        for gap in range(1, count + 1):
            share = band[k + gap, reach - gap] * inverse
            if share:
                kept[k + gap] += share * kept[k]
                column = band[k + gap, reach + 1 - gap :]
                for i in range(count):
                    column[i] += share * onward[i]


@kernel
def _substitute(band: Array, x: Array) -> None:
    (band, x), size, reach = borrowed((band, x)), len(band), band.shape[1] // 2
    for k in range(size):
        own, onward, later = x[k] * band[k, reach], band[k, reach + 1 :], x[k + 1 :]
        for i in range(min(reach, size - 1 - k)):
            later[i] += own * onward[i]
    for k in range(size - 1, -1, -1):
        count = min(reach, k)
        x[k] = own = x[k] * band[k, reach]
        backward, earlier = band[k, reach - count :], x[k - count :]
        for i in range(count):
            earlier[i] += own * backward[i]
