"""The velocity quadrature. Every velocity integral in the solver uses this one rule."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from ..case import Case
from .cells import Array


@lru_cache(maxsize=16)
def _unit_rule(nodes: str, count: int) -> tuple[Array, Array]:
    if nodes == "midpoint":
        return (np.arange(count) + 0.5) / count, np.full(count, 1 / count)
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


@dataclass(frozen=True, eq=False)
class Velocities:
    """Positive speeds, each weighted for all its directions: ρ = Σ weight × (mean of f)."""

    speeds: Array
    weights: Array
    angles: int  # directions over [0, π] when radial; 0 on the line

    @classmethod
    def of(cls, case: Case) -> Self:
        grid, v_max = case.grid, case.model.v_max
        count = grid.velocities if case.radial else grid.velocities // 2
        points, weights = _unit_rule(grid.nodes, count)
        speeds = v_max * points
        directions = 2 * np.pi * speeds if case.radial else 2.0
        return cls(speeds, directions * v_max * weights, grid.angles if case.radial else 0)

    @property
    def coordinates(self) -> dict[str, Array]:
        """The velocity axes of f, by their names in a store."""
        if self.angles:
            theta = (np.arange(self.angles) + 0.5) * np.pi / self.angles
            return {"omega": self.speeds, "theta": theta}
        return {"v": np.concatenate([-self.speeds[::-1], self.speeds])}

    @property
    def node_weights(self) -> Array:
        """One weight for each node of f, so that ρ = Σ weight × f."""
        if self.angles:
            return np.repeat(self.weights[:, None] / self.angles, self.angles, axis=1)
        return np.concatenate([self.weights[::-1], self.weights]) / 2
