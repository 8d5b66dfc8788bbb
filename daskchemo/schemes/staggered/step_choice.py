"""Whether f leapfrogs or follows ρ, and how long a step of the leapfrog may be."""

import math
from typing import NamedTuple

from scipy.optimize import brentq

from ...geometry import Plane
from ...model import Model
from .advection import COURANT

# Of the narrowest cell. For a shorter run, the square of that share is below the mesh's own error.
_SHORT_RUN = 0.15
_FORGOTTEN = 30.0  # tumbles, after which exp(-30) of how f began is left
_SAFETY = 0.9  # of the limit of stability
_GROWTH_PER_STEP = 0.2  # the flux is held for a whole step, so ρ must not outgrow it


class Extremes(NamedTuple):
    """Of one population, over the whole vessel."""

    rate: float  # the least at which its cells lose their direction
    drift: float = 0.0
    growth: float = 0.0  # the greatest |g|
    crowding: float = 1.0  # how much stiffer a mask makes some cell than a whole one
    crossings: float = 0.0  # the cells that the flow crosses in unit time


class Choice(NamedTuple):
    may_follow: bool
    step: float
    limit: float  # of stability, for a step that the user fixes


def choose(model: Model, mesh: Plane, found: Extremes) -> Choice:
    (rate, drift, growth, _, crossings), time = found, model.case.time
    eps, fastest = model.eps, model.velocities.speeds[-1]
    shortest = min(time.end / time.frames, math.inf if time.step == "auto" else time.step)
    short_run = eps * fastest < _SHORT_RUN * rate * mesh.narrowest
    may_follow = short_run and shortest * rate > _FORGOTTEN * eps**2
    if rate == math.inf or not rate > 0:
        return Choice(may_follow, math.inf, math.inf)
    carried = COURANT / crossings if crossings else math.inf
    limit = min(_longest(model, mesh, found, 0.0, 1.0), carried / _SAFETY)
    stable = min(_longest(model, mesh, found, min(drift, fastest / eps), _SAFETY), carried)
    return Choice(may_follow, min(stable, _GROWTH_PER_STEP / growth if growth else math.inf), limit)


def _longest(model: Model, mesh: Plane, found: Extremes, drift: float, safety: float) -> float:
    """The step at which the finest wave of the fastest cells, and that of ρ, would grow.

    With T = tanh(λ Δt / 2ε²), it is where (ε v k T/λ)² + (D k²/2 + u k) Δt T = 1.
    """
    eps, rate, k = model.eps, found.rate, 2 * math.hypot(*(1 / a.narrowest for a in mesh.intervals))
    k *= math.sqrt(found.crowding)
    run = eps * model.velocities.speeds[-1] * k / rate
    spreading = model.spread / rate * k**2 / 2 + drift * k

    def excess(logarithm: float) -> float:
        damped = math.tanh(rate * (dt := math.exp(logarithm)) / (2 * eps**2))
        return float((run * damped) ** 2 + spreading * dt * damped - safety)

    return math.exp(brentq(excess, -300, 300))
