"""Arrays for kernels that work in lanes."""

import math

import numpy as np

from .arrays import Array
from .lanes import LANES

_SMALL = 4096  # values; for fewer, finding the address takes longer than it saves


def aligned(shape: tuple[int, ...], values: Array | float | None = None) -> Array:
    """An array that starts on a cache line, so that no lane straddles two. Empty, or `values`."""
    if (size := math.prod(shape)) < _SMALL and values is None:
        return np.empty(shape)
    spare = np.empty(size + LANES)
    array = spare[-(spare.__array_interface__["data"][0] // 8) % LANES :][:size].reshape(shape)
    if values is not None:
        array[...] = values
    return array
