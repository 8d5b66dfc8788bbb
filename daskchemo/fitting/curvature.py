"""Errors from the curvature of the sum of squares, and the directions in which it has none."""

from functools import cached_property
from typing import Any

import numpy as np

from ..compute.arrays import Array
from .misfit import Slopes
from .search import FLAT

_MARGIN = 2.0  # a singular value must be this many times the error of the differences


class Curvature:
    """JᵀJ at a minimum, from the singular values of J with its columns scaled to unit length.

    A direction is *flat* if a move along it changes the model by no more than the error of J. The
    pseudo-inverse leaves those out, which is exact for all that does not depend on them.
    """

    def __init__(self, slopes: Slopes) -> None:
        lengths = np.linalg.norm(slopes.jacobian, axis=0)
        self.lengths = np.where(lengths, lengths, 1.0)
        self.doubts = slopes.doubt / self.lengths
        # Of a parameter with no effect, the differences are round-off, and that is not a direction.
        self.is_idle = (lengths == 0) | (_MARGIN * self.doubts > 1)
        scaled = slopes.jacobian / self.lengths * ~self.is_idle
        left, sizes, right = np.linalg.svd(scaled, full_matrices=False)
        self.triangle, is_flat = sizes[:, None] * right, self._is_flat(sizes, right, self.doubts)
        self.left = left[:, ~is_flat]
        self.root = right[~is_flat].T / sizes[~is_flat] / self.lengths[:, None]  # J⁺ = root·leftᵀ
        self.flat = right[is_flat] / self.lengths  # each row is a direction in u

    @property
    def rank(self) -> int:
        return int(self.left.shape[1])

    @cached_property
    def is_undetermined(self) -> Any:
        """Whether the others can make up for a parameter: leaving it out keeps the rank."""
        found = np.zeros(len(self.lengths), bool)
        for k in range(len(found)) if len(self.flat) else ():
            others = np.arange(len(found)) != k
            _, sizes, right = np.linalg.svd(self.triangle[:, others], full_matrices=False)
            found[k] = (~self._is_flat(sizes, right, self.doubts[others])).sum() >= self.rank
        return found

    def step(self, change: Array) -> Array:
        """How u moves at the minimum, if the residuals there change by this."""
        return np.asarray(-self.root @ (self.left.T @ change))

    def covariance(self, variance: float) -> Array:
        """Of u, if every residual has this variance."""
        return np.asarray(variance * self.root @ self.root.T)

    def robust_covariance(self, residuals: Array) -> Array:
        """The same if each residual has a variance of its own: MacKinnon and White's HC3."""
        leverage = np.minimum((self.left**2).sum(axis=1), 0.99)
        spread = self.left * (residuals / (1 - leverage))[:, None]
        return np.asarray(self.root @ (spread.T @ spread) @ self.root.T)

    @staticmethod
    def _is_flat(sizes: Array, directions: Array, doubts: Array) -> Any:
        return sizes <= np.maximum(FLAT, _MARGIN * np.linalg.norm(directions * doubts, axis=1))
