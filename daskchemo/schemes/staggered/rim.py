"""Specular reflection at the rim of a mask.

Left to itself the sweep turns cells straight back there. They reflect specularly if the even part
of f is also symmetric about the normal. With α the normal's angle, and the harmonics r cos 2mθ at a
centre and c sin 2mθ at its corners, that is c cos 2mα = r sin 2mα. The nearest f that obeys this,
in the norm that the sweep conserves, is found before the odd parts move.
"""

import numpy as np

from ...compute.arrays import Array
from .parts import Parts
from .velocities import CENTER, CORNER

_ROUNDS = 3  # cells that share a corner each go half way in a round
_OFFSETS = np.array([[0, 1, 0, 1], [0, 0, 1, 1]])  # of a cell's corners
_INNER = 0.05  # the weight of a corner that the rim does not cut, against one that it cuts off


class Rim:
    """For the held cells of a block, of whose halo each round spoils a line."""

    def __init__(self, parts: Parts) -> None:
        patch, count = parts.patch, parts.quadrant.count
        assert patch.mask
        rim = patch.mask.rim(patch.held_box)
        self.cells, self.corners = (
            tuple(rim.cells),
            tuple(rim.cells[:, :, None] + _OFFSETS[:, None]),
        )
        inside = np.pad(parts.shares[CORNER][1:-1, 1:-1], 1)  # the mesh's sides set their own
        own, shares = parts.shares[CENTER][self.cells], inside[self.corners]
        self.weights = (shares > 0) * (1 + _INNER - shares)
        self.weights /= self.weights.sum(axis=1, keepdims=True) + 1e-300
        self.moves = self.weights / (shares + 1e-300)  # of each corner, for a unit push
        waves = 2.0 * np.arange(1, count + 1)[:, None]
        angles = waves * np.arctan2(parts.quadrant.sin, parts.quadrant.cos)
        self.cosines, self.sines = (wave(angles) * np.sqrt(2 / count) for wave in (np.cos, np.sin))
        self.sines[-1] /= np.sqrt(2)
        normals = (waves * np.arctan2(rim.normal[1], rim.normal[0])).T[..., None]
        self.cos, self.sin = np.cos(normals), np.sin(normals)
        self.sin[:, -1] = 0  # the nodes hold no cosine of that harmonic
        self.own = (1 / own)[:, None, None]
        yields = (
            self.own * self.sin**2
            + (self.weights * self.moves).sum(axis=1)[:, None, None] * self.cos**2
        )
        has_normal = (np.hypot(*rim.normal) > 0.5) & (shares > 0).any(axis=1)
        self.pushes = has_normal[:, None, None] / (2 * yields + 1e-3)

    def reflect(self, f: Array) -> None:
        (x, y), (corner_x, corner_y) = self.cells, self.corners
        for _ in range(_ROUNDS):
            at_corners = np.einsum(
                "nc,ncdk->ndk", self.weights, f[corner_x, CORNER, :, :, corner_y]
            )
            gap = self.cos * (self.sines @ at_corners) - self.sin * (
                self.cosines @ f[x, CENTER, :, :, y]
            )
            gap *= self.pushes
            f[x, CENTER, :, :, y] += self.cosines.T @ (self.own * self.sin * gap)
            change = self.sines.T @ (self.cos * gap)
            for k, moves in enumerate(self.moves.T):
                f[corner_x[:, k], CORNER, :, :, corner_y[:, k]] -= moves[:, None, None] * change
