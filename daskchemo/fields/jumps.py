"""The mean of a jump over the places and velocities that one entry of a table stands for.

Taken at points, sign(v·∇S) is only first order, and an entry that flips from one iteration to the
next keeps an implicit solve from converging. So its argument z is taken to be linear between
entries, and the result is the share of its range that lies above 0. That is continuous in z.
"""

from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..compute.kernels import Array, borrowed, kernel, pointwise
from .nodes import Nodes
from .tape import Tape

_TINY = 1e-300  # makes the share 0 where z is 0 throughout


class Neighbours(NamedTuple):
    """Where an entry's neighbours are, on one axis: among a table's faces and speeds, laid flat.

    Each row of `runs` has the start and stop of some entries that are alike in this. Then come the
    offsets to their two neighbours along the axis, and to the two in speed.
    """

    runs: np.ndarray
    below: Array  # the share of each difference in speed that is within an entry's range
    above: Array


def mean_jump(tape: Tape, z: Array, nodes: Nodes, wraps: bool, signed: bool) -> Array:
    """The mean of (z > 0), or of sign z. If it `wraps`, the first face and the last are one."""
    z = tape.filled(z, np.shape(z))
    first, second, rows, columns = (1, 1, 1, 1, *z.shape)[-4:]
    size, shares = rows * columns, np.zeros((2, columns))
    if nodes.stretches is not None and columns > 1:
        shares = nodes.stretches
    seam, runs = max(0, size - 2 * columns) * wraps, []
    for start, stop in pairwise(sorted({0, 1, columns, size - columns, size - 1, size})):
        before = -columns if start >= columns else seam
        after = columns if stop <= size - columns else -seam
        runs.append((start, stop, before, after, -(start > 0), int(stop < size)))
    below, above = np.tile(shares, rows)
    neighbours = Neighbours(np.array(runs), below, above)
    result, shape = tape.temporary(z.shape), (first, second, size)
    tape.do(_average, z.reshape(shape), neighbours, float(signed), result.reshape(shape))
    tape.free(z)
    return result


def mean_jump_in_plane(z: Any, signed: bool) -> Any:
    """The same for an array that may be lazy. Its range reaches half way to each neighbour, in
    place and, if it is a whole table, in direction."""
    z = np.atleast_2d(z) if isinstance(z, np.ndarray) else z
    around = np.pad(z, [(0, 0)] * (z.ndim - 2) + [(1, 1)] * 2, mode="edge")
    own, columns, rows = around[..., 1:-1, 1:-1], around[..., 1:-1], around[..., 1:-1, :]
    others = [columns[..., :-2, :], columns[..., 2:, :], rows[..., :-2], rows[..., 2:]]
    if z.ndim == 4 and z.shape[0] > 1:
        others += [np.roll(own, step, 0) for step in (-1, 1)]
    most = reduce(lambda a, b: np.where(b > a, b, a), others, own)  # these keep a NaN in `own`
    least = reduce(lambda a, b: np.where(b < a, b, a), others, own)
    return _share(own + most, own + least, float(signed))


@pointwise
def _share(top: Any, bottom: Any, against: float) -> Any:
    """The share of a range that is above 0, less `against` times the share below."""
    high, low = np.maximum(top, 0.0), np.minimum(bottom, 0.0)
    return (high + against * low) / (high - low + _TINY)


@kernel
def _average(z: Array, neighbours: Neighbours, against: float, result: Array) -> None:
    z, neighbours, result = borrowed((z, neighbours, result))
    for a, b in np.ndindex(z.shape[:2]):
        for start, stop, before, after, previous, following in neighbours.runs:
            here, out = z[a, b, start:stop], result[a, b, start:stop]
            left, right = z[a, b, start + before :], z[a, b, start + after :]
            lower, upper = z[a, b, start + previous :], z[a, b, start + following :]
            below, above = neighbours.below[start:], neighbours.above[start:]
            for i in range(len(out)):
                own = here[i]
                reach = abs(below[i] * (own - lower[i]) + above[i] * (upper[i] - own))
                up = max(0.5 * (max(left[i], right[i]) - own), reach)
                down = max(0.5 * (own - min(left[i], right[i])), reach)
                out[i] = _share(own + up, own - down, against)
