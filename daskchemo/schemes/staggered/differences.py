"""Differences of a field between neighbouring cells, each in one pass."""

import numpy as np

from ..._arrays import Array
from ..._compile import kernel


@kernel
def face_slopes(field: Array, over_x: Array, over_y: Array, goes_on: bool) -> tuple[Array, Array]:
    """A field's steps across every face along x and y, times a factor for each face.

    On the outermost faces they are 0, or if the field `goes_on`, continued in a straight line.
    """
    rows, columns = field.shape
    across_x, across_y = np.empty((rows + 1, columns)), np.empty((rows, columns + 1))
    for i in range(rows):
        here, before, out, factor = field[i], field[max(i - 1, 0)], across_x[i], over_x[i]
        for j in range(columns):
            out[j] = (here[j] - before[j]) * factor
        after, out, factors = here[1:], across_y[i, 1:], over_y[1:]
        for j in range(columns - 1):
            out[j] = (after[j] - here[j]) * factors[j]
        out = across_y[i]
        out[0], out[-1] = goes_on * (2 * out[1] - out[2]), goes_on * (2 * out[-2] - out[-3])
    for j in range(columns):
        across_x[0, j] = goes_on * (2 * across_x[1, j] - across_x[2, j])
        across_x[rows, j] = goes_on * (2 * across_x[rows - 1, j] - across_x[rows - 2, j])
    return across_x, across_y


@kernel
def divergence(across_x: Array, across_y: Array, x_widths: Array, y_widths: Array) -> Array:
    found, over_y = np.empty((len(x_widths), len(y_widths))), 1 / y_widths
    for i in range(len(x_widths)):
        over_x = 1 / x_widths[i]
        for j in range(len(y_widths)):
            along_x = (across_x[i + 1, j] - across_x[i, j]) * over_x
            found[i, j] = along_x + (across_y[i, j + 1] - across_y[i, j]) * over_y[j]
    return found
