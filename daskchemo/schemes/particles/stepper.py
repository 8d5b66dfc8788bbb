"""One step of the particles and the fields together."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...compute.arrays import Array
from ...errors import InputError
from ...model.initial import Start
from ...stepping import FormulaFailed
from ..base import Flows
from ..system import FieldState, System
from .births import Nursery
from .chemicals import Chemicals
from .colony import Colony
from .counting import Counter
from .mover import BOUND_MARGIN
from .moves import Moved, Moves
from .pacing import Pacing
from .resampling import Resampler
from .shares import Purpose, Shares
from .smoothing import Smoother
from .state import Notes, State
from .supplies import Ends
from .tables import Tables
from .tracking import track_first

_PILOT = 1e-9  # of time.end: a move that only shows what the formulas give at the start


class Stepper:
    """Heun's method, where cells act on one another. A trial move, in fields that go on as they
    were going, gives the densities at the end of the step. Those give the chemicals then, and the
    particles make their true move in fields that are linear in time between the two ends.

    Every method is called by all blocks together.
    """

    def __init__(self, colony: Colony, system: System, shares: Shares) -> None:
        self.colony, self.system, self.shares, self.fields = colony, system, shares, system.fields
        self.pacing, self.chemicals = Pacing(colony), Chemicals(system)
        self.counter, self.tables = Counter(colony, system.patch), Tables(colony, system.fields)
        self.nursery = Nursery(self.tables, self.counter, system)
        self.moves, self.smoother = (
            Moves(self.nursery, self.counter, shares),
            Smoother(self.counter),
        )

    @cached_property
    def resampler(self) -> Resampler:
        return Resampler(self.colony, self.counter, self.shares)

    def start(self, start: Start) -> State:
        """Particles that sample the initial data. Their internal variables see the exact fields."""
        exact, shares, pacing = self.system.start(start), self.shares, self.pacing
        founders = [self.nursery.founders(kind, start.of(kind.model)) for kind in self.colony.kinds]
        notes = Notes(stride=pacing.most, period=pacing.period())
        slopes, trend = np.zeros((2, *exact.fields.shape))
        levels = np.zeros(len(founders))
        state = State(exact.fields, exact.sizes, 0.0, slopes, trend, levels, notes, {})

        def sampled(share: int) -> Array:
            random = shares.random(Purpose.START, 0, share)
            state.held[share] = self.nursery.first(founders, share, shares.count, random)
            return self.counter.masses(state.held[share])[0]

        self.tables.load(exact, later := replace(exact, time=_PILOT * pacing.end))
        try:
            densities = self.counter.densities(shares.total(sampled))
            pilot = self.moves.until(state, later.time, is_trial=True)
        except FormulaFailed as failure:
            raise InputError(str(failure)) from None
        self._note(notes, pilot)
        notes.longest = pacing.first(notes.hazard, notes.period, pilot.tallies["growth"])
        notes.tracked = track_first(self.colony, shares, state.held)
        state.become(self.chemicals.balanced(exact, densities))
        return state

    def step(self, state: State, dt: float) -> Flows:
        """In place."""
        colony, notes, time = self.colony, state.notes, state.time + dt
        notes.steps += 1
        self._resample(state)
        counted, before, guess = state.fields[self.fields.densities], None, None
        if colony.is_interacting:
            before = guess = self.shares.total(lambda k: self.moves.masses(state.held[k]))
        if colony.has_feedback:
            sensed = self._sensed(state, before, state.levels)
            going_on = Ends((sensed, self._extrapolated(state, sensed, time)), (counted, counted))
            guess = self.moves.between(state, going_on, is_trial=True).masses
            self._choose_levels(state, guess)
        # The chemicals come before the move if cells feel them, and after it if they only follow.
        follows = colony.drives_chemicals and not colony.has_feedback
        ahead = FieldState(state.fields, state.sizes, time), state.slopes, notes.stride
        if colony.felt or not follows:
            ahead = self._advanced(state, guess, time)
        first = self._sensed(state, before, state.levels)
        last, later = (
            self._sensed(ahead[0], guess, state.levels),
            ahead[0].fields[self.fields.densities],
        )
        moved = self.moves.between(state, Ends((first, last), (counted, later)), is_trial=False)
        self._refuse_overdrawn(moved.masses, time)
        if follows:
            self._choose_levels(state, moved.masses)
            ahead = self._advanced(state, moved.masses, time)
        after = self.chemicals.balanced(ahead[0], self.counter.densities(moved.masses.sum(axis=0)))
        trend = (after.fields - state.fields) / dt
        change = max(self._change(state, before, moved.masses), self._bend(state, after, trend, dt))
        self._note(notes, moved)
        following = self.pacing.following(dt, notes.longest, change, moved.tallies["growth"])
        notes.longest = min(following, self.pacing.longest(notes.hazard, notes.period))
        state.become(after)
        state.trend, (_, state.slopes, notes.stride) = trend, ahead
        return moved.flows

    def _resample(self, state: State) -> None:
        notes = state.notes
        if notes.negatives:
            swims = any(kind.swims for kind in self.colony.kinds)
            # After ln N events, under 1/√N keep their heading, even if only half are turns.
            age = swims * math.log(1 + self.colony.case.particles) / max(notes.hazard, 1e-300)
            self.resampler.cancel(state.held, state.time - age)
        if self.colony.is_resampled:
            self.resampler.resample(state.held, int(notes.steps))

    def _advanced(self, state: State, masses: Any, time: float) -> tuple[FieldState, Array, float]:
        """The chemicals at a time when there are those masses. With None, none depends on them."""
        densities = state.fields[self.fields.densities]
        if masses is not None:
            densities = self.counter.densities(masses.sum(axis=0))
        return self.chemicals.advanced(state, state.slopes, densities, time, state.notes.stride)

    def _note(self, notes: Notes, moved: Moved) -> None:
        tallies, notes.count = moved.tallies, moved.tallies["count"]
        if rounds := tallies["rounds"]:
            notes.hazard, notes.bound = tallies["hazard"] / rounds, BOUND_MARGIN * tallies["bias"]
            notes.period = self.pacing.period(tallies["stiffness"] / rounds)

    def _choose_levels(self, state: State, halves: Array) -> None:
        for k, level in enumerate(state.levels):
            state.levels[k] = self.smoother.best_level(halves[:, k], int(level))

    def _sensed(self, state: FieldState, halves: Any, levels: Array) -> FieldState:
        """With the densities as cells sense them, if they do."""
        values, rows = state.fields, self.fields.densities
        if not self.colony.felt.isdisjoint(self.colony.case.cell_fields):
            values = values.copy()
            values[rows] = np.maximum(self.smoother.densities(halves.sum(axis=0), levels), 0.0)
            values[0] = values[rows].sum(axis=0)
        return FieldState(values, state.sizes, state.time)

    def _extrapolated(self, state: State, sensed: FieldState, time: float) -> FieldState:
        """The chemicals that evolve or are given go on as in the last step, but keep their sign."""
        values = sensed.fields.copy()
        for word, chemical in self.colony.model.chemicals.items():
            if chemical.kind != "instant":
                now = values[row := self.fields.rows[word]]
                later = now + (time - state.time) * state.trend[row]
                values[row] = np.maximum(later, now / 2) if now.min() >= 0 else later
        return FieldState(values, state.sizes, time)

    def _change(self, state: State, before: Any, after: Array) -> float:
        """Of the densities in a step, relative and in L². The noise of one half of the particles is
        independent of the other's, so it adds nothing to the product of their changes."""
        if before is None:
            return 0.0
        smoothed, volumes = self.smoother.densities, self.counter.volumes
        first, second = (2 * smoothed(half, state.levels) for half in after - before)
        size = np.sum(smoothed(after.sum(axis=0), state.levels) ** 2 * volumes)
        return math.sqrt(max(0.0, np.sum(first * second * volumes) / (size or 1.0)))

    def _bend(self, state: State, after: FieldState, trend: Array, dt: float) -> float:
        """For the chemicals that cells feel: √(Δt² ∂t² C / C), which is δ for an exponential."""
        found, volumes = [0.0], self.counter.volumes
        for word in sorted(self.colony.felt & self.colony.model.chemicals.keys()):
            row = self.fields.rows[word]
            level = int(state.levels.max()) if word in self.colony.driven else 0
            if size := after.sizes[row]:
                bend = self.smoother.mean((trend - state.trend)[row] * volumes, level) * (dt / size)
                found.append(float(np.sum(bend**2 * volumes) / volumes.sum()) ** 0.25)
        return max(found)

    def _refuse_overdrawn(self, masses: Array, time: float) -> None:
        for kind, own in zip(self.colony.kinds, masses.sum(axis=0), strict=True):
            if own.sum() < -0.5 * abs(own).sum():
                model = kind.model
                keys = [one.key for one in model.vessel.sides_of(model.name).values()]
                sinks = (model.terms[x] for x in (model.key("source"), *keys) if x in model.terms)
                raise FormulaFailed(
                    f"{' or '.join(map(str, sinks))} takes cells from where there are none, at "
                    f"t = {time:.6g}; make it vanish with {model.name}"
                )
