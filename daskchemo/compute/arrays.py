"""The array type of the whole package, kept apart so that naming it does not import numba."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
