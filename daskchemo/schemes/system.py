"""The cells and the chemicals in one block, as the schemes for every geometry share them."""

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
    Conversions,
    Fields,
    Immediate,
    InCells,
    Patch,
    centered,
    centered_slope,
    influence,
    rate_of_change,
)
from ..model import ZERO, Model
from ..model.initial import Start
from ..model.intervals import bounds_in_run
from ..stepping import NOTHING, ErrorNorm, StepFailed
from .base import Error
from .population import Population
from .tolerance import MOST_LOOSENESS, Tolerances, looseness_limits

_FADED = 0.01  # of the most that a chemical has been: less is followed only for its influence
# The n-th chemical of a chain that starts from 0 rises as tⁿ. It is judged by its size at this
# many times the present time.
_AHEAD, _MOST_POWER = 4.0, 6
SPENT = 1e-7  # of the most that a species has been: less is not followed, unless it can grow back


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
        self.fields, self.tolerances = Fields(model, patch, moves), Tolerances.of(model.case)
        self.tolerance = self.tolerances.usual
        self.chemistry = Chemistry(self.fields, self.tolerance)
        self.norm = ErrorNorm(self.tolerance, self.team, looseness_limits(model.case, patch))
        self.populations = [Population(self.fields.of(one), self.norm) for one in model.populations]
        self.named = {one.name: one for one in self.populations}
        converts = any(one.becomes for one in model.populations) and not model.case.has_particles
        self.conversions = Conversions(self.fields) if converts else None
        self.grows = any(one.growth for one in self.populations)
        # The rows of the fields that have a ∂t of their own: the chemicals, and then all.
        rows, chemicals = self.fields.rows, model.chemicals
        self.chemicals = {word: rows[word] for word, c in chemicals.items() if c.kind == "evolving"}
        self.evolving = {word: rows[word] for word in self.named} | self.chemicals
        starts = {word: model.terms.get(f"chemicals.{word}.initial") for word in self.chemicals}
        self._unborn = {word for word, term in starts.items() if term and term.tree == ZERO}
        self._is_dosed: dict[int, bool] = {}  # then what is coming is known already
        self._evolves = np.array([word in self.evolving or word == "rho" for word in rows])

    def start(self, start: Start) -> FieldState:
        densities = {word: start.of(one.model).density for word, one in self.named.items()}
        for word, values in {**densities, **start.chemicals}.items():
            self.fields[word][:] = values[self.patch.box]
        if mask := self.patch.mask:  # the initial mass is of the cells before their loans
            for density in self.fields.values[self.fields.densities]:
                true = mask.cut.share[within(self.patch.box, mask.box)] * density
                mass = self.team.total(self.patch.mesh.integrate(true, self.patch.weights))
                density *= mass and mass / self.patch.integral(density)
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
        for word, row in self.chemicals.items():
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
        self._judge_cells(state, dt, lows, highs)

    def _judge_cells(self, state: FieldState, dt: float, lows: Array, highs: Array) -> None:
        """Each species is judged by its own size, however rare; but by no less than others are
        about to hand it, or than a small share of what it was before it was spent.

        That share is larger if its cells leave within a step, since it then only follows others.
        """
        case, norm, rows = self.model.case, self.norm, self.fields.densities
        ends = list(zip(lows[rows].tolist(), highs[rows].tolist(), strict=True))
        own = [self.tolerances.at((high - low) / (high + NOTHING)) for low, high in ends]
        norm.tolerance = max(own)
        sizes, ripples = self.sizes_before[rows], [norm.allowed_ripple(*pair) for pair in ends]
        if case.species:
            shares = self._floors
            if self.conversions:
                self.conversions.update()
                staying = self.conversions.staying(state.fields[rows], dt)
                shares = shares / np.maximum(staying**2, SPENT)
            floors = shares * state.sizes[rows]
            least = [norm.allowed_ripple(0.0, x) for x in np.maximum(floors - sizes, 0.0)]
            sizes, ripples = np.maximum(sizes, floors), np.maximum(ripples, least).tolist()
        if self.conversions:
            found = self.conversions.heading(
                state.fields[rows], case.time.end, sizes, np.array(ripples)
            )
            sizes, ripples = found[0], found[1].tolist()
        for one, size, ripple, tolerance, (_, high) in zip(
            self.populations, sizes.tolist(), ripples, own, ends, strict=True
        ):
            one.size, one.ripple = size, ripple
            one.strictness = norm.tolerance / tolerance if high > size / 2 else 1.0

    def chemical_error(self, errors: Any, slope_of: Callable[[int], Array]) -> Error:
        """The worst among the evolving chemicals, from the error and the ∂t of each row."""
        worst, case, values = Error(0.0, "rho"), self.model.case, self.fields.values
        rows = self.chemicals
        ends = self.team.ranges(values[row] for row in rows.values()).T.tolist() if rows else []
        for (word, row), (low, high) in zip(rows.items(), ends, strict=True):
            size, before = max(-low, high), self.sizes_before[row]
            # Its own variation earns it a looser tolerance. So does an error that fades unfelt.
            is_unfelt = word not in self.model.influential and size <= before
            own = self.tolerances.at(1.0 if is_unfelt else (high - low) / (size + NOTHING))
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

    def keep_positive(self, one: Population, densities: Array, floor: Array | float = 0.0) -> bool:
        """The same for one among the densities of all the populations.

        A species that is emptied within a step may overshoot. What it has handed on beyond all that
        it had is then taken back. Returns whether that was so.
        """
        words = list(self.named)
        own = densities[words.index(one.name)]
        has_dips = bool(one.model.becomes) and self.team.bounds(own)[0] < 0
        if is_emptied := has_dips and self.patch.integral(own) <= 0:
            targets = (densities[words.index(other)] for other in one.model.becomes)
            heaviest = max(targets, key=self.patch.integral)
            heaviest += own
            own[...] = 0.0
        self.fill_dips(own, floor)
        return is_emptied

    def check_rates(self) -> None:
        for one in self.populations:
            one.check_rates()

    def gradient(self, state: FieldState, word: str) -> list[Array]:
        """A field's derivative along each axis, at the centres."""
        fields, patch = self.fields, self.patch
        if word not in fields.rows:
            return [centered(fields.potential_gradient(state.fields[0]), 0)]
        fields.load(state.fields, state.time)
        padded = fields.padded(Immediate(), word)
        return [centered_slope(patch, padded, axis) for axis in patch.axes]

    def rate_of_change(self, time: float, values: Array) -> Array:
        """∂t of the `evolving` rows at ε = 0: the model on this mesh, as a system of ODEs."""
        fields, tape, rows = self.fields, Immediate(), list(self.evolving.values())
        fields.values[rows] = values.reshape(-1, *self.patch.shape)
        self.balanced(time, fields.sizes)
        cells, rates = InCells(fields, tape), []
        for one in self.populations:
            within, density = one.transport(), one.fields.density
            outflow = self.patch.divergence(tape, within.flux(density))
            for crossing in fields.sides.of_density(one.name, within.drift, within.diffusivity):
                crossing.border.spread(crossing.fluxes[0], outflow)
            made = cells.field(one.model.net_growth) * density + cells.field(one.model.supply)
            rates.append(made - outflow)
        for chemical in (self.model.chemicals[word] for word in self.chemicals):
            found = rate_of_change(cells, chemical)
            rates.append(np.full(self.patch.shape, found))
        return np.reshape(rates, values.shape)

    @made_together
    def most_looseness(self) -> float:
        """Over the whole mesh."""
        return self.team.largest(largest(self.norm.limits.ravel()))[0]

    @cached_property
    def _floors(self) -> Array:
        """For each species, the share of its largest size below which it is not followed."""
        case, found = self.model.case, []
        for one in self.model.populations:
            growth = self.model.explicit.get(one.key("growth"), ZERO)
            found.append(SPENT * (bool(one.becomes) or not bounds_in_run(case, growth).high > 0))
        return np.array(found)
