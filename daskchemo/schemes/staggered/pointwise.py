"""Compiled operations on tables over (direction, speed, x, y)."""

import math

import numpy as np

from ..._arrays import Array
from ..._compile import inner, kernel


@kernel
def dot(vx: Array, vy: Array, along_x: Array, along_y: Array) -> Array:
    found = np.empty(vx.shape + along_x.shape)
    x, y = along_x.ravel(), along_y.ravel()
    for d in range(vx.shape[0]):
        for k in range(vx.shape[1]):
            out, cos, sin = found[d, k].ravel(), vx[d, k], vy[d, k]
            for j in range(len(out)):
                out[j] = cos * x[j] + sin * y[j]
    return found


@kernel
def mean_sign(z: Array, scale: float) -> Array:
    """The mean of sign z over a cell and an arc of directions, taking z to be linear there.

    With a `scale` of one half, it is the share in which z > 0.
    """
    directions, speeds, rows, columns = z.shape
    found, ranges = np.empty_like(z), np.empty(columns)
    for d in range(directions):
        for k in range(speeds):
            for i in range(rows):
                here, out = z[d, k, i], found[d, k, i]
                left, right = z[d, k, max(i - 1, 0)], z[d, k, min(i + 1, rows - 1)]
                back, on = z[(d - 1) % directions, k, i], z[(d + 1) % directions, k, i]
                below, above, inner = here[:-2], here[2:], ranges[1:]
                for j in range(columns - 2):
                    inner[j] = above[j] - below[j]
                ranges[0] = here[min(1, columns - 1)] - here[0]
                ranges[-1] = here[-1] - here[max(columns - 2, 0)]
                for j in range(columns):
                    steps = abs(ranges[j]), abs(right[j] - left[j]), abs(on[j] - back[j])
                    reach = max(max(steps[0], steps[1]), steps[2]) / 4
                    flat = 0.0 if scale == 1 else -1.0  # 0 is not above 0
                    ratio = here[j] / max(reach, abs(here[j]))
                    ratio = flat if here[j] == 0 and reach == 0 else ratio
                    out[j] = scale * ratio + (1 - scale)
    return found


@inner
def rounded_abs(z: float, reach: float, inverse: float) -> float:
    """|z|, with a quartic in place of its kink within `reach`. The two have the same integral.

    A kink between two directions would pass from one to the next as ∇S turns, and leave rays in ρ
    that are finer than any mesh.
    """
    s = min(abs(z) * inverse, 1.0) ** 2
    return max(abs(z), reach) + reach * (s * (9 / 8 - 5 / 16 * s) - 13 / 16)


@kernel
def rounded_ramp(z: Array, arc: float) -> Array:
    """max(z, 0), rounded within an `arc` of the direction in which z passes 0."""
    directions, speeds = z.shape[:2]
    found, scale = np.empty_like(z), arc / 2 / math.sin(2 * math.pi / max(directions, 4))
    for d in range(directions):
        for k in range(speeds):
            back, on = z[(d - 1) % directions, k].ravel(), z[(d + 1) % directions, k].ravel()
            here, out = z[d, k].ravel(), found[d, k].ravel()
            for j in range(len(out)):
                reach = math.sqrt((scale * (on[j] - back[j])) ** 2 + (arc * here[j]) ** 2)
                out[j] = (here[j] + rounded_abs(here[j], reach, 1 / (reach + 1e-300))) / 2
    return found
