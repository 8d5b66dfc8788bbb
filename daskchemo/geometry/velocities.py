"""The velocity quadrature. Every velocity integral in the solver uses this one rule."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np

from .._arrays import Array
from ..case import Case

MEANINGS = {"v": "velocity", "omega": "speed", "theta": "direction"}


@lru_cache(maxsize=16)
def unit_rule(nodes: str, count: int) -> tuple[Array, Array]:
    """Points and weights on [0, 1]."""
    if nodes == "midpoint":
        return (np.arange(count) + 0.5) / count, np.full(count, 1 / count)
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


def speed_rule(case: Case, count: int, dimensions: int) -> tuple[Array, Array]:
    """Speeds, and their weights over all directions."""
    if case.model.speeds:
        given = np.array(case.model.speeds)
        return given, np.full(len(given), 2.0 if dimensions == 1 else 2 * np.pi)
    v_max = case.model.v_max
    points, weights = unit_rule(case.grid.nodes, count)
    speeds = v_max * points
    sphere = 2.0 if dimensions == 1 else 2 * np.pi * speeds
    return speeds, sphere * v_max * weights


@dataclass(frozen=True, eq=False)
class Velocities(ABC):
    """Positive speeds, each weighted for all its directions: ρ = Σ weight × (mean of f)."""

    dimensions: ClassVar[int]
    speeds: Array
    weights: Array

    @property
    @abstractmethod
    def coordinates(self) -> dict[str, Array]:
        """The velocity axes of f, by their names in a store."""

    @abstractmethod
    def on_nodes(self, values: Array) -> Array:
        """One value for each speed, repeated over the nodes of f."""

    @property
    def node_weights(self) -> Array:
        """One weight for each node of f, so that ρ = Σ weight × f."""
        repeated = self.on_nodes(self.weights)
        return repeated / (repeated.size // len(self.speeds))


@dataclass(frozen=True, eq=False)
class Circles(Velocities):
    """Each speed in `angles` directions: the middles of equal arcs from 0 to `span`."""

    dimensions = 2
    angles: int
    span: float

    @property
    def coordinates(self) -> dict[str, Array]:
        theta = (np.arange(self.angles) + 0.5) * self.span / self.angles
        return {"omega": self.speeds, "theta": theta}

    def on_nodes(self, values: Array) -> Array:
        return np.repeat(values[:, None], self.angles, axis=1)
