"""The velocities at which a formula is evaluated, laid out to broadcast into a table.

A table has four axes, in the order that its scheme's kernels read:

    on one axis    (side, direction, face, speed), where side 1 is the mirror image of side 0
    in the plane   (direction, speed, x, y)
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..compute.kernels import LANES, Array
from ..geometry import Interval, Mesh
from ..model import Model

_SHORT_OF_REST = 0.9  # of a speed: its stretch stops here, so that a jump at v = 0 stays sharp


@dataclass(frozen=True, eq=False)
class Nodes:
    speeds: Array
    directions: tuple[Array, ...]  # the unit vector's component along each axis of the mesh
    weights: Array  # of the integral ⟨·⟩
    equilibrium: Array
    space: tuple[int, ...]  # the table's axes that are those of the mesh
    # Half the stretch of speeds that each stands for, as a share of the gap below it or above it.
    stretches: Array | None = None

    @staticmethod
    def of(model: Model, mesh: Mesh, indices: Any = slice(None)) -> "Nodes":
        """At all the model's speeds, or on one axis at those with some `indices`."""
        velocities = model.velocities
        speeds, weights = velocities.speeds[indices], velocities.weights[indices]
        if not isinstance(mesh, Interval):
            theta = velocities.coordinates["theta"].reshape(-1, 1, 1, 1)
            speeds, weights, equilibrium = (
                row.reshape(1, -1, 1, 1) for row in (speeds, weights, model.equilibrium)
            )
            weights = weights * np.full_like(theta, 1 / len(theta))
            return Nodes(speeds, (np.cos(theta), np.sin(theta)), weights, equilibrium, (2, 3))
        directions = mesh.directions(model.case)
        cosines = np.multiply.outer([1.0, -1.0], directions.cosines)[..., None, None]
        shares = np.broadcast_to(directions.weights[:, None, None] / 2, cosines.shape)
        stretches = (
            None
            if model.case.model.speeds
            else _stretches(speeds, weights / velocities.shell(speeds))
        )
        speeds, equilibrium = speeds.reshape(1, 1, 1, -1), model.equilibrium[indices]
        return Nodes(speeds, (cosines,), shares * weights, equilibrium, (2,), stretches)

    def velocity(self, axis: int) -> Array:
        return self.speeds * self.directions[axis]

    def at_unit_speed(self) -> "Nodes":
        return replace(self, speeds=np.ones((1, 1, 1, 1)), stretches=None)


def _stretches(speeds: Array, widths: Array) -> Array:
    """Blocks divide the speeds in groups of `LANES`, so no gap between two groups is used."""
    reach, gaps = np.minimum(widths / 2, _SHORT_OF_REST * speeds), np.diff(speeds)
    gaps = np.array([np.append(0, gaps), np.append(gaps, 0)])
    is_first = np.arange(len(speeds)) % LANES == 0
    gaps *= [~is_first, is_first]
    return np.divide(reach, gaps, out=np.zeros_like(gaps), where=gaps > 0)  # type: ignore[no-any-return]
