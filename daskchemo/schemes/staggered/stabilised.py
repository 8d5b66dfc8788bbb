"""Explicit steps of ρ and the chemicals in the plane, by `stepping.chebyshev`.

Each stage is one pass of the stencil in `rates`, and spoils one more line of the halo. So blocks
talk to their neighbours only once in as many stages as the halo is deep.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from ...compute.kernels import LANES, Array, aligned
from ...compute.stencil import Pipeline, lazy
from ...fields import LEAST_SIDE
from ...fields.exchange import Exchange
from ...fields.faults import refuse_overdrawn
from ...model import reacting_groups
from ...stepping import NOTHING, chebyshev
from ..base import Error
from ..population import Population
from ..system import FieldState, System
from ..tolerance import allowance_for_steepness
from .coefficients import Sample
from .rates import Flux, Rates

HALO = LEAST_SIDE
_MOST_STAGES = 80  # which take as long as a step of `Splitting`
_MARGIN = 1.05  # on the spectrum, which changes during a step
_LEAST_SHARE = 1e-3  # of a value, to which a step that would pass 0 takes it instead
_NEGLIGIBLE = 1e-200  # is set to 0, which keeps clear of slow subnormal numbers
_WORST_OVER_MEAN = 4.0  # about what a smooth error has
_AT_ONCE = 4  # fields in one loop. A longer one compiles slowly, and like species share its code.
_INSIDE = slice(None), slice(1, -1), slice(1, -1)


@dataclass
class _End:
    """The start or the end of a step. The end of one that is taken serves as the next start."""

    values: Array
    rates: Array
    extremes: Array  # over the own cells, along y: two of the spectrum, each jump, each drain
    fields: Array | None = None  # that these are of
    sample: Sample | None = None


class Stabilised:
    """Every method is called by all blocks together."""

    def __init__(self, system: System, fluxes: Mapping[str, Flux]) -> None:
        self.system, self.fluxes, self.rows = system, fluxes, list(system.evolving.values())
        self.patch = patch = system.patch.with_depth(HALO)
        count, (rows, columns) = len(self.rows), patch.held
        # Two stages, and the values and rates of two ends. Each is over (field, x, y) with ghosts,
        # and each of its rows of held cells begins a cache line.
        room = aligned((6, rows + 2, count, (columns // LANES + 3) * LANES), 0.0)
        arrays = list(room[..., LANES - 1 : LANES + columns + 1].swapaxes(1, 2))
        self.both_stages, self.stages = room[:2, 1:-1, :, LANES : LANES + columns], arrays[:2]
        self.start, self.end = (
            _End(values, rates, np.zeros((2 + len(fluxes) + count, 1, patch.shape[1])))
            for values, rates in (arrays[2:4], arrays[4:])
        )
        self.own: Any = tuple(slice(own.start + 1, own.stop + 1) for own in patch.own)
        self.errors, self.weights = np.empty((count, *patch.shape)), np.zeros((4, 1, 1))
        # What the pipelines read and write. At each run they are pointed at the arrays in use.
        self.last, self.next, self.first, self.first_rate = map(lazy, arrays[:4])
        self.extremes = lazy(self.start.extremes)
        self.rates = Rates(system, patch, fluxes, self.last)
        self.coefficients = self.rates.coefficients
        self.survey, self.euler, self.stage, self.defect = (Pipeline() for _ in range(4))
        self._record()
        solved = [c for c in system.model.chemicals.values() if c.kind != "given"]
        self.exchanges = [
            Exchange(system.fields, group)
            for group in reacting_groups(solved)
            if any(f"leak {chemical.name}" in self.coefficients.pairs for chemical in group)
        ]

    def sample(self, of_density: Mapping[str, Any]) -> Sample:
        """The coefficients for the system's present fields, given those of what moves ρ."""
        pairs = dict(of_density)
        if "flow" in self.coefficients.pairs:
            pairs["flow"] = self.system.fields.flow.faces
        for exchange in self.exchanges:
            pairs |= {f"leak {word}": (x.gain, x.loss) for word, x in exchange.leaks().items()}
        return self.coefficients.sample(pairs)

    def advance(self, state: FieldState, dt: float, now: Sample, before: Sample | None) -> bool:
        """Step the system's evolving fields, if this method suits. Call `System.begin` first."""
        if not self.coefficients.reach(now, before, state.time + dt):
            return False
        if self.end.fields is state.fields:
            self.start, self.end = self.end, self.start
        if not (self.start.fields is state.fields and self.start.sample is now):
            self._survey(self.start, state.fields, state.time, now, before)
        sides, words = self.system.fields.sides, list(self.system.evolving)
        own = self.start.extremes.max(axis=(1, 2))
        own[-len(words) :] += [sides.drain(word) for word in words] if self.exchanges else 0
        length, bluntness, *others = self.system.team.largest(*own)
        self.jumps, drains = others[: -len(words)], others[-len(words) :]
        spectrum = chebyshev.Spectrum(_MARGIN * length, _MARGIN * bluntness)
        if not (stages := chebyshev.stages_for(spectrum, dt, _MOST_STAGES)):
            return False
        last, following = self.stages
        fixed = {self.first.buffer: self.start.values, self.first_rate.buffer: self.start.rates}
        for number, stage in enumerate(stages):
            if number and number % HALO == 0:
                self.patch.exchange(self.both_stages.swapaxes(0, 1))
            self.weights[:, 0, 0] = (
                stage.last,
                stage.before_last,
                dt * stage.rate,
                dt * stage.first_rate,
            )
            arrays = fixed | {self.last.buffer: last, self.next.buffer: following}
            if number:
                self.stage.run(arrays | self._at(state.time + stage.time * dt, now, before))
            else:
                self.euler.run(arrays)
            last, following = following, last
        return self._deliver(state, last[:, *self.own], drains)

    def error(
        self, state: FieldState, dt: float, after: Array, now: Sample, before: Sample | None
    ) -> Error:
        """Of that step, from the fields `after` it and the coefficients that go with them."""
        system, start, end = self.system, self.start, self.end
        self._survey(end, after, state.time + dt, now, before)
        self.weights[0] = dt
        views = self.first, self.first_rate, self.last, self.next
        arrays = start.values, start.rates, end.values, end.rates
        self.defect.run({view.buffer: array for view, array in zip(views, arrays, strict=True)})
        errors = dict(zip(self.rows, self.errors, strict=True))

        def slope_of(row: int) -> Array:
            """At the end of a chain a chemical may not have stirred yet, though its error has."""
            return (abs(after[row] - state.fields[row]) + abs(errors[row])) / dt  # type: ignore[no-any-return]

        found, allowances = [], []
        for one, jump in zip(system.populations, self.jumps, strict=True):
            one.expect(after[one.row], dt)
            allowances.append(
                allowance_for_steepness(system.model.case, system.tolerance, jump, one.size)
            )
            size = self._density_error(one, errors[one.row], state.fields[one.row])
            found.append(Error(size / allowances[-1], one.name))
        chemical = system.chemical_error(errors, slope_of)
        return max(*found, chemical._replace(size=chemical.size / max(allowances)))

    def _density_error(self, one: Population, errors: Array, density: Array) -> float:
        """Where a response switches, a cell errs once as the switch passes, and the worst cell
        would follow each in turn. So the mean over the cells then serves, if it is far less."""
        system, patch, size = self.system, self.system.patch, one.error(errors, density)
        if not (system.model.switches and math.isfinite(size)):
            return size
        allowed = min(system.norm.tolerance * patch.mean(density), one.ripple)
        return min(size, _WORST_OVER_MEAN * patch.mean(abs(errors)) / (allowed + NOTHING))

    def _record(self) -> None:
        rates, (last, before_last, rate, first_rate) = self.rates, map(lazy, self.weights)
        start, first, now, other = (
            x[_INSIDE] for x in (self.first, self.first_rate, self.last, self.next)
        )
        fields, most, count = list(enumerate(rates.padded)), self.extremes, len(self.fluxes)
        for some in (fields[first : first + _AT_ONCE] for first in range(0, len(fields), _AT_ONCE)):
            self.survey.assign(*((other[k], rates.of(word, True)) for k, word in some))
            spectra = zip(*(rates.spectrum(word) for _, word in some), strict=True)
            bounds = {k: reduce(np.maximum, each) for k, each in enumerate(spectra)}
            bounds |= {2 + k: rates.steepest(word) for k, word in some if k < count}
            bounds |= {2 + count + k: rates.drain(word) for k, word in some}
            self.survey.assign(
                *((most[k], np.maximum(most[k], x[self.patch.own])) for k, x in bounds.items())
            )
            updates = []
            for k, word in some:
                change = last * (now[k] - start[k]) + before_last * (other[k] - start[k])
                value = start[k] + (change + rate * rates.of(word) + first_rate * first[k])
                updates.append((other[k], np.where(abs(value) < _NEGLIGIBLE, 0.0, value)))
            self.stage.assign(*updates)
        self.euler.assign((other, start + first_rate * first), (now, start))
        errors = chebyshev.local_error(now - start, first, other, dt=last)
        if rates.over_shares is not None:
            errors = np.where(rates.over_shares, errors, 0.0)
        self.defect.assign((lazy(self.errors), errors[:, *self.patch.own]))

    def _survey(
        self, end: _End, fields: Array, time: float, now: Sample, before: Sample | None
    ) -> None:
        """The rates of some fields, and the bounds on them."""
        for k, row in enumerate(self.rows):
            end.values[k, *self.own] = fields[row]
        self.patch.exchange(end.values[_INSIDE].swapaxes(0, 1))
        end.extremes[:], end.fields, end.sample = 0.0, fields, now
        arrays = {
            self.last.buffer: end.values,
            self.next.buffer: end.rates,
            self.extremes.buffer: end.extremes,
        }
        self.survey.run(arrays | self._at(time, now, before))

    def _at(self, time: float, now: Sample, before: Sample | None) -> dict[Any, Array]:
        """Bring the formulas and the coefficients to a time."""
        self.system.fields.time[...] = time
        self.rates.tape.play()
        return self.coefficients.at(time, now, before or now)

    def _deliver(self, state: FieldState, results: Array, drains: list[float]) -> bool:
        """A field that cannot turn negative is kept from it. One that is not finite is left to the
        implicit method, which finds the cause."""
        system, values = self.system, self.system.fields.values
        for row, result in zip(self.rows, results, strict=True):
            values[row] = result
        lows = system.team.ranges(values[row] for row in self.rows)[0].tolist()
        if math.isnan(sum(lows)):
            system.fields.load(state.fields, state.time)
            return False
        for word, row, low, drain in zip(system.evolving, self.rows, lows, drains, strict=True):
            one = system.named.get(word)
            if low < 0 and one and one.model.is_fed:
                refuse_overdrawn(one.fields, values[row])
            if not low < 0 <= system.chemistry.lows[row]:
                continue
            floor = _LEAST_SHARE * state.fields[row]
            if one and self.fluxes[word] is not Flux.GIVEN:
                system.keep_positive(one, values[system.fields.densities], floor)
            elif not (one or drain > 0):
                system.fill_dips(values[row], floor)
        return True
