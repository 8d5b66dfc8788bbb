"""The condition on the cells that enter at one end of the axis, in modes over direction.

A cell with the direction cosine μ moves at w + vμ/ε, so the flow decides which ones enter. Let
e = ε × (its speed inward, or 0), and f = φ·r + ε φ·j at the side, where r is one more unknown. Each
condition says what f is where e > 0:

    value      f = value·F.
    flux       What leaves comes back mirrored, and the flux is added in proportion to F.
    outflow    f is its mirror image, less the multiple of F that lets the limit's drift carry ρ
               out. The flow carries f as it is.
    wall       A flux of 0.

The equation for r is the moments of that against e and the even modes (Marshak, 1947), which is
exact on the line. Its odd moments make the flux of j the upwind one, so that no side creates
energy. With a flow, the moments are sums over the directions at which the modes' own waves travel
(Mark, 1944), so that each wave that enters gets one condition and no other does.

As ε → 0, r → value·F, or r has no slope, or the flux is that stated, as in the limit.
"""

from typing import NamedTuple

import numpy as np

from ...compute.arrays import Array
from ...fields.borders import Border
from ...geometry import Directions
from ...model import Model
from .turning import Speeds

# Where the flow sweeps every direction out, nothing enters and r follows from within. That has this
# weight, times (εw)²/v. It does no harm elsewhere, since it too is right to second order.
_FROM_WITHIN = 0.05
SIDE_EVEN, SIDE_ODD, LAST_EVEN, NEXT_EVEN = range(4)  # unknowns, from the side inward


class Entering(NamedTuple):
    """Terms for the equations of r and of j at the side, which are their first axis."""

    matrix: Array  # over (equation, mode, unknown, mode, speed)
    source: Array  # for a unit of the flux, or of the multiple of F; over (equation, mode, speed)


def entering(
    model: Model, directions: Directions, speeds: Speeds, border: Border, kind: str, flow: float
) -> Entering:
    """For a flow that is outward at that rate. A flux's equation for r is left to the caller."""
    eps, modes, (near, far, _) = model.eps, directions.modes, border.depths
    cosines = np.concatenate([directions.cosines, -directions.cosines])
    basis = np.concatenate([directions.basis, directions.basis * [[[1]], [[-1]]]], axis=2)
    shares = np.tile(directions.weights, 2) / 2

    def inward(speeds: Array) -> Array:
        return np.maximum(-eps * flow - border.sign * np.multiply.outer(cosines, speeds), 0)

    def moments(rates: Array) -> Array:
        """⟨e φ f⟩ for each unit of r and of j; the odd ones as a term of the half cell's j."""
        found = (basis[:, :, None, None] * basis * shares) @ rates
        found[:, :, SIDE_ODD] *= eps
        found[SIDE_ODD] /= near
        return np.asarray(found)

    matrix, rates = np.zeros((2, modes, 4, modes, len(speeds.values))), inward(speeds.values)
    if kind == "flux":
        # Only where the mirror image enters too does the flux say more than its even moments.
        both = moments(rates * (np.roll(rates, len(cosines) // 2, axis=0) > 0))[SIDE_ODD]
        matrix[SIDE_ODD, :, :2] = both
        total = (
            shares
            @ inward(model.velocities.speeds)
            @ (model.velocities.weights * model.equilibrium)
        )
        source = np.zeros((2, modes, len(speeds.values)))
        source[SIDE_EVEN, 0] = -1.0
        if total > 0:
            source[:] = -moments(rates)[SIDE_EVEN, :, 0, 0] / total, eps * both[:, 0, 0] / total
        return Entering(matrix, source * speeds.equilibrium)
    matrix[:, :, :2] = found = moments(rates)
    if kind == "outflow":  # f less its mirror image is twice the odd part
        matrix[:, :, :2] *= np.array([0.0, 2.0])[:, None, None]
    weight = _FROM_WITHIN * (eps * max(flow, 0.0)) ** 2 / speeds.values * np.eye(modes)[..., None]
    matrix[SIDE_EVEN, :, SIDE_EVEN] += weight
    matrix[SIDE_EVEN, :, LAST_EVEN] -= weight * far / (far - near)
    matrix[SIDE_EVEN, :, NEXT_EVEN] += weight * near / (far - near)
    return Entering(matrix, found[:, :, SIDE_EVEN, 0] * speeds.equilibrium)
