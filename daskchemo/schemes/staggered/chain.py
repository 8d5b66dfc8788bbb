"""The same tridiagonal systems, solved again and again, with their rows divided among blocks.

Each sweep of the elimination is a linear recurrence. A block runs it over its own rows from 0, and
tells the others where it ended. That gives every block its true start, so one row travels.
"""

import numpy as np

from ..._arrays import Array
from ..._compile import kernel
from ..team import Team


class Chain:
    """rate·x - ∂²x = source along the first axis, with a rate for each line and grounded ends."""

    def __init__(self, widths: Array, rates: Array, links: Array, own: slice, team: Team) -> None:
        """`links` are the conductances of the faces, and `own` this block's rows."""
        self.team, retained = team, np.ones_like(rates)
        self.pivots = np.empty((own.stop - own.start, len(rates)))
        for i in range(own.stop):  # by column sums, which subtracts nothing
            column_sum = rates * widths[i] + links[i] * retained
            pivot = 1 / (column_sum + links[i + 1])
            retained = column_sum * pivot
            if i >= own.start:
                self.pivots[i - own.start] = pivot
        self.widths, self.links = widths[own], (links[:-1][own], links[1:][own])
        # The share of its start that reaches the end of each sweep.
        self.passed = [np.prod(self.pivots * link[:, None], axis=0) for link in self.links]

    def solve(self, x: Array) -> Array:
        """Together: turn this block's rows of the source into those of the result."""
        team = self.team
        for way, before in enumerate((range(team.rank), range(team.size - 1, team.rank, -1))):
            start, sweep = np.zeros(x.shape[1]), (self.widths, self.links[way], self.pivots, way)
            if team.size > 1:
                _sweep(x, *sweep, end := np.zeros_like(start), False)
                ends = team.share((end, self.passed[way]))
                for block in before:
                    start = ends[block][0] + ends[block][1] * start
            _sweep(x, *sweep, start, True)
        return x


@kernel
def _sweep(
    x: Array, widths: Array, links: Array, pivots: Array, backward: int, last: Array, keep: bool
) -> None:
    for count in range(len(x)):
        i = len(x) - 1 - count if backward else count
        row, pivot, width, link = x[i], pivots[i], widths[i], links[i]
        if backward:
            for j in range(len(last)):
                last[j] = row[j] + link * pivot[j] * last[j]
        else:
            for j in range(len(last)):
                last[j] = (width * row[j] + link * last[j]) * pivot[j]
        if keep:
            for j in range(len(last)):
                row[j] = last[j]
