"""The tridiagonal system rates·ρ + div(flux of ρ) = source, on one axis."""

import numpy as np

from ..._arrays import Array
from ..._compile import kernel
from ...geometry import Interval


class Balance:
    """The flux through a face is links[0]·ρ_left - links[1]·ρ_right.

    The elimination tracks column sums and never subtracts, so mass is kept to round-off and a
    non-negative source gives a non-negative ρ, however long the step. It runs from both ends to
    the middle, since a processor works on two such chains in the time of one.
    """

    def __init__(self, mesh: Interval) -> None:
        self.volumes, self.periodic = mesh.volumes, mesh.periodic
        self.links, self.inverse = np.zeros((2, mesh.cells + 1)), np.empty(mesh.cells)

    def factorise(self, rates: Array) -> None:
        _factorise(self.volumes, self.links, rates, self.inverse)
        if self.periodic:  # the response to a unit flux across the ends
            self.unit = np.zeros_like(rates)
            self.unit[0], self.unit[-1] = 1 / self.volumes[0], -1 / self.volumes[-1]
            _substitute(self.volumes, self.links, self.inverse, self.unit)

    def solve(self, values: Array) -> None:
        """Turn a source into the solution, in place."""
        _substitute(self.volumes, self.links, self.inverse, values)
        if self.periodic:
            values += self._across(values) / (1 - self._across(self.unit)) * self.unit

    def _across(self, values: Array) -> float:
        return self.links[0, 0] * values[-1] - self.links[1, 0] * values[0]


@kernel
def _factorise(volumes: Array, links: Array, rates: Array, inverse: Array) -> None:
    """`left` and `right` are the shares of what enters either side that it retains."""
    rightward, leftward, last = links[0], links[1], len(volumes) - 1
    middle, left, right = len(volumes) // 2, 0.0, 0.0
    for i in range(middle):
        column = rates[i] * volumes[i] + leftward[i] * left
        pivot = inverse[i] = 1 / (column + rightward[i + 1])
        left = column * pivot
        j = last - i
        if j > middle:
            column = rates[j] * volumes[j] + rightward[j + 1] * right
            pivot = inverse[j] = 1 / (column + leftward[j])
            right = column * pivot
    inward = leftward[middle] * left + rightward[middle + 1] * right
    inverse[middle] = 1 / (rates[middle] * volumes[middle] + inward)


@kernel
def _substitute(volumes: Array, links: Array, inverse: Array, values: Array) -> None:
    rightward, leftward, last = links[0], links[1], len(volumes) - 1
    middle, left, right = len(volumes) // 2, 0.0, 0.0
    for i in range(middle):
        own = volumes[i] * values[i] * inverse[i]
        left = values[i] = rightward[i] * inverse[i] * left + own
        j = last - i
        if j > middle:
            own = volumes[j] * values[j] * inverse[j]
            right = values[j] = leftward[j + 1] * inverse[j] * right + own
    inflow = rightward[middle] * left + leftward[middle + 1] * right
    left = right = values[middle] = (volumes[middle] * values[middle] + inflow) * inverse[middle]
    for step in range(middle):
        i, j = middle - 1 - step, middle + 1 + step
        left = values[i] = leftward[i + 1] * inverse[i] * left + values[i]
        if j <= last:
            right = values[j] = rightward[j] * inverse[j] * right + values[j]
