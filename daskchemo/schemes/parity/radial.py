"""Carrillo and Yan's first-order parity scheme for radial symmetry."""

import math
from abc import abstractmethod
from functools import cached_property

import numpy as np

from ...case import Case
from ...compute.arrays import Array
from ...compute.team import ALONE, Team
from ...geometry import Interval
from ..base import EVERY, Flows, Steps
from .explicit import ExplicitScheme
from .radial_kernels import Annulus, Disc, advance
from .rows import padded
from .survey import survey

_EXCHANGE = 5e5  # about its cost, in updates of one value
_SHORT_SEGMENT = 8  # steps between looks while a peak grows, which also ends a round


class RadialScheme(ExplicitScheme):
    """An explicit scheme whose field at r needs only the mass inside r.

    A block takes many steps alone, exactly: it gets a halo as wide as those steps reach, walls
    at the halo's ends, and the mass inside the halo as one number. What the false walls spoil
    never reaches the block's own cells, and they move no mass across its edge.
    """

    stencil: int  # cells that one step reads on each side

    @abstractmethod
    def advance_rings(self, rows: Array, columns: slice, annulus: Annulus, steps: Steps) -> float:
        """Advance some columns, which are the rings of the annulus. Returns the mass that left."""

    def steps_per_round(self, count: int) -> int:
        """As many as make the work in the halos match that of an exchange, in a narrow halo."""
        widest = self.mesh.cells // count // 12 // self.stencil
        return max(1, min(widest, int(math.sqrt(_EXCHANGE / (self.rows + 10)))))

    def shared_work(self, count: int) -> float:
        return self.cost * min(_SHORT_SEGMENT, self.steps_per_round(count))

    @cached_property
    def room(self) -> int:  # type: ignore[override]
        return self.stencil * self.steps_per_round(self.team.size) if self.team.size > 1 else 0

    def advance(self, state: Array, steps: Steps) -> Flows:
        team, is_open = self.team, self.case.grid.edge == "open"
        if team.size == 1:
            whole = slice(0, self.cells), Annulus(0, 0.0, is_open)
            return {"outflow": self.advance_rings(padded(state), *whole, steps)}
        rounds, outflow = -(-steps.number * self.stencil // self.room), 0.0
        for index in range(rounds):
            number = (steps.number + index) // rounds
            halo = self.stencil * number
            enclosed = self._enclosed(state, halo)
            for other, cells in (edges := self.edges(state, halo)).items():
                team.send(other, cells)
            columns = self.attach(state, {other: team.receive(other) for other in edges})
            first, leaks = self.own.start + columns.start - self.room, is_open and self.walls[1]
            annulus, some = Annulus(first, enclosed, leaks), steps._replace(number=number)
            outflow += leaks * self.advance_rings(padded(state), columns, annulus, some)
        return {"outflow": team.gather(outflow)[-1] if is_open else 0.0}

    def _enclosed(self, state: Array, halo: int) -> float:
        """Together: the mass inside this block's halo."""
        masses, rank = state[0] * self._volumes, self.team.rank
        every = self.team.share((float(masses.sum()), float(masses[:-halo].sum())))
        return sum(whole for whole, _ in every[: rank - 1]) + every[rank - 1][1] if rank else 0.0

    @cached_property
    def _volumes(self) -> Array:
        return np.pi * self.width**2 * (2 * np.arange(self.own.start, self.own.stop) + 1)


class ParityRadial(RadialScheme):
    """A backward Euler collision, then upwind transport in r and θ."""

    order = 1
    stencil = 2

    def __init__(self, case: Case, mesh: Interval, team: Team = ALONE) -> None:
        super().__init__(case, mesh, team)
        self.steepest_sensed = self.gradient_at_peclet_limit()
        model, angles = self.model, case.grid.angles
        self.disc = Disc(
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

    def fill(self, state: Array, f: Array | None) -> None:
        even, odd = self._parities(state)
        if f is None:
            np.multiply(self.model.equilibrium[:, None, None], state[0], out=even)
        else:
            f, half = np.moveaxis(f, 0, -1), even.shape[1]
            outward, inward = f[:, :half], f[:, : half - 1 : -1]
            even[:], odd[:] = (outward + inward) / 2, (outward - inward) / (2 * self.model.eps)

    def distribution(self, state: Array, rows: slice = EVERY) -> Array:
        (even, odd), eps = self._parities(state)[..., rows], self.model.eps
        f = np.concatenate([even + eps * odd, (even - eps * odd)[:, ::-1]], axis=1)
        return np.moveaxis(f, -1, 0)

    def measure(self, state: Array) -> dict[str, float]:
        return survey(state, self.room, self.model.eps, self._probes)

    @cached_property
    def _probes(self) -> dict[str, Array]:
        """The finest pattern over speed, and the finest even cosine over angle."""
        velocities, half = self.model.velocities, self.case.grid.angles // 2
        finest = math.sqrt(2) * np.cos((2 * half - 2) * velocities.coordinates["theta"][:half])
        return {
            "speed_tail": np.repeat(self.model.speed_probe, half) / half,
            "angle_tail": np.outer(velocities.weights, finest).ravel() / half,
        }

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

    def advance_rings(self, rows: Array, columns: slice, annulus: Annulus, steps: Steps) -> float:
        return advance(self.disc, rows, columns, annulus, steps)
