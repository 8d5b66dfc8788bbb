"""What every scheme offers to the time loop and to the blocks."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._compile import Array
from ..case import Case
from ..mesh import Mesh
from ..model import Model
from ..model.field import face_gradient

_PECLET_LIMIT = 1.0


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

    def __init__(self, case: Case, mesh: Mesh) -> None:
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

    def remap(self, state: Array, old: Mesh, new: Mesh) -> Array:
        """Move the state on some `old` cells to the `new` cells that they cover."""
        from ..mesh.remap import cell_transfer

        transfer = cell_transfer(old, new, state[0])
        result = np.empty((len(state), new.cells))
        for row in range(len(state)):
            result[row] = transfer @ state[row]
        return result

    def isotropic(self, density: Array) -> Array:
        """f = ρF on the velocity nodes, cells first."""
        shape, angles = self.model.equilibrium, self.model.velocities.angles
        nodes = np.repeat(shape[:, None], angles, 1) if angles else np.r_[shape[::-1], shape]
        return np.multiply.outer(density, nodes)

    @cached_property
    def face_gradient(self) -> Callable[[Array], Array]:
        return face_gradient(self.mesh)


class ExplicitScheme(Scheme):
    """A scheme on equal cells with a short stencil, so that blocks can advance side by side."""

    stencil: int  # cells that one step reads on each side
    field_parts: int  # independent tasks that make up the field solve
    local_field: bool  # whether a block with a wide halo can take many steps on one field solve

    @property
    def width(self) -> float:
        return float(self.mesh.widths[0])

    @abstractmethod
    def stability_limit(self) -> float:
        """The longest step a user may fix."""

    @abstractmethod
    def automatic_step(self, steepest: float) -> float:
        """A stable step while |∂S| stays near `steepest`."""

    @abstractmethod
    def field_part(self, part: int, density: Array) -> Array:
        """One share of what blocks need to know about the density everywhere."""

    @abstractmethod
    def advance_block(
        self, block: "Block", field: Sequence[Array], steps: Steps, in_place: bool
    ) -> tuple[Array, float]:
        """Return the block's new state, and the mass that left the domain through it."""

    def gradient_at_peclet_limit(self) -> float:
        """The |∂S| beyond which a centred drift would gather ρ into less than a cell.

        Past it the printed parity schemes oscillate and diverge at any step. Cutting ∂S off
        there leaves every resolved solution as it is, and turns the rest into a plateau.
        """
        model = self.model
        if model.reach > 4 * self.width:  # sensing over several cells is its own cut-off
            return 1e300
        return _PECLET_LIMIT * model.diffusivity / (model.sensitivity * self.width + 1e-100)

    def drift_limit(self, steepest: float) -> float:
        """The longest step at which diffusion still damps an explicit, centred drift."""
        drift = self.model.sensitivity * min(steepest, self.steepest_sensed) + 1e-100
        return min(self.width / (2 * drift), self.model.diffusivity / drift**2)

    def __reduce__(self) -> tuple[Any, ...]:
        """Travel as a case and a cell count; each worker builds the tables once."""
        from .choice import rebuild

        return rebuild, (self.case, self.mesh.cells)


class Block(NamedTuple):
    """The state of the cells from `first` on, with its neighbours' edges; None at a wall."""

    state: Array
    first: int
    left: Array | None
    right: Array | None

    def joined(self) -> tuple[Array, int, slice]:
        """A copy with its halos attached, its first cell, and where the block's own cells lie."""
        pieces = [piece for piece in (self.left, self.state, self.right) if piece is not None]
        skip = 0 if self.left is None else self.left.shape[1]
        own = slice(skip, skip + self.state.shape[1])
        return np.concatenate(pieces, axis=1), self.first - skip, own
