"""What the plane's kinetic scheme and its limit share: blocks, fields and controlled steps."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from ...case.names import POTENTIAL
from ...compute.kernels import Array, largest
from ...compute.stencil import lazy
from ...compute.team import Piece, made_together
from ...fields import LEAST_SIDE, Faces, Measures, Patch, arrangement, centered, centered_slope
from ...fields.compiled_tape import CompiledTape
from ...fields.mask import Mask
from ...fields.survey import Surveyor
from ...geometry import Plane
from ...model.outline import outline_of
from ..base import EVERY, Attempt, Flows, Reading, Saved, Scheme
from ..system import FieldState, System
from .coefficients import Sample
from .rates import Flux
from .remap import remapped_field
from .splitting import Splitting
from .stabilised import HALO, Stabilised
from .transport import AlternatingDirections

_WILD = 0.1  # the relative error of a fixed explicit step, from which it may have been unstable


@dataclass
class State(FieldState):
    motion: Any = None  # what the scheme has worked out from the fields, such as the drift
    f: Any = None
    sample: Any = None  # of the coefficients of an explicit step
    earlier: Sample | None = None  # the same, a step ago
    outflows: Mapping[str, float] = field(default_factory=dict)  # this block's, in unit time


class Staggered(Scheme):
    order = 2
    mesh: Plane
    halo: int  # cells
    flux: Flux  # what moves ρ in a controlled step

    @cached_property
    def patch(self) -> Patch:
        patch, outline = Patch(self.mesh, self.team, self.halo), outline_of(self.case)
        if outline is None:
            return patch
        return Patch(self.mesh, self.team, self.halo, Mask(outline, self.mesh, patch.box, HALO))

    @cached_property
    def system(self) -> System:
        return System(self.model, self.patch)

    @cached_property
    def splitting(self) -> Splitting:
        return Splitting(self.system)

    @cached_property
    def surveyor(self) -> Surveyor:
        return Surveyor(self.model, self.patch)

    @cached_property
    def measures(self) -> Measures:
        return Measures(self.model, self.mesh, self.team)

    @made_together
    def stabilised(self) -> Stabilised:
        return Stabilised(self.system, self.flux)

    @property
    def f_piece(self) -> Piece:
        return self.patch.box

    def blocks_up_to(self, wanted: int) -> int:
        most = [cells // LEAST_SIDE for cells in self.mesh.shape]
        counts = range(min(wanted, most[0] * most[1]), 0, -1)
        return next(n for n in counts if all(np.less_equal(arrangement(n, self.mesh.shape), most)))

    @abstractmethod
    def motion(self, f: Any) -> Any:
        """Together: work out the motion from the system's present fields. f is room to work in."""

    @abstractmethod
    def transport(self, motion: Any) -> AlternatingDirections:
        """What moves ρ from there on, in a controlled step."""

    @abstractmethod
    def whole_flux(self, state: State) -> Faces:
        """Together: of ρ, in a state whose fields are the system's present ones."""

    def completed(self, now: FieldState, f: Any = None) -> State:
        """Together: the whole state, for fields that are also the system's present ones."""
        self.system.check_rates()
        motion = None if self.flux is Flux.FORMULAS else self.motion(f)
        state = State(**vars(now), motion=motion, f=f)
        state.sample = self.stabilised.sample(self.transport(motion).coefficients if motion else {})
        state.outflows = self.transport(motion).outflows() if motion else {}
        return state

    def attempt(self, state: State, dt: float, allowed: float = 1.0) -> Attempt:
        """By the explicit method if that suits, and otherwise by the implicit one."""
        system, error = self.system, None
        system.begin(state, dt)
        if self.stabilised.advance(state, dt, state.sample, state.earlier):
            after = self._after(state, dt)
            system.fields.sizes[:] = after.sizes
            error = self.stabilised.error(state, dt, after.fields, after.sample, None)
            if _WILD / self.tolerance < error.size <= allowed:
                error = None
                system.begin(state, dt)
        if error is None:
            transport = self.transport(state.motion or self.motion(state.f))
            error = self.splitting.step(state, dt, transport, partial(self._transport_now, state.f))
            after = self._after(state, dt) if error.size <= allowed else state
        crossed = {
            side: dt * (rate + after.outflows[side]) / 2 for side, rate in state.outflows.items()
        }
        return Attempt(after, error, self.flows(after.fields[0], state.fields[0], crossed))

    def flows(self, density: Array, before: Array, crossed: Mapping[str, float]) -> Flows:
        """Together: the masses moved in a change of ρ, given about what left this block's sides.

        A step keeps mass between cells, so what it has changed is known exactly. What the sides'
        quadrature leaves of that is put down to growth, or if there is none, to those sides.
        """
        sides = [side.name for side in self.model.vessel.sides_of("rho")]
        if not (sides or self.system.growth):
            return {}
        change = self.patch.amounts(density - before)
        own = self.mesh.integrate(change, self.patch.weights), *(crossed.get(x, 0.0) for x in sides)
        gained, *left = totals = self.team.total(np.array(own))
        rest, sizes = float(gained + sum(left)), np.abs(totals[1:]) + 1e-300
        if not self.system.growth:
            left, rest = totals[1:] - rest * sizes / sizes.sum(), 0.0
        by_side = {f"outflow_{side}": float(mass) for side, mass in zip(sides, left, strict=True)}
        return by_side | {"outflow": sum(by_side.values()), "produced": rest}

    def _after(self, state: State, dt: float) -> State:
        after = self.completed(self.system.balanced(state.time + dt, state.sizes), state.f)
        after.earlier = state.sample
        return after

    def _transport_now(self, f: Any) -> AlternatingDirections:
        return self.transport(self.motion(f))

    def reading(self, state: State, depth: float | None, numbers: dict[str, float]) -> Reading:
        """Together. The least f is -`depth`, or else that of ρF."""
        fields = self.system.fields
        fields.load(state.fields, state.time)
        survey = self.surveyor.take(state.fields, math.sqrt(largest(self._squared_slope().ravel())))
        lowest = self.least_isotropic(survey.ranges["rho"].low) if depth is None else -depth
        measures = self.measures.take(dict(zip(fields.rows, state.fields, strict=True)), state.time)
        return Reading(state.fields[0], lowest, {}, numbers, measures=measures, survey=survey)

    @property
    def framed(self) -> list[str]:
        volume = ["volume"] * self.case.domain.masked
        return ["rho", *self.model.chemicals, "flux_x", "flux_y", "grad_s", *volume]

    def frame(self, state: State) -> dict[str, Array]:
        self.system.fields.load(state.fields, state.time)
        flux = map(centered, self.whole_flux(state), (0, 1))
        found = (
            *state.fields[: 1 + len(self.model.chemicals)],
            *flux,
            np.sqrt(self._squared_slope()),
        )
        if (shares := self.patch.shares) is not None:
            volumes = shares * np.outer(*self.patch.weights)
            found = *(np.where(shares, values, np.nan) for values in found), volumes
        return dict(zip(self.framed, found, strict=True))

    def distribution(self, state: State, rows: slice = EVERY) -> Array:
        f = self.on_nodes(state, rows)
        if self.patch.shares is not None:
            f[self.patch.shares[rows] == 0] = np.nan
        return f

    def on_nodes(self, state: State, rows: slice) -> Array:
        return self.isotropic(state.fields[0, rows])

    def pieces(self, state: State) -> Iterator[tuple[str, Piece, Array]]:
        for row, values in enumerate(state.fields):
            yield f"field{row}", self.patch.box, values
        if self.team.rank == 0:
            numbers = np.append(state.time, state.sizes[self._sized_rows])
            yield "moment", (slice(0, len(numbers)),), numbers

    def restored(self, saved: Saved) -> FieldState:
        fields, rows = self.system.fields, self._sized_rows
        numbers, sizes = (
            saved.load_piece("moment", (slice(0, 1 + len(rows)),)),
            np.zeros(len(fields.rows)),
        )
        sizes[rows], fields.time[...] = numbers[1:], numbers[0]
        fields.sizes[:] = sizes
        for row, values in enumerate(fields.values):
            values[:] = saved.load_piece(f"field{row}", self.patch.box)
        return self.system.state(sizes)

    def remapped(self, old: Self, state: State) -> FieldState:
        solved = [word for word, c in self.model.chemicals.items() if c.kind != "given"]
        for word in ("rho", *solved):
            values = state.fields[self.system.fields.rows[word]]
            self.system.fields[word][:] = remapped_field(old.patch, self.patch, values)
            if self.team.bounds(values)[0] >= 0:
                self.system.fill_dips(self.system.fields[word])
        return self.system.balanced(state.time, state.sizes)

    def _squared_slope(self) -> Array:
        """Together: the present |∇S|²; with no S, that of the first chemical."""
        tape, found = self._slope
        tape.play()
        return found

    @cached_property
    def _slope(self) -> tuple[CompiledTape, Array]:
        fields, patch, tape, terms = self.system.fields, self.patch, CompiledTape(), []
        for word in [POTENTIAL] if POTENTIAL in fields.rows else list(self.model.chemicals)[:1]:
            padded = lazy(fields.padded(tape, word))
            terms = [np.square(centered_slope(patch, padded, axis)) for axis in patch.axes]
        return tape, tape.filled(tape.total(terms), patch.shape)

    @property
    def _sized_rows(self) -> list[int]:
        """Those whose largest size so far a checkpoint keeps: the evolving chemicals."""
        return list(self.system.evolving.values())[1:]
