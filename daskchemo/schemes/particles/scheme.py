"""Cells that are followed one by one, as a `Scheme`.

colony, behaviour    What the case says, and which of the parts below that calls for.
cells, shares        What a particle carries; and how blocks divide them.
mover, lanes         The move of a share: rounds of `flight`, `events` and `walls`.
senses, tables       Formulas at particles, and the fields that they read from the mesh.
counting, smoothing  From particles back to the mesh.
births, resampling   Where particles come from, and how their count is kept.
stepper, pacing      One step of the particles and the `chemicals` together, and its length.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from typing import Self

import numpy as np

from ...case.names import POTENTIAL
from ...compute.arrays import Array
from ...compute.team import Piece
from ...fields import Patch
from ...fields.mask import Mask
from ...fields.survey import Surveyor, survey_whole
from ...model.initial import Start
from ...model.outline import outline_of
from ...stepping import controller
from ..base import Distribution, Flows, Reading, Saved, Scheme, Steps, isotropic
from ..system import System
from .colony import Colony
from .noise import noise_bounds
from .pacing import Pacing
from .senses import Senses
from .shares import FAMILIES, Shares, share_count
from .state import State
from .stepper import Stepper
from .tracking import tracks_now
from .velocity_bins import VelocityBins

_SLACK = 1.5  # by which a step that was planned may pass the longest that is allowed by then


class Particles(Scheme):
    """Every block holds the whole mesh, and solves for the chemicals on it."""

    order = 2
    _longest: float | None = None  # step, as of this block's latest state

    @cached_property
    def colony(self) -> Colony:
        return Colony(self.model, self.mesh)

    @cached_property
    def system(self) -> System:
        patch, outline = Patch(self.mesh), outline_of(self.case)
        if outline:
            patch = Patch(self.mesh, mask=Mask(outline, self.mesh, patch.box, 1))
        return System(self.model, patch)

    @cached_property
    def stepper(self) -> Stepper:
        return Stepper(self.colony, self.system, Shares(self.case, self.team))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.colony.layout.rows, self.case.particles

    @cached_property
    def _planned(self) -> tuple[float, float]:
        pacing = Pacing(self.colony)
        return pacing.cost(pacing.usual_hazard, pacing.period())

    @property
    def cost(self) -> float:
        return self._planned[1]

    def shared_work(self, count: int) -> float:
        return self.cost / (1 + 4 * Pacing(self.colony).is_coupled)

    def blocks_up_to(self, wanted: int) -> int:
        return min(wanted, share_count(self.case))

    def automatic_step(self, steepest: float) -> float:
        return self._longest or self._planned[0]

    def start(self, start: Start) -> State:
        return self._noted(self.stepper.start(start))

    def advance(self, state: State, steps: Steps) -> Flows:
        """A fixed `time.step` is the longest: it is divided if the cells or fields call for it."""
        moved: dict[str, float] = {}
        for _ in range(steps.number):
            left = steps.dt
            while left:
                parts, dt = controller.equal_steps(left, _SLACK * state.notes.longest)
                flows, left = self.stepper.step(state, dt), (left - dt) * (parts > 1)
                moved = {name: moved.get(name, 0.0) + mass for name, mass in flows.items()}
        self._noted(state)
        return moved

    def read(self, state: State) -> Reading:
        if self.team.rank:
            return Reading(np.empty(0), 0.0)
        named = self._named(state)
        steepest = float(np.max(abs(self._steepness(state))))
        if len(self.mesh.axes) > 1:
            survey = self._surveyor.take(state.fields, steepest)
        else:
            survey = survey_whole(self.model, self.mesh, named, steepest)
        step, work = self.stepper.pacing.cost(state.notes.hazard, state.notes.period)
        seconds = (self.case.time.end - state.time) / step * work * 1e-9 / self.team.size
        return Reading(
            state.fields[0],
            0.0,
            numbers={"particles": state.notes.count, "seconds_left": seconds},
            measures=self.measures.take(named, state.time),
            survey=survey._replace(peaks={}, features=[]),  # they would be those of the noise
        )

    @property
    def framed(self) -> list[str]:
        fluxes = ["flux_x", "flux_y"] * (len(self.mesh.axes) > 1)
        solved = ["rho", *self.model.chemicals, *self.case.species]
        return [
            *solved,
            *self.case.internal,
            *fluxes,
            "grad_s",
            *["volume"] * self.case.domain.masked,
        ]

    def frame(self, state: State) -> Mapping[str, Array]:
        """The local mean of an internal variable is NaN in a cell that has no particle."""
        stepper, patch, layout = self.stepper, self.system.patch, self.colony.layout

        def moments(share: int) -> Array:
            cells = layout.cells(particles := state.held[share])
            motion = Senses(stepper.tables, cells).motion if len(self.mesh.axes) > 1 else []
            factors = [1.0, *cells.internal.values(), *motion]
            return np.array(
                [stepper.counter.masses(particles, cells.weight * x)[0] for x in factors]
            )

        masses, *others = stepper.shares.total(moments).sum(axis=1)
        means = [np.where(masses, x / masses, np.nan) for x in others[: len(layout.internal)]]
        fluxes = (stepper.counter.densities(x, is_mass=False) for x in others[len(means) :])
        solved = state.fields[: 1 + len(self.model.chemicals) + len(self.case.species)]
        found = [*solved, *means, *fluxes, self._steepness(state)]
        if patch.shares is not None:
            volumes = patch.shares * self.mesh.volumes
            found = [*(np.where(patch.shares, values, np.nan) for values in found), volumes]
        return dict(zip(self.framed, found, strict=True))

    def distributions(self, state: State) -> Iterator[Distribution]:
        """A cell that rests in a tumble counts with the velocity that it is about to have."""
        for index, kind in enumerate(self.colony.kinds):
            f = (
                self._counted_f(state, index)
                if kind.swims
                else isotropic(kind.model, state.fields[self.system.fields.rows[kind.model.name]])
            )
            if (shares := self.system.patch.shares) is not None:
                f[shares == 0] = np.nan
            yield Distribution(kind.model, self, f.__getitem__)

    def _counted_f(self, state: State, species: int) -> Array:
        bins, counter = (
            VelocityBins(self.colony.kinds[species], self.colony.space),
            self.stepper.counter,
        )
        masses = np.zeros((bins.weights.size, self.mesh.cells))
        for particles in state.held.values():
            is_own = np.broadcast_to(
                self.colony.layout.cells(particles).species == species, particles.shape[1]
            )
            cells = self.colony.layout.cells(own := particles[:, is_own].copy())
            np.add.at(masses, (bins.of(cells), self.colony.space.cell_of(own)), cells.weight)
        densities = counter.densities(self.team.total(masses).reshape(-1, *self.mesh.shape))
        return (
            np.moveaxis(densities, 0, -1).reshape(*self.mesh.shape, *bins.weights.shape)
            / bins.weights
        )

    def tracks(self, state: State) -> Mapping[str, Array]:
        return tracks_now(self.stepper.tables, self.stepper.shares, state.held)

    def noise(self, state: State) -> dict[str, float]:
        families, named = self._families(state), self._named(state)
        if self.team.rank:
            return {}
        measured = partial(self.measures.take, time=state.time)
        return noise_bounds(self.model, self.system.patch, named, families, measured)

    def _named(self, state: State) -> dict[str, Array]:
        return dict(zip(self.system.fields.rows, state.fields, strict=True))

    def _families(self, state: State) -> Array:
        """Where cells act on one another, families are not independent. Particles are then grouped
        at random, which shows only the noise of counting."""
        layout, counter = self.colony.layout, self.stepper.counter
        masses = np.zeros((FAMILIES, counter.species, *self.mesh.shape))
        for share, particles in state.held.items():
            cells = layout.cells(particles)
            if "family" not in layout:
                masses[share % FAMILIES] += counter.masses(particles)[0]
            else:
                random = np.random.default_rng(share).integers(FAMILIES, size=particles.shape[1])
                family = random if self.is_interacting else cells.family.astype(np.int64)
                masses += counter.masses(particles, None, FAMILIES, family)
        return counter.densities(self.team.total(masses))

    @property
    def is_interacting(self) -> bool:
        return self.colony.is_interacting

    def remap(self, old: Self, state: State) -> State:
        raise NotImplementedError("particles keep one mesh")

    def pieces(self, state: State) -> Iterator[tuple[str, Piece, Array]]:
        return state.pieces(is_first=not self.team.rank)

    def restore(self, saved: Saved) -> State:
        return self._noted(State.restored(saved, self.stepper.shares.own, self.colony.layout.rows))

    def _noted(self, state: State) -> State:
        self._longest = state.notes.longest
        return state

    @cached_property
    def _surveyor(self) -> Surveyor:
        return Surveyor(self.model, self.system.patch)

    def _steepness(self, state: State) -> Array:
        """On one axis ∂S. In the plane |∇S|; with no S, that of the first chemical."""
        if len(self.mesh.axes) == 1:
            return self.system.gradient(state, POTENTIAL)[0]
        words = [POTENTIAL] if POTENTIAL in self.system.fields.rows else list(self.model.chemicals)
        return (
            np.hypot(*self.system.gradient(state, words[0])) if words else np.zeros(self.mesh.shape)
        )
