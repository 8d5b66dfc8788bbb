"""A chemical that is `given` as a file: a measured field, over space or over time and space."""

from functools import lru_cache

import numpy as np

from ..case import Case
from ..case.files import Axis, Field
from ..case.lasting import lasting_field
from ..compute.arrays import Array
from ..compute.team import Piece
from ..geometry import Mesh
from .matrices import field_sampler


class Measured:
    """Its cell averages in one box of a mesh: linear between the frames of the file.

    Beyond the file's times and places it keeps the nearest value. A cliff down to 0 there would
    be the steepest thing that cells could sense.
    """

    def __init__(self, case: Case, word: str, mesh: Mesh, box: Piece = ()) -> None:
        field = _continued(lasting_field(case, f"chemicals.{word}.given"), case)
        self.times = np.zeros(1) if field.times is None else field.times

        @lru_cache(maxsize=3)
        def frame(index: int) -> Array:
            values = field.values if field.times is None else field.values[..., index]
            return field_sampler(Field(values, field.axes), signed=True)(mesh)[box].copy()

        self._frame = frame

    def at(self, time: float) -> Array:
        if not self.times[0] < time < self.times[-1]:
            return self._frame(0 if time <= self.times[0] else len(self.times) - 1)
        before = int(self.times.searchsorted(time)) - 1
        return self._frame(before) + (time - self.times[before]) * self.rate(time)

    def rate(self, time: float) -> Array:
        """∂t; at one of the file's times, that which led up to it."""
        if not self.times[0] <= time <= self.times[-1] or len(self.times) == 1:
            return np.zeros_like(self._frame(0))
        after = max(1, int(self.times.searchsorted(time)))
        change = self._frame(after) - self._frame(after - 1)
        return np.asarray(change / (self.times[after] - self.times[after - 1]))


def shortfalls(case: Case, word: str) -> list[str]:
    """Where the file stops short of the run."""
    field, found = lasting_field(case, f"chemicals.{word}.given"), []
    for name, axis, ends in zip(case.domain.axes, field.axes, case.domain.ends, strict=True):
        if any(_falls_short(axis, ends)):
            assert axis.positions is not None
            found.append(f"{name} from {axis.positions[0]:g} to {axis.positions[-1]:g}")
    if (times := field.times) is not None and (times[0] > 0 or times[-1] < case.time.end * 0.999):
        found.append(f"t from {times[0]:g} to {times[-1]:g}")
    return found


def _falls_short(axis: Axis, ends: tuple[float, float]) -> tuple[bool, bool]:
    """At each end. Points that are the centres of cells reach half a cell further."""
    if axis.positions is None:
        return False, False
    first, last = axis.positions[:2], axis.positions[-2:]
    low, high = first[0] - 0.505 * (first[1] - first[0]), last[1] + 0.505 * (last[1] - last[0])
    if axis.edges is not None:
        low, high = axis.edges[[0, -1]] + 1e-9 * np.ptp(axis.edges) * np.array([-1, 1])
    return bool(low > ends[0]), bool(high < ends[1])


def _continued(field: Field, case: Case) -> Field:
    """With its outermost values repeated at the ends of the domain, where it falls short."""
    values, axes = field.values, list(field.axes)
    for k, (axis, ends) in enumerate(zip(field.axes, case.domain.ends, strict=True)):
        if any(short := _falls_short(axis, ends)):
            assert axis.positions is not None
            low, high = [ends[0]] * short[0], [ends[1]] * short[1]
            count = len(axis.positions)
            values = values.take(np.clip(np.arange(-len(low), count + len(high)), 0, count - 1), k)
            axes[k] = Axis(np.concatenate([low, axis.positions, high]))
    return field._replace(values=values, axes=tuple(axes))
