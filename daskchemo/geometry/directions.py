"""Directions of motion against one axis, and the even and odd modes of functions of them."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..compute.arrays import Array
from .velocities import unit_rule


class Directions(NamedTuple):
    """Nodes on the side that moves along the axis. Each has a mirror image on the other side."""

    cosines: Array
    weights: Array  # they add up to 1
    basis: Array  # over (parity, mode, node), with a mean square of 1
    projection: Array  # from sums and differences of the two sides to modes; then to ⟨cos² ·⟩

    @property
    def modes(self) -> int:
        return int(self.basis.shape[1])

    @property
    def flux_share(self) -> float:
        """The mean of the cosine times the first odd mode."""
        return float(self.weights @ (self.cosines * self.basis[1, 0]))


def _directions(cosines: Array, weights: Array, basis: Array) -> Directions:
    pressure = np.broadcast_to(cosines**2, (2, 1, len(cosines)))
    return Directions(cosines, weights, basis, np.hstack([basis, pressure]) * weights / 2)


ALONG_A_LINE = _directions(np.ones(1), np.ones(1), np.ones((2, 1, 1)))


def cosine_basis(modes: int, theta: Array) -> Array:
    """φ_0 = 1 and φ_m = √2 cos mθ, over (parity, mode, angle), where m = 2·mode + parity."""
    m = (2 * np.arange(modes) + np.arange(2)[:, None])[..., None]
    return np.asarray(np.where(m, math.sqrt(2), 1) * np.cos(m * theta))


@lru_cache(maxsize=8)
def around_a_circle(modes: int) -> Directions:
    """Gauss nodes up to π/2, where turning rates have their kink; enough for products of modes."""
    points, weights = unit_rule("gauss", max(modes + 8, 3 * modes // 2))
    theta = np.pi / 2 * points
    return _directions(np.cos(theta), weights, cosine_basis(modes, theta))


def legendre_basis(modes: int, theta: Array) -> Array:
    """φ_l = √(2l + 1) P_l(cos θ), over (parity, mode, angle), where l = 2·mode + parity."""
    degrees = np.arange(2 * modes)
    values = np.polynomial.legendre.legvander(np.cos(theta), 2 * modes - 1) * np.sqrt(
        2 * degrees + 1
    )
    return np.ascontiguousarray(values.T.reshape(modes, 2, -1).swapaxes(0, 1))


@lru_cache(maxsize=8)
def over_a_sphere(modes: int) -> Directions:
    """Gauss nodes in cos θ down to 0, enough to integrate the product of two modes exactly."""
    cosines, weights = unit_rule("gauss", max(modes + 8, 2 * modes))
    return _directions(cosines, weights, legendre_basis(modes, np.arccos(cosines)))
