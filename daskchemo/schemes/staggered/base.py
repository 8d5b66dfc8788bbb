"""What the plane's kinetic scheme and its limit share: blocks, fields and controlled steps."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from ...case.names import POTENTIAL
from ...compute.kernels import Array, largest
from ...compute.stencil import lazy
from ...compute.team import Piece, made_together
from ...fields import LEAST_SIDE, Faces, Measures, Patch, arrangement, centered, centered_slope
from ...fields.compiled_tape import CompiledTape
from ...fields.survey import Surveyor
from ...geometry import Plane
from ..base import Attempt, Reading, Saved, Scheme
from ..system import FieldState, System
from .coefficients import Sample
from .rates import Flux
from .remap import Remap
from .splitting import Splitting
from .stabilised import Stabilised
from .transport import Transport

_WILD = 0.1  # the relative error of a fixed explicit step, from which it may have been unstable


@dataclass
class State(FieldState):
    motion: Any = None  # what the scheme has worked out from the fields, such as the drift
    f: Any = None
    sample: Any = None  # of the coefficients of an explicit step
    earlier: Sample | None = None  # the same, a step ago


class Staggered(Scheme):
    order = 2
    mesh: Plane
    halo: int  # cells
    flux: Flux  # what moves ρ in a controlled step

    @cached_property
    def patch(self) -> Patch:
        return Patch(self.mesh, self.team, self.halo)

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
    def transport(self, motion: Any, density: Array) -> Transport:
        """Together: what moves ρ implicitly from there on."""

    @abstractmethod
    def at_faces(self, motion: Any) -> dict[str, Faces]:
        """Together: the coefficients that its `flux` needs, for the system's present fields."""

    @abstractmethod
    def whole_flux(self, state: State) -> Faces:
        """Together: of ρ, in a state whose fields are the system's present ones."""

    def completed(self, now: FieldState, f: Any = None) -> State:
        """Together: the whole state, for fields that are also the system's present ones."""
        self.system.check_rates()
        motion = None if self.flux is Flux.FORMULAS else self.motion(f)
        sample = self.stabilised.coefficients.sample(self.at_faces(motion) if motion else {})
        return State(**vars(now), motion=motion, f=f, sample=sample)

    def attempt(self, state: State, dt: float, allowed: float = 1.0) -> Attempt:
        """By the explicit method if that suits, and otherwise by the implicit one."""
        system, error = self.system, None
        system.begin(state, dt)
        if self.stabilised.advance(state, dt, state.sample, state.earlier):
            after = self._after(state, dt)
            error = self.stabilised.error(state, dt, after.sample)
            if _WILD / self.tolerance < error.size <= allowed:
                error = None
                system.begin(state, dt)
        if error is None:
            transport = self.transport(state.motion or self.motion(state.f), state.fields[0])
            error = self.splitting.step(state, dt, transport, partial(self._transport_now, state.f))
            after = self._after(state, dt) if error.size <= allowed else state
        return Attempt(after, error, {"produced": self.grown(after.fields[0], state.fields[0])})

    def grown(self, density: Array, before: Array) -> float:
        """Together: the mass that growth has made."""
        return self.patch.integral(density - before) if self.system.growth else 0.0

    def _after(self, state: State, dt: float) -> State:
        after = self.completed(self.system.balanced(state.time + dt, state.sizes), state.f)
        after.earlier = state.sample
        return after

    def _transport_now(self, f: Any) -> Transport:
        return self.transport(self.motion(f), self.system.fields.density)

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
        return ["rho", *self.model.chemicals, "flux_x", "flux_y", "grad_s"]

    def frame(self, state: State) -> dict[str, Array]:
        self.system.fields.load(state.fields, state.time)
        flux = map(centered, self.whole_flux(state), (0, 1))
        found = (
            *state.fields[: 1 + len(self.model.chemicals)],
            *flux,
            np.sqrt(self._squared_slope()),
        )
        return dict(zip(self.framed, found, strict=True))

    def pieces(self, state: State) -> Iterator[tuple[str, Piece, Array]]:
        for row, field in enumerate(state.fields):
            yield f"field{row}", self.patch.box, field
        if self.team.rank == 0:
            numbers = np.append(state.time, state.sizes[self._sized_rows])
            yield "moment", (slice(0, len(numbers)),), numbers
        if state.earlier and state.earlier.values.size:
            yield from self.stabilised.coefficients.pieces(state.earlier)

    def restored(self, saved: Saved) -> FieldState:
        fields, rows = self.system.fields, self._sized_rows
        numbers, sizes = (
            saved.load_piece("moment", (slice(0, 1 + len(rows)),)),
            np.zeros(len(fields.rows)),
        )
        sizes[rows], fields.time[...] = numbers[1:], numbers[0]
        for row, field in enumerate(fields.values):
            field[:] = saved.load_piece(f"field{row}", self.patch.box)
        return self.system.state(sizes)

    def remapped(self, old: Self, state: State) -> FieldState:
        solved = [word for word, c in self.model.chemicals.items() if c.kind != "given"]
        for word in ("rho", *solved):
            field = state.fields[self.system.fields.rows[word]]
            self.system.fields[word][:] = Remap(old.patch, self.patch).moved(field)
            if self.team.bounds(field)[0] >= 0:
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
