"""Sites in the plane, where every step of a formula is an expression that can be compiled."""

from functools import partial
from typing import Any

import numpy as np

from ..case.formula import Node
from ..compute.arrays import Array
from ..compute.stencil import Lazy, stored
from ..model import speed_power
from .jumps import mean_jump_in_plane
from .patch import cut
from .senses import Senses
from .sites import Sites, Table, Tile, rise_beyond_noise
from .tape import Tape, constant


class PlaneSites(Sites):
    """What it gives may be lazy, and has length 1 along any axis on which it does not depend."""

    def field(self, tree: Node) -> Any:
        found = self.evaluate(tree)
        return found if isinstance(found, Lazy | np.ndarray) else constant(found)

    def table(self, tree: Node) -> Table:
        power, speeds = speed_power(tree), self.senses.nodes.speeds
        sites = self if power is not None else PlaneSites(self.senses, self.tape, self.tile, True)
        values = sites.field(tree)
        if values.ndim < 4:
            values = self.tape.apply(np.multiply, values, constant(np.ones((1, 1, 1, 1))))
        return Table(stored(values), constant(speeds**power if power else np.ones((1, 1, 1, 1))))

    def moment(self, table: Table, weights: Array) -> Any:
        weights, shape = weights * table.factors, np.shape(table.values)
        weights = weights.sum(axis=tuple(k for k in (0, 1) if shape[k] == 1), keepdims=True)
        terms = self.tape.apply(np.multiply, table.values, constant(weights))
        if isinstance(terms, Lazy) or not terms.flags.writeable:
            return np.sum(terms, axis=(0, 1))
        return self.tape.result(shape[2:], np.sum, terms, (0, 1))

    def slope(self, padded: Array, axis: int, noisy_size: Array | None = None) -> Any:
        """As at a wall, there is none across a face that a mask closes."""
        tape, patch, sites = self.tape, self.senses.patch, self.tile.box[axis]
        if not patch.mask:
            return super().slope(padded, axis, noisy_size)
        faces = slice(sites.start, sites.stop + (not self.tile.kind[axis]))
        lower, upper = (cut(padded, axis, faces.start + k, faces.stop + k) for k in (0, 1))
        if noisy_size is None:
            rise = tape.apply(np.subtract, upper, lower)
        else:
            rise = self._rise_beyond_noise(lower, upper, noisy_size)
        is_open = np.pad(
            patch.apertures(axis, True) > 0, [(int(k != axis),) * 2 for k in patch.axes], "edge"
        )
        over_gaps = cut(
            is_open / patch.along(axis, patch.spans[axis].gaps), axis, faces.start, faces.stop
        )
        slope = tape.keep(
            self._onto(tape.keep(tape.apply(np.multiply, rise, constant(over_gaps))), 1 - axis)
        )
        if self.tile.kind[axis]:
            return slope
        return tape.mean(cut(slope, axis, 0, -1), cut(slope, axis, 1, None))

    def positive(self, z: Any) -> Any:
        return self.tape.apply(partial(mean_jump_in_plane, signed=False), z)

    def sign(self, z: Any) -> Any:
        return self.tape.apply(partial(mean_jump_in_plane, signed=True), z)

    def _dot(self, vector: list[Array]) -> Any:
        velocity = (constant(self.nodes.velocity(axis)) for axis in (0, 1))
        return self.tape.total(list(map(partial(self.tape.apply, np.multiply), velocity, vector)))

    def _rise_beyond_noise(self, lower: Array, upper: Array, noisy_size: Array) -> Any:
        return self.tape.apply(rise_beyond_noise, lower, upper, noisy_size)


def sites_of(senses: Senses, tape: Tape, tile: Tile, every_speed: bool = False) -> Sites:
    return (PlaneSites if len(tile.kind) > 1 else Sites)(senses, tape, tile, every_speed)
