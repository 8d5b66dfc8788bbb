"""The kinetic equation in the plane, with each parity of f at its own sites.

Every derivative is then a difference of two neighbours, and the odd parities vanish on walls.
While a run is longer than a small part of a cell, the flux at the faces and the rest leapfrog at
the speed of the cells. Below that, f follows ρ at once, and ρ moves by the limit's flux,
corrected to that of f. What this leaves out is of order ε², below the error of the mesh.
"""

import math
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.optimize import brentq

from ...case import Case
from ...compute.arrays import Array
from ...compute.team import ALONE, Piece, Team, made_together
from ...fields import Faces, Immediate, centered, diagnose
from ...geometry import Plane
from ...model.initial import Start
from ..base import Attempt, Flows, Reading, Saved, Steps
from ..system import FieldState
from .advection import COURANT, Advection
from .base import Staggered, State
from .crossing import Crossing
from .fused import Fused, can_be_fused
from .open_sides import following, given, reflect
from .parts import Parts
from .rates import Flux
from .relaxation import Motion
from .stabilised import Stabilised
from .tabled import Tabled
from .transport import AlternatingDirections
from .velocities import Quadrant

# Of the narrowest cell. For a shorter run, the square of that share is below the mesh's own error.
_SHORT_RUN = 0.15
_FORGOTTEN = 30.0  # tumbles, after which exp(-30) of how f began is left
_FOREVER = 1e30  # times ε²
_SAFETY = 0.9  # of the limit of stability
_GROWTH_PER_STEP = 0.2  # the flux is held for a whole step, so ρ must not outgrow it


class StaggeredKinetic(Staggered):
    flux = Flux.CORRECTED

    def __init__(self, case: Case, mesh: Plane, team: Team = ALONE) -> None:
        super().__init__(case, mesh, team)
        self._kind = Fused if can_be_fused(self.model) else Tabled
        self.halo, self.nodes = self._kind.halo, self.model.velocities.node_weights.size
        rate = self.model.rate
        self._crowding, self._crossings = 1.0, 0.0
        self._choose_step(rate.parts[0] if rate.operation == "number" else math.inf, 0.0, 0.0)

    @cached_property
    def parts(self) -> Parts:
        return Parts(self.patch, Quadrant(self.model), self.model.vessel.sides_of("rho"))

    @cached_property
    def advection(self) -> Advection:
        return Advection(self.system.fields, self.parts)

    @made_together
    def crossing(self) -> Crossing:
        return Crossing(self.system, self.splitting)

    @made_together
    def sweeper(self) -> Fused | Tabled:
        return self._kind(self.system, self.parts)

    @property
    def shape(self) -> tuple[int, ...]:
        return *self.mesh.shape, self.nodes

    @property
    def cost(self) -> float:
        """Understated on a large mesh, where a look at the solution costs as much as two steps."""
        return max(min(self._work, 8e7), self._work / 6)

    def shared_work(self, count: int) -> float:
        return self._work / (20 if self.controls_step else 4)

    def automatic_step(self, steepest: float) -> float:
        return self._step_length

    def stability_limit(self) -> float:
        return math.inf if self.controls_step else self._limit

    def start(self, start: Start) -> State:
        now, parts = self.system.start(start), self.parts
        f = parts.isotropic(now.fields[0]) if start.f is None else parts.from_nodes(start.f)
        return self._with_f(now, f)

    def restore(self, saved: Saved) -> State:
        now, f = self.restored(saved), self.parts.empty()
        if saved.has("f"):
            saved.load_piece("f", self.parts.box, out=f[self.parts.kept])
        state = self._with_f(now, f) if saved.has("f") else self._planned(self.completed(now, f))
        if stabilised := self._stabilised_for(state):
            state.earlier = stabilised.coefficients.restored(saved)
        return state

    def pieces(self, state: State) -> Iterator[tuple[str, Piece, Array]]:
        yield from super().pieces(state)
        if not state.motion.follows:
            yield "f", self.parts.box, state.f[self.parts.kept]
        if state.earlier and (stabilised := self._stabilised_for(state)):
            yield from stabilised.coefficients.pieces(state.earlier)

    def remap(self, old: Self, state: State) -> State:
        now, parts = self.remapped(old, state), self.parts
        if state.motion.follows:
            return self._planned(self.completed(now, parts.empty()))
        return self._with_f(now, parts.remapped(old.parts, state.f, now.fields[0]))

    def advance(self, state: State, steps: Steps) -> Flows:
        if self.controls_step:
            return super().advance(state, steps)
        system, dt, density, crossed = self.system, steps.dt, state.fields[0], Counter[str]()
        system.fields.load(state.fields, state.time)
        state.sample, state.earlier = None, None if state.motion.follows else state.earlier
        state.motion = self._sweep(state.f, 0.0, dt / 2, state.motion)
        for left in reversed(range(steps.number)):
            flux = state.motion.flux
            flux = self.advection.carry(state.f, dt, flux) if self.model.vessel.flow else flux
            transport = given(system, state.motion, flux)
            state.earlier = self.crossing.cross(state, dt, transport, state.earlier)
            system.check_rates()
            state.motion = self._sweep(state.f, dt / 2, dt / 2 if left else 0.0, state.motion)
            for moment in (transport, given(system, state.motion, flux)):
                crossed.update({side: dt / 2 * rate for side, rate in moment.outflows().items()})  # type: ignore[misc]
        return self.flows(self._planned(state).fields[0], density, crossed)

    def attempt(self, state: State, dt: float, allowed: float = 1.0) -> Attempt:
        self._forget_start(state)
        attempt = super().attempt(state, dt, allowed)
        if attempt.error.size <= allowed:
            self._planned(attempt.state)
        return attempt

    def motion(self, f: Array) -> Motion:
        """Make f the one that follows from the fields."""
        f.fill(0)
        motion = self._checked(self.sweeper.sweep(f, _FOREVER * self.model.eps**2, 0.0))
        return motion._replace(follows=following(self.system, motion))

    def transport(self, motion: Motion) -> AlternatingDirections:
        return motion.follows  # type: ignore[no-any-return]

    def measure(self, state: State) -> tuple[float, float, float]:
        return self.parts.extremes(state.f, self.model.speed_probe)

    def read(self, state: State) -> Reading:
        lowest, speeds, angles = self.measure(state)
        depth, speeds, angles = self.team.largest(-lowest, speeds, angles)
        numbers = {"speed_tail": speeds, "angle_tail": angles}
        names = "least_tumbling", "least_tumbling_x", "least_tumbling_y"
        numbers |= zip(names, self._tumbling, strict=True)
        return self.reading(state, depth, numbers)

    def whole_flux(self, state: State) -> Faces:
        motion = state.motion
        return (motion.follows or given(self.system, motion, motion.flux)).flux(state.fields[0])  # type: ignore[no-any-return]

    def settled(self, state: State, previous: float) -> State:
        """A step that was tried and not taken has used f as room to work in."""
        if state.motion.follows:
            self.system.fields.load(state.fields, state.time)
            self.motion(state.f)
        return state

    def on_nodes(self, state: State, rows: slice) -> Array:
        return self.parts.on_nodes(state.f, rows)

    def _with_f(self, now: FieldState, f: Array) -> State:
        """For an f of its own, which does not just follow from the fields."""
        self.system.check_rates()
        return self._planned(State(**vars(now), motion=self._sweep(f, 0.0, 0.0), f=f))

    def _stabilised_for(self, state: State) -> Stabilised | None:
        """Together: what takes the explicit steps of a state's fields."""
        return self.stabilised if state.motion.follows else self.crossing.stabilised

    def _sweep(self, f: Array, behind: float, ahead: float, last: Motion | None = None) -> Motion:
        if last and "rho" in self.model.vessel.conditions:
            reflect(self.system, self.parts, f, last)
        self.patch.exchange(f)
        return self._checked(self.sweeper.sweep(f, behind, ahead))

    def _checked(self, motion: Motion) -> Motion:
        """A formula's failure must be named while the fields are still those that caused it."""
        if self.model.terms and not np.isfinite(self.team.total(sum(map(np.sum, motion.flux)))):
            raise diagnose(self.system.fields, self.sweeper.senses)
        return motion

    def _forget_start(self, state: State) -> None:
        """Let f follow ρ from here on. A flux in the initial data first carries cells one run."""
        if state.motion.follows:
            return
        system, (flux, _, diffusivity, *_) = self.system, state.motion
        system.fields.load(state.fields, state.time)
        if state.time == 0:
            scale = self.model.eps**2 / self.model.spread  # a run lasts this times D
            carried = tuple(scale * d * j for d, j in zip(diffusivity, flux, strict=True))
            system.fields.density -= self.patch.divergence(Immediate(), carried)
            state.fields = system.balanced(0.0, state.sizes).fields
        now = FieldState(state.fields, state.sizes, state.time)
        state.become(self.completed(now, state.f))

    def _planned(self, state: State) -> State:
        """Together: choose how to go on from a state."""
        motion = state.motion
        drift = max(max(u.max(), -u.min()) for u in motion.drift)
        most = drift, motion.fastest_growth, *self._of_the_vessel()
        own = motion.least_rate, motion.least_tumbling, *(-float(x) for x in most)
        rate, self._tumbling, *least = self.team.reduce(own, _least_of_each)
        drift, growth, self._crowding, self._crossings = (-x for x in least)
        slowed = min(1.0, max(1e-6, self._tumbling[0]))  # a rate below 0 gets a warning
        self._choose_step(rate * slowed, drift, growth)
        return state

    def _of_the_vessel(self) -> tuple[float, float]:
        """How much stiffer a mask makes some own cell than a whole one, and how many cells the
        flow crosses in unit time."""
        patch, crowding, crossings = self.patch, 1.0, 0.0
        if patch.shares is not None:
            openings = sum(centered(patch.apertures(axis), axis) for axis in patch.axes) / 2
            crowding = max(1.0, float(np.max(openings / (patch.shares + 1e-300))))
        for axis, w in enumerate(self.system.fields.flow.faces if self.model.vessel.flow else ()):
            crossings += crowding * float(np.max(abs(w) / patch.gaps[axis]))
        return crowding, crossings

    def _choose_step(self, rate: float, drift: float, growth: float) -> None:
        """Choose the way of stepping, and the step, for the least tumbling rate."""
        eps, time, fastest = self.model.eps, self.case.time, self.model.velocities.speeds[-1]
        shortest = min(time.end / time.frames, math.inf if time.step == "auto" else time.step)
        short_run = eps * fastest < _SHORT_RUN * rate * self.mesh.narrowest
        self.controls_step = short_run and shortest * rate > _FORGOTTEN * eps**2
        if rate == math.inf or not rate > 0:
            self._step_length = self._limit = math.inf
            return
        carried = COURANT / self._crossings if self._crossings else math.inf
        self._limit = min(self._longest(rate, 0.0, 1.0), carried / _SAFETY)
        stable = min(self._longest(rate, min(drift, fastest / eps), _SAFETY), carried)
        self._step_length = min(stable, _GROWTH_PER_STEP / growth if growth else math.inf)

    def _longest(self, rate: float, drift: float, safety: float) -> float:
        """The step at which the finest wave of the fastest cells, and that of ρ, would grow.

        With T = tanh(λ Δt / 2ε²), it is where (ε v k T/λ)² + (D k²/2 + u k) Δt T = 1.
        """
        eps, k = self.model.eps, 2 * math.hypot(*(1 / a.narrowest for a in self.mesh.intervals))
        k *= math.sqrt(self._crowding)
        run = eps * self.model.velocities.speeds[-1] * k / rate
        spreading = self.model.spread / rate * k**2 / 2 + drift * k

        def excess(logarithm: float) -> float:
            damped = math.tanh(rate * (dt := math.exp(logarithm)) / (2 * eps**2))
            return float((run * damped) ** 2 + spreading * dt * damped - safety)

        return math.exp(brentq(excess, -300, 300))

    @property
    def _work(self) -> float:
        """Nanoseconds for a step, as measured for the sweep and for each field."""
        fields = 50 + 50 * self.controls_step + 30 * len(self.model.chemicals)
        return self.mesh.cells * (self._kind.cost * self.nodes + fields)


def _least_of_each(one: tuple[Any, ...], other: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(map(min, one, other))
