"""Random speeds, angles and directions, as formulas of uniform numbers, lazy ones too."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...compute.arrays import Array
from ...compute.stencil import take
from .cells import dot, greater

Uniform = Callable[[], Any]  # each call gives new numbers between 0 and 1, one for each particle


class Distribution:
    """Uniform within each of some bins, which may have no width.

    A bin is drawn in constant time by Walker's alias method: n equal slots each hold part of one
    bin's probability, up to a `cut`, and part of one other's.
    """

    def __init__(self, lows: Array, highs: Array, weights: Array) -> None:
        self.lows, self.widths = np.array(lows, float), np.subtract(highs, lows, dtype=float)
        self.cuts = weights * (len(weights) / weights.sum())
        self.aliases = np.arange(len(weights), dtype=float)
        short, full = (np.flatnonzero(side).tolist() for side in (self.cuts < 1, self.cuts >= 1))
        while short and full:
            slot, donor = short.pop(), full[-1]
            self.aliases[slot] = donor
            self.cuts[donor] -= 1 - self.cuts[slot]
            if self.cuts[donor] < 1:
                short.append(full.pop())

    def bin(self, uniform: Uniform) -> Any:
        if len(self.cuts) == 1:
            return 0.0
        scaled = uniform() * len(self.cuts)
        slot = np.floor(scaled)
        return np.where(scaled - slot < take(self.cuts, slot), slot, take(self.aliases, slot))

    def within(self, which: Any, uniform: Uniform) -> Any:
        low = take(self.lows, which)
        return low + take(self.widths, which) * uniform() if self.widths.any() else low

    def draw(self, uniform: Uniform) -> Any:
        return self.within(self.bin(uniform), uniform)


def exponential(uniform: Uniform) -> Any:
    return -np.log(uniform())


def normal(uniform: Uniform) -> Any:
    """By Box and Muller's transform."""
    return np.sqrt(2 * exponential(uniform)) * np.cos(2 * np.pi * uniform())


def isotropic_cosine(dimensions: int, uniform: Uniform) -> Any:
    """Of the turn to a uniform direction."""
    if dimensions == 1:
        return 0.0
    return np.cos(np.pi * uniform()) if dimensions == 2 else 2 * uniform() - 1


def diffused_cosine(dimensions: int, variance: Any, uniform: Uniform) -> Any:
    """Of the angle that Brownian motion turns a heading by, given 2 D t.

    On a sphere it is a Gaussian step along the surface, shortened so that the mean cosine is
    exp(-2 D t) to second order.
    """
    if dimensions == 2:
        return np.cos(np.sqrt(variance) * normal(uniform))
    return np.cos(np.sqrt(2 * variance * (1 - variance / 6) * exponential(uniform)))


def turned(heading: list[Any], cosine: Any, uniform: Uniform) -> list[Any]:
    """About a random axis. On a line the cell reverses so often as to give that mean cosine."""
    if len(heading) == 1:
        return [np.where(2 * uniform() < 1 - cosine, -heading[0], heading[0])]
    sine = np.sqrt(greater(1 - cosine * cosine, 0.0))
    pairs = zip(heading, _across(heading, uniform), strict=True)
    found = [cosine * along + sine * across for along, across in pairs]
    correction = 1.5 - 0.5 * dot(found, found)  # so that round-off never adds up in its length
    return [part * correction for part in found]


def _across(heading: list[Any], uniform: Uniform) -> list[Any]:
    """A random unit vector at right angles."""
    if len(heading) == 2:
        side = np.where(uniform() < 0.5, -1.0, 1.0)
        return [-side * heading[1], side * heading[0]]
    # The mirror that takes the further pole to the heading takes the equator to the wanted circle.
    azimuth, (x, y, z) = 2 * np.pi * uniform(), heading
    cosine, sine, pole = np.cos(azimuth), np.sin(azimuth), np.where(z < 0, -1.0, 1.0)
    overlap = x * cosine + y * sine
    scale = overlap / (1 + abs(z))
    return [cosine - scale * x, sine - scale * y, -pole * overlap]
