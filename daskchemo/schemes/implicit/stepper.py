"""Time stepping that the implicit schemes share."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..._arrays import Array
from ..._compile import kernel
from ...case import Case
from ...case.names import POTENTIAL
from ...geometry import Interval
from ...geometry.remap import cell_transfer
from ...model.initial import Start
from ..base import Attempt, Flows, Reading, Saved, Scheme, StepFailed, Steps
from ..team import ALONE, Piece, Team, whole
from .anderson import accelerate
from .chemistry import Chemistry
from .sensing import Scene, Surroundings
from .tolerance import NOTHING, Chatter, allowed, allowed_ripple, tolerance_of

GAMMA = 1 - math.sqrt(0.5)
_ERROR_CONSTANT = 0.0404  # the method's local error is this times Δt³ ∂t³ρ
_MOST_PASSES = 30


@dataclass
class State:
    """Every block has the whole of all but f."""

    fields: Array  # ρ, then each chemical
    slopes: Array  # their time derivatives at the end of the last step
    sizes: Array  # the largest that each has been
    time: float
    f: Array = field(default_factory=lambda: np.empty(0))


class Stage(NamedTuple):
    """The problem rate·(y - known) = L(y, time) for y = (fields, f)."""

    fields: Array
    f: Array
    rate: float
    time: float


class ImplicitScheme(Scheme):
    """The L-stable two-stage SDIRK method, with γ = 1 - 1/√2.

    Y₁ = y + γΔt L(Y₁), then y ← y + (1 - γ)Δt L(Y₁) + γΔt L(y_new).

    Given ρ, a stage gives the chemicals, and is then linear in f and decouples by speed. So it is
    a fixed-point problem for ρ alone, which Anderson's method solves.
    """

    order = 2
    controls_step = True
    mesh: Interval

    def __init__(self, case: Case, mesh: Interval, team: Team = ALONE) -> None:
        super().__init__(case, mesh, team)
        self.tolerance = tolerance_of(case)
        # Whether a pass that changes nothing ends a stage, with no second to confirm it.
        self.settles_in_one_pass = not self.model.switches
        self.is_papers = case.beyond_the_paper is None
        self.exact_flux = bool(case.chemicals)  # see `drift_diffusion.leanings`

    @cached_property
    def surroundings(self) -> Surroundings:
        return Surroundings(self.model, self.mesh)

    @cached_property
    def chemistry(self) -> Chemistry:
        return Chemistry(self.surroundings, self.tolerance)

    @property
    def cost(self) -> float:
        return 30 * super().cost

    @abstractmethod
    def improve(self, stage: Stage, scene: Scene, f: Array, first: bool) -> Array:
        """One pass from the scene of a guess at ρ; returns a better ρ, and leaves its f in `f`.

        Whatever the guess, the ρ returned has the mass of the known one plus what growth adds.
        """

    @abstractmethod
    def accept(self, density: Array, f: Array) -> None:
        """Make the last pass's results a state, in place."""

    @abstractmethod
    def damped(self, rate: float, change: Array) -> Array:
        """What the last stage leaves of a change in ρ; it strips stiff modes from the error."""

    @abstractmethod
    def motion(self) -> tuple[Array, Array]:
        """The drift and the diffusivity at the faces, in the last pass."""

    def like(self, f: Array) -> Array:
        """Room for another f."""
        return f

    def start(self, start: Start) -> State:
        fields = self.chemistry.start(start)
        return State(fields, np.zeros_like(fields), np.abs(fields).max(axis=1), 0.0)

    def attempt(self, state: State, dt: float) -> Attempt:
        rate, slopes = 1 / (GAMMA * dt), state.slopes
        room = allowed(self.tolerance, state.fields[0])
        ripple = math.inf if self.is_papers else allowed_ripple(self.tolerance, state.fields[0])
        weights = 1 / np.minimum(room, ripple)
        self.chemistry.begin(state.fields, state.sizes)

        first = Stage(state.fields, state.f, rate, state.time + GAMMA * dt)
        guess = state.fields.copy()
        guess[0] += GAMMA * dt * slopes[0]
        middle, middle_f, made_early = self._solve(first, guess, weights)
        early = rate * (middle - first.fields)
        if not slopes.any():  # the first step, with no earlier slopes to compare
            slopes = early

        known = middle.copy()
        for before, through in ((state.fields, known), (state.f, middle_f)):
            _extrapolate(before.reshape(-1), through.reshape(-1), (1 - GAMMA) / GAMMA)
        middle[0] = known[0] + GAMMA * dt * (slopes[0] + (early[0] - slopes[0]) / GAMMA)
        fields, f, made_late = self._solve(
            Stage(known, middle_f, rate, state.time + dt), middle, weights
        )
        late = rate * (fields - known)

        bend = 2 * _ERROR_CONSTANT * dt * ((late - early) / (1 - GAMMA) - (early - slopes) / GAMMA)
        missed = self.damped(rate, bend[0])
        error = float(np.abs(missed / room).max())
        sizes, reacted = state.sizes, self.chemistry.error(bend, fields, late)
        if not self.is_papers:
            error = max(error, np.ptp(missed) / (2 * ripple), reacted)
            sizes = np.maximum(sizes, np.abs(fields).max(axis=1))
            self.surroundings.check_rates(self.scene)
        if self.model.switches:
            chatter = self.chatter
            felt = reacted / chatter.looseness(self.tolerance)
            error = min(error, max(chatter.size(missed, fields[0]), felt, chatter.crossed**3))
        if not error < math.inf:
            raise StepFailed(self.surroundings.blame(self.scene))
        flows = {"produced": dt * ((1 - GAMMA) * made_early + GAMMA * made_late)}
        return Attempt(State(fields, late, sizes, state.time + dt, f), error, flows)

    def advance(self, state: State, steps: Steps) -> Flows:
        self.worst_error = produced = 0.0
        for _ in range(steps.number):
            after, error, flows = self.attempt(state, steps.dt)
            vars(state).update(vars(after))
            produced += flows["produced"]
            self.worst_error = max(self.worst_error, error * self.tolerance)
        return {"produced": produced}

    def _solve(self, stage: Stage, guess: Array, weights: Array) -> tuple[Array, Array, float]:
        """The fields and f of a stage, and the rate at which growth then adds mass."""
        history, f = np.empty((_MOST_PASSES, 2, len(weights))), self.like(stage.f)
        for count in range(_MOST_PASSES):
            scene = self.scene = self.chemistry.follow(guess, stage.fields, stage.rate, stage.time)
            density = self.improve(stage, scene, f, not count)
            residual = density - guess[0] if self.model.switches else density
            change = accelerate(guess[0], density, weights, history, count)
            if not change < math.inf:
                raise StepFailed(self.surroundings.blame(scene))
            if count and self.model.switches:
                dt = 1 / (GAMMA * stage.rate)
                chatter = self.chatter = Chatter.of(self.case, self.mesh, dt, *self.motion())
                if chatter.crossed <= 1 and chatter.size(residual, density) < 1:
                    change = 0.0
                elif count > _MOST_PASSES // 4 and change >= 0.1:
                    break
            # One pass cannot tell a small error from a slowly converging one.
            if change < (0.1 if count else 1e-3 * self.settles_in_one_pass):
                produced = scene.produced(density)
                if scene.births and density.max() < 1e-3 * NOTHING:
                    density = np.full_like(density, 1e-20 * NOTHING)
                self.accept(density, f)
                guess[0] = density
                return guess, f, produced
        raise StepFailed("the implicit solve did not converge")

    def read(self, state: State) -> Reading:
        scene = Scene(self.surroundings, state.fields, state.time)
        gradient = scene.gradient(POTENTIAL)
        fields = dict(zip(self.model.chemicals, state.fields[1:], strict=True))
        fields["grad_s"] = (gradient[:-1] + gradient[1:]) / 2
        lowest = state.fields[0].min() * self.model.equilibrium.min()
        return Reading(state.fields[0], float(lowest), fields)

    def remap(self, old: Self, state: State) -> State:
        return self._remapped(old, state, cell_transfer(old.mesh, self.mesh, state.fields[0]))

    def _remapped(self, old: Self, state: State, transfer: Array) -> State:
        """All but f, where `transfer` moves ρ. A chemical that is not negative stays so."""
        fields = [transfer @ state.fields[0]]
        for chemical in state.fields[1:]:
            guide = chemical if chemical.min() >= 0 else np.ones_like(chemical)
            fields.append(cell_transfer(old.mesh, self.mesh, guide) @ chemical)
        slopes = np.ascontiguousarray((transfer @ state.slopes.T).T)
        return State(np.array(fields), slopes, state.sizes, state.time)

    def pieces(self, state: State) -> Iterator[tuple[str, Piece, Array]]:
        if not self.team.rank:
            numbers = np.append(state.sizes, state.time)
            for stem, values in (
                ("fields", state.fields),
                ("slopes", state.slopes),
                ("numbers", numbers),
            ):
                yield stem, whole(values.shape), values

    def restore(self, saved: Saved) -> State:
        if not saved.has("fields"):  # format 1, whose first two rows are ρ and its slope
            head = np.ascontiguousarray(saved.load_piece("state", whole((2, self.mesh.cells))))
            return State(head[:1], head[1:], np.zeros(1), 0.0)
        count = 1 + len(self.model.chemicals)
        fields, slopes = (
            np.ascontiguousarray(saved.load_piece(stem, whole((count, self.mesh.cells))))
            for stem in ("fields", "slopes")
        )
        numbers = saved.load_piece("numbers", whole((count + 1,)))
        return State(fields, slopes, numbers[:-1], float(numbers[-1]))


@kernel
def _extrapolate(start: Array, through: Array, factor: float) -> None:
    for i in range(len(start)):
        through[i] = start[i] + factor * (through[i] - start[i])
