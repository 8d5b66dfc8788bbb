"""The first part of a round: each particle's path up to its next event.

Along a run, a cell's internal variables, the logarithm of its weight, its place in a flow, and the
integral H of all its rates are a system of ODEs. Each particle takes its own steps of Kutta's 3/8
rule, of order 4, with the embedded estimate of Hairer, Nørsett and Wanner (section II.4). An event
comes when H reaches the particle's `clock`, an exponential random number, and is found on the cubic
through the ends of the step. So no event waits for the end of a step, whatever the rates do.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...case.formula import name
from ...case.grid import RIM
from ...compute.stencil import lazy
from ...model import jumps
from ...model.means import Averaging, means_in
from ...model.separation import replaced
from ..tolerance import path_tolerance
from .cells import Cells, dot, greater, lesser
from .events import Events
from .lanes import Lanes
from .senses import Senses
from .walls import NUDGE, Meeting, Walls

_STAGES = ((1 / 3,), (-1 / 3, 1.0), (1.0, -1.0, 1.0), (1 / 8, 3 / 8, 3 / 8, 1 / 8))
_ERROR = (1 / 24, -1 / 8, 1 / 8, 1 / 8, -1 / 6)
_AT_A_JUMP = 5.0  # the most by which that estimate understates the error of a step across one
_SHORTEST = 1e-10  # of time.end: such a step is taken whatever its error
_PAST_THE_CLOCK = 1.25  # a step goes only this much further than the event that is expected
_LEAST_INTEGRAL = 0.05  # an integral of a rate that is smaller may err as if it were this large
_LEAST_CHANGE = 1e-3  # the same for the change of an internal variable, over its size
_HAZARD, _GROWTH = "integral of rates", "logarithm of weight"  # no variable can have these names
Slopes = dict[str | int, Any]  # of those two, of each internal variable, and of each coordinate


class Landing(NamedTuple):
    """What each particle has reached, where `flown` leaves it."""

    is_due: Any  # the event that its clock was set for
    is_kicked: Any
    side: Any  # the code of one, or 0
    normal: list[Any]
    flow: Any  # outward, there
    is_unsound: Any  # a formula has no value where it began, so it has not moved


class Flight:
    """`period` is the time between random kicks, which may change from one run of the loops on."""

    def __init__(self, lanes: Lanes, events: Events, period: Any) -> None:
        self.lanes, self.events, self.period = lanes, events, period
        self.colony, self.tables, self.cells = events.colony, events.tables, lanes.cells
        self.walls, case = Walls(self.colony), self.colony.case
        self.end, self.shortest = lazy(lanes.end), _SHORTEST * case.time.end
        given = {name(word): tree for word, tree in self.colony.formulas.items()}
        self.trees = [replaced(tree, given) for tree in self.colony.trees]
        self.tolerance = path_tolerance(case) / (_AT_A_JUMP if jumps(*self.trees) else 1.0)

    def flown(self) -> tuple[Cells, Landing]:
        cells, keep = self.cells, self.lanes.keep
        senses, is_going = Senses(self.tables, cells), cells.time < self.end
        slopes = self._slopes(senses)
        self.events.tally(senses, is_going, slopes[_HAZARD])
        is_sound = self.events.are_sound(senses, [*slopes.values(), *senses.motion])
        first, motion, is_sound = keep([slopes, senses.motion, is_sound])
        is_unsound, is_going = is_going & np.logical_not(is_sound), is_going & is_sound
        to_kick = (1 - cells.phase) * self.period if self.colony.is_kicked else math.inf
        step, meeting = self._step(first, motion, to_kick, is_going)
        stages = self._stages(first, step, motion)
        error = self._error(step, stages)
        is_good = error <= 1
        cubics = {key: _cubic(stages, key, is_good) for key in first}
        is_taken = is_going & (is_good | (step <= self.shortest))
        cubics, is_taken, stride = keep([cubics, is_taken, self._stride(step, error)])
        is_due = is_taken & (step * sum(cubics[_HAZARD]) >= cells.clock)
        share = np.where(is_due, _reaching(cubics[_HAZARD], cells.clock / step), is_taken)
        share, is_due = keep([share, is_due])
        change = {key: step * _at(cubic, share) for key, cubic in cubics.items()}
        after = self._held_by_rim(self._after(step * share, change, motion))
        is_whole = is_taken & np.logical_not(is_due)
        after = replace(
            after,
            time=np.where(is_whole & (step >= self.end - cells.time), self.end, after.time),
            clock=cells.clock - change[_HAZARD],
            stride=np.where(is_going, stride, cells.stride),
            weight=cells.weight * np.exp(change[_GROWTH]) if self.colony.grows else cells.weight,
            phase=cells.phase + step * share / self.period if self.colony.is_kicked else 0.0,
        )
        side = np.where(is_whole & (step >= meeting.after), meeting.side, 0.0)
        flow = (
            dot(motion, meeting.normal)
            - dot(senses.velocity, meeting.normal) / self.colony.model.eps
        )
        landing = Landing(
            is_due, is_whole & (step >= to_kick), side, meeting.normal, flow, is_unsound
        )
        return self._unless(is_unsound, after), landing

    def _stages(self, first: Slopes, step: Any, motion: list[Any]) -> list[Slopes]:
        """The last two are at the same time, and with no flow at the same place."""
        stages, senses = [first], None
        for weights in _STAGES:
            change = {key: step * _mixed(weights, stages, key) for key in first}
            moved = self._after(step * sum(weights), change, motion)
            if senses and weights is _STAGES[-1] and not self.walls.flows:
                senses = senses.carrying(moved.internal)
            else:
                senses = Senses(self.tables, moved)
            stages.append(self._slopes(senses))
        return self.lanes.keep(stages)  # type: ignore[no-any-return]

    def _slopes(self, senses: Senses) -> Slopes:
        colony = self.colony
        found: Slopes = {word: senses.of(tree) for word, tree in colony.changes.items()}
        found[_HAZARD] = self.events.hazard(senses)
        if colony.grows:
            found[_GROWTH] = senses.by_species([one.growth for one in colony.kinds])
        if self.walls.flows:
            found.update(enumerate(senses.motion))
        return found

    def _after(self, time: Any, change: Slopes, motion: list[Any]) -> Cells:
        cells = self.cells
        place = [
            x + (change[k] if self.walls.flows else time * u)
            for k, (x, u) in enumerate(zip(cells.place, motion, strict=True))
        ]
        internal = {
            word: m + change[word] if word in change else m for word, m in cells.internal.items()
        }
        return replace(cells, place=place, internal=internal, time=cells.time + time)

    def _step(
        self, first: Slopes, motion: list[Any], to_kick: Any, is_going: Any
    ) -> tuple[Any, Meeting]:
        """The length of each particle's step, and the side that lies ahead of it."""
        cells, lanes, speed = self.cells, self.lanes, np.sqrt(dot(motion, motion))
        step = lesser(_PAST_THE_CLOCK * cells.clock / first[_HAZARD], cells.stride)
        step = lesser(step, self.end - cells.time)
        step = lesser(greater(to_kick, 0.0), step) if self.colony.is_kicked else step
        if (reach := self._reach) < math.inf:
            step = lesser(reach / speed, step)
        meeting = self.walls.ahead(cells, motion)
        if self.colony.case.domain.masked:
            step = lanes.keep(step)
            share, normal = lanes.cross_rim(cells.place, [step * u for u in motion])
            meeting = meeting.or_sooner(Meeting(share * step, self.walls.codes[RIM], normal))
        until = meeting.after
        if self.walls.flows:  # the path bends, so aim short of a side until it is near
            is_far = until * speed > self.colony.space.mesh.narrowest / 4
            until = np.where(is_far, 0.75 * until, until)
        step, meeting = lanes.keep([np.where(is_going, lesser(until, step), 0.0), meeting])
        return step, meeting

    @property
    def _reach(self) -> float:
        """How far a step may go, so that it samples every feature that a mesh would show."""
        colony, case = self.colony, self.colony.case
        averaging, width = Averaging(case.domain, case.time.end), colony.space.mesh.narrowest
        if means_in(*self.trees, *(averaging.of(x) for x in self.trees if not means_in(x))):
            return width
        return 4 * width if colony.tabled or case.domain.masked else math.inf

    def _error(self, step: Any, stages: list[Slopes]) -> Any:
        """Over the tolerance; NaN if a stage has no value."""
        total: Any = 0.0
        for key in stages[0]:
            size = step * (abs(stages[0][key]) + abs(stages[-1][key])) * 0.5
            if key in self.cells.internal:
                size = size + _LEAST_CHANGE * abs(self.cells.internal[key]) + 1e-150
            elif isinstance(key, int):
                size = size + _LEAST_INTEGRAL * self.colony.space.mesh.narrowest
            else:
                size = size + _LEAST_INTEGRAL
            total = total + abs(_mixed(_ERROR, stages, key)) / size
        return total * step * (1 / self.tolerance)

    def _stride(self, step: Any, error: Any) -> Any:
        """A step that something else has cut short says little about longer ones."""
        factor = lesser(greater(0.85 / np.sqrt(np.sqrt(error)), 0.2), 4.0)
        least = np.where(factor < 1, self.shortest, self.cells.stride)
        return greater(step * factor, least)

    def _held_by_rim(self, after: Cells) -> Cells:
        """A flow may bend a path across the rim, where its tangent did not reach."""
        if not (self.walls.flows and self.colony.case.domain.masked):
            return after
        start, back = self.cells.place, NUDGE * self.colony.space.mesh.narrowest
        way = self.lanes.keep([b - a for a, b in zip(start, after.place, strict=True)])
        share, normal = self.lanes.cross_rim(start, way)
        parts = zip(start, way, normal, strict=True)
        place = [x + np.where(share < 1, share * w - back * n, w) for x, w, n in parts]
        return replace(after, place=place)

    def _unless(self, is_unsound: Any, after: Cells) -> Cells:
        """Keep the state from which a fault can be told, since 0 times its slopes is NaN."""
        before = self.cells
        place = [
            np.where(is_unsound, *pair) for pair in zip(before.place, after.place, strict=True)
        ]
        internal = {
            word: np.where(is_unsound, before.internal[word], m)
            if word in self.colony.changes
            else m
            for word, m in after.internal.items()
        }
        return replace(after, place=place, internal=internal)


def _mixed(weights: Sequence[float], stages: list[Slopes], key: str | int) -> Any:
    return dot(weights, [stage[key] for stage in stages])


def _cubic(stages: list[Slopes], key: str | int, is_good: Any) -> list[Any]:
    """After a share θ of a step, the change is its length times θ(a + θ(b + θc)); or Euler's."""
    first, mean, last = stages[0][key], _mixed(_STAGES[-1], stages, key), stages[-1][key]
    bends = 3 * mean - 2 * first - last, first + last - 2 * mean
    return [first, *(np.where(is_good, bend, 0.0) for bend in bends)]


def _at(cubic: list[Any], share: Any) -> Any:
    return share * (cubic[0] + share * (cubic[1] + share * cubic[2]))


def _reaching(cubic: list[Any], level: Any) -> Any:
    """The share at which a rising cubic reaches a level, by Newton's method from its chord."""
    mean = sum(cubic)
    share = level / mean
    for _ in range(3):
        slope = cubic[0] + share * (2 * cubic[1] + share * (3 * cubic[2]))
        share = share - (_at(cubic, share) - level) / greater(slope, 0.1 * mean)
        share = lesser(greater(share, 0.0), 1.0)
    return share
