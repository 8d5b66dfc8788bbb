"""Between particles and an f on the velocity nodes. A node stands for a bin of its own weight."""

from typing import Any

import numpy as np

from ...compute.arrays import Array
from .behaviour import Behaviour
from .cells import Cells
from .draws import Uniform, turned
from .space import Space


class VelocityBins:
    """Flat over the nodes of f, which are over v on the line, and else over (speed, direction)."""

    def __init__(self, kind: Behaviour, space: Space) -> None:
        velocities, self.space = kind.model.velocities, space
        self.weights, self.count = velocities.node_weights, len(velocities.speeds)
        self.listed, self.fastest = kind.model.case.model.speeds, kind.model.v_max
        # The share of all velocities that are slower than each edge, and likewise of directions.
        self.slower = _rising(velocities.weights)
        self.before = _rising(self.weights[0]) if self.weights.ndim > 1 else np.zeros(0)

    def of(self, cells: Cells) -> Any:
        space = self.space
        if self.listed:
            speed = np.searchsorted(self.listed, cells.speed)
        else:
            speed = _bin(self.slower, (cells.speed / self.fastest) ** space.dimensions)
        if space.dimensions == 1:
            return np.where(cells.heading[0] > 0, self.count + speed, self.count - 1 - speed)
        parts = space.along_axes(cells.heading, cells.place, space.on_axes(cells.place))
        if not space.radial:
            share = np.arctan2(parts[1], parts[0]) / (2 * np.pi) % 1
        else:
            cosine = np.clip(parts[0], -1, 1)
            share = np.arccos(cosine) / np.pi if space.dimensions == 2 else (1 - cosine) / 2
        return speed * self.weights.shape[1] + _bin(self.before, share)

    def velocities(self, nodes: Any, uniform: Uniform) -> tuple[list[Any], Any]:
        """A heading and a speed within each of some bins, for a place as `Space.embedded` gives."""
        dimensions = self.space.dimensions
        if dimensions == 1:
            is_forward = nodes >= self.count
            speed = np.where(is_forward, nodes - self.count, self.count - 1 - nodes)
            heading = [np.where(is_forward, 1.0, -1.0)]
        else:
            speed, direction = np.divmod(nodes, self.weights.shape[1])
            share = _within(self.before, direction, uniform)
            heading = [np.cos(2 * np.pi * share), np.sin(2 * np.pi * share)]
            if self.space.radial:
                cosine = np.cos(np.pi * share) if dimensions == 2 else 1 - 2 * share
                heading = turned([1 + 0 * share, *[0 * share] * (dimensions - 1)], cosine, uniform)
        if self.listed:
            return heading, np.take(self.listed, speed)
        return heading, self.fastest * _within(self.slower, speed, uniform) ** (1 / dimensions)


def _rising(weights: Array) -> Array:
    return np.append(0.0, np.cumsum(weights) / weights.sum())


def _bin(edges: Array, values: Array) -> Any:
    return np.searchsorted(edges[1:-1], values)


def _within(edges: Array, bins: Any, uniform: Uniform) -> Any:
    return edges[bins] + np.diff(edges)[bins] * uniform()
