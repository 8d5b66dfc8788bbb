"""The keys of `[grid]`: the vessel, its cells, and the velocity nodes."""

import math
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, PlainValidator

from . import values
from .section import Section
from .values import LEAST_CELLS, Count, Formula, Real, Word

AXES = {"line": ("x",), "radial": ("r",), "sphere": ("r",), "plane": ("x", "y")}
_ENDS = {"x": ("left", "right"), "y": ("bottom", "top"), "r": ("inner", "outer")}
Ends = Annotated[Any, PlainValidator(values.ends)]
Cells = Annotated[Any, PlainValidator(values.cells)]


class Side(NamedTuple):
    """One end of an axis, or the rim of the mask, which has no axis."""

    name: str
    axis: int | None = None
    upper: bool = False


RIM = Side("mask")
SIDE_NAMES = (*(name for pair in _ENDS.values() for name in pair), RIM.name)


class GridSection(Section):
    stated_extent: Real | None = Field(None, alias="extent", ge=1e-12, le=1e12)
    x: Ends | None = None
    y: Ends | None = None
    r: Ends | None = None
    inside: Formula | None = None
    stated_cells: Cells = Field(400, alias="cells")
    velocities: Count = Field(64, ge=2, le=4096)
    angles: Count = Field(32, ge=4, le=1024)
    particles: Count | None = Field(None, ge=1, le=10**15)
    nodes: Annotated[Literal["gauss", "midpoint"], Word] = "gauss"
    refine: Annotated[Literal["none", "double", "graded"], Word] = "none"
    max_cells: Count | None = Field(None, ge=8, le=2**30)
    edge: Annotated[Any, PlainValidator(values.edges)] = "wall"  # one word, or one for each axis

    @property
    def cells(self) -> int:
        """Their number along the axis that has most. See `Domain` for each axis."""
        stated = self.stated_cells
        return int(max(stated) if isinstance(stated, tuple) else stated)

    @property
    def extent(self) -> float:
        """The scale of the vessel: half of its longest side, or the length of its radius."""
        lengths = [(ends[1] - ends[0]) / 2 for ends in (self.x, self.y) if ends]
        return float(self.r[1] - self.r[0] if self.r else max([self.stated_extent or 0, *lengths]))


class Domain(NamedTuple):
    """The vessel and its equal cells, with one entry for each axis."""

    axes: tuple[str, ...]
    ends: tuple[tuple[float, float], ...]
    periodic: tuple[bool, ...]
    shape: tuple[int, ...]
    masked: bool

    @classmethod
    def of(cls, geometry: str, grid: GridSection, cells: Any = None) -> "Domain":
        """With other `cells`, in either form of that key, if they are given."""
        axes, extent, cells = AXES[geometry], grid.stated_extent or 0.0, cells or grid.stated_cells
        ends = tuple(
            getattr(grid, axis) or (0.0 if axis == "r" else -extent, extent) for axis in axes
        )
        edges = grid.edge if isinstance(grid.edge, tuple) else (grid.edge,) * len(axes)
        if not isinstance(cells, tuple):  # that is for the longer side, with cells near square
            lengths = [high - low for low, high in ends]
            cells = tuple(max(LEAST_CELLS, round(cells * (x / max(lengths)))) for x in lengths)
        periodic = tuple(edge == "periodic" for edge in edges)
        return cls(axes, ends, periodic, cells, grid.inside is not None)

    @property
    def lengths(self) -> tuple[float, ...]:
        return tuple(high - low for low, high in self.ends)

    @property
    def sides(self) -> list[Side]:
        """Where a field can be given a condition. A periodic axis has no ends, nor has r = 0."""
        return [
            side
            for side in self.named_sides
            if side.axis is None or not (self.periodic[side.axis] or self.is_centre(side))
        ]

    @property
    def named_sides(self) -> list[Side]:
        ends = [
            Side(name, axis, bool(upper))
            for axis, letter in enumerate(self.axes)
            for upper, name in enumerate(_ENDS[letter])
        ]
        return ends + [RIM] * self.masked

    def is_centre(self, side: Side) -> bool:
        return side.name == "inner" and self.ends[0][0] == 0

    def shape_with(self, cells: int) -> tuple[int, ...]:
        """With this many cells along the axis that has most, and the others in proportion."""
        most = max(self.shape)
        return tuple(max(min(LEAST_CELLS, cells), round(cells * n / most)) for n in self.shape)

    def cells_key(self, cells: int) -> int | list[int]:
        """The value of `grid.cells` for a finer or coarser mesh whose cells keep their shape."""
        is_square = len(set(self.shape)) == len(set(self.lengths)) == 1
        return cells if is_square else list(self.shape_with(cells))

    @property
    def least_cells(self) -> int:
        """Below this, `shape_with` would no longer coarsen every axis."""
        return math.ceil(LEAST_CELLS * max(self.shape) / min(self.shape))
