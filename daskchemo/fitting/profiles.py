"""The profile likelihood: the least χ² at each value of one parameter, over all the others."""

import math
from typing import NamedTuple

import numpy as np

from ..compute.arrays import Array
from .misfit import Misfit
from .search import Minimum, minimise

_MOST_POINTS = 12  # on each side
_CLOSE = 0.03  # of the level's square root: a point this near to it ends the search
_LONGEST = 1.0  # first step in u
_WORSE = 0.5  # in χ²: a point that is this far below the best shows that it was no minimum


class Branch(NamedTuple):
    """One side of a profile."""

    points: list[tuple[float, float]]  # u and the rise in χ² there, outward from the minimum
    end: float  # of the interval; the bound, if χ² does not rise enough before it
    found: bool  # False if runs failed, or the points ran out, before the end was reached
    better: Minimum | None = None  # a lower minimum than the best


def branch(
    misfit: Misfit, best: Minimum, k: int, sign: int, covariance: Array, unit: float, level: float
) -> Branch:
    """Follow parameter k to one side, until the sum of squares has risen by `unit` × `level`².

    The square root of that rise is linear in u for a linear model, so the secant method finds the
    place in a few points. Each starts from the line through the two nearest before it.
    """
    (low, high), others = misfit.problem.bounds, [n for n in range(len(best.u)) if n != k]
    bound = high[k] if sign > 0 else low[k]
    room, spread = abs(bound - best.u[k]), math.sqrt(covariance[k, k])
    heights, minima = {0.0: 0.0}, {0.0: best.u}  # by distance from the minimum
    distance, failed = min(level * spread / 2, _LONGEST, room), math.inf
    for _ in range(_MOST_POINTS if distance else 0):
        near = sorted(minima, key=lambda known: abs(known - distance))[:2]
        slope = sign * covariance[k] / covariance[k, k]
        if near[1:]:
            slope = (minima[near[0]] - minima[near[1]]) / (near[0] - near[1])
        start = np.clip(minima[near[0]] + slope * (distance - near[0]), low, high)
        start[k] = bound if distance == room else best.u[k] + sign * distance
        found = minimise(misfit, start, others)
        if found.squares < best.squares - _WORSE * unit:
            return Branch([], bound, False, found)
        if found.failure:
            failed = distance
        else:
            minima[distance] = found.u
            heights[distance] = math.sqrt(max(found.squares - best.squares, 0.0) / unit)
            if abs(heights[distance] / level - 1) < _CLOSE or (
                distance == room and heights[room] < level
            ):
                break
        distance = min(_crossing(heights, level), 3 * max(heights) or math.inf, room)
        if distance >= failed:
            distance = (failed + max(known for known in heights if known < failed)) / 2
    points = [(best.u[k] + sign * known, heights[known] ** 2) for known in sorted(heights)[1:]]
    is_reached = max(heights.values()) > (1 - _CLOSE) * level
    if is_reached and (crossing := _crossing(heights, level)) < room:
        return Branch(points, best.u[k] + sign * crossing, True)
    return Branch(points, bound, is_reached or room in heights)


def _crossing(heights: dict[float, float], level: float) -> float:
    """Where the line through the points on either side of a level, or the last two, reaches it."""
    distances = sorted(heights)
    last = next(
        (n for n, known in enumerate(distances) if heights[known] >= level), len(heights) - 1
    )
    near, far = distances[max(last - 1, 0)], distances[last]
    rise = heights[far] - heights[near]
    return near + (level - heights[near]) * (far - near) / rise if rise > 0 else math.inf
