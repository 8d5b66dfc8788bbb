"""The steps that the implicit schemes on one axis share."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ...case import Case
from ...case.names import POTENTIAL
from ...compute.kernels import Array, bounds, largest
from ...compute.team import ALONE, Piece, Team
from ...fields import Patch, Senses, Tridiagonal, diagnose
from ...fields.faults import refuse_overdrawn
from ...geometry import Interval, cell_transfer
from ...model.initial import Start
from ...stepping import NOTHING, Anderson, StepFailed, sdirk
from ...stepping.sdirk import GAMMA
from ..base import Attempt, Error, Reading, Saved, Scheme
from ..system import System
from .growth import LinearisedGrowth
from .outflows import Outflows
from .state import State
from .switching import SwitchingNoise

MOST_PASSES = 30  # a stage takes 2 to 5; one that needs more than this is quicker in shorter steps
_SOLVE_ERROR = 0.1  # of the tolerance, that the solve of a stage may leave
_NOISY = 1e3  # a limit of looseness from which round-off in a long step nears the tolerance
_NOISY_SOLVE_ERROR = 0.5  # so that the solve does not chase that round-off


class Middle(NamedTuple):
    """What the first stage of a step leaves for the second, beside the system's fields."""

    before: Array  # the slopes at the start of the step
    slopes: Array
    f: Array  # known
    moved: Array  # the rates at which growth adds mass, and at which each open side takes it


class ImplicitScheme(Scheme):
    """Steps of the method in `stepping.sdirk`.

    Given ρ, a stage gives the chemicals, and is then linear in f and decouples by speed. One such
    *pass* gives a better ρ. So a stage is a fixed-point problem for ρ alone, which Anderson's
    method solves.
    """

    order = 2
    controls_step = True
    remap_slack = 10.0
    solves_f_exactly = True  # in each pass, given ρ
    travels = False  # whether its mesh moves
    mesh: Interval
    senses: Senses  # these two are set by `prepare`
    transport: Tridiagonal  # the stage's drift and diffusion of ρ, as of the last pass

    def __init__(self, case: Case, mesh: Interval, team: Team = ALONE) -> None:
        super().__init__(case, mesh, team)
        # A weaker drift changes each pass by less than the solve's own error.
        self.slowest_drift = 2 * self.tolerance
        # Whether a pass that changes nothing ends a stage, with no second to confirm it.
        self.settles_in_one_pass = not self.model.switches
        self.is_prepared = False

    @cached_property
    def system(self) -> System:
        """Every block has the whole of each field."""
        return System(self.model, Patch(self.mesh), self.travels)

    @property
    def cost(self) -> float:
        return 30 * super().cost

    def prepare(self) -> None:
        """Build what a pass needs, before the first step on this mesh."""
        self.fields, self.growth = self.system.fields, LinearisedGrowth(self.system)
        self.outflows = Outflows(self.fields)
        self.weights = np.empty(self.mesh.cells)  # one over the error allowed in each cell
        self.anderson = Anderson(self.fields.density, self.weights, MOST_PASSES)
        self.switching = SwitchingNoise(self.case, self.mesh) if self.model.switches else None
        self.is_prepared = True

    @abstractmethod
    def improve(self, known: Array, f: Array, first: bool) -> Array:
        """End a pass from the guess at ρ and the `known` f. Returns a better ρ, with its f in `f`.

        Whatever the guess, the ρ returned has the mass of the known one plus what growth adds,
        less the `outflows`.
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
        state = self.system.start(start)
        return State(**vars(state), slopes=np.zeros_like(state.fields))

    def attempt(self, state: State, dt: float, allowed: float = 1.0) -> Attempt:
        if self.system.most_looseness > _NOISY:
            # A spike's place is barely fixed by a long step, so a guess that carries on its
            # wobble can keep the solve from converging. One that stays put then does.
            with suppress(StepFailed):
                return self._attempt(state, dt)
            state = replace(state, slopes=np.zeros_like(state.slopes))
        return self._attempt(state, dt)

    def _attempt(self, state: State, dt: float) -> Attempt:
        self._begin(state, dt)
        return self._second_stage(state, dt, self._first_stage(state, dt))

    def _begin(self, state: State, dt: float) -> None:
        """Set what counts as a small error in this step."""
        if not self.is_prepared:
            self.prepare()
        self.system.begin(state, dt)
        self.weights[:] = self._weights(state.fields[0], self.system.ripple)
        self.solve_error = _SOLVE_ERROR
        if self.system.most_looseness > _NOISY:
            self.solve_error = max(_SOLVE_ERROR, _NOISY_SOLVE_ERROR / self.system.norm.looseness)

    def _weights(self, density: Array, most: float) -> Array:
        return self.system.density_weights(density, most)

    def _first_stage(self, state: State, dt: float) -> Middle:
        fields, self.contraction = self.fields, math.inf
        fields.known[:] = fields.values[:] = state.fields
        fields.density += GAMMA * dt * state.slopes[0]
        f, moved = self._solve(state.f, dt, state.time + GAMMA * dt)
        early = sdirk.slope(dt, fields.known, fields.values)
        before = state.slopes if state.slopes.any() else early  # the first step has none
        fields.known += (1 - GAMMA) * dt * early
        # The guess at the second stage lets the slope of ρ go on in a straight line.
        fields.density[:] = fields.known[0] + dt * (early[0] - (1 - GAMMA) * before[0])
        sdirk.second_known(state.f.reshape(-1), f.reshape(-1))
        return Middle(before, early, f, moved)

    def _second_stage(self, state: State, dt: float, middle: Middle) -> Attempt:
        f, moved = self._solve(middle.f, dt, state.time + dt)
        late = sdirk.slope(dt, self.fields.known, self.fields.values)
        self.system.check_rates()
        errors = sdirk.local_error(dt, middle.before, middle.slopes, late)
        after = State(**vars(self.system.state(state.sizes)), slopes=late, f=f)
        produced, *lost = (dt * ((1 - GAMMA) * middle.moved + GAMMA * moved)).tolist()
        flows = dict(zip(self.outflows.names, lost, strict=True))
        flows |= {"produced": produced, "outflow": sum(lost)}
        return Attempt(after, self._error(dt, errors, late, state.fields[0]), flows)

    def _error(self, dt: float, errors: Array, slopes: Array, before: Array) -> Error:
        """The last stage's solve strips stiff modes from the estimate (Hairer and Wanner, IV.8).

        A chemical's is stripped twice, since the next step wipes out what a fast reaction leaves.
        """
        system, missed = self.system, self.transport.solve(errors[0] / (GAMMA * dt))
        size = system.norm.of_density(missed, self._weights(before, math.inf), system.ripple)
        for _ in range(2):
            system.chemistry.damp(errors)
        chemical = system.chemical_error(errors, slopes.__getitem__)
        if not size + chemical.size < math.inf:
            raise diagnose(self.fields, self.senses)
        error = max(Error(size, "rho"), chemical)
        if noise := self.switching:
            noise.observe(dt, *self.motion())
            excused = noise.size(missed, self.fields.density), chemical.size / noise.looseness
            error = error._replace(size=min(error.size, max(*excused, noise.crossed**3)))
        return error

    def _solve(self, known: Array, dt: float, time: float) -> tuple[Array, Array]:
        """Solve a stage for the fields. Returns f, and the rates at which mass is then moved."""
        fields, noise, f = self.fields, self.switching, self.like(known)
        fields.shift[...], fields.time[...] = 1 / (GAMMA * dt), time
        before = math.inf
        for count in range(MOST_PASSES):
            density = self._pass(known, f, not count)
            if math.isnan(largest(density)):
                raise diagnose(fields, self.senses)
            if self.model.is_fed and not count and self.system.expect(density, dt):
                self.weights[:] = self._weights(density, self.system.ripple)
            residual = density - fields.density if noise and count else density
            change = self.anderson.update(density, count)
            if noise and count and change >= _SOLVE_ERROR:
                noise.observe(dt, *self.motion())
                if noise.crossed <= 1 and noise.size(residual, density) < 1:
                    change = 0.0
                elif count > MOST_PASSES // 4:  # a drift that flips will not settle any later
                    break
            if count == 1:
                self.contraction = change / (before or 1.0)
            before = change
            if change < (self.solve_error if count else self._allowed_at_first_pass()):
                moved = np.array([self.growth.produced(density), *self.outflows.lost(density)])
                if self.model.is_fed:
                    refuse_overdrawn(fields, density)
                if self.system.growth and bounds(density)[1] < 1e-3 * NOTHING:  # it has died out
                    density[:] = 0.0
                self.accept(density, f)
                fields.density[:] = density
                return f, moved
        raise StepFailed("the implicit solve did not converge")

    def _pass(self, known: Array, f: Array, first: bool) -> Array:
        self.system.chemistry.solve()
        self.growth.update()
        return self.improve(known, f, first)

    def _allowed_at_first_pass(self) -> float:
        """The change, over the tolerance, at which a first pass ends its stage.

        One pass cannot tell a small error from one that converges slowly, so at first only a
        trace will do. But the first stage has measured the `contraction` of a pass, and a change
        leaves that many times itself. A fifth of the usual error is allowed for that.
        """
        if not self.settles_in_one_pass:
            return 0.0
        trace, most = _SOLVE_ERROR / 100, 2.0
        if not self.solves_f_exactly:
            return trace
        return max(trace, _SOLVE_ERROR / 5 / max(self.contraction, _SOLVE_ERROR / 5 / most))

    def read(self, state: State) -> Reading:
        density, found = (
            state.fields[0],
            dict(zip(self.model.chemicals, state.fields[1:], strict=True)),
        )
        (found["grad_s"],) = self.system.gradient(state, POTENTIAL)
        return Reading(density, self.least_isotropic(bounds(density)[0]), found)

    def remap(self, old: Self, state: State) -> State:
        transfer = cell_transfer(old.mesh, self.mesh, state.fields[0])
        return state.remapped(old.mesh, self.mesh, transfer)

    def pieces(self, state: State) -> Iterator[tuple[str, Piece, Array]]:
        if not self.team.rank:
            yield from state.pieces()

    def restore(self, saved: Saved) -> State:
        return State.restored(saved, 1 + len(self.model.chemicals), self.mesh.cells)
