"""The mean of a jump over the places and velocities that one entry of a table stands for.

Taken at points, sign(v·∇S) is only first order, and an entry that flips from one iteration to the
next keeps an implicit solve from converging. So its argument z is taken to be linear between
entries, and the result is the share of its range that lies above 0. That is continuous in z.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..compute.kernels import Array, borrowed, kernel
from .nodes import Nodes
from .tape import Tape

_TINY = 1e-300  # makes the share 0 where z is 0 throughout


class Neighbours(NamedTuple):
    """Where an entry's neighbours are, among the last two axes of a table laid flat.

    Each row of `runs` has the start and stop of some entries that are alike in this. Then come the
    offsets to their two neighbours along the last axis but one, and to the two along the last.
    """

    runs: np.ndarray
    below: (
        Array  # along the last axis, the share of each difference that is within an entry's range
    )
    above: Array
    turns: bool  # whether the first axis goes round a circle of directions


def mean_jump(tape: Tape, z: Array, nodes: Nodes, wraps: bool, signed: bool) -> Array:
    """The mean of (z > 0), or of sign z. If it `wraps`, the first face and the last are one."""
    z = tape.filled(z, np.shape(z))
    first, second, rows, columns = (1, 1, 1, 1, *z.shape)[-4:]
    size, in_plane = rows * columns, len(nodes.space) > 1
    shares = np.zeros((2, columns))
    if in_plane:  # the range over a cell is half the difference across both neighbours
        shares[0, 1:] = shares[1, :-1] = 0.25
    elif nodes.stretches is not None and columns > 1:
        shares = nodes.stretches
    seam, runs = max(0, size - 2 * columns) * wraps, []
    for start, stop in pairwise(sorted({0, 1, columns, size - columns, size - 1, size})):
        before = -columns if start >= columns else seam
        after = columns if stop <= size - columns else -seam
        runs.append((start, stop, before, after, -(start > 0), int(stop < size)))
    below, above = np.tile(shares, rows)
    neighbours = Neighbours(np.array(runs), below, above, in_plane)
    result, shape = tape.temporary(z.shape), (first, second, size)
    tape.do(_average, z.reshape(shape), neighbours, float(signed), result.reshape(shape))
    tape.free(z)
    return result


@kernel
def _average(z: Array, neighbours: Neighbours, against: float, result: Array) -> None:
    """The share of z's range above 0, less `against` times the share below."""
    z, neighbours, result = borrowed((z, neighbours, result))
    turn = int(neighbours.turns)
    for a, b in np.ndindex(z.shape[:2]):
        for start, stop, before, after, previous, following in neighbours.runs:
            here, out = z[a, b, start:stop], result[a, b, start:stop]
            back, on = z[(a - turn) % len(z), b, start:], z[(a + turn) % len(z), b, start:]
            left, right = z[a, b, start + before :], z[a, b, start + after :]
            lower, upper = z[a, b, start + previous :], z[a, b, start + following :]
            below, above = neighbours.below[start:], neighbours.above[start:]
            for i in range(len(out)):
                own = here[i]
                reach = abs(below[i] * (own - lower[i]) + above[i] * (upper[i] - own))
                up = 0.5 * (max(max(left[i], right[i]), max(back[i], on[i])) - own)
                down = 0.5 * (own - min(min(left[i], right[i]), min(back[i], on[i])))
                high, low = max(own + max(up, reach), 0.0), max(max(down, reach) - own, 0.0)
                out[i] = (high - against * low) / (high + low + _TINY) + 0.0 * own  # keeps a NaN
