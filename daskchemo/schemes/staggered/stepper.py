"""Second-order steps of ρ and the chemicals, by extrapolating first-order ones."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import exprel

from ..._arrays import Array
from ...case.formula import name
from ...case.names import POTENTIAL
from ...model.algebra import ZERO, derivative, leaves
from .chemistry import Chemistry, Fields
from .transport import Transport

_BY_CELLS, _BY_BEND, _SMOOTH, _TOLERANCES = 40.0, 1e-2, 2e-5, (1e-8, 1e-3)
_FAINTEST = 1e-7  # of ρ: a fainter ripple is measured as if it were this strong
_LEAST_SHARE = 1e-3  # of a value, to which a step that would pass 0 takes it instead
_SHORTEST = 1e-9  # of a kinetic step


class Moment(NamedTuple):
    fields: Fields
    time: float
    sizes: dict[str, float]  # the largest that each evolving chemical has been


class Step(NamedTuple):
    moment: Moment
    error: float  # relative
    produced: float  # the mass that growth made


class Stepper:
    """A first-order step moves and grows ρ, and then steps the chemicals, each in a stable way.

    Twice the result of two half steps, less that of a whole one, is of second order. The gap
    between the two measures the error. Every method is called by all blocks together.
    """

    def __init__(self, chemistry: Chemistry) -> None:
        self.chemistry, self.patch, self.model = chemistry, chemistry.patch, chemistry.model
        self.growth = self.model.growth
        self.crowding = derivative(self.growth, name("rho"))
        self.evolving = [chemical.name for chemical in chemistry.evolving]
        at_once = {name(POTENTIAL), *map(name, self.model.chemicals)} - set(
            map(name, self.evolving)
        )
        read = leaves(self.growth, *(chemical.formula for chemical in chemistry.evolving))
        self._sources_wait = bool(read & at_once)

    def step(
        self, now: Moment, dt: float, transport: Transport,
        transport_at: Callable[[Fields, float], Transport] | None = None,
    ) -> Step:  # fmt: skip
        """With no `transport_at`, one transport serves the whole step. The result is unsettled."""
        middle = now.time + dt / 2
        coarse, along_x = self._euler(now.fields, now.time, dt, transport)
        half, _ = self._euler(now.fields, now.time, dt / 2, transport)
        if transport_at or self._sources_wait:
            half = self.chemistry.settled(half, middle)
        later = transport_at(half, middle) if transport_at else transport
        fine, _ = self._euler(half, middle, dt / 2, later)
        fields, sizes, errors = dict(fine), dict(now.sizes), []
        for word in ("rho", *self.evolving):
            gap = fine[word] - coarse[word]
            fields[word] = fine[word] + gap
            if word == "rho":
                errors.append(self._density_error(now.fields[word], fine[word], gap, along_x))
            else:
                error, sizes[word] = self._chemical_error(now, word, fine[word], gap, dt)
                errors.append(error)
            if word != "rho" or transport.positive:
                floor = _LEAST_SHARE * np.abs(np.minimum(fine[word], now.fields[word]))
                self._keep_above(fields[word], floor, word == "rho" or fine[word] >= 0)
        produced = 0.0
        if self.growth != ZERO:
            produced = self.patch.team.sum(
                self.patch.own_integral(fields["rho"] - now.fields["rho"])
            )
        error = float(np.max(errors))
        return Step(
            Moment(fields, now.time + dt, sizes), error if error >= 0 else math.inf, produced
        )

    def follow(self, now: Moment, dt: float, transport: Transport) -> tuple[Moment, float]:
        """Cross `dt` under one transport, in the steps that the sources need."""
        end, length, produced, faults = now.time + dt, dt, 0.0, self.chemistry.faults
        if self.growth == ZERO and not self.evolving:
            fields = now.fields | {"rho": transport.moved(now.fields["rho"], dt)[0]}
            return now._replace(fields=self.chemistry.settled(fields, end), time=end), 0.0
        left, earlier, tolerance = dt, faults.first, self.tolerance(now.fields["rho"])
        while left:
            length = left / math.ceil(left / length * (1 - 1e-9))
            faults.first = earlier
            step = self.step(now, length, transport)
            if step.error <= tolerance or length < _SHORTEST * dt:
                left = left - length if length < left and step.error < math.inf else 0.0
                now = self.settled(step.moment._replace(time=end - left))
                produced, earlier = produced + step.produced, faults.first
            length *= min(5.0, max(0.05, 0.85 * max(step.error / tolerance, 1e-9) ** (-1 / 3)))
        return now, produced

    def settled(self, moment: Moment) -> Moment:
        return moment._replace(fields=self.chemistry.settled(moment.fields, moment.time))

    def _euler(
        self, fields: Fields, time: float, dt: float, transport: Transport
    ) -> tuple[Fields, Any]:
        """The fields, and the change of ρ by one direction of its flux."""
        density, chemistry = fields["rho"], self.chemistry
        if self.growth == ZERO:
            density, along_x = transport.moved(density, dt)
        else:
            rate, along_x = chemistry.evaluate(self.growth, fields, time), 0.0
            change = transport.change(density, rate * density, dt)
            if self.crowding != ZERO:  # so that a stiff limit to growth is stable
                slope = chemistry.evaluate(self.crowding, fields, time, checked=False)
                rate = rate + np.nan_to_num(slope * density, posinf=0, neginf=0)
            density = density + exprel(dt * rate) * change
        return chemistry.stepped(fields | {"rho": density}, time + dt, dt), along_x

    def tolerance(self, density: Array) -> float:
        """The automatic one falls as Δx³, so that time and space errors fall together.

        It is looser while the bend of ρ from cell to cell shows that the mesh's error is large.
        """
        settings = self.model.case
        if settings.time.tolerance != "auto":
            return float(settings.time.tolerance)
        wide = self.patch.widened(density)
        bend = max(np.abs(np.diff(wide, 2, axis)).max() for axis in (0, 1))
        bend, high, low = self.patch.largest(bend, density.max(), -density.min())
        rough = _BY_BEND * (bend / (high + low + _FAINTEST * high)) ** 1.5
        smooth = min(_SMOOTH, _BY_CELLS / settings.grid.cells**3)
        return float(np.clip(np.fmax(rough, smooth), *_TOLERANCES))

    def _density_error(self, old: Array, new: Array, gap: Array, along_x: Any) -> float:
        """Of ρ, and of its variation alone, from a trace of which a pattern may grow.

        The gap over the change is the step over the time scale, whatever sets that scale.
        """
        arrays = new, gap, new - old, along_x
        own = [(np.max(x, initial=-np.inf), -np.min(x, initial=np.inf)) for x in arrays]
        ends = self.patch.largest(*np.ravel(own)).reshape(-1, 2)
        if not np.isfinite(ends).all():
            return math.inf
        sizes, ranges = ends.max(axis=1), ends.sum(axis=1)
        ranges[0] = 1.5 * ranges[0] + _FAINTEST * sizes[0]
        return max(
            float(spread / scale * min(1.0, 3 * spread / (max(changes) + 1e-300)))
            for scale, spread, *changes in (sizes, ranges)
        )

    def _chemical_error(
        self, now: Moment, word: str, new: Array, gap: Array, dt: float
    ) -> tuple[float, float]:
        """Against the chemical's range, or that which it is about to have; and its largest size."""
        own = new.max(), -new.min(), np.abs(new - now.fields[word]).max()
        high, low, change = self.patch.largest(*own)
        size = max(now.sizes[word], high, low)
        scale = high + low + 0.03 * size + change * 1e-3 * self.model.case.time.end / dt
        squares = self.patch.team.sum(float(np.square(gap / (scale + 1e-300)).sum()))
        return float(3 * (9 * squares / self.patch.mesh.cells) ** 0.75), float(size)

    def _keep_above(self, field: Array, floor: Array, where: Any) -> None:
        """Fill the dips below 0 that extrapolation has dug, at the cost of the whole field."""
        dips = (field < 0) & where
        if added := self.patch.integral(np.where(dips, floor - field, 0)):
            np.copyto(field, floor, where=dips)
            above = np.maximum(field, 0)
            field -= above * min(1.0, added / (self.patch.integral(above) + 1e-300))
