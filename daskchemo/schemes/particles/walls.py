"""When a run meets a side, and what the side does to the cell.

A wall is a mirror. A side with a value lets every cell leave. At an outflow cells reflect in the
frame of the fluid, so that of those which swim outward at s in a flow w, (s - w)/(s + w) come back.
All that enters by a side is a source; see `inlets.py`.
"""

import math
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ...case.grid import RIM, Side
from .cells import Cells, dot, greater, lesser
from .colony import Colony
from .draws import Uniform
from .senses import own

NUDGE = 0.01  # of a cell: how far a cell that a flow presses on the rim is put back from it


class Meeting(NamedTuple):
    after: Any  # a time
    side: Any  # its code
    normal: list[Any]  # outward

    def or_sooner(self, other: "Meeting") -> "Meeting":
        is_sooner = other.after < self.after
        pairs = zip([*other[:2], *other.normal], [*self[:2], *self.normal], strict=True)
        after, side, *normal = (np.where(is_sooner, theirs, ours) for theirs, ours in pairs)
        return Meeting(after, side, normal)


class Walls:
    def __init__(self, colony: Colony) -> None:
        self.colony, self.space, self.domain = colony, colony.space, colony.case.domain
        self.flows = bool(colony.model.vessel.flow)
        self.codes = {side: float(code) for code, side in enumerate(self.domain.named_sides, 1)}

    def ahead(self, cells: Cells, motion: list[Any]) -> Meeting:
        """The first end of an axis on a straight path."""
        found = self._circles(cells, motion) if self.space.radial else self._planes(cells, motion)
        if self.flows:  # a cell that is only pressed on a wall slides along it
            found = [self._unless_sliding(cells, one) for one in found]
        return reduce(Meeting.or_sooner, found)

    def within(self, place: list[Any]) -> list[Any]:
        """Put back what round-off, or a flow, has taken beyond an end."""
        on_axes = self.space.on_axes(place)
        pairs = zip(on_axes, self.domain.ends, strict=True)
        clipped = [lesser(greater(x, low), high) for x, (low, high) in pairs]
        return self.space.from_axes(clipped, place, on_axes)

    def met(
        self, cells: Cells, side: Any, normal: list[Any], flow: Any, uniform: Uniform
    ) -> tuple[Cells, Any]:
        """The cells after the `side` that each has reached, or 0; and whether each leaves by it.

        `flow` is the fluid's velocity outward.
        """
        place, outward, wraps = list(cells.place), dot(cells.heading, normal), side < 0
        for axis in (axis for axis, joined in enumerate(self.domain.periodic) if joined):
            is_end = self._among(side, [end for end in self.codes if end.axis == axis])
            back = np.where(is_end, normal[axis] * self.domain.lengths[axis], 0.0)
            place[axis] = place[axis] - back
            wraps = wraps | is_end
        if self.flows and self.domain.masked:
            is_pressed = (side == self.codes[RIM]) & (
                outward * cells.speed * (1 - cells.resting) <= 0
            )
            back = np.where(is_pressed, NUDGE * self.space.mesh.narrowest, 0.0)
            place = [x - back * n for x, n in zip(place, normal, strict=True)]
        twice = np.where((side > 0) & (outward > 0) & np.logical_not(wraps), 2 * outward, 0.0)
        heading = [e - twice * n for e, n in zip(cells.heading, normal, strict=False)]
        heading += cells.heading[len(heading) :]
        leaves = self._has(cells, side, "value")
        if self.flows and self.colony.has_sides:
            swimming = outward * cells.speed * (1 - cells.resting) / self.colony.model.eps
            is_swept = (flow > 0) & (uniform() * (swimming + flow) > swimming - flow)
            leaves = leaves | (self._has(cells, side, "outflow") & is_swept)
        return replace(cells, place=self.within(place), heading=heading), leaves

    def _planes(self, cells: Cells, motion: list[Any]) -> list[Meeting]:
        found = []
        for axis, (x, u, (low, high)) in enumerate(
            zip(cells.place, motion, self.domain.ends, strict=True)
        ):
            after = np.where(u == 0, math.inf, np.where(u > 0, high - x, low - x) / u)
            lower, upper = (code for side, code in self.codes.items() if side.axis == axis)
            normal = [np.where(u > 0, 1.0, -1.0) if k == axis else 0.0 for k in range(len(motion))]
            found.append(Meeting(after, np.where(u > 0, upper, lower), normal))
        return found

    def _circles(self, cells: Cells, motion: list[Any]) -> list[Meeting]:
        """|x + t u|² = R², where a t² + 2 b t + c = R²."""
        a, b, c = dot(motion, motion), dot(cells.place, motion), dot(cells.place, cells.place)
        found = []
        for side, radius, sign in zip(self.codes, self.domain.ends[0], (-1, 1), strict=True):
            if radius:
                discriminant = b * b - a * (c - radius**2)
                after = greater((sign * np.sqrt(greater(discriminant, 0.0)) - b) / a, 0.0)
                meets = a > 0 if side.upper else (b < 0) & (discriminant > 0)
                pairs = zip(cells.place, motion, strict=True)
                normal = [(x + after * u) * (sign / radius) for x, u in pairs]
                found.append(Meeting(np.where(meets, after, math.inf), self.codes[side], normal))
        return found

    def _unless_sliding(self, cells: Cells, meeting: Meeting) -> Meeting:
        joined = [x for x in self.codes if x.axis is not None and self.domain.periodic[x.axis]]
        counts = dot(cells.heading, meeting.normal) * cells.speed * (1 - cells.resting) > 0
        counts = counts | self._among(meeting.side, joined)
        counts = counts | self._has(cells, meeting.side, "value", "outflow")
        return meeting._replace(after=np.where(counts, meeting.after, math.inf))

    def _has(self, cells: Cells, side: Any, *kinds: str) -> Any:
        """Whether each cell's species has one of some kinds of condition at its side."""
        vessel, each = self.colony.model.vessel, []
        for one in self.colony.kinds:
            conditions = vessel.sides_of(one.model.name).items()
            each.append(self._among(side, [x for x, stated in conditions if stated.kind in kinds]))
        return own(cells.species, each)

    def _among(self, side: Any, sides: list[Side]) -> Any:
        return reduce(np.bitwise_or, [side == self.codes[one] for one in sides] or [side < 0])
