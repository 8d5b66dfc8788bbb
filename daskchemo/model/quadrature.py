"""The true means of a formula of place over cells, however narrow its features are.

A cell is halved, and its halves again, for as long as `roughness` finds that they may hide
something. Gauss's rule then takes each piece. In the plane, the pieces along a jump double in
number with each halving. So that stops early, and they are finished along lines across the jump.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..case.formula import Node
from ..case.grid import Domain
from ..compute.arrays import Array
from ..geometry import Mesh
from ..geometry.velocities import unit_rule
from .algebra import jumps
from .evaluation import Values, evaluator
from .events import Events
from .intervals import Bounds, Enclosures
from .roughness import CURVED, STEPS, Roughness, selected, split
from .separation import depends_on

Boxes = dict[str, Bounds]  # by axis; each end has one entry for each box
_FLAT = 1e-8  # of a function's range
_FIRST_BOXES = {1: 32, 2: 16}  # along each axis: the coarsest mesh that a search tries
# A formula is sharp if a mean over one of those boxes is this far from the value at its centre, as
# a share of its range. That gap goes as the square of a box's width, so both are one curvature.
_SHARP = {1: 0.02, 2: 0.08}
_TIMES = 9  # at which a formula of place and time is surveyed
_RESOLVED = 1e-5  # of the largest mean: what Gauss's rule alone may miss in any cell
_MOST_TRIED = {1: 8192, 2: 256}  # cells along each axis, on which that is tried
_SLAB = 2**14  # cells at a time, to bound the memory
# These two are by whether the formula is of time too, and so is integrated at every stage.
_MOST_BOXES = {False: 4096, True: 256}  # rough ones in the whole plane, or 8 times as many in a row
_LEAST_WIDTH = {False: 1e-12, True: 1e-8}  # of the vessel


class Quadrature:
    """What it gives for a cell does not depend on which other cells are asked for."""

    def __init__(self, tree: Node, domain: Domain, end: float) -> None:
        self.tree, self.domain, self.end = tree, domain, end
        self.axes = [axis for axis in domain.axes if depends_on(tree, [axis])]
        self.moves, self.roughness = depends_on(tree, ["t"]), Roughness(_FLAT, pieces=256)
        self.lengths = dict(zip(domain.axes, domain.lengths, strict=True))
        self.times = np.linspace(0, end, _TIMES if self.moves else 1).tolist()
        self.times += Events([tree], domain, end).some_brief_times(_TIMES) if self.moves else []
        self.parts = 8 if len(self.axes) == 1 else 2  # into which a rough box is cut, each way
        self.pole: dict[str, float] = {}  # a place round which it has no integral, if one was met
        self.is_ever_rough, self._needs_cuts = False, dict[int, bool]()
        with np.errstate(all="ignore"):
            self.least_width = max(map(self._survey, self.times))  # of the vessel

    @cached_property
    def is_sharp(self) -> bool:
        """Whether its values at the centres of cells might stand badly for it."""
        if not self.is_ever_rough:
            return False
        if any(depends_on(jump, self.axes) for jump in jumps(self.tree)):
            return True
        sides, most = self._first_sides(), _SHARP[len(self.domain.axes)]
        centers = {axis: Bounds(*[sum(side) / 2] * 2) for axis, side in sides.items()}
        for time in self.times:
            means, values = (self.means(boxes, time) for boxes in (sides, centers))
            known = np.isfinite(values)
            if known.any() and np.abs(means - values)[known].max() > most * np.ptp(values[known]):
                return True
        return False

    def means(
        self, sides: Mapping[str, Bounds], time: float, power: int = 0, cuts: bool = True
    ) -> Array:
        """Over the product of some intervals along each axis, with the weight r^`power`.

        An interval may be a point. The result has length 1 along an axis that is not in the tree.
        Without `cuts`, Gauss's rule takes each box whole.
        """
        shape = [len(side.low) if axis in self.axes else 1 for axis, side in sides.items()]
        found = np.empty(math.prod(shape))
        for first in range(0, len(found), _SLAB):
            cells = np.arange(first, min(first + _SLAB, len(found)))
            indices = dict(zip(sides, np.unravel_index(cells, shape), strict=True))
            boxes = {a: Bounds(*(end[indices[a]] for end in sides[a])) for a in self.axes}
            with np.errstate(all="ignore"):
                found[cells] = self._in_boxes(boxes, time, power, cuts)
        return found.reshape(shape)

    def needs_cuts(self, mesh: Mesh) -> bool:
        """False for a smooth feature that moves, if cells as wide as the widest resolve it.

        That spares the search for rough boxes, which would be repeated at every stage.
        """
        if not self.moves or jumps(self.tree):
            return True
        count = min(int(axis.length / axis.widths.max() + 0.5) for axis in mesh.intervals)
        count = min(count, _MOST_TRIED[len(mesh.axes)])
        if count not in self._needs_cuts:
            sides = self._first_sides(count)
            pairs = ([self.means(sides, t, cuts=x) for x in (True, False)] for t in self.times)
            self._needs_cuts[count] = not all(
                np.abs(cut - whole).max() <= _RESOLVED * np.abs(cut).max() for cut, whole in pairs
            )
        return self._needs_cuts[count]

    def in_cells(self, mesh: Mesh) -> Array:
        """At t = 0. The result broadcasts against a field."""
        edges = zip(mesh.axes, (axis.edges for axis in mesh.intervals), strict=True)
        sides = {word: Bounds(own[:-1], own[1:]) for word, own in edges}
        return self.means(sides, 0.0, mesh.dimensions - len(mesh.axes))

    def _survey(self, time: float) -> float:
        """Learn the range of each function. Returns the least width that can be afforded."""
        sides, most = self._first_sides(), _MOST_BOXES[self.moves] * 8 ** (2 - len(self.axes))
        grids = (np.meshgrid(*(sides[axis][end] for axis in self.axes)) for end in (0, 1))
        boxes = {
            axis: Bounds(low.ravel(), high.ravel())
            for axis, low, high in zip(self.axes, *grids, strict=True)
        }
        width = 1 / _FIRST_BOXES[len(self.domain.axes)]
        while True:
            bounds = Enclosures(boxes | {"t": Bounds(time, time)})
            self.roughness.learn(bounds, self.tree)
            rough = self._rough(boxes, time, bounds)
            self.is_ever_rough |= bool(rough.any())
            if width <= _LEAST_WIDTH[self.moves] or not rough.any():
                self._note_pole(boxes, rough & ~np.isfinite(bounds[self.tree].width))
                return _LEAST_WIDTH[self.moves]
            if rough.sum() * self.parts ** len(self.axes) > most:
                return width
            boxes, width = selected(boxes, rough), width / self.parts
            for axis in self.axes:
                boxes = split(boxes, axis, self.parts)

    def _note_pole(self, boxes: Boxes, unbounded: Any) -> None:
        """One has no integral if the formula grows as fast as the volume round it shrinks."""
        if self.moves or not unbounded.any():
            return
        place = {axis: float(box.low[unbounded.argmax()]) for axis, box in boxes.items()}
        distances = np.outer([1e-5, 1e-8], [-1.0, 1.0])  # shares of the vessel
        near = {axis: x + distances * self.lengths[axis] for axis, x in place.items()}
        sizes = np.fmax.reduce(np.abs(evaluator(self.tree)(Values.named(near))), axis=1)
        is_centre = place.get("r", np.inf) < 1e-9 * self.domain.lengths[0]
        if sizes[1] * 1e-3 ** (2 if is_centre else len(place)) > sizes[0] / 2:
            self.pole = {
                axis: round(x / self.lengths[axis], 9) * self.lengths[axis] + 0.0
                for axis, x in place.items()
            }

    def _first_sides(self, count: int = 0) -> Boxes:
        count, found = count or _FIRST_BOXES[len(self.domain.axes)], {}
        for axis, ends in zip(self.domain.axes, self.domain.ends, strict=True):
            edges = np.linspace(ends[0], ends[1], count + 1)
            found[axis] = Bounds(edges[:-1], edges[1:])
        return found

    def _in_boxes(self, boxes: Boxes, time: float, power: int, cuts: bool) -> Array:
        count = len(boxes[self.axes[0]].low)
        sums = _Sums(self.tree, time, power, count)
        # The cell that each box is in, and its share of that cell, are cut along with it.
        boxes = boxes | {"cell": Bounds(np.arange(count), np.ones(count))}
        wide = [axis for axis in self.axes if boxes[axis].width.any()]
        if not cuts:
            sums.add(boxes, wide)
        elif len(wide) == 2:
            boxes = self._refined(boxes, wide, self.least_width, sums)
            for axis, lines in self._lines_across(boxes, time).items():
                self._finish(lines, [axis], _LEAST_WIDTH[self.moves] * 1e3, sums)
        else:
            least = self.least_width if len(self.axes) == 1 else _LEAST_WIDTH[self.moves]
            self._finish(boxes, wide, least, sums)
        return sums.values / sums.weights

    def _finish(self, boxes: Boxes, axes: list[str], least: float, sums: "_Sums") -> None:
        sums.add(self._refined(boxes, axes, least, sums), axes)

    def _refined(self, boxes: Boxes, axes: list[str], least: float, sums: "_Sums") -> Boxes:
        """Add up all that is smooth. Returns the boxes that are still rough at the least width."""
        left, parts = [selected(boxes, slice(0))], 8 if len(axes) == 1 else 2
        while len(boxes["cell"].low):
            rough = self._rough(boxes, sums.time)
            sums.add(selected(boxes, ~rough), axes)
            is_wide = np.zeros_like(rough)
            if rough.sum() < 4 * _SLAB:  # beyond that it is noise, which samples stand for
                for axis in axes:
                    is_wide |= boxes[axis].width > 1.01 * least * self.lengths[axis]
            left.append(selected(boxes, rough & ~is_wide))
            boxes = selected(boxes, rough & is_wide)
            for axis in axes:
                boxes = split(boxes, axis, parts)
                boxes["cell"].high[:] /= parts
        return {
            word: Bounds(*np.concatenate([np.array(one[word]) for one in left], axis=1))
            for word in boxes
        }

    def _lines_across(self, boxes: Boxes, time: float) -> dict[str, Boxes]:
        """Two Gauss lines through each box, by the axis that they run along.

        That is the one along which the arguments of the formula's functions change more.
        """
        x, y = self.axes
        middles = {axis: Bounds(*[sum(boxes[axis]) / 2] * 2) for axis in self.axes}
        now, lead = {"t": Bounds(time, time)}, np.zeros(len(boxes[x].low))
        whole, along_x, along_y = (
            Enclosures(boxes | now | {a: middles[a] for a in fixed}) for fixed in ((), (y,), (x,))
        )
        for node in dict.fromkeys(self.tree.walk()):
            for part in node.parts if node.operation in (*STEPS, *CURVED) else ():
                one, other = along_x[part].width, along_y[part].width
                lead += np.nan_to_num((other - one) / (other + one)) * (whole[node].width > 0)
        found, takes_y = {}, lead > 0
        for axis, across, taken in ((x, y, ~takes_y), (y, x, takes_y)):
            own = selected(boxes, taken)
            places = own[across].low[:, None] + np.outer(
                own[across].width, unit_rule("gauss", 2)[0]
            )
            found[axis] = split(own, across, 2) | {across: Bounds(places.ravel(), places.ravel())}
            found[axis]["cell"].high[:] /= 2
        return found

    def _rough(self, boxes: Boxes, time: float, bounds: Enclosures | None = None) -> Any:
        bounds = Enclosures(boxes | {"t": Bounds(time, time)}) if bounds is None else bounds
        found = self.roughness.of(bounds, self.tree)
        return found | np.zeros(len(boxes[self.axes[0]].low), bool)


class _Sums:
    """The integrals over each cell, of the formula and of 1."""

    def __init__(self, tree: Node, time: float, power: int, cells: int) -> None:
        self.tree, self.time, self.power = tree, time, power
        self.values, self.weights = np.zeros((2, cells))

    def add(self, boxes: Boxes, axes: Sequence[str]) -> None:
        """By three Gauss points along each of the `axes`. The boxes are points along any other."""
        (cells, shares), (nodes, weights) = boxes["cell"], unit_rule("gauss", 3)
        if not len(cells):
            return
        places = {word: box.low for word, box in boxes.items()}
        for k, axis in enumerate(axes, 1):
            places[axis] = places[axis] + nodes.reshape(-1, *[1] * k) * boxes[axis].width
            shares = shares * weights.reshape(-1, *[1] * k)
        if self.power:
            shares = shares * places["r"] ** self.power
        values = evaluator(self.tree)(Values.named(places | {"t": self.time}))
        is_nan = np.isnan(values)  # as outside a mask, where a formula need have no value
        shares, values = np.where(is_nan, 0.0, shares), np.where(is_nan, 0.0, values)
        for sums, addends in ((self.values, shares * values), (self.weights, shares)):
            in_boxes = addends.reshape(-1, len(cells)).sum(axis=0)
            sums += np.bincount(cells.astype(int), in_boxes, len(sums))
