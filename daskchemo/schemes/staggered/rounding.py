"""Rounding the kink of max(z, 0) over neighbouring directions."""

import math

from ...compute.kernels import Array, inner, kernel


@inner
def rounded_abs(z: float, reach: float, inverse: float) -> float:
    """|z|, with a quartic in place of its kink within `reach`. The two have the same integral.

    A kink between two directions would pass from one to the next as ∇S turns, and leave rays in ρ
    that are finer than any mesh.
    """
    s = min(abs(z) * inverse, 1.0) ** 2
    return max(abs(z), reach) + reach * (s * (9 / 8 - 5 / 16 * s) - 13 / 16)


@kernel
def rounded_ramp(z: Array, arc: float, found: Array) -> None:
    """max(z, 0), rounded within an `arc` of the direction in which z passes 0."""
    directions, speeds = z.shape[:2]
    scale = arc / 2 / math.sin(2 * math.pi / max(directions, 4))
    for d in range(directions):
        for k in range(speeds):
            back, on = z[(d - 1) % directions, k].ravel(), z[(d + 1) % directions, k].ravel()
            here, out = z[d, k].ravel(), found[d, k].ravel()
            for j in range(len(out)):
                reach = math.sqrt((scale * (on[j] - back[j])) ** 2 + (arc * here[j]) ** 2)
                out[j] = (here[j] + rounded_abs(here[j], reach, 1 / (reach + 1e-300))) / 2
