"""What the explicit schemes on one axis share."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Array
from ...case import Case
from ...geometry import geometry_of
from ..base import Scheme, Steps

_PECLET_LIMIT = 1.0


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
        return _rebuild, (type(self), self.case, self.mesh.cells)


@lru_cache(maxsize=4)
def _rebuild(kind: type[Scheme], case: Case, cells: int) -> Scheme:
    return kind(case, geometry_of(case).uniform(case, cells))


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
