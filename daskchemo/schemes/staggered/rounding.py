"""Rounding the kink of max(z, 0) over neighbouring directions."""

import math
from typing import Any

import numpy as np

from ...compute.kernels import pointwise


@pointwise
def rounded_abs(z: Any, reach: Any, inverse: Any) -> Any:
    """|z|, with a quartic in place of its kink within `reach`. The two have the same integral.

    A kink between two directions would pass from one to the next as ∇S turns, and leave rays in ρ
    that are finer than any mesh.
    """
    s = np.square(np.minimum(abs(z) * inverse, 1.0))
    return np.maximum(abs(z), reach) + reach * (s * (9 / 8 - 5 / 16 * s) - 13 / 16)


def rounded_ramp(z: Any, arc: float) -> Any:
    """max(z, 0) for a table, rounded within an `arc` of the direction in which z passes 0."""
    scale = arc / 2 / math.sin(2 * math.pi / max(z.shape[0], 4))
    turning = np.roll(z, -1, 0) - np.roll(z, 1, 0)
    reach = np.sqrt(np.square(scale * turning) + np.square(arc * z))
    return (z + rounded_abs(z, reach, 1 / (reach + 1e-300))) / 2
