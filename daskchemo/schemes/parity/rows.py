"""The memory of a block: rows of cells, with room for a halo at each end."""

import mmap
from contextlib import suppress
from typing import Any

import numpy as np

from ...compute.kernels import LANES, Array

_HUGE_PAGE = 2**21  # bytes


def blank(rows: int, cells: int, room: int) -> Array:
    """Zeros, as a view that leaves `room` columns before it, and at least a lane more after.

    A padded row is an odd number of cache lines long. Were it a power of two, every row would
    compete for the same few places in the cache.
    """
    stride = LANES * (-(-(cells + 2 * room + LANES) // LANES) | 1)
    memory = mmap.mmap(-1, 8 * rows * stride, access=mmap.ACCESS_COPY)
    _advise(memory, "MADV_HUGEPAGE", 0, len(memory))
    return np.ndarray((rows, stride), float, memory)[:, room : room + cells]


def padded(state: Array) -> Array:
    """The whole rows behind a state that `blank` made."""
    whole: Any = state.base
    if not isinstance(getattr(whole, "base", None), mmap.mmap):
        raise TypeError("a parity scheme can only advance a state that it made, and not a copy")
    return whole


def release(state: Array, rows: int) -> None:
    """Give back the memory of the first rows, which must not be read again."""
    whole: Any = padded(state)
    _advise(whole.base, "MADV_DONTNEED", 0, rows * whole.strides[0] // _HUGE_PAGE * _HUGE_PAGE)


def _advise(memory: mmap.mmap, advice: str, start: int, length: int) -> None:
    with suppress(AttributeError, OSError):  # not every system takes it
        memory.madvise(getattr(mmap, advice), start, length)
