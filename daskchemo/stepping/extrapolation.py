"""Richardson's extrapolation of a first-order step, such as a split, implicit Euler step.

With `coarse` the result of one whole step and `fine` that of two halves, 2·fine - coarse is of
second order. It keeps the L-stability of the Euler step along the negative real axis, and needs no
iteration, which suits a solve that is only approximate.

For y' = λy and z = λΔt, the gap fine - coarse is -z²y/4, the change is zy, and the error left is
z³y/6. So the gap over the change measures z, and the error is 8/3 of the gap times that ratio.
"""

import numpy as np

from ..compute.arrays import Array
from ..compute.team import Team


def local_error(gap: Array, changes: list[Array], team: Team) -> Array:
    """Together: the error of one extrapolated field, from its gap and its change in the step.

    Parts of the change that cancel still show the time scale, so several may be given. The ratio
    is also taken for the variation alone, which may be far quicker than the mean.
    """
    ends = team.ranges([gap, *changes]).T
    sizes, ranges = np.abs(ends).max(axis=1), ends[:, 1] - ends[:, 0]
    ratio = max(of[0] / (of[1:].max() + 1e-300) for of in (sizes, ranges))
    return gap * min(1.0, 8 / 3 * ratio)
