"""One block's part of the field on the line.

A block sums its own cells, and learns of the rest through the charges of a few boxes at each
level of the multipole tree. What travels grows with the logarithm of the number of cells.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...compute.arrays import Array
from ...compute.team import Piece, Team, overlap, portion, within
from ...geometry import convolution
from ...geometry.convolution import BASE, NODES, PAIR, Convolution, pairs_over
from .thinning import restore, thin

Places = NDArray[np.intp]
Parcels = dict[int, Array]  # by the rank of a neighbour
_FEW = 4  # blocks; so few send each other the largest boxes too, in one message
_NARROW = 256  # cells; a block solves for a margin up to this wide, and is sent a wider one
_POTENTIAL_ERROR = 3e-14  # of the largest |S| in a margin that is sent


class Field:
    """`around` holds the quantity on a block's cells, and on the plan's margin to either side."""

    def __init__(self, whole: Convolution, cells: int, team: Team) -> None:
        self.team, self.margin, self.cells = team, whole.margin, cells
        self.top = len(whole.couplings) - 1
        # From this level up, a box is as long as a block, and every block keeps every box.
        self.shared = max(1, (cells // team.size // NODES).bit_length())
        if team.size <= _FEW or self.shared > self.top:
            self.shared = self.top + 1
        self.own = team.portion(cells)
        spans = [self._pairs(team.rank, level) for level in range(self.top + 2)]
        levels, size = convolution.lay_out(spans)
        self.plan = whole._replace(levels=levels, size=size)
        self.charges, self.values = np.zeros(size), np.zeros(size)
        self.tree = (self.plan, self.charges, self.values)
        self.is_sent = team.size > 1 and self.margin > _NARROW
        wanted = self._wanted(team.rank)[0]
        self.around = self.values[self.plan.cells(wanted.start, wanted.stop)]
        if self.is_sent:
            self.around = np.empty(wanted.stop - wanted.start)
        reach = ((PAIR << self.shared) + _NARROW) // (cells // team.size) + 1  # in blocks
        others = [rank for rank in range(team.size) if 0 < abs(rank - team.rank) <= reach]
        self.sends = {b: at for b in others if len(at := self._route(team.rank, b))}
        self.takes = {b: at for b in others if len(at := self._route(b, team.rank))}
        self.margins = [
            (b, overlap(self._solved(team.rank), self._wanted(b)), taken)
            for b in range(team.size if self.is_sent else 0)
            if (taken := overlap(self._solved(b), self._wanted(team.rank)))
            or overlap(self._solved(team.rank), self._wanted(b))
        ]

    def solve(self, density: Array, parcels: Parcels) -> Parcels:
        """Together: bring `around` up to date with every block's ρ.

        Parcels for the neighbours go in the same messages, and theirs are returned.
        """
        plan, charges, team = self.plan, self.charges, self.team
        for places in self.takes.values():
            charges[places] = 0.0
        charges[plan.cells(self.own.start, self.own.stop)] = density
        convolution.ascend(plan, charges, 0, min(self.shared, self.top))
        for other, places in self.sends.items():
            team.send(other, (charges[places], parcels.get(other)))
        received = {}
        for other, places in self.takes.items():
            theirs, received[other] = team.receive(other)
            charges[places] += theirs
        if self.shared <= self.top:
            self._share_large_boxes()
        convolution.descend(plan, charges, self.values)
        if self.is_sent:
            self._trade_margins()
        return received

    def _share_large_boxes(self) -> None:
        """Block 0 adds up the charges at the shared level, and tells them to all."""
        team, level = self.team, self.charges[self.plan.levels[self.shared, BASE] :]
        own = self._nodes(team.rank, self.shared)
        parts = np.frombuffer(b"".join(team.gather(level[own.start : own.stop].tobytes())))
        total = team.broadcast(None if team.rank else np.bincount(self._large_nodes, parts))
        level[: len(total)] = total
        convolution.ascend(self.plan, self.charges, self.shared, self.top)

    @cached_property
    def _large_nodes(self) -> Places:
        return np.concatenate([self._nodes(rank, self.shared) for rank in range(self.team.size)])

    def _trade_margins(self) -> None:
        """Cells that sense far ahead need S on many of their neighbours' cells. It is smooth."""
        team, wanted = self.team, self._wanted(self.team.rank)

        def solved(box: Piece) -> Array:
            return self.values[self.plan.cells(box[0].start, box[0].stop)]

        for other, given, _ in self.margins:
            if given and other != team.rank:
                part = solved(given)
                team.send(other, thin(part, absolute=_POTENTIAL_ERROR * float(abs(part).max())))
        for other, _, taken in self.margins:
            if taken:
                part = solved(taken) if other == team.rank else restore(team.receive(other))
                self.around[within(taken, wanted)] = part

    def _wanted(self, rank: int) -> Piece:
        own = portion(self.cells, self.team.size, rank)
        return (slice(own.start - self.margin, own.stop + self.margin),)

    def _solved(self, rank: int) -> Piece:
        """The cells on which a block works the field out itself."""
        own, (wanted,) = portion(self.cells, self.team.size, rank), self._wanted(rank)
        if self.margin <= _NARROW:
            return (wanted,)
        start = own.start if rank else wanted.start
        return (slice(start, own.stop if own.stop < self.cells else wanted.stop),)

    def _pairs(self, rank: int, level: int) -> range:
        if level >= self.shared:
            return pairs_over(-self.margin, self.cells + self.margin, level)
        (solved,) = self._solved(rank)
        return pairs_over(solved.start, solved.stop, level)

    def _nodes(self, rank: int, level: int) -> range:
        """The nodes to which a block's own cells give any charge."""
        own, size = portion(self.cells, self.team.size, rank), NODES << level
        if level == 0:
            return range(own.start, own.stop)
        return range(own.start // size * NODES, -(-own.stop // size) * NODES)

    def _route(self, source: int, to: int) -> Places:
        """Where this block keeps the charges, below the shared level, that one sends another."""
        places = [np.empty(0, np.intp)]
        for level in range(self.shared):
            nodes, pairs = self._nodes(source, level), self._pairs(to, level)
            start = max(nodes.start, PAIR * (pairs.start - 1))
            stop = min(nodes.stop, PAIR * (pairs.stop + 1))
            places.append(self.plan.levels[level, BASE] + np.arange(start, max(start, stop)))
        return np.concatenate(places)
