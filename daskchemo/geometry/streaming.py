"""Streaming along one axis, v·∇, between the even and the odd modes of f over direction."""

import numpy as np

from ..compute.arrays import Array
from .interval import Interval

INNER, OUTER = range(2)  # the cells on either side of a face


def couplings(dimensions: int, modes: int) -> Array:
    """⟨cos θ φ φ⟩ between odd mode b and the even modes b and b + 1, over (b, 0 or 1)."""
    degrees = np.arange(2.0 * modes)
    if dimensions == 3:  # by the recurrence of Legendre's polynomials
        found = (degrees + 1) / np.sqrt((2 * degrees + 1) * (2 * degrees + 3))
    else:
        found = np.where(degrees, 0.5, np.sqrt(1 / dimensions))
    found[-1] = 0.0
    return found.reshape(modes, 2)


def streaming(mesh: Interval, modes: int) -> Array:
    """B over (face, side, b, 0 or 1): odd mode b takes even modes b and b + 1 from either cell.

    In d dimensions, the mode of degree m gives (∂r - m/r) f_m to degree m + 1, and
    (∂r + (m + d - 2)/r) f_m to degree m - 1, each times its coupling. f_m/r is from the mean of the
    two cells. The faces at the ends are left at 0.
    """
    table = np.zeros((mesh.cells + 1, 2, modes, 2))
    slopes, bends = 1 / mesh.gaps[1:-1, None, None], bending(mesh, modes, mesh.edges[1:-1]) / 2
    for side, sign in ((INNER, -1), (OUTER, 1)):
        table[1:-1, side] = couplings(mesh.dimensions, modes) * (sign * slopes + bends)
    return table


def bending(mesh: Interval, modes: int, radii: Array) -> Array:
    """The terms in 1/r, over (place, b, 0 or 1)."""
    if mesh.dimensions == 1:
        return np.zeros((len(radii), modes, 2))
    degrees = 2.0 * np.arange(modes)
    return np.multiply.outer(1 / radii, np.c_[-degrees, degrees + mesh.dimensions])
