"""Arrays for kernels that work in lanes."""

import math

import numpy as np

from .arrays import Array
from .lanes import LANES


def aligned(shape: tuple[int, ...], values: Array | float | None = None) -> Array:
    """An array that starts on a cache line, so that no lane straddles two. Empty, or `values`."""
    size = math.prod(shape)
    spare = np.empty(size + LANES)
    array = spare[-(spare.__array_interface__["data"][0] // 8) % LANES :][:size].reshape(shape)
    if values is not None:
        array[...] = values
    return array
