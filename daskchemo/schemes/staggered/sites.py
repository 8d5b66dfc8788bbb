"""Formulas at the centres, faces and corners of some rows of cells, for every velocity."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Array
from ...case.formula import Node
from ...model.algebra import ZERO, speed_power
from ...model.evaluation import JUMPS, Values, evaluator
from ...model.terms import fault
from .pointwise import dot, mean_sign, rounded_ramp
from .senses import Senses

# A site is also the parity of f that lives there: bit 1 is odd in vx, and bit 2 is odd in vy.
CENTER, ACROSS_X, ACROSS_Y, CORNER = range(4)
_power_of = lru_cache(maxsize=64)(speed_power)
_TILE = 2**18  # values in a table


class Table(NamedTuple):
    """A formula over (direction, speed, x, y), to be multiplied by a factor for each speed.

    An axis that it does not depend on has length 1, unless it is y.
    """

    values: Array
    factors: Array

    def moment(self, weights: Array) -> Array:
        """The sum over velocities, with a weight for each direction and speed."""
        weights = weights * self.factors
        for axis in (0, 1):
            if self.values.shape[axis] == 1:
                weights = weights.sum(axis=axis, keepdims=True)
        return np.einsum("dk,dkij->ij", weights, self.values)


def has_jumps(*trees: Node) -> bool:
    return any(node.operation in JUMPS for tree in trees for node in tree.walk())


def tiles(senses: Senses, nodes: int) -> Iterator[slice]:
    """Runs of the held rows whose tables, over so many velocities, stay in cache."""
    rows, columns = senses.patch.held
    count = max(4 if senses.averages_jumps else 1, _TILE // (nodes * columns))
    return (slice(first, min(rows, first + count)) for first in range(0, rows, count))


class Sites(Values):
    """One kind of site in some held rows. Faces and corners are those between held cells."""

    def __init__(self, senses: Senses, site: int, rows: slice) -> None:
        self.senses, self.odd = senses, (site & 1, site >> 1)
        self.first, stop = max(rows.start, self.odd[0]), rows.stop
        extra = int(senses.averages_jumps)  # a jump is averaged with the help of both neighbours
        self.rows = slice(
            max(self.first - extra, self.odd[0]), min(stop + extra, senses.patch.held[0])
        )
        self.kept = slice(self.first - self.rows.start, stop - self.rows.start)
        self.shape = stop - self.first, senses.patch.held[1] - self.odd[1]
        x, y = senses.patch.spans
        across = (
            x.faces[self.rows.start - 1 : self.rows.stop - 1] if site & 1 else x.centers[self.rows]
        )
        self.places = {"x": across[:, None], "y": (y.faces if site >> 1 else y.centers)[None, :]}
        self.speeds = senses.speeds

    def field(self, tree: Node) -> Any:
        """A formula that does not depend on velocity: a number, or an array over these sites."""
        found = self._evaluated(tree)
        return found if np.ndim(found) == 0 else self._kept(found)

    def filled(self, tree: Node) -> Array:
        found = np.empty(self.shape)
        found[...] = self.field(tree)
        return found

    def table(self, tree: Node) -> Table:
        speeds, power = self.senses.speeds, _power_of(tree)
        wanted = speeds if power is None or len(speeds) == 1 else np.ones((1, 1, 1))
        if wanted is not self.speeds and tree != ZERO:
            self.clear()
            self.speeds = wanted
        found = np.asarray(self._evaluated(tree), float)
        found = self._kept(found.reshape((1,) * (4 - found.ndim) + found.shape))
        factors = np.ones(len(speeds)) if wanted is speeds else speeds.ravel() ** (power or 0.0)
        return Table(np.require(found, requirements=["C", "W"]), factors)

    def bias(self, tree: Node, rounding: float) -> Table:
        """The same, with the kink of each term max(z, 0) rounded over neighbouring directions."""
        first, last = tree.parts[0], tree.parts[-1]
        if tree.operation == "max" and ZERO in (first, last):
            values, factors = self.table(last if first == ZERO else first)
            return Table(rounded_ramp(values, rounding), factors)
        if tree.operation == "+":
            (a, a_factors), (b, b_factors) = (self.bias(part, rounding) for part in tree.parts)
            if np.array_equal(a_factors, b_factors):
                return Table(a + b, a_factors)
            return Table(a * a_factors[:, None, None] + b * b_factors[:, None, None], a_factors**0)
        return self.table(tree)

    def check(self, *found: Any) -> None:
        """Note which formula is at fault, if some results are not finite."""
        if not all(np.isfinite(np.sum(values)) for values in found):
            self.blame()

    def blame(self) -> None:
        senses = self.senses
        terms = (term for key, term in senses.model.terms.items() if key.startswith("model."))
        senses.faults.note(senses.time, lambda: fault(terms, self, self.places, senses.time))

    def find(self, leaf: Node) -> Any:
        senses, word = self.senses, leaf.parts[0]
        match leaf.operation, word:
            case "name", "x" | "y":
                return self.places[word]
            case "name", "t":
                return senses.time
            case "name", "speed":
                return self.speeds
            case "name", "vx" | "vy":
                return self.speeds * senses.directions[word == "vy"]
            case "name", "rho":
                return np.maximum(self.value(senses.padded(word)), 0)
            case "name", _:
                return self.value(senses.padded(word))
            case "dt", _:
                return self.value(senses.rate_of(word))
            case "along", _:
                return self._along(senses.padded(word), senses.noise(word))
        sign = 1 if leaf.operation == "ahead" else -1
        if senses.far is not None:
            return senses.far.difference(senses.whole(word), word, sign, self.odd, self.rows)
        # Within half a cell, (C(x + εv) - C(x))/ε is v·∇C + (ε/2) v·∇(v·∇C) to second order.
        vx, vy = (self.speeds * direction for direction in senses.directions)
        bend = vx * self._along(senses.slope(word, 0)) + vy * self._along(senses.slope(word, 1))
        return self[Node("along", (word,))] + sign * senses.model.eps / 2 * bend

    def value(self, padded: Array) -> Array:
        return self._to_sites(self._to_sites(self._around(padded), 0), 1)

    def gradient(self, padded: Array, axis: int, noise: float = 0.0) -> Array:
        """Differences within `noise` are round-off, and count as 0."""
        steps = np.diff(self._to_sites(self._around(padded), 1 - axis), axis=axis)
        if noise:
            steps -= np.clip(steps, -noise, noise)
        gaps = self.senses.patch.spans[axis].gaps
        if axis:
            steps /= gaps
            return steps[:, 1:-1] if self.odd[1] else (steps[:, :-1] + steps[:, 1:]) / 2
        steps /= gaps[self.rows.start : self.rows.stop + 1, None]
        return steps[:-1] if self.odd[0] else (steps[:-1] + steps[1:]) / 2

    def positive(self, z: Any) -> Any:
        return self._averaged(z, 0.5, super().positive)

    def sign(self, z: Any) -> Any:
        return self._averaged(z, 1.0, super().sign)

    def _averaged(self, z: Any, scale: float, sharp: Callable[[Any], Any]) -> Any:
        if np.ndim(z) == 0:
            return sharp(z)
        found = mean_sign(np.ascontiguousarray(z).reshape((1,) * (4 - z.ndim) + z.shape), scale)
        return found.reshape(z.shape)

    def _evaluated(self, tree: Node) -> Any:
        return evaluator(tree)(self)

    def _kept(self, found: Array) -> Array:
        found = found[..., self.kept, :] if found.shape[-2] > 1 else found
        if found.shape[-2:] == self.shape:
            return found
        return np.broadcast_to(found, (*found.shape[:-2], *self.shape))

    def _along(self, padded: Array, noise: float = 0.0) -> Array:
        cos, sin = self.senses.directions
        slopes = (np.ascontiguousarray(self.gradient(padded, axis, noise)) for axis in (0, 1))
        return dot((self.speeds * cos)[..., 0, 0], (self.speeds * sin)[..., 0, 0], *slopes)

    def _around(self, padded: Array) -> Array:
        return padded[self.rows.start : self.rows.stop + 2]

    def _to_sites(self, around: Array, axis: int) -> Array:
        if axis:
            return (around[:, 1:-2] + around[:, 2:-1]) / 2 if self.odd[1] else around[:, 1:-1]
        return (around[:-2] + around[1:-1]) / 2 if self.odd[0] else around[1:-1]
