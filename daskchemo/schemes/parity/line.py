"""Carrillo and Yan's two parity schemes on the line."""

from abc import abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...case import Case
from ...compute.kernels import LANES, Array
from ...compute.team import ALONE, Team
from ...geometry import Interval, convolution, cubic_weights
from ...geometry.line import join_parities, split_parities
from ..base import EVERY, Flows, Steps
from . import line_kernels as kernels
from .explicit import ExplicitScheme
from .line_collisions import LAX_WENDROFF, MINMOD, UPWIND, Line
from .line_field import Field
from .rows import blank, padded
from .survey import survey


class LineScheme(ExplicitScheme):
    """An explicit scheme whose field reaches everywhere, so that blocks talk at every step."""

    stencil: int  # cells that one step reads on each side

    @abstractmethod
    def plan(self) -> convolution.Convolution: ...

    @cached_property
    def field(self) -> Field:
        return Field(self.plan(), self.mesh.cells, self.team)

    def exchange(self, state: Array) -> slice:
        """Together: update the halos and the field, and return the columns now filled."""
        return self.attach(state, self.field.solve(state[0], self.edges(state, self.stencil)))


class _Unfinished(NamedTuple):
    """A state, with its halos and field up to date, that still owes half a collision."""

    state: Array
    previous: float


class ParityLine(LineScheme):
    """A stiff collision, then transport at a speed that does not grow as ε → 0.

    parity1: backward Euler collisions, upwind transport, linear interpolation of S(x + εv).
    parity2: Strang splitting of exact collisions and Lax–Wendroff or minmod transport, with
    cubic interpolation of S(x + εv).
    """

    stencil, room = kernels.HALO, kernels.ROOM

    def __init__(self, case: Case, mesh: Interval, team: Team = ALONE) -> None:
        super().__init__(case, mesh, team)
        self.steepest_sensed = self.gradient_at_peclet_limit()
        model, second = self.model, case.time.scheme == "parity2"
        self.order = 2 if second else 1
        limited = case.time.transport == "minmod"
        transport = MINMOD if limited else LAX_WENDROFF
        speeds = model.velocities.speeds
        shifts, fraction = np.divmod(model.eps * speeds / self.width, 1)
        self.line = Line(
            eps=model.eps,
            width=self.width,
            speeds=speeds,
            weights=model.velocities.weights,
            equilibrium=model.equilibrium,
            steepest=model.attraction * self.steepest_sensed,
            exact_collisions=second,
            transport=transport if second else UPWIND,
            shifts=shifts.astype(np.int64)[: len(speeds) if model.reach else 0],
            stencils=_interpolation(fraction, cubic=second) / model.eps,
        )

    def plan(self) -> convolution.Convolution:
        cells, shifts = self.mesh.cells, self.line.shifts
        if len(shifts):
            margin = kernels.HALO + 2 + LANES + int(shifts.max())
            return convolution.plan("potential", cells, self.width, margin)
        return convolution.plan("gradient", cells, self.width, kernels.HALO)

    @property
    def rows(self) -> int:
        return 1 + 2 * len(self.line.speeds)

    def _parities(self, state: Array) -> tuple[Array, Array]:
        speeds = len(self.line.speeds)
        return state[1 : 1 + speeds], state[1 + speeds :]

    def fill(self, state: Array, f: Array | None) -> None:
        even, odd = self._parities(state)
        if f is None:
            np.multiply.outer(self.model.equilibrium, state[0], out=even)
        else:
            even[:], odd[:] = (part.T for part in split_parities(f, self.model.eps))

    def measure(self, state: Array) -> dict[str, float]:
        return survey(state, self.room, self.model.eps, {"speed_tail": self.model.speed_probe})

    def settled(self, state: Array, previous: float) -> Array | _Unfinished:
        if self.order == 1 or not previous:
            return state
        self.exchange(state)
        return _Unfinished(state, previous)

    def distribution(self, state: Array | _Unfinished, rows: slice = EVERY) -> Array:
        start, stop, _ = rows.indices(self.cells)
        if isinstance(state, _Unfinished):
            values = self._finished(*state, start, stop)
        else:
            values = state[:, start:stop]
        even, odd = self._parities(values)
        return join_parities(even.T, odd.T, self.model.eps)

    def _finished(self, state: Array, previous: float, start: int, stop: int) -> Array:
        """A copy of some cells after the half collision that they owe."""
        low, high = max(0, start - self.room), min(self.cells, stop + self.room)
        copy, columns = blank(self.rows, high - low, self.room), high - low + 2 * self.room
        padded(copy)[:, :columns] = padded(state)[:, low : low + columns]
        walls = self.walls[0] and low == 0, self.walls[1] and high == self.cells
        self._step(copy, walls, self.field.around[low:], False, Steps(0.0, 1, previous))
        return copy[:, start - low : stop - low]

    def stability_limit(self) -> float:
        eps, crossing = self.model.eps, self.width / self.model.v_max
        return min(max(1.0, eps) * crossing, max(eps * crossing, crossing**2))

    def automatic_step(self, steepest: float) -> float:
        crossing = self.width / self.model.v_max
        diffusive = min(crossing**2 / 2, crossing / 2, self.drift_limit(steepest))
        return max(self.model.eps * crossing / 2, diffusive)

    def advance(self, state: Array, steps: Steps) -> Flows:
        around, (dt, number, previous) = self.field.around, steps
        if self.team.size == 1:
            self._step(state, self.walls, around, bool(self.model.attraction), steps)
            return {}
        for count in range(number):
            self.exchange(state)
            self._step(state, self.walls, around, False, Steps(dt, 1, dt if count else previous))
        return {}

    @cached_property
    def _scratch(self) -> kernels.Scratch:
        return kernels.Scratch.of(self.line)

    def _step(
        self, state: Array, walls: tuple[bool, bool], around: Array, solves: bool, steps: Steps
    ) -> None:
        block = kernels.Block(padded(state), state.shape[1], walls, around, solves)
        kernels.advance(self.line, block, self._scratch, self.field.tree, steps)


def _interpolation(t: Array, cubic: bool) -> Array:
    """Lagrange weights on the nodes -1, 0, 1 and 2 for the points t."""
    linear = np.stack([0 * t, 1 - t, t, 0 * t], axis=1)
    return np.ascontiguousarray(cubic_weights(np.arange(-1.0, 3.0), t)[1]) if cubic else linear
