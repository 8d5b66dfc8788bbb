"""How long a step of the particles may be, and how much work it is.

Each particle follows its own path to a tolerance, so a step limits only how often particles and
the mesh are coupled. That is of second order: if fields change by a share δ in a step, they err by
about δ². With δ = N^(-1/4) this stays well below the noise, and falls with it. Noise would swamp
the usual estimate of a step's error, so δ is measured instead, and no step is taken back.
"""

import math

from ...case import Case
from ...model import ZERO
from ..tolerance import path_tolerance
from .colony import Colony

ROUND_COST = 15.0  # nanoseconds, for a particle with plain formulas
_TABLE_COST = 80.0  # more, for each field that it reads from the mesh along each axis
_WORK, _LEAST_ROUNDS = 1e8, 4.0  # rounds in a step, in all and at least for each particle
_STEPS = 5.0  # over δ: at least so many in a run whose fields may change
_GROWTH = 4.0  # times δ: the most by which the logarithm of a weight may change in a step
_FIRST, _LEAST = 1 / 16, 1e-3  # of the longest step that the run allows
_MOST_SHRINK, _MOST_GROWTH = 0.3, 1.5


class Pacing:
    def __init__(self, colony: Colony) -> None:
        self.colony, self.case, self.end = colony, colony.case, colony.case.time.end
        self.change = allowed_change(self.case)
        # Otherwise particles need nothing from the mesh between frames, and one step may span them.
        self.is_coupled = bool(colony.felt or colony.drives_chemicals or colony.is_resampled)
        self.most = self.end * self.change / _STEPS if self.is_coupled else self.end

    def period(self, stiffness: float = 0.0) -> float:
        """Of the kicks. At a rate γ they err by (γ·period)²/12, here a third of the tolerance."""
        rate = max(self.colony.rotation, stiffness, (10 if self.colony.noises else 1) / self.end)
        return 2 * math.sqrt(path_tolerance(self.case)) / rate

    @property
    def usual_hazard(self) -> float:
        """From the formulas alone, taking a λ that varies as 1."""
        rates = (one.rate for one in self.colony.kinds)
        varying = 1 / self.colony.model.eps**2
        return max(x.parts[0] if x.operation == "number" else varying for x in rates)

    def rounds(self, hazard: float, period: float) -> float:
        """Of one particle in unit time."""
        model, space = self.colony.model, self.colony.space
        crossings = bool(self.colony.tabled) * model.v_max / model.eps / (4 * space.mesh.narrowest)
        return max(hazard, crossings) + self.colony.is_kicked / period

    def longest(self, hazard: float, period: float) -> float:
        """That which keeps a step to about a second, so that a run can be watched and stopped."""
        rounds = max(_LEAST_ROUNDS, _WORK / self.case.particles)
        return min(self.most, rounds / max(self.rounds(hazard, period), 1e-300))

    def cost(self, hazard: float, period: float) -> tuple[float, float]:
        """The length of a usual step, and its work in about nanoseconds."""
        colony, time = self.colony, self.case.time
        step = min(self.longest(hazard, period), time.end / time.frames / 2)
        step = step if time.step == "auto" else min(step, time.step)
        lookups = len(colony.tabled) * 4 ** (len(colony.space.mesh.axes) - 1)
        each = ROUND_COST * (1 + any(one.bias != ZERO for one in colony.kinds))
        rounds = (1 + step * self.rounds(hazard, period)) * (1 + colony.has_feedback)
        work = self.case.particles * (
            rounds * (each + _TABLE_COST * lookups) + 20 * self.is_coupled
        )
        return step, work + colony.space.mesh.cells * (50.0 + 500 * len(self.case.chemicals))

    def first(self, hazard: float, period: float, growth: float) -> float:
        longest = self.longest(hazard, period)
        return self._for_growth(
            min(longest, self.most * _FIRST if self.is_coupled else longest), growth
        )

    def following(self, step: float, proposed: float, change: float, growth: float) -> float:
        """After a `step` in which things changed by some share, where another was `proposed`."""
        factor = max(_MOST_SHRINK, self.change / max(change, 1e-300))
        found = (
            step * factor
            if factor < 1
            else min(_MOST_GROWTH * proposed, max(proposed, step * factor))
        )
        return max(self._for_growth(found, growth), _LEAST * self.most)

    def _for_growth(self, step: float, growth: float) -> float:
        return min(step, _GROWTH * self.change / growth) if growth else step


def allowed_change(case: Case) -> float:
    """δ, the share by which fields may change in a step. It is larger in a coarser check run."""
    stride = case.coarsening.stride if case.coarsening else 1.0
    return min(0.15, math.sqrt(path_tolerance(case) / 0.3)) * math.sqrt(stride)
