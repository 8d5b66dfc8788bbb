"""Carrillo and Yan's two parity schemes on the line."""

from functools import cached_property

import numpy as np

from ..._arrays import Array
from ..._lanes import LANES
from ...case import Case
from ...geometry import Interval, convolution
from ...geometry.line import join_parities, split_parities
from ...model.initial import Start
from ..base import EVERY, Flows, Steps
from ..team import ALONE, Team
from . import line_kernels as kernels
from .explicit import ExplicitScheme
from .line_collisions import LAX_WENDROFF, MINMOD, UPWIND, Line


class LineField(ExplicitScheme):
    """An explicit scheme whose field is the global convolution, solved afresh each step."""

    plan: convolution.Convolution


class ParityLine(LineField):
    """A stiff collision, then transport at a speed that does not grow as ε → 0.

    parity1: backward Euler collisions, upwind transport, linear interpolation of S(x + εv).
    parity2: Strang splitting of exact collisions and Lax–Wendroff or minmod transport, with
    cubic interpolation of S(x + εv).
    """

    stencil = kernels.HALO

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

    @cached_property
    def plan(self) -> convolution.Convolution:  # type: ignore[override]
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

    def start(self, start: Start) -> Array:
        density, f = start.density, None if start.f is None else start.f[:]
        state = np.zeros((self.rows, len(density)))
        state[0] = density
        even, odd = self._parities(state)
        if f is None:
            np.multiply.outer(self.model.equilibrium, density, out=even)
        else:
            even[:], odd[:] = (part.T for part in split_parities(f, self.model.eps))
        return state

    def distribution(self, state: Array, rows: slice = EVERY) -> Array:
        even, odd = self._parities(state)
        return join_parities(even.T[rows], odd.T[rows], self.model.eps)

    def lowest(self, state: Array) -> float:
        return kernels.lowest(*self._parities(state), self.model.eps)

    def settled(self, state: Array, previous: float) -> Array:
        if self.order == 2 and previous:
            state = state.copy()
            self.advance(state, Steps(0.0, 1, previous))
        return state

    def stability_limit(self) -> float:
        eps, crossing = self.model.eps, self.width / self.model.v_max
        return min(max(1.0, eps) * crossing, max(eps * crossing, crossing**2))

    def automatic_step(self, steepest: float) -> float:
        crossing = self.width / self.model.v_max
        diffusive = min(crossing**2 / 2, crossing / 2, self.drift_limit(steepest))
        return max(self.model.eps * crossing / 2, diffusive)

    def advance(self, state: Array, steps: Steps) -> Flows:
        kernels.advance(self.line, self.plan, state, *steps)
        return {}


def _interpolation(t: Array, cubic: bool) -> Array:
    """Lagrange weights on the nodes -1, 0, 1 and 2 for the points t."""
    if not cubic:
        return np.stack([0 * t, 1 - t, t, 0 * t], axis=1)
    outer, inner = t * (t - 1) / 6, (t + 1) * (t - 2) / 2
    return np.stack([outer * (2 - t), inner * (t - 1), -inner * t, outer * (t + 1)], axis=1)
