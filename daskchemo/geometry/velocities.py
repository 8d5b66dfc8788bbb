"""The velocity quadrature. Every velocity integral in the solver uses this one rule."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np

from ..case import Case
from ..compute.arrays import Array

MEANINGS = {"v": "velocity", "omega": "speed", "theta": "direction"}


@lru_cache(maxsize=16)
def unit_rule(nodes: str, count: int) -> tuple[Array, Array]:
    """Points and weights on [0, 1]."""
    if nodes == "midpoint":
        return (np.arange(count) + 0.5) / count, np.full(count, 1 / count)
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


@dataclass(frozen=True, eq=False)
class Velocities(ABC):
    """Positive speeds, each weighted for all its directions: ρ = Σ weight × (mean of f)."""

    dimensions: ClassVar[int]
    speeds: Array
    weights: Array

    @staticmethod
    @abstractmethod
    def shell(speeds: Array) -> Array:
        """The measure of all velocities of each speed: dv = shell(ω) dω × (mean over direction)."""

    @classmethod
    def rule(cls, case: Case, count: int) -> tuple[Array, Array]:
        """Speeds and their weights. Each speed that a case lists weighs as the unit sphere."""
        if case.model.speeds:
            return np.array(case.model.speeds), cls.shell(np.ones(len(case.model.speeds)))
        points, weights = unit_rule(case.grid.nodes, count)
        speeds = case.model.v_max * points
        return speeds, cls.shell(speeds) * case.model.v_max * weights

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
class Pairs(Velocities):
    """Each speed backward and forward."""

    dimensions = 1

    @staticmethod
    def shell(speeds: Array) -> Array:
        return np.full_like(speeds, 2.0)

    @property
    def coordinates(self) -> dict[str, Array]:
        return {"v": np.concatenate([-self.speeds[::-1], self.speeds])}

    def on_nodes(self, values: Array) -> Array:
        return np.concatenate([values[::-1], values])


@dataclass(frozen=True, eq=False)
class Circles(Velocities):
    """Each speed in `angles` directions: the middles of equal arcs from 0 to `span`."""

    dimensions = 2
    angles: int
    span: float

    @staticmethod
    def shell(speeds: Array) -> Array:
        return 2 * np.pi * speeds

    @property
    def coordinates(self) -> dict[str, Array]:
        theta = (np.arange(self.angles) + 0.5) * self.span / self.angles
        return {"omega": self.speeds, "theta": theta}

    def on_nodes(self, values: Array) -> Array:
        return np.repeat(values[:, None], self.angles, axis=1)


@dataclass(frozen=True, eq=False)
class Spheres(Velocities):
    """Each speed on `angles` cones about the radius, at Gauss nodes in cos θ."""

    dimensions = 3
    angles: int

    @staticmethod
    def shell(speeds: Array) -> Array:
        return 4 * np.pi * speeds**2

    @property
    def coordinates(self) -> dict[str, Array]:
        return {
            "omega": self.speeds,
            "theta": np.arccos(1 - 2 * unit_rule("gauss", self.angles)[0]),
        }

    def on_nodes(self, values: Array) -> Array:
        return np.repeat(values[:, None], self.angles, axis=1)

    @property
    def node_weights(self) -> Array:
        return np.outer(self.weights, unit_rule("gauss", self.angles)[1])
