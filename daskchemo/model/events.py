"""When a model's formulas jump in t, and where they change too briefly for a step to see.

Error control sees only what a step samples, so it can stride over a whole dose. These times are
found beforehand, by cutting the run into pieces and bounding each formula over each piece.
"""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..case.formula import Node
from ..case.grid import Domain
from ..compute.arrays import Array
from .intervals import Bounds, Enclosures
from .roughness import CURVED, STEPS, Roughness, as_step, split
from .separation import depends_on, largest_parts, with_exponentials_split

_FLAT = 1e-4  # of a pulse's height; error control follows the rest of its tail
_STEPS = 4  # in a piece, at least. At second order they take a pulse to 0.1%, with no error control
_PULSE = 64  # pieces; more than one pulse takes
_MOST_PIECES = 8192  # in one window of time; a busier window is halved
# These are shares of the time. A jump is found to the first. The step across it is as long as the
# second, which is clear of the round-off in a sum of steps; or less, if events are very close.
_FOUND, _CROSSING, _LEAST_CROSSING = 1e-13, 1e-9, 1e-12
_OF_THE_GAP = 1e-5  # to the next jump, that a crossing may take
_EARLIEST = 1e-9  # of time.end: earlier times count as this, in those shares
_FINEST = 1e-7  # of time.end: events that are this close throughout cannot be followed


class Ahead(NamedTuple):
    """What the steps from some time on must keep to."""

    stop: float  # land here
    longest: float
    crosses_jump: bool = False  # if so, the one step to `stop` is too short for its error to count


class _Window(NamedTuple):
    stop: float
    crossings: Array  # the start and the stop of each, in one rising row
    pieces: Bounds  # in which some formula has a scale of its own, in order


class Events:
    """What it answers depends only on the time, so a resumed run takes the same steps."""

    def __init__(self, trees: Iterable[Node], domain: Domain, end: float) -> None:
        words = ("t", *domain.axes)
        trees = [with_exponentials_split(tree, words) for tree in trees if depends_on(tree, ["t"])]
        self.parts = list(dict.fromkeys(p for tree in trees for p in largest_parts(tree, ["t"])))
        # A feature that moves is seen by error control while it is in the vessel. So what counts
        # is a change in its bounds over the whole vessel.
        imposed = (node for tree in trees for p in largest_parts(tree, words) for node in p.walk())
        self.moving = [
            node
            for node in dict.fromkeys(imposed)
            if depends_on(node, ["t"]) and depends_on(node, domain.axes)
        ]
        ends = (Bounds(*np.array(ends, float)) for ends in domain.ends)
        self.vessel, self.end = dict(zip(domain.axes, ends, strict=True)), end
        self._window = lru_cache(maxsize=64)(self._surveyed)

    def ahead(self, time: float, wanted: float) -> Ahead:
        """For steps that would be `wanted` long."""
        if not self.parts:
            return Ahead(np.inf, wanted)
        time += _FOUND * time  # what is nearer than this has been reached
        window = self._window_at(time)
        index = int(window.crossings.searchsorted(time, "right"))
        stop = float(min([window.stop, *window.crossings[index : index + 1]]))
        if stop <= time:
            return Ahead(np.inf, wanted)
        if index % 2:
            return Ahead(stop, np.inf, crosses_jump=True)
        low, high = window.pieces
        binding = (high > time) & (low < stop) & (high - low < _STEPS * wanted)
        if not binding.any():
            return Ahead(stop, wanted)
        low, high = float(low[binding.argmax()]), float(high[binding.argmax()])
        return Ahead(low, wanted) if low > time else Ahead(high, (high - low) / _STEPS)

    def coming_dose(self, source: Node, time: float, sizes: Mapping[str, float]) -> float:
        """About what the next pulse of a source will add, for fields of these sizes."""
        if not depends_on(source, ["t"]):
            return 0.0
        low, high = self._window_at(time).pieces
        first = int(high.searchsorted(time, "right"))
        coming = Bounds(low[first : first + _PULSE], high[first : first + _PULSE])
        fields = {word: Bounds(*np.full(2, size)) for word, size in sizes.items()}
        with np.errstate(all="ignore"):
            doses = Enclosures(fields | self.vessel | {"t": coming})[source].high * coming.width
        return float(np.max(doses, initial=0.0, where=np.isfinite(doses)))

    def some_brief_times(self, count: int) -> list[float]:
        """Up to `count` times between jumps, and as many at which a formula is changing briefly."""
        _, crossings, pieces = self._window_at(0.0)
        between = (crossings[1:-1:2] + crossings[2::2]) / 2
        every = (between, (pieces.low + pieces.high) / 2)
        return [float(t) for times in every for t in times[:: len(times) // count + 1]]

    def is_in_passing_pulse(self, time: float) -> bool:
        """Whether a formula is changing briefly now, and will seldom do so again."""
        if not self.parts:
            return False
        stop, _, (low, high) = self._window_at(time)
        is_brief = (low <= time) & (time < high) & (high - low < (self.end - time) / _PULSE)
        return bool(stop == self.end and is_brief.any() and (high > time).sum() < 10 * _PULSE)

    def _window_at(self, time: float) -> _Window:
        start, stop = 0.0, self.end
        while (window := self._window(start, stop)) is None:
            middle = (start + stop) / 2
            start, stop = (start, middle) if time < middle else (middle, stop)
        return window

    def _surveyed(self, start: float, stop: float) -> _Window | None:
        """None if the window holds too many events."""
        with np.errstate(all="ignore"):
            jumps = self._jumps(start * (1 - _CROSSING), stop * (1 + _CROSSING))
            if jumps is not None:
                crossings = self._crossings(jumps).clip(start, stop)
                pieces = self._pieces(np.concatenate([[start], crossings, [stop]]))
                if pieces is not None:
                    return _Window(stop, crossings, pieces)
        if stop - start > _FINEST * self.end:
            return None
        return _Window(self.end, np.empty(0), Bounds(np.empty(0), np.empty(0)))

    def _jumps(self, start: float, stop: float) -> Bounds | None:
        """Tiny pieces that hold every jump."""
        pieces = Bounds(np.array([start]), np.array([stop]))
        while (pieces.width > _FOUND * self._scale(pieces.high)).any():
            pieces = split({"t": pieces}, "t", 16)["t"]
            bounds, before, after = self._over(pieces)
            found = np.zeros(len(pieces.low), bool)
            for part in self.parts:
                found |= _may_jump(bounds, part)
            for step in (as_step(node) for node in self.moving if node.operation in STEPS):
                found |= _beyond_ends(step, bounds, before, after) > 0
            if 16 * found.sum() > _MOST_PIECES:
                if pieces.width[0] > _FINEST * self.end:
                    return None
                # Bounds cannot tell a formula that only touches 0 from one that crosses it.
                steps = {as_step(n) for p in self.parts for n in p.walk() if n.operation in STEPS}
                found &= sum(before[step].low != after[step].low for step in steps) > 0
                if 16 * found.sum() > _MOST_PIECES:
                    return None
            pieces = Bounds(pieces.low[found], pieces.high[found])
        return pieces

    def _crossings(self, jumps: Bounds) -> Array:
        scale = self._scale(jumps.high)
        gaps = np.append(jumps.low, np.inf) - np.append(-np.inf, jumps.high)
        is_apart = gaps > 4 * _LEAST_CROSSING * np.append(scale, 0.0)
        if not len(scale):
            return np.empty(0)
        low, high = jumps.low[is_apart[:-1]], jumps.high[is_apart[1:]]
        gaps, scale = gaps[is_apart], scale[is_apart[1:]]
        margins = _OF_THE_GAP * np.minimum(gaps[:-1], gaps[1:])
        margins = margins.clip(_LEAST_CROSSING * scale, _CROSSING * scale)
        return np.column_stack([low - margins, high + margins]).ravel()

    def _pieces(self, ends: Array) -> Bounds | None:
        """Halve the stretches between crossings until none is rough. Returns their parts."""
        pieces, roughness = Bounds(ends[::2], ends[1::2]), Roughness(_FLAT, pieces=16)
        kept, is_cut, sizes = [np.empty((2, 0))], False, dict[Node, float]()
        while len(pieces.low):
            bounds, before, after = self._over(pieces)
            rough = np.zeros(len(pieces.low), bool)
            for part in self.parts:
                for known in (bounds, before, after):
                    roughness.learn(known, part)
                rough |= roughness.of(bounds, part, with_jumps=False)
            for node in (node for node in self.moving if node.operation in CURVED):
                size = np.maximum(-bounds[node].low, bounds[node].high)
                sizes[node] = np.max(size, initial=sizes.get(node, 0.0), where=np.isfinite(size))
                change = _beyond_ends(node, bounds, before, after)
                rough |= change > np.maximum(size / 2, _FLAT * sizes[node])
            rough &= pieces.width > _CROSSING * self._scale(pieces.high)
            kept.append(np.array(pieces)[:, ~rough & is_cut])
            pieces = split({"t": Bounds(pieces.low[rough], pieces.high[rough])}, "t", 2)["t"]
            is_cut = True
            if sum(found.shape[1] for found in kept) + len(pieces.low) > _MOST_PIECES:
                return None
        every = np.concatenate(kept, axis=1)
        return Bounds(*every[:, every[0].argsort()])

    def _over(self, pieces: Bounds) -> list[Enclosures]:
        """Bounds over some pieces of time, at their starts, and at their stops."""
        spans = pieces, Bounds(pieces.low, pieces.low), Bounds(pieces.high, pieces.high)
        return [Enclosures(self.vessel | {"t": span}) for span in spans]

    def _scale(self, times: Array) -> Array:
        return np.maximum(times, _EARLIEST * self.end)


def _may_jump(bounds: Enclosures, tree: Node) -> Any:
    if tree.is_leaf:
        return np.False_
    found = bounds[as_step(tree)].width > 0 if tree.operation in STEPS else np.False_
    for part in tree.parts:
        found = found | _may_jump(bounds, part)
    return found & (bounds[tree].width > 0)


def _beyond_ends(tree: Node, bounds: Enclosures, *ends: Enclosures) -> Any:
    """By how much its bounds over a piece of time pass those at either end."""
    low, high = bounds[tree]
    gaps = (np.fmax(high - end[tree].high, end[tree].low - low) for end in ends)
    return np.fmax(*gaps)
