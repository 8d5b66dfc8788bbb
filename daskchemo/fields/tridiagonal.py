"""The system diagonal·x + div(flux of x) = source, along many parallel lines at once.

Lines run along the first axis of every array. In unit time a cell passes `rightward`·x to the next
cell and `leftward`·x to the one before. What leaves through an end is lost, so those of a wall are
0. The elimination tracks column sums and never subtracts (Grassmann, Taksar and Heyman, 1985). So
mass is kept to round-off, and a source that is not negative gives such an x, however long the step.
"""

from typing import Any, NamedTuple

import numpy as np

from ..compute.kernels import Array, borrowed, inlined, inner, kernel
from ..compute.team import Team


class Lines(NamedTuple):
    """Each conductance is given for every cell, or for every cell and line."""

    volumes: Array
    rightward: Array
    leftward: Array

    @classmethod
    def between(cls, volumes: Array, rightward: Array, leftward: Array) -> "Lines":
        """From conductances at the faces, where the flux is rightward·x_left - leftward·x_right."""
        return cls(volumes, rightward[1:], leftward[:-1])


class Tridiagonal:
    """Factorised once, for any number of sources. `diagonal` is over (cell, line), and used up."""

    def __init__(self, lines: Lines, diagonal: Array, periodic: bool) -> None:
        self.lines, self.periodic = lines, periodic
        self.pivots = diagonal if diagonal.ndim > 1 else diagonal[:, None]
        masses = self.pivots * lines.volumes[:, None] if periodic else None
        # On a ring the last cell is set aside, which leaves a plain line.
        self.open = slice(0, len(diagonal) - periodic)
        _factorise(lines, self.pivots[self.open], np.ones(self.pivots.shape[1]))
        if masses is not None:  # the response of the others to a unit value in that cell
            self.echo = np.zeros_like(masses)
            self.echo[0] = lines.rightward[-1] / lines.volumes[0]
            self.echo[-2] = lines.leftward[-1] / lines.volumes[-2]
            self._solve_open(self.echo)
            self.echo[-1] = 1.0
            self.last_pivots = 1 / np.einsum("ij,ij->j", masses, self.echo)

    def solve(self, source: Array) -> Array:
        """Turn a contiguous source into the solution, in place."""
        x, (volumes, rightward, leftward) = source.reshape(self.pivots.shape), self.lines
        self._solve_open(x)
        if self.periodic:
            arriving = volumes[-1] * x[-1] + rightward[-2] * x[-2] + leftward[0] * x[0]
            x[-1] = 0.0
            x += self.echo * (arriving * self.last_pivots)
        return source

    def _solve_open(self, x: Array) -> None:
        for sweep in (_forward, _backward):
            sweep(self.lines, self.pivots, x[self.open], np.zeros(x.shape[1]))


class DividedTridiagonal:
    """The same for open lines whose cells are divided among the blocks, in order of rank.

    Each sweep is a linear recurrence. A block first runs it with nothing coming in. What comes out
    is passed on in log₂ n rounds (Hillis and Steele, 1986), and gives every block its true inflow.
    """

    def __init__(self, lines: Lines, diagonal: Array, team: Team) -> None:
        """Together: `lines` and `diagonal` are of this block's cells."""
        self.lines, self.pivots, self.team = lines, diagonal, team
        retained = (
            np.array(team.receive(team.rank - 1)) if team.rank else np.ones(diagonal.shape[1])
        )
        _factorise(lines, diagonal, retained)
        if team.rank + 1 < team.size:
            team.send(team.rank + 1, retained)
        # The share of its inflow that passes right through this block, in each sweep.
        self.passed = [np.prod(diagonal * way[:, None], axis=0) for way in lines[1:]]

    def solve(self, x: Array) -> Array:
        """Together: turn this block's rows of the source into those of the solution."""
        for sweep, passed, way in zip((_forward, _backward), self.passed, (1, -1), strict=True):
            flow = np.zeros(x.shape[1])
            if self.team.size > 1:
                sweep(self.lines, self.pivots, x.copy(), flow)
                flow = self._inflow(flow, passed, way)
            sweep(self.lines, self.pivots, x, flow)
        return x

    def _inflow(self, outflow: Array, passed: Array, way: int) -> Array:
        """After each round, both stand for twice as many blocks, ending with this one."""
        team, inflow, reaching, step = self.team, np.zeros_like(outflow), 1.0, way
        while abs(step) < team.size:
            if 0 <= team.rank + step < team.size:
                team.send(team.rank + step, (outflow, passed))
            if 0 <= team.rank - step < team.size:
                arriving, through = team.receive(team.rank - step)
                inflow, reaching = inflow + reaching * arriving, reaching * through
                outflow, passed = outflow + passed * arriving, passed * through
            step *= 2
        return inflow


@inner
def _at(conductances: Array, cell: int, line: int) -> float:
    if conductances.ndim == 1:
        return conductances[cell]  # type: ignore[no-any-return]
    return conductances[cell, line]  # type: ignore[no-any-return]


@inner
def _factorise_cell(
    lines: Lines, pivots: Array, _: Array, i: int, j: int, retained: float
) -> float:
    """Turn the diagonal into the pivot's inverse.

    `retained` is the share of what a cell passes leftward that never comes back.
    """
    column_sum = pivots[i, j] * lines.volumes[i] + _at(lines.leftward, i, j) * retained
    pivots[i, j] = inverse = 1 / (column_sum + _at(lines.rightward, i, j))
    return column_sum * inverse  # type: ignore[no-any-return]


@inner
def _forward_cell(lines: Lines, pivots: Array, x: Array, i: int, j: int, inflow: float) -> float:
    own, pivot, rightward = (
        lines.volumes[i] * x[i, j] * pivots[i, j],
        pivots[i, j],
        _at(lines.rightward, i, j),
    )
    x[i, j] = own + pivot * inflow
    return rightward * own + rightward * pivot * inflow  # type: ignore[no-any-return]


@inner
def _backward_cell(
    lines: Lines, pivots: Array, x: Array, count: int, j: int, inflow: float
) -> float:
    i = len(x) - 1 - count
    own, pivot, leftward = x[i, j], pivots[i, j], _at(lines.leftward, i, j)
    x[i, j] = own + pivot * inflow
    return leftward * own + leftward * pivot * inflow  # type: ignore[no-any-return]


@inlined
def _recur(cell: Any, lines: Lines, pivots: Array, x: Array, carried: Array) -> None:
    """Carry a number along each line, cell by cell. `carried` ends as what leaves the last."""
    lines, pivots, x = borrowed((lines, pivots, x))
    if len(carried) == 1:  # through memory, each cell would wait several times as long
        number = carried[0]
        for i in range(len(x)):
            number = cell(lines, pivots, x, i, 0, number)
        carried[0] = number
        return
    for i in range(len(x)):
        for j in range(len(carried)):
            carried[j] = cell(lines, pivots, x, i, j, carried[j])


@kernel
def _factorise(lines: Lines, pivots: Array, retained: Array) -> None:
    _recur(_factorise_cell, lines, pivots, pivots, retained)


@kernel
def _forward(lines: Lines, pivots: Array, x: Array, flow: Array) -> None:
    _recur(_forward_cell, lines, pivots, x, flow)


@kernel
def _backward(lines: Lines, pivots: Array, x: Array, flow: Array) -> None:
    _recur(_backward_cell, lines, pivots, x, flow)
