"""Carrillo and Yan's first-order parity scheme for radial symmetry."""

from abc import abstractmethod

import numpy as np

from ..._arrays import Array
from ...case import Case
from ...geometry import Interval
from ...model.initial import Start
from ..base import EVERY, Flows, Steps
from ..team import ALONE, Team
from . import radial_kernels as kernels
from .explicit import ExplicitScheme
from .line_kernels import lowest


class RadialField(ExplicitScheme):
    """An explicit scheme whose field at r needs only the mass inside r.

    A block takes many steps alone, exactly: it gets a halo as wide as those steps reach, walls
    at the halo's ends, and the mass inside the halo as one number. What the false walls spoil
    never reaches the block's own cells, and they move no mass across its edge.
    """

    @abstractmethod
    def advance_rings(
        self, state: Array, first: int, enclosed: float, is_open: bool, steps: Steps
    ) -> float: ...

    def advance(self, state: Array, steps: Steps) -> Flows:
        return {"outflow": self.advance_rings(state, 0, 0.0, self.case.grid.edge == "open", steps)}


class ParityRadial(RadialField):
    """A backward Euler collision, then upwind transport in r and θ."""

    order = 1
    stencil = 2

    def __init__(self, case: Case, mesh: Interval, team: Team = ALONE) -> None:
        super().__init__(case, mesh, team)
        self.steepest_sensed = self.gradient_at_peclet_limit()
        model, angles = self.model, case.grid.angles
        self.disc = kernels.Disc(
            eps=model.eps,
            width=self.width,
            speeds=model.velocities.speeds,
            weights=model.velocities.weights,
            equilibrium=model.equilibrium,
            steepest=model.attraction * self.steepest_sensed,
            sines=np.sin(np.arange(angles // 2 + 1) * np.pi / angles) * angles / np.pi,
        )

    @property
    def rows(self) -> int:
        return 1 + len(self.disc.speeds) * self.case.grid.angles

    def _parities(self, state: Array) -> Array:
        return state[1:].reshape(2, len(self.disc.speeds), -1, state.shape[1])

    def start(self, start: Start) -> Array:
        density, f = start.density, None if start.f is None else start.f[:]
        state = np.zeros((self.rows, len(density)))
        state[0] = density
        even, odd = self._parities(state)
        if f is None:
            even[:] = np.multiply.outer(self.model.equilibrium, density)[:, None]
        else:
            f, half = np.moveaxis(f, 0, -1), even.shape[1]
            outward, inward = f[:, :half], f[:, : half - 1 : -1]
            even[:], odd[:] = (outward + inward) / 2, (outward - inward) / (2 * self.model.eps)
        return state

    def distribution(self, state: Array, rows: slice = EVERY) -> Array:
        (even, odd), eps = self._parities(state)[..., rows], self.model.eps
        f = np.concatenate([even + eps * odd, (even - eps * odd)[:, ::-1]], axis=1)
        return np.moveaxis(f, -1, 0)

    def lowest(self, state: Array) -> float:
        even, odd = state[1:].reshape(2, -1, state.shape[1])
        return lowest(even, odd, self.model.eps)

    def _limits(self) -> tuple[float, float]:
        """The step that free streaming allows, and a longer one if collisions dominate.

        The first ring sets the first: there f turns through an angular cell in about ΔrΔθ/(2ω).
        """
        eps, crossing = self.model.eps, self.width / self.model.v_max
        turning = crossing / (2 * self.disc.sines[-1] + 1)
        diffusive = min(crossing**2 / 2, turning) if eps < turning else 0.0
        return eps * turning, diffusive

    def stability_limit(self) -> float:
        return max(self._limits())

    def automatic_step(self, steepest: float) -> float:
        streaming, diffusive = self._limits()
        return max(0.9 * streaming, min(0.9 * diffusive, self.drift_limit(steepest)))

    def advance_rings(
        self, state: Array, first: int, enclosed: float, is_open: bool, steps: Steps
    ) -> float:
        return kernels.advance(self.disc, state, first, enclosed, is_open, steps.dt, steps.number)
