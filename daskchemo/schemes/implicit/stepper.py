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

_MOST_PASSES = 30


class Stage(NamedTuple):
    """The problem rate·(y - known) = L(y, time) for y = (fields, f). The scene has the rest."""

    f: Array  # known
    rate: float
    time: float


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

    def _scene(self) -> Scene:
        return Scene(self.model, self.mesh, self.face_gradient)

    def _prepare(self) -> None:
        """Record a pass, before the first step on this mesh."""
        scene = self.scene = self._scene()
        self.chemistry, self.growth = Chemistry(scene, self.tolerance), Growth(scene)
        self.balance = Balance(self.mesh)
        self.anderson = Anderson(scene.density, np.empty(self.mesh.cells), _MOST_PASSES)
        self.chatter = Chatter(self.case, self.mesh) if self.model.switches else None
        self.check_rates, self.looseness = RateCheck(scene), Looseness(self.case, self.mesh)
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
        if not self.is_recorded:
            self._prepare()
        try:
            if self.looseness.is_noisy:
                # A spike's place is barely fixed by a long step, so a guess that carries on its
                # wobble can keep the solve from converging. One that stays put then does.
                with suppress(StepFailed):
                    return self._attempt(state, dt)
                state = replace(state, slopes=np.zeros_like(state.slopes))
            return self._attempt(state, dt)
        except NotFinite:
            raise StepFailed(self.scene.blame()) from None

    def _attempt(self, state: State, dt: float) -> Attempt:
        scene, rate, before = self.scene, 1 / (GAMMA * dt), state.fields[0]
        early, late, bends = np.empty((3, *state.fields.shape))
        # The first step has no earlier slopes to compare.
        slopes = state.slopes if largest(state.slopes.ravel()) else early
        self.looseness.begin(state.time, dt)
        ripple = (
            math.inf if self.model.is_papers else allowed_ripple(self.tolerance, *extent(before))
        )
        self._weigh(before, ripple)
        self.chemistry.begin(state.fields, state.sizes)
        self.contraction = math.inf  # of the second pass of the first stage

        scene.known[:] = scene.fields[:] = state.fields
        scene.density += GAMMA * dt * state.slopes[0]
        middle_f, made_early = self._solve(Stage(state.f, rate, state.time + GAMMA * dt))
        bridge(dt, slopes, scene.fields, scene.known, early)
        if state.f.size:
            extrapolate(state.f.reshape(-1), middle_f.reshape(-1))
        f, made_late = self._solve(Stage(middle_f, rate, state.time + dt))
        close(dt, slopes, early, scene.fields, scene.known, late, bends)

        fields, sizes = scene.fields.copy(), state.sizes
        if not self.model.is_papers:
            sizes = np.maximum(sizes, [largest(field) for field in fields])
            self.check_rates()
        error = self._error(dt, bends, late, before, ripple)
        flows = {"produced": dt * ((1 - GAMMA) * made_early + GAMMA * made_late)}
        return Attempt(State(fields, late, sizes, state.time + dt, f), error, flows)

    def _weigh(self, density: Array, most: float) -> None:
        weigh(self.tolerance, density, largest(density), most, self.anderson.weights)
        self.looseness.apply(self.anderson.weights)

    def _error(self, dt: float, bends: Array, late: Array, before: Array, ripple: float) -> float:
        """Over the tolerance. The last stage's solve strips stiff modes from the estimate."""
        missed, weights = bends[0] / (GAMMA * dt), self.anderson.weights
        self.balance.solve(missed)
        if not self.model.is_papers:
            self._weigh(before, math.inf)
        error = largest(missed * weights)
        if not self.model.is_papers:
            (low, high), reacted = extent(missed), self.chemistry.error(bends, late, self.looseness)
            error = max(error, (high - low) / (2 * ripple * self.looseness.most), reacted)
        if chatter := self.chatter:
            chatter.observe(dt, *self.motion())
            excused = chatter.size(missed, self.scene.density), reacted / chatter.looseness
            error = min(error, max(*excused, chatter.crossed**3))
        if not error < math.inf:
            raise NotFinite
        return error

    def advance(self, state: State, steps: Steps) -> Flows:
        self.worst_error = produced = 0.0
        for _ in range(steps.number):
            after, error, flows = self.attempt(state, steps.dt)
            vars(state).update(vars(after))
            produced += flows["produced"]
            self.worst_error = max(self.worst_error, error * self.tolerance)
        return {"produced": produced}

    def _solve(self, stage: Stage) -> tuple[Array, float]:
        """Solve for the scene's fields. Returns f, and the rate at which growth then adds mass."""
        scene, chatter, f = self.scene, self.chatter, self.like(stage.f)
        scene.rate[...], scene.time[...] = stage.rate, stage.time
        before = math.inf
        for count in range(_MOST_PASSES):
            scene.tape.play()
            density = self.improve(stage, f, not count)
            residual = density - scene.density if chatter and count else density
            change = self.anderson.update(density, count)
            if not change < math.inf:
                raise NotFinite
            if chatter and count and change >= 0.1:
                chatter.observe(1 / (GAMMA * stage.rate), *self.motion())
                if chatter.crossed <= 1 and chatter.size(residual, density) < 1:
                    change = 0.0
                elif count > _MOST_PASSES // 4:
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
