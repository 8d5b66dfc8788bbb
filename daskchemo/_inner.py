"""For the inner loops of kernels: their small functions, and their tables."""

from typing import cast

import numba
import numpy as np

from ._arrays import Array
from ._compile import _OPTIONS, Function
from ._lanes import LANES


def inner(function: Function) -> Function:
    """Compile a function that allocates nothing, and that only compiled code calls."""
    unwrapped = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(_nrt=False, **unwrapped, **_OPTIONS)(function))


def aligned(values: Array) -> Array:
    """A copy that starts on a cache line, so that no lane of it straddles two."""
    spare = np.empty(values.size + LANES)
    copy = spare[-(spare.ctypes.data // 8) % LANES :][: values.size].reshape(values.shape)
    copy[...] = values
    return copy
