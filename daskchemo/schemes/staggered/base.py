"""What the plane's kinetic scheme and its limit share: blocks, fields and controlled steps."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial, reduce
from typing import Any, Self

import numpy as np

from ...case.names import POTENTIAL
from ...compute.kernels import Array, largest
from ...compute.stencil import lazy
from ...compute.team import Piece, made_together
from ...fields import LEAST_SIDE, Measures, Patch, arrangement, centered, centered_slope
from ...fields.compiled_tape import CompiledTape
from ...fields.mask import Mask
from ...fields.survey import Survey, Surveyor
from ...geometry import Plane
from ...model.outline import outline_of
from ..base import EVERY, Attempt, Distribution, Flows, Reading, Saved, Scheme
from ..system import FieldState, System
from .coefficients import Sample
from .drifting import Drifting
from .rates import Flux
from .remap import remapped_field
from .splitting import Splitting
from .stabilised import HALO, Stabilised
from .transport import Transport, coefficients_of

_WILD = 0.1  # the relative error of a fixed explicit step, from which it may have been unstable


@dataclass
class State(FieldState):
    # By population: what has been worked out from the fields, such as the drift; and any f.
    motions: Mapping[str, Any] = field(default_factory=dict)
    f: Mapping[str, Array] = field(default_factory=dict)
    follows: bool = True  # whether each f is only what follows from the fields
    sample: Any = None  # of the coefficients of an explicit step
    earlier: Sample | None = None  # the same, a step ago
    outflows: Mapping[str, float] = field(default_factory=dict)  # this block's, in unit time


class Staggered(Scheme):
    order = 2
    mesh: Plane
    halo: int  # cells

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
        return Stabilised(self.system, self.fluxes)

    @cached_property
    def movers(self) -> Mapping[str, Any]:
        """For each population, a `Drifting` or a `Swimming`."""
        return {word: Drifting(one) for word, one in self.system.named.items()}

    @property
    def fluxes(self) -> dict[str, Flux]:
        """What moves each in a controlled step."""
        return {word: one.flux for word, one in self.movers.items()}

    @property
    def f_piece(self) -> Piece:
        return self.patch.box

    def blocks_up_to(self, wanted: int) -> int:
        most = [cells // LEAST_SIDE for cells in self.mesh.shape]
        counts = range(min(wanted, most[0] * most[1]), 0, -1)
        return next(n for n in counts if all(np.less_equal(arrangement(n, self.mesh.shape), most)))

    def completed(self, now: FieldState, f: Mapping[str, Array] | None = None) -> State:
        """Together: the whole state, for fields that are also the system's present ones.

        f is room to work in.
        """
        self.system.check_rates()
        state = State(**vars(now), f=f or {})
        state.motions = {
            word: one.motion(state.f.get(word))
            for word, one in self.movers.items()
            if one.flux is not Flux.FORMULAS
        }
        moving = {word: self.movers[word].transport(x) for word, x in state.motions.items()}
        state.sample, outflows = self.stabilised.sample(coefficients_of(moving)), Counter[str]()
        for transport in moving.values():
            outflows.update(transport.outflows())
        state.outflows = outflows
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
            now = partial(self._transports, state.f, {})
            error = self.splitting.step(state, dt, self._transports(state.f, state.motions), now)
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
        sides = [side.name for side in self.model.vessel.open_sides]
        if not (sides or self.system.grows):
            return {}
        change = self.patch.amounts(density - before)
        own = self.mesh.integrate(change, self.patch.weights), *(crossed.get(x, 0.0) for x in sides)
        gained, *left = totals = self.team.total(np.array(own))
        rest, sizes = float(gained + sum(left)), np.abs(totals[1:]) + 1e-300
        if not self.system.grows:
            left, rest = totals[1:] - rest * sizes / sizes.sum(), 0.0
        by_side = {f"outflow_{side}": float(mass) for side, mass in zip(sides, left, strict=True)}
        return by_side | {"outflow": sum(by_side.values()), "produced": rest}

    def _after(self, state: State, dt: float) -> State:
        after = self.completed(self.system.balanced(state.time + dt, state.sizes), state.f)
        after.earlier = state.sample
        return after

    def _transports(
        self, f: Mapping[str, Array], motions: Mapping[str, Any]
    ) -> dict[str, Transport]:
        """Together: for the present fields, with any `motions` that are known for them."""
        return {
            word: one.transport(motions.get(word) or one.motion(f.get(word)))
            for word, one in self.movers.items()
        }

    def of_f(self, state: State, survey: Survey) -> tuple[float, dict[str, float]]:
        """Together: its least value, and the `numbers` of a reading."""
        return min(one.least(survey.ranges[word].low) for word, one in self.movers.items()), {}

    def read(self, state: State) -> Reading:
        fields = self.system.fields
        fields.load(state.fields, state.time)
        survey = self.surveyor.take(state.fields, math.sqrt(largest(self._squared_slope().ravel())))
        lowest, numbers = self.of_f(state, survey)
        measures = self.measures.take(dict(zip(fields.rows, state.fields, strict=True)), state.time)
        return Reading(state.fields[0], lowest, {}, numbers, measures=measures, survey=survey)

    @property
    def framed(self) -> list[str]:
        volume = ["volume"] * self.case.domain.masked
        return [
            "rho",
            *self.model.chemicals,
            *self.case.species,
            "flux_x",
            "flux_y",
            "grad_s",
            *volume,
        ]

    def frame(self, state: State) -> dict[str, Array]:
        self.system.fields.load(state.fields, state.time)
        each = [one.whole_flux(state.motions.get(word)) for word, one in self.movers.items()]
        flux = (
            centered(reduce(np.add, faces), k) for k, faces in enumerate(zip(*each, strict=True))
        )
        found = (
            *state.fields[: 1 + len(self.model.chemicals) + len(self.case.species)],
            *flux,
            np.sqrt(self._squared_slope()),
        )
        if (shares := self.patch.shares) is not None:
            volumes = shares * np.outer(*self.patch.weights)
            found = *(np.where(shares, values, np.nan) for values in found), volumes
        return dict(zip(self.framed, found, strict=True))

    def distribution(self, state: State, rows: slice = EVERY, word: str = "rho") -> Array:
        density = state.fields[self.system.fields.rows[word]]
        f: Array = self.movers[word].on_nodes(density, state.f.get(word), rows)
        if self.patch.shares is not None:
            f[self.patch.shares[rows] == 0] = np.nan
        return f

    def distributions(self, state: State) -> Iterator[Distribution]:
        for word, model in self.model.named.items():
            yield Distribution(model, self, partial(self.distribution, state, word=word))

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
        for word in (*self.model.named, *solved):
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
        """Those whose largest size so far a checkpoint keeps: species and evolving chemicals."""
        return [row for row in self.system.evolving.values() if row]
