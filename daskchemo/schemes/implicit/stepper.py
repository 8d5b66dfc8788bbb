"""Time stepping that the implicit schemes share."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..._arrays import Array
from ..._reductions import extent, largest
from ...case import Case
from ...case.names import POTENTIAL
from ...geometry import Interval
from ...geometry.remap import cell_transfer
from ...model.initial import Start
from ..base import Attempt, Flows, Reading, Saved, Scheme, StepFailed, Steps
from ..team import ALONE, Piece, Team
from .anderson import Anderson
from .balance import Balance
from .chemistry import Chemistry, NotFinite
from .growth import Growth
from .sensing import RateCheck, Scene
from .stages import GAMMA, bridge, close, extrapolate
from .state import State
from .tolerance import NOTHING, Chatter, Looseness, allowed_ripple, tolerance_of, weigh

MOST_PASSES = 30


class Stage(NamedTuple):
    """The problem rate·(y - known) = L(y, time) for y = (fields, f). The scene has the rest."""

    f: Array  # known
    rate: float
    time: float


class Middle(NamedTuple):
    """What the first stage of a step leaves for the second, beside the scene's fields."""

    before: Array  # the slopes at the start of the step
    slopes: Array
    f: Array  # known
    produced: float


class ImplicitScheme(Scheme):
    """Steps of the method in `stages`.

    Given ρ, a stage gives the chemicals, and is then linear in f and decouples by speed. So it is
    a fixed-point problem for ρ alone, which Anderson's method solves.
    """

    order = 2
    controls_step = True
    remap_slack = 10.0
    solves_f_exactly = True  # in each pass, given ρ
    mesh: Interval

    def __init__(self, case: Case, mesh: Interval, team: Team = ALONE) -> None:
        super().__init__(case, mesh, team)
        self.tolerance = tolerance_of(case)
        self.slowest_drift = 2 * self.tolerance  # it then changes a pass by less than a solve heeds
        # Whether a pass that changes nothing ends a stage, with no second to confirm it.
        self.settles_in_one_pass = not self.model.switches
        self.is_recorded = False

    @cached_property
    def looseness(self) -> Looseness:
        return Looseness(self.case, self.mesh)

    def _scene(self) -> Scene:
        return Scene(self.model, self.mesh, self.face_gradient)

    def _prepare(self) -> None:
        """Record a pass, before the first step on this mesh."""
        scene = self.scene = self._scene()
        self.chemistry, self.growth = Chemistry(scene, self.tolerance), Growth(scene)
        self.balance = Balance(self.mesh)
        self.weights = np.empty(self.mesh.cells)  # one over the error allowed in each cell
        self.anderson = Anderson(scene.density, self.weights, MOST_PASSES)
        self.chatter = Chatter(self.case, self.mesh) if self.model.switches else None
        self.check_rates = RateCheck(scene)
        self.record()
        self.is_recorded = True

    @property
    def cost(self) -> float:
        return 30 * super().cost

    @abstractmethod
    def record(self) -> None:
        """Put on the scene's tape what `improve` needs."""

    @abstractmethod
    def improve(self, stage: Stage, f: Array, first: bool) -> Array:
        """End a pass from the scene's guess at ρ; returns a better ρ, and leaves its f in `f`.

        Whatever the guess, the ρ returned has the mass of the known one plus what growth adds.
        `balance` is left factorised for the drift and diffusion of ρ.
        """

    @abstractmethod
    def accept(self, density: Array, f: Array) -> None:
        """Make the last pass's results a state, in place."""

    @abstractmethod
    def motion(self) -> tuple[Array, Array]:
        """The drift and the diffusivity at the faces, in the last pass."""

    def like(self, f: Array) -> Array:
        """Room for another f."""
        return f

    def start(self, start: Start) -> State:
        fields = np.array([start.density])
        if self.model.chemicals:
            fields = Chemistry(self._scene(), self.tolerance).start(start)
        return State(fields, np.zeros_like(fields), np.abs(fields).max(axis=1), 0.0)

    def attempt(self, state: State, dt: float) -> Attempt:
        if self.looseness.is_noisy:
            # A spike's place is barely fixed by a long step, so a guess that carries on its
            # wobble can keep the solve from converging. One that stays put then does.
            with suppress(StepFailed):
                return self._attempt(state, dt)
            state = replace(state, slopes=np.zeros_like(state.slopes))
        return self._attempt(state, dt)

    def _attempt(self, state: State, dt: float) -> Attempt:
        self._ready(state, dt)
        return self._second_stage(state, dt, self._first_stage(state, dt))

    def _ready(self, state: State, dt: float) -> None:
        """Set what counts as a small error in this step."""
        if not self.is_recorded:
            self._prepare()
        density, self.ripple = state.fields[0], math.inf
        self.looseness.begin(state.time, dt)
        if not self.model.is_papers:
            self.ripple = allowed_ripple(self.tolerance, *extent(density))
        self._weigh(density, self.ripple)
        self.chemistry.begin(state.fields, state.sizes)

    def _first_stage(self, state: State, dt: float) -> Middle:
        scene, early = self.scene, np.empty_like(state.fields)
        # The first step has no earlier slopes to compare.
        before = state.slopes if largest(state.slopes.ravel()) else early
        self.contraction = math.inf  # of the second pass
        scene.known[:] = scene.fields[:] = state.fields
        scene.density += GAMMA * dt * state.slopes[0]
        f, produced = self._solve(Stage(state.f, 1 / (GAMMA * dt), state.time + GAMMA * dt))
        bridge(dt, before, scene.fields, scene.known, early)
        if f.size:
            extrapolate(state.f.reshape(-1), f.reshape(-1))
        return Middle(before, early, f, produced)

    def _second_stage(self, state: State, dt: float, middle: Middle) -> Attempt:
        scene, (late, bends) = self.scene, np.empty((2, *state.fields.shape))
        f, produced = self._solve(Stage(middle.f, 1 / (GAMMA * dt), state.time + dt))
        close(dt, middle.before, middle.slopes, scene.fields, scene.known, late, bends)
        fields, sizes = scene.fields.copy(), state.sizes
        if not self.model.is_papers:
            sizes = np.maximum(sizes, [largest(field) for field in fields])
            self.check_rates()
        error = self._error(dt, bends, late, state.fields[0])
        flows = {"produced": dt * ((1 - GAMMA) * middle.produced + GAMMA * produced)}
        return Attempt(State(fields, late, sizes, state.time + dt, f), error, flows)

    def _weigh(self, density: Array, most: float) -> None:
        weigh(self.tolerance, density, largest(density), most, self.weights)
        self.looseness.apply(self.weights)

    def _error(self, dt: float, bends: Array, late: Array, before: Array) -> float:
        """Over the tolerance. The last stage's solve strips stiff modes from the estimate."""
        missed, weights = bends[0] / (GAMMA * dt), self.weights
        self.balance.solve(missed)
        if not self.model.is_papers:
            self._weigh(before, math.inf)
        error = largest(missed * weights)
        if not self.model.is_papers:
            (low, high), reacted = extent(missed), self.chemistry.error(bends, late, self.looseness)
            error = max(error, (high - low) / (2 * self.ripple * self.looseness.most), reacted)
        if chatter := self.chatter:
            chatter.observe(dt, *self.motion())
            excused = chatter.size(missed, self.scene.density), reacted / chatter.looseness
            error = min(error, max(*excused, chatter.crossed**3))
        if not error < math.inf:
            raise StepFailed(self.scene.blame())
        return error

    def advance(self, state: State, steps: Steps) -> Flows:
        self.worst_error = produced = 0.0
        for _ in range(steps.number):
            after, error, flows, _ = self.attempt(state, steps.dt)
            vars(state).update(vars(after))
            produced += flows["produced"]
            self.worst_error = max(self.worst_error, error * self.tolerance)
        return {"produced": produced}

    def _solve(self, stage: Stage) -> tuple[Array, float]:
        """Solve for the scene's fields. Returns f, and the rate at which growth then adds mass."""
        scene, chatter, f = self.scene, self.chatter, self.like(stage.f)
        scene.rate[...], scene.time[...] = stage.rate, stage.time
        before = math.inf
        for count in range(MOST_PASSES):
            density = self._pass(stage, f, not count)
            residual = density - scene.density if chatter and count else density
            change = self.anderson.update(density, count)
            if not change < math.inf:
                raise StepFailed(scene.blame())
            if chatter and count and change >= 0.1:
                chatter.observe(1 / (GAMMA * stage.rate), *self.motion())
                if chatter.crossed <= 1 and chatter.size(residual, density) < 1:
                    change = 0.0
                elif count > MOST_PASSES // 4:
                    break
            if count == 1:
                self.contraction = change / (before or 1.0)
            before = change
            if change < (self.looseness.enough if count else self._enough_at_once()):
                produced = self.growth.produced(density)
                if self.growth.values is not None and extent(density)[1] < 1e-3 * NOTHING:
                    density[:] = 1e-20 * NOTHING
                self.accept(density, f)
                scene.density[:] = density
                return f, produced
        raise StepFailed("the implicit solve did not converge")

    def _pass(self, stage: Stage, f: Array, first: bool) -> Array:
        try:
            self.scene.tape.play()
        except NotFinite:
            raise StepFailed(self.scene.blame()) from None
        return self.improve(stage, f, first)

    def _enough_at_once(self) -> float:
        """One pass cannot tell a small error from a slowly converging one; the stage before can."""
        if not self.settles_in_one_pass:
            return 0.0
        return max(1e-3, self.solves_f_exactly * min(2.0, 0.02 / (self.contraction + 1e-9)))

    @cached_property
    def _view(self) -> tuple[Scene, Array]:
        """A scene that gives only ∂S."""
        scene = self._scene()
        return scene, scene.gradient(POTENTIAL)

    def read(self, state: State) -> Reading:
        scene, gradient = self._view
        scene.fields[:] = state.fields
        scene.tape.play()
        fields = {word: state.fields[row] for word, row in scene.rows.items()}
        fields["grad_s"] = 0.5 * (gradient[:-1] + gradient[1:])
        density = state.fields[0]
        return Reading(density, extent(density)[0] * self.model.equilibrium_range[0], fields)

    def remap(self, old: Self, state: State) -> State:
        transfer = cell_transfer(old.mesh, self.mesh, state.fields[0])
        return state.remapped(old.mesh, self.mesh, transfer)

    def pieces(self, state: State) -> Iterator[tuple[str, Piece, Array]]:
        if not self.team.rank:
            yield from state.pieces()

    def restore(self, saved: Saved) -> State:
        return State.restored(saved, 1 + len(self.model.chemicals), self.mesh.cells)
