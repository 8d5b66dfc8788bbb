"""What every scheme offers to the time loop and to the blocks."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array
from ..case import Case
from ..geometry.remap import cell_transfer
from ..model import Model


class Steps(NamedTuple):
    """`number` equal steps of length `dt`, the step before them having had length `previous`."""

    dt: float
    number: int
    previous: float


class StepFailed(Exception):
    """A scheme could not take a step; the message is the cause."""


class Scheme(ABC):
    """Advances a state on one mesh. A state is a (rows, cells) array whose first row is ρ."""

    order: int  # in the cell width
    steepest_sensed = np.inf  # |∂S| above this is cut off, and the run is then unresolved

    def __init__(self, case: Case, mesh: Any) -> None:
        self.case, self.mesh, self.model = case, mesh, Model.of(case)

    @property
    @abstractmethod
    def rows(self) -> int: ...

    @abstractmethod
    def start(self, density: Array, f: Array | None) -> Array:
        """The state of some cells from their ρ, and their f if it is not ρF."""

    @abstractmethod
    def advance(self, state: Array, steps: Steps) -> float:
        """Advance the whole mesh in place, and return the mass that left it."""

    @abstractmethod
    def distribution(self, state: Array) -> Array:
        """f on the velocity nodes, cells first."""

    def lowest(self, state: Array) -> float:
        """The least value of f."""
        return float(self.distribution(state).min())

    def settling(self, previous: float) -> Steps | None:
        """What a copy of the state must still be advanced by before f is read from it."""
        return None

    def gradient(self, density: Array) -> Array:
        """∂S at the cell centres."""
        faces = self.face_gradient(density)
        return (faces[:-1] + faces[1:]) / 2

    def remap(self, state: Array, old: Any, new: Any) -> Array:
        """Move the state on some `old` cells to the `new` cells that they cover."""
        transfer = cell_transfer(old, new, state[0])
        result = np.empty((len(state), new.cells))
        for row in range(len(state)):
            result[row] = transfer @ state[row]
        return result

    def isotropic(self, density: Array) -> Array:
        """f = ρF on the velocity nodes, cells first."""
        return np.multiply.outer(density, self.model.velocities.on_nodes(self.model.equilibrium))

    @cached_property
    def face_gradient(self) -> Callable[[Array], Array]:
        return self.mesh.potential_gradient()
