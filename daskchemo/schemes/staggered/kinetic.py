"""The kinetic equation in the plane, with each parity of f at its own sites.

Every derivative is then a difference of two neighbours, and the odd parities vanish on walls.
While a run is longer than a small part of a cell, the flux at the faces and the rest leapfrog at
the speed of the cells. Below that, f follows ρ at once, and ρ moves implicitly by the limit's
flux, corrected to that of f. What this leaves out is of order ε², below the error of the mesh.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.optimize import brentq

from ...case import Case
from ...compute.arrays import Array
from ...compute.team import ALONE, Piece, Team, made_together
from ...fields import DriftDiffusion, Faces, Immediate, diagnose
from ...geometry import Plane
from ...model.initial import Start
from ..base import EVERY, Attempt, Flows, Reading, Saved, Steps
from ..system import FieldState
from .base import Staggered, State
from .crossing import Crossing
from .fused import Fused, can_be_fused
from .parts import Parts
from .rates import Flux
from .relaxation import Motion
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
        self._choose_step(rate.parts[0] if rate.operation == "number" else math.inf, 0.0, 0.0)

    @cached_property
    def parts(self) -> Parts:
        return Parts(self.patch, Quadrant(self.model))

    @made_together
    def crossing(self) -> Crossing:
        return Crossing(self.system, self.splitting)

    @made_together
    def sweeper(self) -> Fused | Tabled:
        return self._kind(self.system, self.parts.quadrant)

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
            saved.load_piece("f", self.parts.box, out=f[self.parts.own])
            return self._with_f(now, f)
        state = self._planned(self.completed(now, f))
        state.earlier = self.stabilised.coefficients.restored(saved)
        return state

    def pieces(self, state: State) -> Iterator[tuple[str, Piece, Array]]:
        yield from super().pieces(state)
        if not state.motion.follows:
            yield "f", self.parts.box, state.f[self.parts.own]

    def remap(self, old: Self, state: State) -> State:
        now, parts = self.remapped(old, state), self.parts
        if state.motion.follows:
            return self._planned(self.completed(now, parts.empty()))
        return self._with_f(now, parts.remapped(old.parts, state.f, now.fields[0]))

    def advance(self, state: State, steps: Steps) -> Flows:
        if self.controls_step:
            return super().advance(state, steps)
        half, density = steps.dt / 2, state.fields[0]
        self.system.fields.load(state.fields, state.time)
        state.motion, state.sample, state.earlier = self._sweep(state.f, 0.0, half), None, None
        for left in reversed(range(steps.number)):
            self.crossing.cross(state, steps.dt, state.motion.flux)
            self.system.check_rates()
            state.motion = self._sweep(state.f, half, half if left else 0.0)
        return {"produced": self.grown(self._planned(state).fields[0], density)}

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
        return motion._replace(
            follows=DriftDiffusion(self.system.fields, motion.drift, motion.diffusivity)
        )

    def transport(self, motion: Any, density: Array) -> AlternatingDirections:
        return AlternatingDirections(motion.follows).corrected(density, motion.flux)

    def at_faces(self, motion: Motion) -> dict[str, Faces]:
        excess: Any = self.transport(motion, self.system.fields.density).excess
        return {"drift": motion.drift, "diffusivity": motion.diffusivity, "flux": excess}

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
        return state.motion.flux  # type: ignore[no-any-return]

    def settled(self, state: State, previous: float) -> State:
        """A step that was tried and not taken has used f as room to work in."""
        if state.motion.follows:
            self.system.fields.load(state.fields, state.time)
            self.motion(state.f)
        return state

    def distribution(self, state: State, rows: slice = EVERY) -> Array:
        return self.parts.on_nodes(state.f, rows)

    def _with_f(self, now: FieldState, f: Array) -> State:
        """For an f of its own, which does not just follow from the fields."""
        self.system.check_rates()
        return self._planned(State(**vars(now), motion=self._sweep(f, 0.0, 0.0), f=f))

    def _sweep(self, f: Array, behind: float, ahead: float) -> Motion:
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
        own = motion.least_rate, -float(drift), -motion.fastest_growth, motion.least_tumbling
        rate, drift, growth, self._tumbling = self.team.reduce(own, _least_of_each)
        slowed = min(1.0, max(1e-6, self._tumbling[0]))  # a rate below 0 gets a warning
        self._choose_step(rate * slowed, -drift, -growth)
        return state

    def _choose_step(self, rate: float, drift: float, growth: float) -> None:
        """Choose the way of stepping, and the step, for the least tumbling rate."""
        eps, time, fastest = self.model.eps, self.case.time, self.model.velocities.speeds[-1]
        shortest = min(time.end / time.frames, math.inf if time.step == "auto" else time.step)
        short_run = eps * fastest < _SHORT_RUN * rate * self.mesh.narrowest
        self.controls_step = short_run and shortest * rate > _FORGOTTEN * eps**2
        if rate == math.inf or not rate > 0:
            self._step_length = self._limit = math.inf
            return
        self._limit = self._longest(rate, 0.0, 1.0)
        stable = self._longest(rate, min(drift, fastest / eps), _SAFETY)
        self._step_length = min(stable, _GROWTH_PER_STEP / growth if growth else math.inf)

    def _longest(self, rate: float, drift: float, safety: float) -> float:
        """The step at which the finest wave of the fastest cells, and that of ρ, would grow.

        With T = tanh(λ Δt / 2ε²), it is where (ε v k T/λ)² + (D k²/2 + u k) Δt T = 1.
        """
        eps, k = self.model.eps, 2 * math.hypot(*(1 / a.narrowest for a in self.mesh.intervals))
        run = eps * self.model.velocities.speeds[-1] * k / rate
        spreading = self.model.spread / rate * k**2 / 2 + drift * k

        def excess(logarithm: float) -> float:
            damped = math.tanh(rate * (dt := math.exp(logarithm)) / (2 * eps**2))
            return float((run * damped) ** 2 + spreading * dt * damped - safety)

        return math.exp(brentq(excess, -300, 300))

    @property
    def _work(self) -> float:
        """Nanoseconds for a step, as measured for the sweeps and for each field."""
        sweeps = 3 if self.controls_step else 1
        fields = 50 + 200 * self.controls_step + 150 * len(self.model.chemicals)
        return self.mesh.cells * (sweeps * self._kind.cost * self.nodes + fields)


def _least_of_each(one: tuple[Any, ...], other: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(map(min, one, other))
