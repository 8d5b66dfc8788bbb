"""Spikes: peaks, or tight groups of them, that are far narrower than the room around them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..compute.arrays import Array
from .axis import Axis
from .base import Peak

_CLEAR = 12.0  # half widths, from a spike to any other peak or to an end of the line


class Spike(NamedTuple):
    position: float
    half_width: float
    peaks: tuple[Peak, ...]

    @property
    def narrowest(self) -> float:
        return min(peak.half_width for peak in self.peaks)


def find_spikes(domain: Axis, peaks: Sequence[Peak]) -> list[Spike]:
    """From left to right."""
    groups: list[Spike] = []
    for peak in sorted(peaks):
        group = Spike(peak.position, peak.half_width, (peak,))
        while groups and _are_close(groups[-1], group):
            both = groups.pop().peaks + group.peaks
            ends = np.array([(x - width, x + width) for x, width, _ in both])
            group = Spike((ends.max() + ends.min()) / 2, np.ptp(ends) / 2, both)
        groups.append(group)
    spaces = zip(groups, rooms(domain, np.array([x for x, *_ in groups])), strict=True)
    return [group for group, room in spaces if room > _CLEAR * group.half_width]


def rooms(domain: Axis, positions: Array) -> Array:
    """From each of some rising positions to the nearest other, or to an end."""
    gaps = np.diff(np.concatenate([domain.edges[:1], positions, domain.edges[-1:]]))
    return np.minimum(gaps[:-1], gaps[1:])


def _are_close(left: Spike, right: Spike) -> bool:
    return right.position - left.position < _CLEAR * min(left.half_width, right.half_width)


class Blend:
    """Spreads a number for each of some points of a rising `scale` smoothly over all of it.

    The result is 0 at the ends, and level for a `margin` of each gap on either side of a point.
    """

    def __init__(self, scale: Array, points: np.ndarray, margin: float) -> None:
        knots = np.concatenate([[0], points, [len(scale) - 1]])
        self.counts = knots[1:] - knots[:-1]
        self.counts[-1] += 1
        ends = scale[knots]
        part = (scale - ends[:-1].repeat(self.counts)) / (ends[1:] - ends[:-1]).repeat(self.counts)
        part = np.clip((part - margin) / (1 - 2 * margin), 0, 1)
        self.share, self.padded = part * part * (3 - 2 * part), np.zeros(len(knots))

    def __call__(self, numbers: Array) -> Array:
        self.padded[1:-1] = numbers
        left, right = self.padded[:-1], self.padded[1:]
        return left.repeat(self.counts) + self.share * (right - left).repeat(self.counts)
