"""The coefficients of a run-and-tumble model and of its Keller–Segel limit."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from .._arrays import Array
from ..case import Case
from ..errors import InputError
from ..geometry import Velocities, geometry_of


@dataclass(frozen=True, eq=False)
class Model:
    """ε ∂t f + v·∇f = [(F + δS) ρ - (1 + ⟨δS⟩) f] / ε.

    f is the density of cells at position x and velocity v, ρ its integral over v, F the
    `equilibrium`, and δS the bias of tumbles toward the chemoattractant S. As ε → 0 it becomes
    ∂t ρ = ∇·(D ∇ρ - χ ρ ∇S), with D the `diffusivity` and χ the `sensitivity`.
    """

    eps: float
    kernel: str
    v_max: float
    velocities: Velocities
    equilibrium: Array

    @classmethod
    def of(cls, case: Case) -> Self:
        model, velocities = case.model, geometry_of(case).velocities(case)
        speeds = velocities.speeds
        if model.equilibrium == "uniform":
            shape = np.ones_like(speeds)
        elif model.equilibrium == "gaussian":
            shape = np.exp(-((speeds / (model.equilibrium_width * model.v_max)) ** 2) / 2)
        else:
            table = np.array(model.equilibrium)
            if table[-1, 0] < speeds[-1] and table[-1, 1] > 0:
                raise InputError(
                    f"model.equilibrium stops at speed {table[-1, 0]:g}, short of model.v_max = "
                    f"{model.v_max:g}; extend the table, or end it with a value of 0"
                )
            shape = np.interp(speeds, table[:, 0], table[:, 1])
        total = velocities.weights @ shape
        if not 0 < total < np.inf:
            raise InputError(
                "model.equilibrium is zero at every velocity node; "
                "widen it or raise grid.velocities"
            )
        return cls(model.eps, model.kernel, model.v_max, velocities, shape / total)

    @property
    def dimensions(self) -> int:
        return self.velocities.dimensions

    @property
    def attraction(self) -> float:
        """1 if cells sense S, and 0 if chemotaxis is off."""
        return float(self.kernel != "none")

    @property
    def reach(self) -> float:
        """How far from x a cell senses S."""
        return self.eps * self.v_max if self.kernel == "nonlocal" else 0.0

    @cached_property
    def diffusivity(self) -> float:
        speeds, weights = self.velocities.speeds, self.velocities.weights
        return float(weights @ (speeds**2 * self.equilibrium)) / self.dimensions

    @cached_property
    def sensitivity(self) -> float:
        speeds, weights = self.velocities.speeds, self.velocities.weights
        return self.attraction * float(weights @ speeds**2) / (2 * self.dimensions)

    @property
    def critical_mass(self) -> float | None:
        """The mass above which the Keller–Segel limit blows up."""
        if not self.attraction:
            return None
        return 2 * np.pi * self.dimensions**2 * self.diffusivity / self.sensitivity

    @property
    def can_blow_up(self) -> bool:
        """False for the nonlocal kinetic model, whose solutions are proved to stay bounded."""
        return self.kernel == "local" or (self.kernel == "nonlocal" and self.eps == 0)
