"""ρ and the chemicals in one block, as the schemes for every geometry share them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..compute.kernels import Array, largest
from ..compute.team import made_together, within
from ..errors import InputError
from ..fields import (
    Chemistry,
    Drift,
    DriftDiffusion,
    Faces,
    Fields,
    Growth,
    Immediate,
    InCells,
    Patch,
    Tape,
    centered,
    centered_slope,
    diagnose,
    influence,
    rate_of_change,
)
from ..fields.compiled_tape import tape_for
from ..fields.tape import constant
from ..model import ZERO, Model, leaves
from ..model.initial import Start
from ..stepping import NOTHING, ErrorNorm, StepFailed
from .base import Error
from .tolerance import MOST_LOOSENESS, looseness_limits, tolerance_now, tolerance_of

_FADED = 0.01  # of the most that a chemical has been: less is followed only for its influence
# The n-th chemical of a chain that starts from 0 rises as tⁿ. It is judged by its size at this
# many times the present time.
_AHEAD, _MOST_POWER = 4.0, 6
_HEADING = 1e-3  # of the run: for so long, a density that rises from nothing is taken to go on


@dataclass
class FieldState:
    fields: Array  # the rows of `Fields`
    sizes: Array  # the largest that each has been
    time: float

    def become(self, later: "FieldState") -> None:
        vars(self).update(vars(later))


class System:
    """Every method is called by all the blocks of its patch together."""

    def __init__(self, model: Model, patch: Patch, moves: bool = False) -> None:
        self.model, self.patch, self.team = model, patch, patch.team
        self.fields, self.tolerance = Fields(model, patch, moves), tolerance_of(model.case)
        self.chemistry = Chemistry(self.fields, self.tolerance)
        self.growth = None if model.growth == model.source == ZERO else Growth(self.fields)
        self.norm = ErrorNorm(self.tolerance, self.team, looseness_limits(model.case, patch))
        evolving = (word for word, c in model.chemicals.items() if c.kind == "evolving")
        self.evolving = {word: self.fields.rows[word] for word in ("rho", *evolving)}
        starts = {word: model.terms.get(f"chemicals.{word}.initial") for word in self.evolving}
        self._unborn = {word for word, term in starts.items() if term and term.tree == ZERO}
        self._is_dosed: dict[int, bool] = {}  # then what is coming is known already
        self._evolves = np.array([word in self.evolving for word in self.fields.rows])

    def start(self, start: Start) -> FieldState:
        for word, values in {"rho": start.density, **start.chemicals}.items():
            self.fields[word][:] = values[self.patch.box]
        if mask := self.patch.mask:  # the initial mass is of the cells before their loans
            true = mask.cut.share[within(self.patch.box, mask.box)] * self.fields.density
            mass = self.team.total(self.patch.mesh.integrate(true, self.patch.weights))
            self.fields.density *= mass and mass / self.patch.integral(self.fields.density)
            self.patch.fill_closed(self.fields.values)
        try:
            return self.balanced(
                0.0, self.state(np.zeros(len(self.fields.rows))).sizes * self._evolves
            )
        except StepFailed as failure:
            raise InputError(
                f"the chemicals have no value at the start: {failure}. An instant one needs a "
                "source that can balance its diffusion; mend that, or its initial"
            ) from None

    def balanced(self, time: float, sizes: Array) -> FieldState:
        """The state in which the other fields follow from the present evolving ones."""
        self.fields.time[...], self.fields.sizes[:] = time, sizes
        if self.chemistry.has_instant:
            self.chemistry.lows[:] = self.team.ranges(self.fields.values)[0]
        self.chemistry.balance()
        self.patch.fill_closed(self.fields.values)
        return self.state(sizes)

    def state(self, sizes: Array) -> FieldState:
        """A copy of the present fields, after they had been at most as large as `sizes`."""
        values = self.fields.values
        now = self.team.largest(*(largest(field.ravel()) for field in values))
        return FieldState(values.copy(), np.maximum(sizes, now), float(self.fields.time))

    def begin(self, state: FieldState, dt: float) -> None:
        """Set what counts as a small error in a step from this state."""
        self.fields.load(state.fields, state.time)
        lows, highs = self.team.ranges(state.fields)
        self.sizes_before = np.maximum(-lows, highs)
        self.fields.sizes[:], floors = state.sizes, _FADED * state.sizes
        now = dict(zip(self.fields.rows, self.sizes_before, strict=True))
        for word, row in list(self.evolving.items())[1:]:
            # In the far tail of a pulse, a chemical is as faint as one that has faded.
            source = self.model.explicit[f"chemicals.{word}.source"]
            dose = self.model.events.coming_dose(source, state.time, now)
            floors[row], self._is_dosed[row] = max(floors[row], dose), dose > 0
            if 0 < (size := self.sizes_before[row]) < floors[row]:
                share = influence(self.fields, word, max(state.sizes[row], dose) / size)
                floors[row] = min(floors[row], size / share if share else math.inf)
        self.chemistry.lows, self.chemistry.sizes = lows, np.maximum(floors, self.sizes_before)
        steps_so_far = state.time / dt / self.model.case.grid.cells
        self.norm.looseness = max(1.0, min(self.most_looseness, MOST_LOOSENESS, steps_so_far))
        variation = (highs[0] - lows[0]) / (highs[0] + NOTHING)
        self.norm.tolerance = tolerance_now(self.model.case, variation)
        self.ripple = self.norm.allowed_ripple(lows[0], highs[0])

    def expect(self, density: Array, dt: float) -> bool:
        """Cells that are fed into a nearly empty vessel are judged by where ρ is heading.

        Returns whether a ρ that is found within a step has changed what counts as small.
        """
        high = self.team.bounds(density)[1]
        if not high > 2 * self.sizes_before[0]:
            return False
        self.sizes_before[0] = high * max(1.0, _HEADING * self.model.case.time.end / dt)
        self.ripple = max(self.ripple, self.norm.allowed_ripple(0.0, self.sizes_before[0]))
        return True

    def density_weights(self, density: Array, most: float = math.inf) -> Array:
        return self.norm.weights(density, self.sizes_before[0], most)

    def chemical_error(self, errors: Any, slope_of: Callable[[int], Array]) -> Error:
        """The worst among the evolving chemicals, from the error and the ∂t of each row."""
        worst, case, values = Error(0.0, "rho"), self.model.case, self.fields.values
        rows = dict(list(self.evolving.items())[1:])
        ends = self.team.ranges(values[row] for row in rows.values()).T.tolist() if rows else []
        for (word, row), (low, high) in zip(rows.items(), ends, strict=True):
            size, before = max(-low, high), self.sizes_before[row]
            # Its own variation earns it a looser tolerance. So does an error that fades unfelt.
            is_unfelt = word not in self.model.influential and size <= before
            own = tolerance_now(case, 1.0 if is_unfelt else (high - low) / (size + NOTHING))
            is_in_chain = size > before and word in self._unborn and len(self._unborn) > 1
            if before <= size / 2 or is_in_chain:  # from nothing, it is judged by where it heads
                (slope,) = self.team.largest(largest(slope_of(row).ravel()))
                power = slope * float(self.fields.time) / (size + NOTHING)
                heading = slope * case.time.end * (before <= size / 2 and not self._is_dosed[row])
                size = max(size * _AHEAD ** min(power, len(self._unborn), _MOST_POWER), heading)
            error = self.norm.of_chemical(
                errors[row], values[row], max(size, self.chemistry.sizes[row])
            )
            worst = max(worst, Error(error * min(1.0, self.norm.tolerance / own), word))
        return worst

    def fill_dips(self, field: Array, floor: Array | float = 0.0) -> None:
        """Raise what is below 0 to a floor, and take that mass from the rest in proportion.

        No linear method of second order is positive at every step (Bolley and Crouzeix, 1978), but
        it undershoots by less than its error.
        """
        if self.team.bounds(field)[0] < 0:
            mass = self.patch.integral(field)
            np.copyto(field, floor, where=field < 0)
            field *= mass / self.patch.integral(field) if mass > 0 else 0.0

    def check_rates(self) -> None:
        """A tumbling rate or a diffusivity below 0 can leave a step finite, so look for one."""
        tape, rates = self._rates
        tape.play()
        for key, values in rates.items():
            low = self.team.bounds(values)[0]
            if not (low > 0 or (low == 0 and key == "model.diffusivity")):
                raise diagnose(self.fields)

    def gradient(self, state: FieldState, word: str) -> list[Array]:
        """A field's derivative along each axis, at the centres."""
        fields, patch = self.fields, self.patch
        if word not in fields.rows:
            return [centered(fields.potential_gradient(state.fields[0]), 0)]
        fields.load(state.fields, state.time)
        padded = fields.padded(Immediate(), word)
        return [centered_slope(patch, padded, axis) for axis in patch.axes]

    def transport(self) -> DriftDiffusion:
        """The limit's flux, for the present fields."""
        drift, own = self._drift, self.patch.own_faces
        drift.update()
        velocity = own(drift.drift)
        if self.patch.mask:
            velocity = tuple(
                np.where(self.patch.apertures(k), u, 0.0) for k, u in enumerate(velocity)
            )
        if math.isnan(self.team.ranges(velocity if self.patch.mask else drift.drift).sum()):
            raise diagnose(self.fields, drift.senses)
        return DriftDiffusion(self.fields, self.with_flow(velocity), own(drift.diffusivity))

    def with_flow(self, drift: Faces) -> Faces:
        return (
            tuple(map(np.add, drift, self.fields.flow.faces)) if self.model.vessel.flow else drift
        )

    def rate_of_change(self, time: float, values: Array) -> Array:
        """∂t of the `evolving` rows at ε = 0: the model on this mesh, as a system of ODEs."""
        fields, tape, rows = self.fields, Immediate(), list(self.evolving.values())
        fields.values[rows] = values.reshape(-1, *self.patch.shape)
        self.balanced(time, fields.sizes)
        cells = InCells(fields, tape)
        within = self.transport()
        outflow = self.patch.divergence(tape, within.flux(fields.density))
        for crossing in fields.sides.of_density(within.drift, within.diffusivity):
            crossing.border.spread(crossing.fluxes[0], outflow)
        made = cells.field(self.model.growth) * fields.density + cells.field(self.model.source)
        rates = [made - outflow]
        for chemical in (self.model.chemicals[word] for word in list(self.evolving)[1:]):
            found = rate_of_change(cells, chemical)
            rates.append(np.full(self.patch.shape, found))
        return np.reshape(rates, values.shape)

    @made_together
    def most_looseness(self) -> float:
        """Over the whole mesh."""
        return self.team.largest(largest(self.norm.limits.ravel()))[0]

    @cached_property
    def _drift(self) -> Drift:
        return Drift(self.fields)

    @cached_property
    def _rates(self) -> tuple[Tape, dict[str, Array]]:
        """Those that vary. In a cell that a mask closes they are 1."""
        cells, terms, found = InCells(self.fields, tape_for(self.patch)), self.model.terms, {}
        closed = constant(False if self.patch.shares is None else self.patch.shares == 0)
        for key in terms.keys() & {"model.rate", "model.diffusivity"}:
            if leaves(terms[key].tree):
                values = cells.tape.apply(np.add, cells.field(terms[key].tree), closed)
                found[key] = cells.tape.keep(cells.tape.filled(values, self.patch.shape))
        return cells.tape, dict(sorted(found.items()))
