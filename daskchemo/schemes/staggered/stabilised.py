"""Explicit steps of ρ and the chemicals in the plane, by `stepping.chebyshev`.

Each stage is one pass of the stencil in `rates`, and spoils one more line of the halo. So blocks
talk to their neighbours only once in as many stages as the halo is deep.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...compute.arrays import Array
from ...compute.stencil import Pipeline, lazy
from ...fields import LEAST_SIDE, Patch
from ...stepping import NOTHING, chebyshev
from ..base import Error
from ..system import FieldState, System
from .coefficients import Sample
from .rates import Flux, Rates

HALO = LEAST_SIDE
_MOST_STAGES = 80  # which take as long as a step of `Splitting`
_MARGIN = 1.05  # on the spectrum, which changes during a step
_LEAST_SHARE = 1e-3  # of a value, to which a step that would pass 0 takes it instead
_NEGLIGIBLE = 1e-200  # is set to 0, which keeps clear of slow subnormal numbers
_WORST_OVER_MEAN = 4.0  # about what a smooth error has
_INSIDE = slice(None), slice(1, -1), slice(1, -1)


class Stabilised:
    """Every method is called by all blocks together."""

    def __init__(self, system: System, flux: Flux) -> None:
        self.system, self.flux, self.rows = system, flux, list(system.evolving.values())
        self.patch = patch = Patch(system.patch.mesh, system.team, HALO)
        count, (rows, columns) = len(self.rows), patch.held
        # The start of a step, two stages, and the rate at the start: each over (field, x, y).
        self.room = np.zeros((rows + 2, 4, count, columns + 2))
        self.start, *self.stages, self.first_rate = np.moveaxis(self.room, 0, 2)
        self.own: Any = tuple(slice(own.start + 1, own.stop + 1) for own in patch.own)
        self.last, self.next = map(lazy, self.stages)
        self.rates = Rates(system, patch, flux, self.last)
        self.coefficients, self.weights = self.rates.coefficients, np.zeros((4, 1, 1))
        self.extremes = np.zeros((count + 1, 1, patch.shape[1]))
        self.survey, self.euler, self.stage = Pipeline(), Pipeline(), Pipeline()
        self._record()

    def advance(self, state: FieldState, dt: float, now: Sample, before: Sample | None) -> bool:
        """Step the system's evolving fields, if this method suits. Call `System.begin` first."""
        if not self.coefficients.reach(now, before, dt):
            return False
        fields, before, (last, following) = self.system.fields, before or now, self.stages
        arrays = self.coefficients.between(now, before)
        for k, row in enumerate(self.rows):
            self.start[k, *self.own] = state.fields[row]
        self._exchange(0, 1)
        self.extremes[:], self.coefficients.beyond[...] = 0, 0
        self.rates.tape.play()
        self.survey.run(arrays | {self.last.buffer: self.start})
        length, bluntness, *drains = self.system.team.largest(*self.extremes.max(axis=(1, 2)))
        spectrum = chebyshev.Spectrum(_MARGIN * length, _MARGIN * bluntness)
        if not (stages := chebyshev.stages_for(spectrum, dt, _MOST_STAGES)):
            return False
        self._weigh(stages[0], dt)
        self.euler.run()
        for number, stage in enumerate(stages[1:], 1):
            if number % HALO == 0:
                self._exchange(1, 3)
            fields.time[...] = state.time + stage.time * dt
            self.coefficients.beyond[...] = stage.time * dt / (now.time - before.time or math.inf)
            self._take(stage, dt, arrays | {self.last.buffer: last, self.next.buffer: following})
            last, following = following, last
        return self._deliver(state, last[:, *self.own], drains)

    def error(self, state: FieldState, dt: float, after: Sample) -> Error:
        """Of that step, once the system has all its fields, and the coefficients `after` it."""
        system, (last, errors) = self.system, self.stages
        for k, row in enumerate(self.rows):
            last[k, *self.own] = system.fields.values[row]
        self._exchange(1, 2)
        system.fields.time[...] = state.time + dt
        arrays = self.coefficients.between(after, after)
        self._take(chebyshev.ERROR, dt, arrays | {self.last.buffer: last, self.next.buffer: errors})
        by_row = {row: errors[k, *self.own] - state.fields[row] for k, row in enumerate(self.rows)}
        # A chemical at the end of a chain may not have stirred yet, though its error shows it will.
        slopes = {
            row: (system.fields.values[row] - state.fields[row] + abs(by_row[row])) / dt
            for row in self.rows[1:]
        }
        size = self._density_error(by_row[0], state.fields[0])
        return max(Error(size, "rho"), system.chemical_error(by_row, slopes))  # type: ignore[arg-type]

    def _density_error(self, errors: Array, density: Array) -> float:
        """Where a response switches, a cell errs once as the switch passes, and the worst cell
        would follow each in turn. So the mean over the cells then serves, if it is far less."""
        system, patch = self.system, self.system.patch
        size = system.norm.of_density(errors, system.density_weights(density), system.ripple)
        if not (system.model.switches and math.isfinite(size)):
            return size
        allowed = min(
            system.norm.tolerance * patch.integral(density), system.ripple * patch.mesh.volume
        )
        return min(size, _WORST_OVER_MEAN * patch.integral(abs(errors)) / (allowed + NOTHING))

    def _record(self) -> None:
        rates, (last, before_last, rate, first_rate) = self.rates, map(lazy, self.weights)
        start, first, extremes = (
            lazy(self.start)[_INSIDE],
            lazy(self.first_rate)[_INSIDE],
            lazy(self.extremes),
        )
        each = list(enumerate(rates.of_fields))
        self.survey.assign(*((first[k], found) for k, found in each))
        bounds = [(0, length) for length in rates.lengths] + [(1, rates.bluntness)]
        bounds += [(k, -lazy(source)) for k, source in enumerate(rates.least_sources(), 2)]
        for k, bound in bounds:
            self.survey.assign((extremes[k], np.maximum(extremes[k], bound[self.patch.own])))
        now, other = self.last[_INSIDE], self.next[_INSIDE]
        self.euler.assign((now, start + first_rate * first), (other, start))
        updates = []
        for k, found in each:
            change = last * (now[k] - start[k]) + before_last * (other[k] - start[k])
            value = start[k] + (change + rate * found + first_rate * first[k])
            updates.append((other[k], np.where(abs(value) < _NEGLIGIBLE, 0.0, value)))
        self.stage.assign(*updates)

    def _weigh(self, stage: chebyshev.Stage, dt: float) -> None:
        self.weights[:, 0, 0] = (
            stage.last,
            stage.before_last,
            dt * stage.rate,
            dt * stage.first_rate,
        )

    def _take(self, stage: chebyshev.Stage, dt: float, arrays: dict[object, Array]) -> None:
        self._weigh(stage, dt)
        self.rates.tape.play()
        self.stage.run(arrays)  # type: ignore[arg-type]

    def _exchange(self, first: int, stop: int) -> None:
        self.patch.exchange(self.room[1:-1, first:stop, :, 1:-1])

    def _deliver(self, state: FieldState, results: Array, drains: Sequence[float]) -> bool:
        """A field that cannot turn negative is kept from it. One that is not finite is left to the
        implicit method, which finds the cause."""
        system, values = self.system, self.system.fields.values
        values[self.rows] = results
        lows = [system.team.bounds(values[row])[0] for row in self.rows]
        if any(map(math.isnan, lows)):
            system.fields.load(state.fields, state.time)
            return False
        may_dip = [self.flux is Flux.GIVEN, *(drain > 0 for drain in drains)]
        for row, low, dips in zip(self.rows, lows, may_dip, strict=True):
            if low < 0 <= system.chemistry.lows[row] and not dips:
                system.fill_dips(values[row], _LEAST_SHARE * state.fields[row])
        return True
