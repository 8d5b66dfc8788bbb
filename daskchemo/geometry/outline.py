"""A region of the plane, known only by what can be asked about points and boxes."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ..compute.arrays import Array

Box = tuple[Array, Array, Array, Array]  # the least and the most x, then the same of y
_PRECISION = 2.0**-18  # of a path; a wall thinner than this is stepped over
_MOST_STRIDES = 200


class Outline(ABC):
    identity: Any = None  # equal for two that are the same region

    @abstractmethod
    def contains(self, x: Array, y: Array) -> Any: ...

    @abstractmethod
    def judge(self, box: Box) -> tuple[Any, Any]:
        """Whether each box is surely all inside, and whether surely all outside."""

    def reach(self, starts: Array, ends: Array, inside: bool = True) -> Array:
        """The share of each straight path that comes before it first meets the rim; 1 if none.

        The paths are over (axis, path), and all start inside, or all outside. A stride is taken
        only if all of it surely stays on that side, and is otherwise halved.
        """
        found, strides = np.zeros(starts.shape[1]), np.ones(starts.shape[1])
        going, had_stridden = np.arange(len(found)), np.zeros(len(found), bool)
        for _ in range(_MOST_STRIDES):
            if not len(going):
                return found
            start, way = starts[:, going], ends[:, going] - starts[:, going]
            stride, further = strides[going], np.minimum(found[going] + strides[going], 1.0)
            here, there = start + found[going] * way, start + further * way
            low, high = np.minimum(here, there), np.maximum(here, there)
            strode = np.array(self.judge((low[0], high[0], low[1], high[1]))[not inside])
            is_last = ~strode & (stride <= _PRECISION)
            strode[is_last] = self.contains(*there[:, is_last]) == inside
            found[going] = np.where(strode, further, found[going])
            strides[going] *= np.where(strode, 1 + had_stridden[going], 0.5)
            had_stridden[going] = strode
            going = going[(strode | ~is_last) & (found[going] < 1)]
        # These graze the rim, where the bounds are never sure.
        found[going[self.contains(*ends[:, going]) == inside]] = 1.0
        return found
