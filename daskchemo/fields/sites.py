"""Formulas of what cells sense, at the centres, faces or corners of a box of cells."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..case.formula import Node
from ..compute.kernels import Array, borrowed, kernel, pointwise
from ..compute.team import Piece, shape_of
from ..model import PARTIALS, speed_power
from ..model.means import Mean
from ..model.switches import Largest
from .jumps import mean_jump
from .patch import cut
from .prepared import mean_at
from .senses import Senses
from .tape import Recording, Tape

Kind = tuple[bool, ...]  # of site: along each axis, whether it is at the faces or at the centres
_TILE = 2**16  # values in a table: a few such stay in the processor's second cache

_NOISE = 1e-14  # of a field: a smaller rise between cells is round-off


class Table(NamedTuple):
    """A formula over the four axes of `Nodes`, to be multiplied by a factor for each speed.

    An axis of velocity that it does not depend on has length 1.
    """

    values: Array
    factors: Array


class Tile(NamedTuple):
    """Some sites of one kind, counted among the faces or the cells that a block holds."""

    kind: Kind
    box: Piece
    rows: slice  # those of the box that count; the others only help to average a jump


def all_sites(senses: Senses, kind: Kind) -> Tile:
    """Where there is a halo, the faces are between held cells, or on sides that ρ crosses."""
    patch, box = senses.patch, []
    crossed = (
        {border.side[1:] for border in senses.fields.sides.open_to(senses.fields.model.name)}
        if patch.halo
        else ()
    )
    for axis, (faces, count) in enumerate(zip(kind, patch.held, strict=True)):
        low, high = (
            faces and patch.halo > 0 and (axis, end) not in crossed for end in (False, True)
        )
        box.append(slice(int(low), count + faces - high))
    return Tile(kind, tuple(box), slice(0, box[0].stop - box[0].start))


def tiles(senses: Senses, kind: Kind, velocities: int) -> Iterator[Tile]:
    """All sites of a kind, a few rows at a time. Every kind is cut at the same cells."""
    whole, (cells, *others), extra = (
        all_sites(senses, kind),
        senses.patch.held,
        int(senses.has_jumps),
    )
    if not others:
        yield whole
        return
    every, count = whole.box[0], max(2 + 4 * extra, _TILE // (velocities * math.prod(others)))
    for first in range(0, cells, count):
        start, stop = max(first, every.start), min(first + count, cells)
        rows = slice(max(start - extra, every.start), min(stop + extra, every.stop))
        yield Tile(kind, (rows, *whole.box[1:]), slice(start - rows.start, stop - rows.start))


class Sites(Recording):
    """One tile, on a tape that is played after that of the senses. It talks to no other block.

    This class serves one axis. `PlaneSites` changes how its tables are laid out and worked out.
    """

    def __init__(self, senses: Senses, tape: Tape, tile: Tile, every_speed: bool = False) -> None:
        super().__init__(tape)
        self.senses, self.tile, self.shape = senses, tile, shape_of(tile.box)
        self.nodes = senses.nodes if every_speed else senses.nodes.at_unit_speed()

    def field(self, tree: Node) -> Array:
        """A formula that does not depend on velocity."""
        return self.array(tree, self._in_table(np.empty(self.shape, bool)).shape).reshape(
            self.shape
        )

    def table(self, tree: Node) -> Table:
        """If it is a power of the speed times a function of direction, one speed serves all."""
        power, speeds = speed_power(tree), self.senses.nodes.speeds
        found = (self._at_every_speed if power is None else self).evaluate(tree)
        shape = list((1, 1, 1, 1, *np.shape(found))[-4:])
        for axis, count in zip(self.nodes.space, self.shape, strict=True):
            shape[axis] = count
        return Table(
            self.tape.keep(self.tape.filled(found, tuple(shape))), speeds ** (power or 0.0)
        )

    def moment(self, table: Table, weights: Array) -> Array:
        """The sum of a table over velocities, with a weight for each node."""
        weights, space = weights * table.factors, self.nodes.space
        velocity = [axis for axis in range(4) if axis not in space]
        flat = tuple(axis for axis in velocity if table.values.shape[axis] == 1)
        weights = weights.sum(axis=flat, keepdims=True).squeeze(space)
        out = self.tape.temporary(self.shape)
        self.tape.do(np.einsum, table.values, [0, 1, 2, 3], weights, velocity, list(space), out=out)
        return out

    def value(self, padded: Array) -> Array:
        """A padded field at these sites."""
        for axis in self.senses.patch.axes:
            padded = self._onto(padded, axis)
        return padded

    def gradient(self, word: str, axis: int) -> Array:
        senses = self.senses
        if word in senses.fields.rows:
            return self.slope(senses.for_slopes[word], axis, senses.noisy_sizes.get(word))
        if senses.potential_gradient is None:
            raise KeyError(word)
        return senses.potential_gradient

    def slope(self, padded: Array, axis: int, noisy_size: Array | None = None) -> Array:
        """A padded field's derivative along an axis. Round-off may count as 0; see `Senses`."""
        tape, patch = self.tape, self.senses.patch
        sites, on_faces = self.tile.box[axis], self.tile.kind[axis]
        faces = slice(sites.start, sites.stop + (not on_faces))
        around = cut(padded, axis, faces.start, faces.stop + 1)
        for other in set(patch.axes) - {axis}:
            around = tape.keep(self._onto(around, other))
        lower, upper = cut(around, axis, 0, -1), cut(around, axis, 1, None)
        if noisy_size is None:
            rise = tape.apply(np.subtract, upper, lower)
        else:
            rise = self._rise_beyond_noise(lower, upper, noisy_size)
        slope = tape.apply(np.multiply, rise, patch.along(axis, 1 / patch.spans[axis].gaps[faces]))
        return slope if on_faces else tape.mean(cut(slope, axis, 0, -1), cut(slope, axis, 1, None))

    @property
    def places(self) -> dict[str, Array]:
        """The coordinates of the sites, shaped to broadcast against a table."""
        patch, found = self.senses.patch, {}
        for axis, (span, on_faces, sites) in enumerate(
            zip(patch.spans, *self.tile[:2], strict=True)
        ):
            along = (span.faces if on_faces else span.centers)[sites]
            found[patch.mesh.axes[axis]] = self._in_table(patch.along(axis, along))
        return found

    def find(self, leaf: Node) -> Any:
        senses, tape, (operation, (word,)) = self.senses, self.tape, leaf
        match operation, word:
            case "name", "t":
                return senses.fields.time
            case "velocity", "speed":
                return self.nodes.speeds
            case "velocity", _:
                return self.nodes.velocity(int(word == "vy"))
            case "name", _ if word in senses.patch.places:
                place, motion = self.places[word], senses.fields.motion
                return tape.apply(np.add, place, motion.offsets[:, None]) if motion else place
            case "name", Largest():
                return senses.fields.largest(word.field)
            case "name", Mean():
                sites = list(zip(self.tile.kind, map(np.ravel, self.places.values()), strict=True))
                found = mean_at(tape, word, senses.patch.mesh, sites, senses.fields.time)
                return self._in_table(found)
            case "name", _ if senses.fields.model.is_density(word):
                return self._in_table(tape.apply(np.maximum, self.value(senses.values[leaf]), 0.0))
            case "name" | "dt", _:
                return self._in_table(self.value(senses.values[leaf]))
            case "partial_0" | "partial_1", _:
                return self._in_table(self.gradient(word, PARTIALS.index(operation)))
            case "along", _:
                return self._dot([self.gradient(word, axis) for axis in senses.patch.axes])
        return self._lookahead(word, 1 if operation == "ahead" else -1)

    def positive(self, z: Any) -> Any:
        return mean_jump(self.tape, z, self.nodes, self._wraps, signed=False)

    def sign(self, z: Any) -> Any:
        return mean_jump(self.tape, z, self.nodes, self._wraps, signed=True)

    def _lookahead(self, word: str, sign: int) -> Array:
        """(C(x + εv) - C(x))/ε; or with a sign of -1, (C(x) - C(x - εv))/ε."""
        senses, tape, axes = self.senses, self.tape, self.senses.patch.axes
        if word in senses.slopes:  # v·∇C ± (ε/2) v·∇(v·∇C)
            terms, half = [self[Node("along", (word,))]], sign * senses.fields.model.eps / 2
            for axis, slope in enumerate(senses.slopes[word]):
                bend = self._dot([self.slope(slope, other) for other in axes])
                terms.append(tape.apply(np.multiply, bend, half * self.nodes.velocity(axis)))
            return tape.total(terms)  # type: ignore[no-any-return]
        if len(axes) > 1:
            return senses.lookaheads[word].of(tape, sign, *self.tile[:2])
        if sign < 0:
            return tape.apply(np.negative, self[Node("ahead", (word,))][::-1])
        if senses.fields.is_free(word):
            return senses.lookaheads[word].of_potential(tape, senses.fields["rho"])
        return senses.lookaheads[word].of(tape, self.gradient(word, 0))

    def _dot(self, vector: list[Array]) -> Array:
        """v times a vector at the sites, as a table."""
        tape, velocity, count = self.tape, self.nodes.velocity(0), self.shape[0]
        table = tape.temporary((*velocity.shape[:2], count, velocity.shape[3]))
        rows = velocity.reshape(-1, velocity.shape[3])
        tape.do(_outer, rows, tape.filled(vector[0], self.shape), table.reshape(len(rows), -1))
        return table

    def _rise_beyond_noise(self, lower: Array, upper: Array, noisy_size: Array) -> Array:
        self.tape.do(_rises, lower, upper, noisy_size, rise := self.tape.temporary(upper.shape))
        return rise

    def _onto(self, padded: Array, axis: int) -> Array:
        """From cells with ghosts to the sites, along one axis."""
        sites = self.tile.box[axis]
        upper = cut(padded, axis, sites.start + 1, sites.stop + 1)
        if not self.tile.kind[axis]:
            return upper
        return self.tape.mean(cut(padded, axis, sites.start, sites.stop), upper)

    def _in_table(self, values: Array) -> Array:
        return values[..., None] if self.nodes.space[-1] < 3 else values

    @property
    def _wraps(self) -> bool:
        return self.senses.patch.mesh.periodic and not self.senses.patch.halo

    @cached_property
    def _at_every_speed(self) -> "Sites":
        return Sites(self.senses, self.tape, self.tile, every_speed=True)


@kernel
def _outer(velocity: Array, vector: Array, table: Array) -> None:
    """`velocity` is over (direction, speed), and `table` over (direction, site × speed)."""
    (velocity, vector, table), speeds = borrowed((velocity, vector, table)), velocity.shape[1]
    for direction in range(len(table)):
        out, v = table[direction], velocity[direction]
        if speeds == 1:
            for site in range(len(vector)):
                out[site] = v[0] * vector[site]
        for site in range(len(vector) if speeds > 1 else 0):
            row = out[site * speeds :]
            for k in range(speeds):
                row[k] = v[k] * vector[site]


@pointwise
def rise_beyond_noise(lower: Any, upper: Any, noisy_size: Any) -> Any:
    step, noise = upper - lower, _NOISE * np.maximum(abs(upper), noisy_size)
    return step - np.minimum(np.maximum(step, -noise), noise)


@kernel
def _rises(lower: Array, upper: Array, noisy_size: Array, rise: Array) -> None:
    for i in range(len(rise)):
        rise[i] = rise_beyond_noise(lower[i], upper[i], noisy_size[0])
