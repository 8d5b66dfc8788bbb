"""What is asked of a file, what it gives, and the checks that every format shares."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...compute.arrays import Array
from ...errors import InputError

MOST_VALUES = 8192**2
NETCDF_FILL = 9.969209968386869e36  # what the NetCDF library stores where nothing was written
# How far below 0 a density may dip, over its largest value: by rounding, and in a run's own
# cells, where a second-order scheme undershoots beside a front.
_ROUNDING, _UNDERSHOOT = 1e-5, 1e-2
ONE_MEMBER = "export one member, as STORE/members/0"


class Request(NamedTuple):
    path: Path
    key: str  # of the case, which names the file
    axes: tuple[str, ...]  # of the case's geometry
    signed: bool = False  # whether values may be negative
    timed: bool = False  # whether every frame is wanted, and not only the last
    masked: bool = False  # whether a NaN stands for a cell outside the mask, and is read as 0

    @property
    def name(self) -> str:
        """The column or variable that is wanted."""
        if self.key.startswith(("chemicals.", "species.")) and not self.key.endswith(
            ".equilibrium"
        ):
            return self.key.split(".")[1]
        if self.key == "grid.inside":
            return "inside"
        return "rho" if self.key.startswith("initial") else "F"

    @property
    def other_names(self) -> tuple[str, ...]:
        """What else a table may call it. Cells counted alone are often just the density."""
        if self.key.endswith("equilibrium"):
            return ("equilibrium",)
        if self.key.startswith("species."):
            return ("density",)
        return ("ρ", "density") if self.name == "rho" else ()

    def refusal(self, cause: str, line: int | None = None) -> InputError:
        place = " " if line is None else f", line {line}: "
        return InputError(f"{self.key} = '{self.path}'{place}{cause}")


class Axis(NamedTuple):
    """Where the values lie along one axis. With no positions they are spread over the domain."""

    positions: Array | None = None  # rising
    edges: Array | None = None  # if the values are averages over cells, as in an export


class Field(NamedTuple):
    """Values over the axes of space, and for a whole f then over those of velocity."""

    values: Array
    axes: tuple[Axis, ...]
    velocities: dict[str, Array] | None = None
    case: dict[str, Any] | None = None  # the keys of the run that made an f, if they are known
    times: Array | None = None  # rising, along the last axis of a field that has several frames


def from_page(rows: Any) -> Field:
    """A matrix as it looks on a page: the first row is the top, and x rises along a row."""
    return Field(np.asarray(rows, float)[::-1].T, (Axis(), Axis()))


def from_grid(values: Array, positions: list[Array | None], request: Request) -> Field:
    """Values at positions that may be in any order."""
    axes = []
    for index, (name, given) in enumerate(zip(request.axes, positions, strict=True)):
        if given is not None:
            if len(np.unique(given)) < len(given) or not np.isfinite(given).all():
                raise request.refusal(f"has a repeated or missing {name}; give each one once")
            values = values.take(np.argsort(given), index)
        axes.append(Axis(None if given is None else np.sort(given)))
    return Field(values, tuple(axes))


def in_time(frames: list[Field], times: Array, request: Request) -> Field:
    """Several frames as one field."""
    order = np.argsort(times)
    if not np.isfinite(times).all() or (np.diff(times[order]) == 0).any():
        raise request.refusal("has a repeated or missing time; give each one once")
    for frame in frames:
        for ours, theirs in zip(frame.axes, frames[0].axes, strict=True):
            if not np.array_equal(ours.positions, theirs.positions):  # type: ignore[arg-type]
                raise request.refusal("has other places at other times; give every frame one grid")
    values = np.stack([frames[k].values for k in order], axis=-1)
    return Field(values, frames[0].axes, times=np.asarray(times[order], float))


def axis_of_cells(centers: Array, edges: Any) -> Axis:
    """With the edges of its cells, if `centers` are the middles of adjoining cells of a mesh."""
    edges = np.unique(edges[np.isfinite(edges)])
    first = max(0, int(np.searchsorted(edges, centers[0])) - 1)
    own = edges[first : first + len(centers) + 1].astype(float)
    if (
        len(own) > len(centers)
        and (abs(own[:-1] + own[1:] - 2 * centers) < np.diff(own) / 50).all()
    ):
        return Axis(centers, own)
    return Axis(centers)


def check_shape(shape: tuple[int, ...], request: Request) -> None:
    """Called before the values are read, so that an array over the limit costs nothing."""
    if len(shape) != len(request.axes) or min(shape) < 2:
        wanted = "one matrix, with at least two rows and two columns"
        raise request.refusal(
            f"holds an array of shape {shape}; save "
            f"{wanted if len(request.axes) == 2 else 'two or more values along one axis'}"
        )
    if math.prod(shape) > MOST_VALUES:
        size = " × ".join(map(str, shape))
        raise request.refusal(f"is {size}, over the limit of 8192² values; shrink it")


def is_fill(values: Array) -> Any:
    """Where values are NetCDF's fill, even after a trip through single precision or text."""
    return (values > 0.9999 * NETCDF_FILL) & (values < 1.0001 * NETCDF_FILL)


def first_bad_value(values: Array, signed: bool, from_a_run: bool) -> tuple[Any, str] | None:
    """The index of a value that cannot be initial data, and the mend."""
    if (bad := is_fill(values)).any():
        mend = "that is NetCDF's mark for a missing value, so put a number there, such as 0"
    elif (bad := np.isnan(values)).any():
        mend = "that is a masked or missing value, so put a number there, such as 0"
    else:
        mend = "make every value finite" + " and not negative" * (not signed)
        bad = np.isinf(values)
        if not bad.any() and not signed:
            bad = values < -(_UNDERSHOOT if from_a_run else _ROUNDING) * max(0.0, values.max())
            if from_a_run:
                mend = "its run undershot 0 by over 1% of the maximum, so export a resolved frame"
    return (np.unravel_index(bad.argmax(), bad.shape), mend) if bad.any() else None


def checked(field: Field, request: Request) -> Field:
    from_a_run = all(axis.edges is not None for axis in field.axes)
    if request.masked:
        field = field._replace(values=np.where(np.isnan(field.values), 0.0, field.values))
    if not (found := first_bad_value(field.values, request.signed, from_a_run)):
        return field
    index, mend = found
    if len(index) == 2 and all(axis.positions is None for axis in field.axes):
        place = f"row {field.values.shape[1] - index[1]}, column {index[0] + 1}"
    else:
        place = ", ".join(
            f"index {k} of {name}" if axis.positions is None else f"{name} = {axis.positions[k]:g}"
            for name, axis, k in zip(request.axes, field.axes, index, strict=False)
        )
    raise request.refusal(f"holds {field.values[index]:g} at {place}; {mend}")
