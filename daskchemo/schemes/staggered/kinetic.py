"""The kinetic equation in the plane, with each parity of f at its own sites.

Every derivative is then a difference of two neighbours, and the odd parities vanish on walls.
While a run is longer than a small part of a cell, the flux at the faces and the rest leapfrog at
the speed of the cells. Below that, f follows ρ at once, and ρ moves by the limit's flux,
corrected to that of f. What this leaves out is of order ε², below the error of the mesh.

If one species must leapfrog, all that swim do.
"""

import math
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...case import Case
from ...compute.arrays import Array
from ...compute.team import ALONE, Piece, Team, made_together
from ...fields import Immediate, centered
from ...fields.survey import Survey
from ...geometry import Plane
from ...model import Model
from ...model.initial import Start
from ..base import Attempt, Flows, Saved, Steps, pooled_numbers
from ..system import FieldState
from .base import Staggered, State
from .crossing import Crossing
from .drifting import Drifting
from .limit import DRIFT_HALO, cost_of_limit
from .rates import Flux
from .stabilised import Stabilised
from .step_choice import Extremes, choose
from .swimming import Swimming, sweeper_for


class StaggeredKinetic(Staggered):
    def __init__(self, case: Case, mesh: Plane, team: Team = ALONE) -> None:
        super().__init__(case, mesh, team)
        populations = self.model.populations
        self._kinetic = [one for one in populations if one.is_kinetic]
        self.halo = max(sweeper_for(x).halo if x.is_kinetic else DRIFT_HALO for x in populations)
        self.nodes = sum(one.velocities.node_weights.size for one in self._kinetic)
        self._choose_step({one: Extremes(_constant_rate(one)) for one in self._kinetic})

    @cached_property
    def swimmers(self) -> dict[str, Swimming]:
        return {one.name: Swimming(self.system.named[one.name]) for one in self._kinetic}

    @cached_property
    def movers(self) -> dict[str, Any]:  # type: ignore[override]
        populations = self.system.named.items()
        return {word: self.swimmers.get(word) or Drifting(one) for word, one in populations}

    @made_together
    def crossing(self) -> Crossing:
        fluxes = self.fluxes | dict.fromkeys(self.swimmers, Flux.GIVEN)
        return Crossing(self.system, self.splitting, fluxes)

    @property
    def shape(self) -> tuple[int, ...]:
        return *self.mesh.shape, self.nodes

    @property
    def cost(self) -> float:
        """Understated on a large mesh, where a look at the solution costs as much as two steps."""
        return max(min(self._work, 8e7), self._work / 6)

    def shared_work(self, count: int) -> float:
        return self._work / (20 if self.controls_step else 4) / len(self.model.populations)

    def automatic_step(self, steepest: float) -> float:
        return self._step_length

    def stability_limit(self) -> float:
        return math.inf if self.controls_step else self._limit

    def start(self, start: Start) -> State:
        now, f = self.system.start(start), {}
        for word, one in self.swimmers.items():
            given, density = start.of(one.model).f, now.fields[one.population.row]
            f[word] = one.parts.isotropic(density) if given is None else one.parts.from_nodes(given)
        return self._with_f(now, f)

    def restore(self, saved: Saved) -> State:
        now, f = self.restored(saved), self._room()
        kept = [(stem, word) for stem, word in self._stems.items() if saved.has(stem)]
        for stem, word in kept:
            parts = self.swimmers[word].parts
            saved.load_piece(stem, parts.box, out=f[word][parts.kept])
        state = self._with_f(now, f) if kept else self._planned(self.completed(now, f))
        if stabilised := self._stabilised_for(state):
            state.earlier = stabilised.coefficients.restored(saved)
        return state

    def pieces(self, state: State) -> Iterator[tuple[str, Piece, Array]]:
        yield from super().pieces(state)
        for stem, word in () if state.follows else self._stems.items():
            parts = self.swimmers[word].parts
            yield stem, parts.box, state.f[word][parts.kept]
        if state.earlier and (stabilised := self._stabilised_for(state)):
            yield from stabilised.coefficients.pieces(state.earlier)

    def remap(self, old: Self, state: State) -> State:
        now = self.remapped(old, state)
        if state.follows:
            return self._planned(self.completed(now, self._room()))
        f = {
            word: one.parts.remapped(
                old.swimmers[word].parts, state.f[word], now.fields[one.population.row]
            )
            for word, one in self.swimmers.items()
        }
        return self._with_f(now, f)

    def advance(self, state: State, steps: Steps) -> Flows:
        if self.controls_step:
            return super().advance(state, steps)
        system, dt, density, crossed = self.system, steps.dt, state.fields[0], Counter[str]()
        system.fields.load(state.fields, state.time)
        state.sample, state.earlier = None, None if state.follows else state.earlier
        self._sweep(state, 0.0, dt / 2)
        for left in reversed(range(steps.number)):
            fluxes = {
                word: one.carried(state.f[word], state.motions[word], dt)
                for word, one in self.swimmers.items()
            }
            before = self._held(state, fluxes)
            state.earlier = self.crossing.cross(state, dt, before, state.earlier)
            system.check_rates()
            self._sweep(state, dt / 2, dt / 2 if left else 0.0)
            after = self._held(state, fluxes) if self.model.vessel.open_sides else {}
            for moment in (*before.values(), *after.values()):
                crossed.update({side: dt / 2 * rate for side, rate in moment.outflows().items()})
        return self.flows(self._planned(state).fields[0], density, crossed)

    def attempt(self, state: State, dt: float, allowed: float = 1.0) -> Attempt:
        self._forget_start(state)
        attempt = super().attempt(state, dt, allowed)
        if attempt.error.size <= allowed:
            self._planned(attempt.state)
        return attempt

    def measure(self, state: State) -> list[tuple[float, float, float]]:
        """For each that swims: the least f, and its finest patterns over speed and angle."""
        pairs = self.swimmers.items()
        return [one.parts.extremes(state.f[word], one.model.speed_probe) for word, one in pairs]

    def of_f(self, state: State, survey: Survey) -> tuple[float, dict[str, float]]:
        own = np.reshape(self.measure(state), (-1, 3)) * [-1, 1, 1]
        found = np.reshape(self.team.largest(*own.ravel()), (-1, 3)).tolist()
        names = "least_tumbling", "least_tumbling_x", "least_tumbling_y"
        numbers = {word: dict[str, float]() for word in self.movers}
        lows = [one.least(survey.ranges[word].low) for word, one in self._drifters.items()]
        for word, (depth, speeds, angles) in zip(self.swimmers, found, strict=True):
            numbers[word] = {"speed_tail": speeds, "angle_tail": angles}
            numbers[word] |= zip(names, self._tumbling[word], strict=True)
            lows.append(-depth)
        heights = [survey.ranges[word].high for word in numbers]
        return min(lows), pooled_numbers(list(numbers.values()), heights, survey.ranges["rho"].high)

    def settled(self, state: State, previous: float) -> State:
        """A step that was tried and not taken has used f as room to work in."""
        if state.follows:
            self.system.fields.load(state.fields, state.time)
            for word, one in self.swimmers.items():
                one.motion(state.f[word])
        return state

    @property
    def _drifters(self) -> dict[str, Drifting]:
        return {word: one for word, one in self.movers.items() if word not in self.swimmers}

    @property
    def _stems(self) -> dict[str, str]:
        """The name of each f in a checkpoint."""
        return {f"f{k}" if self.case.species else "f": word for k, word in enumerate(self.swimmers)}

    def _room(self) -> dict[str, Array]:
        return {word: one.parts.empty() for word, one in self.swimmers.items()}

    def _with_f(self, now: FieldState, f: dict[str, Array]) -> State:
        """For an f of its own, which does not just follow from the fields."""
        self.system.check_rates()
        self._sweep(state := State(**vars(now), f=f), 0.0, 0.0)
        return self._planned(state)

    def _stabilised_for(self, state: State) -> Stabilised | None:
        """Together: what takes the explicit steps of a state's fields."""
        return self.stabilised if state.follows else self.crossing.stabilised

    def _sweep(self, state: State, behind: float, ahead: float) -> None:
        last, state.follows = state.motions, False
        state.motions = {
            word: one.sweep(state.f[word], behind, ahead, last.get(word))
            for word, one in self.swimmers.items()
        }

    def _held(self, state: State, fluxes: dict[str, Any]) -> dict[str, Any]:
        """What moves each population in a step of the leapfrog."""
        return {
            word: one.held(state.motions[word], fluxes[word]) if word in fluxes else one.motion()
            for word, one in self.movers.items()
        }

    def _forget_start(self, state: State) -> None:
        """Let f follow ρ from here on. A flux in the initial data first carries cells one run."""
        if state.follows:
            return
        self.system.fields.load(state.fields, state.time)
        if state.time == 0:
            for word, one in self.swimmers.items():
                flux, _, diffusivity, *_ = state.motions[word]
                scale = one.model.eps**2 / one.model.spread  # a run lasts this times D
                carried = tuple(scale * d * j for d, j in zip(diffusivity, flux, strict=True))
                one.fields.density -= self.patch.divergence(Immediate(), carried)
            state.fields = self.system.balanced(0.0, state.sizes).fields
        now = FieldState(state.fields, state.sizes, state.time)
        state.become(self.completed(now, state.f))

    def _planned(self, state: State) -> State:
        """Together: choose how to go on from a state."""
        own, vessel = [], self._of_the_vessel()
        for motion in (state.motions[word] for word in self.swimmers):
            most = max(max(u.max(), -u.min()) for u in motion.drift), motion.fastest_growth, *vessel
            own.append((motion.least_rate, motion.least_tumbling, *(-float(x) for x in most)))
        found, self._tumbling = {}, {}
        for one, (rate, tumbling, *least) in zip(
            self._kinetic, self.team.reduce(own, _least_of_each), strict=True
        ):
            slowed = min(1.0, max(1e-6, tumbling[0]))  # a rate below 0 gets a warning
            found[one], self._tumbling[one.name] = (
                Extremes(rate * slowed, *(-x for x in least)),
                tumbling,
            )
        self._choose_step(found)
        return state

    def _of_the_vessel(self) -> tuple[float, float]:
        """The `crowding` and the `crossings` in the own cells."""
        patch, crowding, crossings = self.patch, self._crowding, 0.0
        for axis, w in enumerate(self.system.fields.flow.faces if self.model.vessel.flow else ()):
            crossings += crowding * float(np.max(abs(w) / patch.gaps[axis]))
        return crowding, crossings

    @cached_property
    def _crowding(self) -> float:
        if (shares := self.patch.shares) is None:
            return 1.0
        openings = sum(centered(self.patch.apertures(axis), axis) for axis in self.patch.axes) / 2
        return max(1.0, float(np.max(openings / (shares + 1e-300))))

    def _choose_step(self, found: dict[Model, Extremes]) -> None:
        choices = [choose(one, self.mesh, extremes) for one, extremes in found.items()]
        self.controls_step = all(choice.may_follow for choice in choices)
        self._step_length = min(choice.step for choice in choices)
        self._limit = min(choice.limit for choice in choices)

    @property
    def _work(self) -> float:
        """Nanoseconds for a step, as measured for each sweep and for each field."""
        each = (
            sweeper_for(one).cost * one.velocities.node_weights.size + 50 + 50 * self.controls_step
            if one.is_kinetic
            else cost_of_limit(one, self.mesh)
            for one in self.model.populations
        )
        return self.mesh.cells * (sum(each) + 30 * len(self.model.chemicals))


def _constant_rate(model: Model) -> float:
    """At which cells lose their direction; ∞ if that is not known before the start."""
    trees = model.rate, model.departures
    if any(tree.operation != "number" for tree in trees):
        return math.inf
    return float(model.rate.parts[0] + model.eps**2 * model.departures.parts[0])


def _least_of_each(ones: list[Any], others: list[Any]) -> list[Any]:
    return [tuple(map(min, *pair)) for pair in zip(ones, others, strict=True)]
