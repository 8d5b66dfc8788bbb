"""The first quadrant of velocities, whose mirror images make up the rest."""

import numpy as np

from ..._arrays import Array
from ...model import Model

# The sign of each parity (a row) in each image: (vx, vy), (-vx, vy), (vx, -vy) and (-vx, -vy).
SIGNS = np.array([[1.0, 1, 1, 1], [1, -1, 1, -1], [1, 1, -1, -1], [1, -1, -1, 1]])


class Quadrant:
    def __init__(self, model: Model) -> None:
        velocities = model.velocities
        theta = velocities.coordinates["theta"]
        self.count = len(theta) // 4
        first = np.arange(self.count)
        half = 2 * self.count
        self.images = np.stack([first, half - 1 - first, 2 * half - 1 - first, half + first])
        self.cos, self.sin = np.cos(theta[first]), np.sin(theta[first])
        self.rounding = min(2 * np.pi / len(theta), 0.8)  # the arc over which a kink is rounded
        self.speeds, self.equilibrium = velocities.speeds, model.equilibrium
        self.weights = velocities.weights / self.count  # of a node and its images together
        # Over every direction and speed: the weights of ⟨·⟩, and those of ⟨vx ·⟩ and ⟨vy ·⟩.
        self.everywhere = np.ascontiguousarray(velocities.node_weights.T)
        self.along = [
            self.everywhere * np.outer(turn(theta), self.speeds) for turn in (np.cos, np.sin)
        ]

    def split(self, f: Array) -> Array:
        """From f over (x, y, speed, direction) to (x, parity, direction, speed, y)."""
        return np.einsum("pm,xykmd->xpdky", SIGNS / 4, f[..., self.images])

    def joined(self, parts: Array) -> Array:
        rows, _, _, speeds, columns = parts.shape
        f = np.empty((rows, columns, speeds, 4 * self.count))
        f[..., self.images] = np.einsum("pm,xpdky->xykmd", SIGNS, parts)
        return f
