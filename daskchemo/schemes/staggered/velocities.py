"""The first quadrant of velocities, whose mirror images make up the rest."""

from typing import NamedTuple

import numpy as np

from ...compute.arrays import Array
from ...fields import Patch
from ...model import Model

# A parity of f, and the site where it lives: bit 1 is odd in vx, and bit 2 is odd in vy.
CENTER, ACROSS_X, ACROSS_Y, CORNER = range(4)
# The sign of each parity (a row) in each image: (vx, vy), (-vx, vy), (vx, -vy) and (-vx, -vy).
SIGNS = np.array([[1.0, 1, 1, 1], [1, -1, 1, -1], [1, 1, -1, -1], [1, -1, -1, 1]])


class Stencil(NamedTuple):
    """All that v·∇ and ⟨·⟩ need, for a kernel."""

    cos: Array
    sin: Array
    speeds: Array
    weights: Array
    equilibrium: Array
    over_x: Array  # 1/width of each held cell, and in a second row 1/gap before it
    over_y: Array


class Quadrant:
    def __init__(self, model: Model) -> None:
        velocities = model.velocities
        theta = velocities.coordinates["theta"]
        self.count = len(theta) // 4
        first = np.arange(self.count)
        half = 2 * self.count
        self.images = np.stack([first, half - 1 - first, 2 * half - 1 - first, half + first])
        self.cos, self.sin = np.cos(theta[first]), np.sin(theta[first])
        # The arc over which a kink is rounded: one direction, or about π/4 if there are only four.
        self.rounding = min(2 * np.pi / len(theta), 0.8)
        self.speeds, self.equilibrium = velocities.speeds, model.equilibrium
        self.weights = velocities.weights / self.count  # of a node and its images together

    def stencil(self, patch: Patch) -> Stencil:
        over_x, over_y = (1 / np.stack([span.widths, span.gaps[:-1]]) for span in patch.spans)
        return Stencil(
            self.cos, self.sin, self.speeds, self.weights, self.equilibrium, over_x, over_y
        )

    def split(self, f: Array) -> Array:
        """From f over (x, y, speed, direction) to (x, parity, direction, speed, y)."""
        return np.einsum("pm,xykmd->xpdky", SIGNS / 4, f[..., self.images])

    def joined(self, parts: Array) -> Array:
        rows, _, _, speeds, columns = parts.shape
        f = np.empty((rows, columns, speeds, 4 * self.count))
        f[..., self.images] = np.einsum("pm,xpdky->xykmd", SIGNS, parts)
        return f
