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
from ...fields import DriftDiffusion, Patch, Senses, Tridiagonal, diagnose
from ...fields.faults import refuse_overdrawn
from ...geometry import Interval, cell_transfer
from ...model import Model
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


class Equation(NamedTuple):
    """diagonal·ρ + div(flux of ρ) = source, for the ρ that a pass gives one population."""

    flux: DriftDiffusion
    diagonal: Array
    source: Array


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

    def __init__(
        self, case: Case, mesh: Interval, team: Team = ALONE, model: Model | None = None
    ) -> None:
        super().__init__(case, mesh, team, model)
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
        self.population = self.system.named[self.model.name]
        self.fields, self.growth = self.population.fields, LinearisedGrowth(self.population)
        self.outflows = Outflows(self.fields)
        self.prepare_passes(slice(self.population.row, self.population.row + 1))

    def prepare_passes(self, rows: slice) -> None:
        """For the densities in some rows of the fields, which are taken end to end."""
        self.rows, fields = rows, self.fields
        self.guess, self.known = fields.values[rows].reshape(-1), fields.known[rows].reshape(-1)
        self.weights = np.empty_like(self.guess)  # one over the error allowed in each cell
        self.anderson = Anderson(self.guess, self.weights, MOST_PASSES)
        self.switching = SwitchingNoise(self.case, self.mesh) if self.model.switches else None
        self.is_prepared = True

    def forget_factors(self) -> None:
        """Of any matrix that is kept from pass to pass. A new step begins."""

    def balance(self, flux: DriftDiffusion) -> Equation:
        """That of the limit, for the last pass's growth and outflows."""
        growth, outflows = self.growth, self.outflows
        source = self.fields.shift * self.known + growth.rest - outflows.rest
        return Equation(flux, growth.diagonal + outflows.slope, source)

    def equation(self, known: Array, f: Array, first: bool) -> Equation:
        """`improve`, but for its last solve. It leaves out the cells that change species."""
        raise NotImplementedError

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

    @property
    def held_shape(self) -> tuple[int, ...]:
        """Of this block's f."""
        return (0,)

    def like(self, f: Array) -> Array:
        """Room for another f."""
        return f

    def start(self, start: Start) -> State:
        state = self.system.start(start)
        return State(**vars(state), slopes=np.zeros_like(state.fields), f=self.first_f(start))

    def first_f(self, start: Start) -> Array:
        return np.empty(0)

    def attempt(self, state: State, dt: float, allowed: float = 1.0) -> Attempt:
        self.forget_factors()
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
        self.weights[:] = self._pass_weights(state.fields[self.rows].ravel())
        self.solve_error = _SOLVE_ERROR
        if self.system.most_looseness > _NOISY:
            self.solve_error = max(_SOLVE_ERROR, _NOISY_SOLVE_ERROR / self.system.norm.looseness)

    def _weights(self, density: Array, most: float) -> Array:
        return self.population.weights(density, most)

    def _pass_weights(self, density: Array) -> Array:
        return self._weights(density, self.population.ripple)

    def _expect(self, density: Array, dt: float) -> bool:
        return self.population.expect(density, dt)

    def _first_stage(self, state: State, dt: float) -> Middle:
        fields, rows, self.contraction = self.fields, self.rows, math.inf
        fields.known[:] = fields.values[:] = state.fields
        self.guess += GAMMA * dt * state.slopes[rows].ravel()
        f, moved = self._solve(state.f, dt, state.time + GAMMA * dt)
        early = sdirk.slope(dt, fields.known, fields.values)
        before = state.slopes if state.slopes.any() else early  # the first step has none
        fields.known += (1 - GAMMA) * dt * early
        # The guess at the second stage lets the slope of ρ go on in a straight line.
        self.guess[:] = self.known + dt * (early[rows] - (1 - GAMMA) * before[rows]).ravel()
        sdirk.second_known(state.f.reshape(-1), f.reshape(-1))
        return Middle(before, early, f, moved)

    def _second_stage(self, state: State, dt: float, middle: Middle) -> Attempt:
        f, moved = self._solve(middle.f, dt, state.time + dt)
        late = sdirk.slope(dt, self.fields.known, self.fields.values)
        self.system.check_rates()
        errors = sdirk.local_error(dt, middle.before, middle.slopes, late)
        after = State(**vars(self.system.state(state.sizes)), slopes=late, f=f)
        produced, *lost = (dt * ((1 - GAMMA) * middle.moved + GAMMA * moved)).tolist()
        flows = dict(zip(self._outflow_names, lost, strict=True))
        flows |= {"produced": produced, "outflow": sum(lost)}
        return Attempt(after, self._error(dt, errors, late, state.fields), flows)

    def _error(self, dt: float, errors: Array, slopes: Array, before: Array) -> Error:
        """The last stage's solve strips stiff modes from the estimate (Hairer and Wanner, IV.8).

        A chemical's is stripped twice, since the next step wipes out what a fast reaction leaves.
        """
        system, (missed, of_cells) = self.system, self._of_cells(dt, errors[self.rows], before)
        for _ in range(2):
            system.chemistry.damp(errors)
        chemical = system.chemical_error(errors, slopes.__getitem__)
        if not of_cells.size + chemical.size < math.inf:
            raise self._failure()
        error = max(of_cells, chemical)
        if noise := self.switching:
            noise.observe(dt, *self.motion())
            excused = noise.size(missed, self.guess), chemical.size / noise.looseness
            error = error._replace(size=min(error.size, max(*excused, noise.crossed**3)))
        return error

    def _of_cells(self, dt: float, errors: Array, before: Array) -> tuple[Array, Error]:
        """The error in each cell once it is stripped, and its norm."""
        missed = self.transport.solve(errors[0] / (GAMMA * dt))
        weights, ripple = self._weights(before[0], math.inf), self.population.ripple
        return missed, Error(self.system.norm.of_density(missed, weights, ripple), "rho")

    def _failure(self) -> StepFailed:
        return diagnose(self.fields, self.senses)

    @property
    def _outflow_names(self) -> list[str]:
        return self.outflows.names

    def moved(self, density: Array) -> Array:
        """The rates at which growth adds mass and each open side takes it, for a stage's result."""
        moved = np.array([self.growth.produced(density), *self.outflows.lost(density)])
        if self.model.is_fed:
            refuse_overdrawn(self.fields, density)
        if self.population.growth and bounds(density)[1] < 1e-3 * NOTHING:  # it has died out
            density[:] = 0.0
        return moved

    def _solve(self, known: Array, dt: float, time: float) -> tuple[Array, Array]:
        """Solve a stage for the fields. Returns f, and the rates at which mass is then moved."""
        fields, noise, f = self.fields, self.switching, self.like(known)
        fields.shift[...], fields.time[...] = 1 / (GAMMA * dt), time
        before = math.inf
        for count in range(MOST_PASSES):
            density = self._pass(known, f, not count)
            if math.isnan(largest(density)):
                raise self._failure()
            if self.model.is_fed and not count and self._expect(density, dt):
                self.weights[:] = self._pass_weights(density)
            residual = density - self.guess if noise and count else density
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
                moved = self.moved(density)
                self.accept(density, f)
                self.guess[:] = density
                fields.add_up()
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
        least, numbers = self.of_f(state)
        if self.team.rank:
            return Reading(state.fields[0], least)
        found = dict(zip(list(self.system.fields.rows)[1:], state.fields[1:], strict=True))
        (found["grad_s"],) = self.system.gradient(state, POTENTIAL)
        return Reading(state.fields[0], least, found, numbers)

    def of_f(self, state: State) -> tuple[float, dict[str, float]]:
        """Together: its least value, and the `numbers` of a reading."""
        return self.least_isotropic(bounds(state.fields[0])[0]), {}

    def remap(self, old: Self, state: State) -> State:
        transfer = cell_transfer(old.mesh, self.mesh, state.fields[0])
        f = self.remapped_f(old.mesh, state.f, state.fields[0])
        return replace(state.remapped(old.mesh, self.mesh, transfer), f=f)

    def remapped_f(self, old: Interval, f: Array, density: Array) -> Array:
        return f

    def pieces(self, state: State) -> Iterator[tuple[str, Piece, Array]]:
        if not self.team.rank:
            yield from state.pieces()
        yield from self.pieces_of_f(state.f, "parities")

    def pieces_of_f(self, f: Array, stem: str) -> Iterator[tuple[str, Piece, Array]]:
        yield from ()

    def restore(self, saved: Saved) -> State:
        count = 1 + len(self.model.chemicals) + len(self.case.species)
        state = State.restored(saved, count, self.mesh.cells)
        return replace(state, f=self.restored_f(saved, "parities"))

    def restored_f(self, saved: Saved, stem: str) -> Array:
        return np.empty(0)
