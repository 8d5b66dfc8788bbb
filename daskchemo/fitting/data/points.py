"""What is asked of measured data, what they give, and the checks that every form shares."""

from typing import Any, NamedTuple

import numpy as np

from ...case import Case
from ...case.files.field import is_fill
from ...compute.arrays import Array
from ...errors import InputError
from ...model.outline import outline_of

MOST_POINTS = 10_000_000
TIME_NAMES = ("time", "t")
_SLACK = 1e-6  # of an axis's length: an end that was saved with few digits is still that end


class Wanted(NamedTuple):
    label: str  # how a message names these data
    case: Case
    observed: tuple[str, ...]  # the fields or the measures in `observe`
    axes: tuple[str, ...]  # of space; none if measures are observed

    def refusal(self, cause: str, line: int | None = None) -> InputError:
        return InputError(f"{self.label}{' ' if line is None else f', line {line}: '}{cause}")

    def ends(self, name: str) -> tuple[float, float]:
        """Of time, or of an axis of space."""
        domain = self.case.domain
        return (0.0, self.case.time.end) if name == "time" else domain.ends[domain.axes.index(name)]

    def outside(self, name: str, values: Array) -> Any:
        low, high = self.ends(name)
        return np.abs(values - np.clip(values, low, high)) > _SLACK * (high - low)

    def check_size(self, count: float) -> None:
        if count > MOST_POINTS:
            raise self.refusal(
                f"has {count:,.0f} values, over the limit of {MOST_POINTS:,}; average neighbouring "
                "ones, or leave out some times"
            )

    def lacks_places(self) -> InputError:
        measures = ", ".join(self.case.measures) or "none yet, under [measures]"
        return self.refusal(
            f"has no {' and '.join(self.axes)}, but observe is the field {self.observed[0]}; give "
            f"the places, or observe a measure (the case has {measures})"
        )


class Points(NamedTuple):
    """Each array has one entry for each point. A value of NaN is a gap."""

    coordinates: dict[str, Array]  # time, and then the axes of space
    values: Array
    sigma: Array | None = None

    @property
    def measured(self) -> Any:
        return np.isfinite(self.values)

    def part(self, kept: Any) -> "Points":
        sigma = None if self.sigma is None else self.sigma[kept]
        return Points({n: c[kept] for n, c in self.coordinates.items()}, self.values[kept], sigma)

    def where(self, marked: Any) -> str:
        """The first of some points, in words."""
        first = np.argmax(marked)
        return ", ".join(f"{name} = {own[first]:.6g}" for name, own in self.coordinates.items())


def on_grid(coordinates: dict[str, Array], values: Array) -> Points:
    """From an array with one axis for each coordinate."""
    grid = np.meshgrid(*coordinates.values(), indexing="ij")
    return Points(dict(zip(coordinates, map(np.ravel, grid), strict=True)), values.ravel())


def checked(points: Points, wanted: Wanted) -> Points:
    """Gaps may lie anywhere. What was measured must lie within the case's domain and time.

    What lies outside a mask becomes a gap.
    """
    if (bad := np.isinf(points.values) | is_fill(points.values)).any():
        value = points.values[bad][0]
        mark = ", which is NetCDF's mark for a missing value" * bool(np.isfinite(value))
        raise wanted.refusal(f"holds {value:g} at {points.where(bad)}{mark}; put NaN for a gap")
    if not (measured := points.measured).any():
        raise wanted.refusal("holds no values, only gaps; check that it is the right one")
    for name, own in points.coordinates.items():
        if not np.isfinite(own[measured]).all():
            raise wanted.refusal(f"has a value with no {name}; give each value its {name}")
        if (outside := wanted.outside(name, own) & measured).any():
            (low, high), used = wanted.ends(name), own[measured]
            what, key = ("time span", "time.end") if name == "time" else ("domain", f"grid.{name}")
            raise wanted.refusal(
                f"has {outside.sum()} point(s) outside the case's {what}: its {name} runs from "
                f"{used.min():g} to {used.max():g}, and the case's from {low:g} to {high:g}. Give "
                f"both the same units and origin, change {key}, or leave those points out"
            )
    if len(wanted.axes) == 2 and (outline := outline_of(wanted.case)):
        # A picture has some value in its walls too, where the model has none.
        measured &= outline.contains(*(np.nan_to_num(points.coordinates[x]) for x in "xy"))
        if not measured.any():
            raise wanted.refusal(
                f"has no value within grid.inside = {wanted.case.grid.inside!r}; give both the "
                "same units and origin"
            )
        points = points._replace(values=np.where(measured, points.values, np.nan))
    if points.sigma is not None:
        bad = measured & ~((points.sigma > 0) & np.isfinite(points.sigma))
        if bad.any():
            raise wanted.refusal(
                f"has sigma = {points.sigma[bad][0]:g} at {points.where(bad)}; give each value a "
                "sigma above 0, or leave sigma out to have it estimated"
            )
    return points.part(np.isfinite(list(points.coordinates.values())).all(axis=0))
