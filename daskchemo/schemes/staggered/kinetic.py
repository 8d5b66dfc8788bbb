"""The kinetic equation in the plane, with each parity of f at its own sites.

Every derivative is then a difference of two neighbours, and the odd parities vanish on walls.
While a run is longer than a small part of a cell, the flux at the faces and the rest leapfrog at
the speed of the cells. Below that, f follows ρ at once, and ρ moves implicitly by the limit's
flux, corrected to that of f. What this leaves out is of order ε², below the error of the mesh.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Self

from ..._arrays import Array
from ...case import Case
from ...geometry import Plane
from ...model.initial import Start
from ..base import EVERY, Attempt, Flows, Reading, Saved, Steps
from ..team import ALONE, Piece, Team
from .base import Staggered, State
from .fused import Fused, pull_of
from .parts import Parts
from .relaxation import Motion, Sweeper
from .senses import centered
from .tabled import Tabled
from .transport import DriftDiffusion, GivenFlux, Pair
from .velocities import Quadrant

_SHORT_RUN = 0.15  # of the narrowest cell
_FORGOTTEN = 30.0  # tumbles, after which f no longer depends on how it began
_FOREVER = 1e30  # times ε²


class StaggeredKinetic(Staggered):
    def __init__(self, case: Case, mesh: Plane, team: Team = ALONE) -> None:
        super().__init__(case, mesh, team)
        self._pull = pull_of(self.model)
        self._kind = Fused if self._pull else Tabled
        self.halo, self.nodes = self._kind.halo, self.model.velocities.node_weights.size
        fields = 22 + 8 * len(case.chemicals) + 10 * (self._pull is None)
        self.copies = (1 if case.grid.refine == "none" else 2) + fields / self.nodes
        rate = self.model.rate
        self._pace(rate.parts[0] if rate.operation == "number" else math.inf, 0.0, 0.0)

    @cached_property
    def parts(self) -> Parts:
        return Parts(self.patch, Quadrant(self.model))

    @cached_property
    def sweeper(self) -> Sweeper:
        if self._pull:
            return Fused(self.chemistry, self.parts.quadrant, self._pull)
        return Tabled(self.chemistry, self.parts.quadrant)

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
        now = self.started(start)
        if start.f is None:
            return self.survey(State(now, f=self.parts.isotropic(now.fields["rho"])), False)
        return self.survey(State(now, f=self.parts.from_nodes(start.f)), False)

    def restore(self, saved: Saved) -> State:
        f = self.parts.empty()
        if kept := saved.has("f"):
            saved.load_piece("f", self.parts.box, out=f[self.parts.own])
        return self.survey(State(self.restored(saved), f=f), not kept)

    def pieces(self, state: State) -> Iterator[tuple[str, Piece, Array]]:
        yield from super().pieces(state)
        if not state.motion.follows:
            yield "f", self.parts.box, state.f[self.parts.own]

    def remap(self, old: Self, state: State) -> State:
        now, follows = self.remapped(old, state.now), state.motion.follows
        f = (
            self.parts.empty()
            if follows
            else self.parts.remapped(old.parts, state.f, now.fields["rho"])
        )
        return self.survey(State(now, f=f), follows)

    def advance(self, state: State, steps: Steps) -> Flows:
        if self.controls_step:
            self._forget_start(state)
            return super().advance(state, steps)
        half, total = steps.dt / 2, 0.0
        state.motion = self._sweep(state, 0.0, half)
        for left in reversed(range(steps.number)):
            transport = GivenFlux(self.patch.divergence(*state.motion.flux))
            state.motion = None
            state.now, produced = self.stepper.follow(state.now, steps.dt, transport)
            state.motion, total = self._sweep(state, half, half if left else 0.0), total + produced
        self._take_stock(state.motion)
        return {"produced": total}

    def attempt(self, state: State, dt: float) -> Attempt:
        self._forget_start(state)
        return super().attempt(state, dt)

    def survey(self, state: State, follows: bool = True) -> State:
        state = replace(
            state, motion=self.motion(state) if follows else self._sweep(state, 0.0, 0.0)
        )
        self._take_stock(state.motion)
        return state

    def motion(self, state: State) -> Motion:
        """Make f the one that follows from the fields."""
        state.f.fill(0)
        forever = _FOREVER * self.model.eps**2
        return self.sweeper.sweep(state.f, state.now, forever, 0.0)._replace(follows=True)

    def transport(self, state: State) -> DriftDiffusion:
        transport = DriftDiffusion(self.patch, state.motion.drift, state.motion.diffusivity)
        transport.correct(state.now.fields["rho"], state.motion.flux)
        return transport

    def flux(self, state: State) -> Pair:
        return centered(state.motion.flux[0], 0), centered(state.motion.flux[1], 1)

    def measure(self, state: State) -> tuple[float, float, float]:
        return self.parts.extremes(state.f, self.model.speed_probe)

    def read(self, state: State) -> Reading:
        lowest, speeds, angles = self.measure(state)
        depth, speeds, angles = self.patch.largest(-lowest, speeds, angles).tolist()
        numbers = {"speed_tail": speeds, "angle_tail": angles}
        names = "least_tumbling", "least_tumbling_x", "least_tumbling_y"
        return self.reading(state, -depth, numbers | dict(zip(names, self._tumbling, strict=True)))

    def settled(self, state: State, previous: float) -> State:
        """A step that was tried and not taken has used f as room to work in."""
        return replace(state, motion=self.motion(state)) if state.motion.follows else state

    def distribution(self, state: State, rows: slice = EVERY) -> Array:
        return self.parts.on_nodes(state.f, rows)

    def _sweep(self, state: State, behind: float, ahead: float) -> Motion:
        self.patch.refresh(state.f)
        return self.sweeper.sweep(state.f, state.now, behind, ahead)

    def _forget_start(self, state: State) -> None:
        """Let f follow ρ from here on. A flux in the initial data first carries cells one run."""
        if state.motion.follows:
            return
        if state.now.time == 0:
            flux, diffusivity = state.motion.flux, state.motion.diffusivity
            runs = diffusivity if isinstance(diffusivity, tuple) else (diffusivity, diffusivity)
            scale = self.model.eps**2 / self.model.spread
            shift = self.patch.divergence(*(scale * d * j for d, j in zip(runs, flux, strict=True)))
            fields = state.now.fields | {"rho": state.now.fields["rho"] - shift}
            state.now = self.stepper.settled(state.now._replace(fields=fields))
        state.motion = self.motion(state)

    def _take_stock(self, motion: Motion) -> None:
        drift = max(max(u.max(), -u.min()) for u in motion.drift)
        own = motion.least_rate, float(drift), motion.fastest_growth, motion.least_tumbling
        rates, drifts, growths, tumblings = zip(*self.agree(own), strict=True)
        self._tumbling = min(map(tuple, tumblings))
        self._pace(min(rates) * min(1.0, max(1e-6, self._tumbling[0])), max(drifts), max(growths))

    def _pace(self, rate: float, drift: float, growth: float) -> None:
        """Choose the way of stepping, and the step, for the least tumbling rate."""
        eps, time, fastest = self.model.eps, self.case.time, self.model.velocities.speeds[-1]
        shortest = min(time.end / time.frames, math.inf if time.step == "auto" else time.step)
        short_run = eps * fastest < _SHORT_RUN * rate * self.mesh.narrowest
        self.controls_step = short_run and shortest * rate > _FORGOTTEN * eps**2
        if rate == math.inf or not rate > 0:
            self._step_length = self._limit = math.inf
            return
        self._limit = self._longest(rate, 0.0, 1.0)
        stable = self._longest(rate, min(drift, fastest / eps), 0.9)
        self._step_length = min(stable, 0.2 / growth if growth else math.inf)

    def _longest(self, rate: float, drift: float, safety: float) -> float:
        """The step at which the finest wave of the fastest cells, and that of ρ, would grow.

        With T = tanh(λ Δt / 2ε²), it is where (ε v k T/λ)² + (D k²/2 + u k) Δt T = 1.
        """
        eps, k = self.model.eps, 2 * math.hypot(*(1 / side.narrowest for side in self.mesh.sides))
        run = eps * self.model.velocities.speeds[-1] * k / rate
        spreading = self.model.spread / rate * k**2 / 2 + drift * k
        low, high = -300.0, 300.0  # the logarithm of the step
        for _ in range(45):
            dt = math.exp(middle := (low + high) / 2)
            damped = math.tanh(rate * dt / (2 * eps**2))
            stable = (run * damped) ** 2 + spreading * dt * damped < safety
            low, high = (middle, high) if stable else (low, middle)
        return math.exp(low)

    @property
    def _work(self) -> float:
        sweeps = 3 if self.controls_step else 1
        fields = 50 + 200 * self.controls_step + 150 * len(self.model.chemicals)
        return self.mesh.cells * (sweeps * self._kind.cost * self.nodes + fields)
