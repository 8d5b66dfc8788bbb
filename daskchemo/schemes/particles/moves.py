"""One move of all the particles of a run, with those that come and go on the way."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...compute.arrays import Array
from .births import Nursery
from .counting import Counter
from .mover import Mover
from .shares import FAMILIES, Purpose, Shares
from .state import State
from .supplies import Ends
from .tracking import track_arrivals
from .walls import Walls

_SUMS = ("rounds", "hazard", "stiffness", "produced", "count")
_LARGEST = ("bias", "growth")


class Moved(NamedTuple):
    masses: Array  # over (half of the particles, or all; species; *mesh)
    tallies: dict[str, float]  # those of `Events`, and the `count` of particles
    flows: dict[str, float]


class Moves:
    """Every method is called by all blocks together. A trial leaves the particles as they were."""

    def __init__(self, nursery: Nursery, counter: Counter, shares: Shares) -> None:
        self.nursery, self.counter, self.shares = nursery, counter, shares
        self.tables, self.colony, self.layout = nursery.tables, nursery.colony, nursery.layout
        self.sides = {side.name: int(code) for side, code in Walls(self.colony).codes.items()}

    @cached_property
    def mover(self) -> Mover:
        return Mover(self.tables, self.nursery.rim)

    def masses(self, particles: Array) -> Array:
        """In two halves where cells act on something, so that noise can be told from change."""
        counter = self.counter
        return (
            counter.halves(particles) if self.colony.is_interacting else counter.masses(particles)
        )

    def between(self, state: State, ends: Ends, is_trial: bool) -> Moved:
        """Through fields that are linear in time between two ends."""
        before, after = ends.sensed
        self.tables.load(before, after)
        if not self.colony.is_fed:
            return self.until(state, after.time, is_trial)
        notes = state.notes
        purpose = Purpose.TRIAL_BIRTHS if is_trial else Purpose.BIRTHS
        random = self.shares.random(purpose, int(notes.steps))
        arrivals, brought = self.nursery.arrivals(ends, random)
        if not is_trial:
            times = before.time, after.time
            notes.tracked = track_arrivals(self.colony, arrivals, int(notes.tracked), times, random)
            notes.negatives += int(np.sum(self.layout.cells(arrivals).weight < 0))
        moved = self.until(state, after.time, is_trial, arrivals)
        for name, mass in brought.items():
            moved.flows[name] += mass
        return moved

    def until(
        self, state: State, end: float, is_trial: bool, arrivals: Array | None = None
    ) -> Moved:
        """Through the fields that the tables hold."""
        notes, largest = state.notes, np.zeros(len(_LARGEST))
        purpose, step = Purpose.TRIAL if is_trial else Purpose.MOVE, int(notes.steps)

        def of_share(share: int) -> Array:
            """All that is summed over shares, in one row."""
            particles = state.held[share]
            if arrivals is not None:
                particles = np.hstack([particles, self._dealt(arrivals, share, step)])
            (key,) = self.shares.seeds(purpose, step, share).generate_state(1, np.uint64)
            moved, tallies = self.mover.move(particles, end, key, notes.bound, notes.period)
            np.maximum(largest, [tallies.get(name, 0.0) for name in _LARGEST], out=largest)
            cells = self.layout.cells(moved)
            tallies["count"] = moved.shape[1] - np.count_nonzero(cells.left)
            if self.colony.grows:
                tallies["produced"] = np.sum(cells.weight - self.layout.cells(particles).weight)
            left = self._weigh_out(moved)
            if not is_trial:
                particles[:], state.held[share] = moved, particles
            sums = [tallies.get(name, 0.0) for name in _SUMS]
            return np.concatenate([sums, left, self.masses(moved)], axis=None)

        ends = np.cumsum([len(_SUMS), 1 + len(self.sides)])
        sums, left, masses = np.split(self.shares.total(of_share), ends)
        numbers = sums.tolist() + self.shares.team.largest(*largest)
        tallies = dict(zip(_SUMS + _LARGEST, numbers, strict=True))
        flows = {f"outflow_{side}": float(left[code]) for side, code in self.sides.items()}
        flows |= {"outflow": float(left[1:].sum()), "produced": tallies["produced"]}
        shape = -1, self.counter.species, *self.counter.whole.shape
        return Moved(masses.reshape(shape), tallies, flows)

    def _weigh_out(self, particles: Array) -> Array:
        """Take the weight from those that have left. Returns its sum for each code of a side."""
        if not self.colony.has_sides:
            return np.zeros(1 + len(self.sides))
        cells = self.layout.cells(particles)
        left = np.bincount(cells.left.astype(np.int64), cells.weight, 1 + len(self.sides))
        cells.weight[cells.left != 0] = 0.0
        return left.astype(float)

    def _dealt(self, arrivals: Array, share: int, step: int) -> Array:
        """A share's own family; if there are more shares than families, they take turns at it."""
        own = arrivals[:, self.layout.cells(arrivals).family == share % FAMILIES]
        turns = self.shares.count // FAMILIES
        return own[:, (share // FAMILIES + step) % turns :: turns]
