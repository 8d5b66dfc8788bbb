"""Sending a long, smooth row as the few values from which the rest can be interpolated."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compute.kernels import Array, kernel

_SHORT = 2048  # values; a row no longer than this is sent as it is


class Thinned(NamedTuple):
    length: int
    places: NDArray[np.intp]
    values: Array


def thin(row: Array, relative: float = 0.0, absolute: float = 0.0) -> Thinned | Array:
    """Keep enough that each value comes back within `absolute` + `relative` × its own size."""
    if len(row) <= _SHORT:
        return row
    kept = np.zeros(len(row), bool)
    kept[0] = True
    _fill(np.array(row), kept, relative, absolute, True)
    places = np.flatnonzero(kept)
    return Thinned(len(row), places, row[places]) if 2 * len(places) < len(row) else row


def restore(message: Thinned | Array) -> Array:
    if not isinstance(message, Thinned):
        return message
    row, kept = np.zeros(message.length), np.zeros(message.length, bool)
    row[message.places], kept[message.places] = message.values, True
    _fill(row, kept, 0.0, 0.0, False)
    return row


@kernel
def _fill(
    row: Array, kept: NDArray[np.bool_], relative: float, absolute: float, choose: bool
) -> None:
    """Halve the spacing again and again, guessing each new value from the six around it.

    The sender does the same to `choose` what to keep, so it knows what the receiver will get.
    """
    gap = 1
    while 2 * gap < len(row):
        gap *= 2
    while gap:
        share = 1 / min(gap, 4)  # of the tolerance, since finer guesses inherit this error
        for i in range(gap, len(row), 2 * gap):
            if i < 5 * gap or i + 5 * gap >= len(row):
                kept[i] = True
            elif not kept[i]:
                near, mid = row[i - gap] + row[i + gap], row[i - 3 * gap] + row[i + 3 * gap]
                guess = (150 * near - 25 * mid + 3 * (row[i - 5 * gap] + row[i + 5 * gap])) / 256
                if choose and not abs(guess - row[i]) <= share * (
                    absolute + relative * abs(row[i])
                ):
                    kept[i] = True
                else:
                    row[i] = guess
        gap //= 2
