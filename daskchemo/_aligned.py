"""Tables for kernels that work in lanes."""

import numpy as np

from ._arrays import Array
from ._lanes import LANES


def aligned(values: Array) -> Array:
    """A copy that starts on a cache line, so that no lane of it straddles two."""
    spare = np.empty(values.size + LANES)
    copy = spare[-(spare.ctypes.data // 8) % LANES :][: values.size].reshape(values.shape)
    copy[...] = values
    return copy
