"""The keys of a case, with their defaults and limits."""

import math
import re
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_MULTIPLE_OF_PI = re.compile(rf"({_NUMBER})?\s*\*?\s*(?:pi|π)(?:\s*/\s*([1-9]\d*))?")
SMALLEST_EPS = 1e-12


def parse_mass(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    text = value.strip().lower()
    if len(text) < 64 and (match := _MULTIPLE_OF_PI.fullmatch(text)):
        return float(match[1] or 1) * math.pi / float(match[2] or 1)
    if len(text) < 64 and re.fullmatch(_NUMBER, text):
        return float(text)
    raise ValueError('use a number, or a multiple of pi such as "4pi"')


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _auto_or_positive(value: Any) -> Any:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if value == "auto" or (is_number and 0 < value < math.inf):
        return value
    raise ValueError('use "auto" or a number above 0')


def _which_frames(value: Any) -> Any:
    return ("all" if value else "none") if isinstance(value, bool) else value


def _equilibrium(value: Any) -> Any:
    if value in ("uniform", "gaussian"):
        return value
    try:
        pairs = tuple((float(speed), float(height)) for speed, height in value)
    except (TypeError, ValueError):
        raise ValueError(
            'use "uniform", "gaussian", the name of a .csv file, or [speed, value] pairs'
        ) from None
    if not pairs or not all(0 <= number < math.inf for pair in pairs for number in pair):
        raise ValueError("speeds and values must be finite and not negative")
    if any(later[0] <= earlier[0] for earlier, later in pairwise(pairs)):
        raise ValueError("list each speed once, in rising order")
    return pairs


Real = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Count = Annotated[int, Field(strict=True), BeforeValidator(_whole)]
AutoOrReal = Annotated[Literal["auto"] | float, BeforeValidator(_auto_or_positive)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class ModelSection(Section):
    geometry: Literal["line", "radial"] = "line"
    kernel: Literal["nonlocal", "local", "none"] = "nonlocal"
    eps: Real = Field(ge=0, le=1e4)
    v_max: Real = Field(1.0, ge=1e-4, le=1e4)
    equilibrium: Annotated[
        Literal["uniform", "gaussian"] | tuple[tuple[float, float], ...],
        BeforeValidator(_equilibrium),
    ] = "uniform"
    equilibrium_width: Real = Field(0.5, ge=0.01, le=100)


class Peak(Section):
    center: Real = Field(0.0, ge=-1e7, le=1e7)
    weight: Real = Field(1.0, gt=0, le=1e100)
    sharpness: Real = Field(80.0, ge=0, le=1e18)


class InitialSection(Section):
    mass: Annotated[Real, BeforeValidator(parse_mass)] = Field(ge=1e-12, le=1e6)
    peaks: tuple[Peak, ...] | None = Field(None, min_length=1, max_length=1000)
    file: str | None = None


class GridSection(Section):
    extent: Real = Field(1.0, ge=1e-6, le=1e6)
    cells: Count = Field(400, ge=8, le=2**30)
    velocities: Count = Field(64, ge=2, le=4096)
    angles: Count = Field(32, ge=4, le=1024)
    nodes: Literal["gauss", "midpoint"] = "gauss"
    refine: Literal["none", "double", "graded"] = "none"
    max_cells: Count | None = Field(None, ge=8, le=2**30)
    edge: Literal["wall", "open"] = "wall"


class TimeSection(Section):
    end: Real = Field(ge=1e-15, le=1e9)
    frames: Count = Field(50, ge=1, le=100_000)
    scheme: Literal["auto", "implicit", "parity1", "parity2"] = "auto"
    transport: Literal["lax-wendroff", "minmod"] = "lax-wendroff"
    step: AutoOrReal = "auto"
    tolerance: AutoOrReal = "auto"
    stop_density: Real | None = Field(None, gt=0)


class OutputSection(Section):
    f: Annotated[Literal["none", "last", "all"], BeforeValidator(_which_frames)] = "none"


class Case(Section):
    """The validated, immutable description of a run. Make one with `load_case`."""

    title: str = Field("", max_length=500)
    model: ModelSection
    initial: InitialSection
    grid: GridSection = GridSection()  # type: ignore[call-arg]
    time: TimeSection
    output: OutputSection = OutputSection()

    @property
    def radial(self) -> bool:
        return self.model.geometry == "radial"

    @property
    def periodic(self) -> bool:
        return False

    @property
    def kinetic(self) -> bool:
        return self.model.eps > 0

    @property
    def cell_limit(self) -> int:
        """`grid.max_cells`, or its default for this kind of refinement."""
        grid = self.grid
        if grid.max_cells is not None:
            return grid.max_cells
        if grid.refine == "graded":
            return max(4000, 2 * grid.cells)
        return max(grid.cells, 2**15 if self.radial and self.kinetic else 2**20)

    def as_dict(self) -> dict[str, Any]:
        """Every key with its value, as plain JSON types."""
        return self.model_dump(mode="json", exclude_none=True)

    @model_validator(mode="before")
    @classmethod
    def _fill_defaults_that_follow_the_geometry(cls, data: Any) -> Any:
        names = ("model", "initial", "grid", "time")
        if not all(isinstance(data.get(name, {}), dict) for name in names):
            return data
        model, initial, grid, time = (dict(data.get(name, {})) for name in names)
        radial = model.get("geometry") == "radial"
        if radial:
            model = {"kernel": "local"} | model
            grid = {"extent": 2.0, "velocities": 16} | grid
        if initial.get("file") is None and initial.get("peaks") is None:
            initial["peaks"] = [{"sharpness": 15.0 if radial else 80.0}]
        return data | {"model": model, "initial": initial, "grid": grid, "time": time}

    @model_validator(mode="after")
    def _check_keys_against_each_other(self) -> Self:
        model, grid, time = self.model, self.grid, self.time
        rules = [
            (
                0 < model.eps < SMALLEST_EPS,
                f"model.eps = {model.eps:g} is below {SMALLEST_EPS:g}; use 0 for the limit",
            ),
            (
                self.radial and model.kernel == "nonlocal",
                'model.kernel = "nonlocal" exists only on the line; with model.geometry = '
                '"radial" use "local" or "none"',
            ),
            (
                self.radial and self.kinetic and time.scheme == "parity2",
                'time.scheme = "parity2" exists only on the line; with model.geometry = "radial" '
                'use "implicit" for second order, or "parity1"',
            ),
            (
                not self.radial and grid.velocities % 2 == 1,
                f"grid.velocities = {grid.velocities} is odd, but v and -v come in pairs; "
                f"use {grid.velocities + 1}",
            ),
            (
                grid.angles % 2 == 1,
                f"grid.angles = {grid.angles} is odd, but θ and π - θ come in pairs; "
                f"use {grid.angles + 1}",
            ),
            (
                grid.edge == "open" and not self.radial,
                'grid.edge = "open" exists only with model.geometry = "radial"; use "wall"',
            ),
            (
                grid.edge == "open" and (time.scheme == "implicit" or grid.refine == "graded"),
                'grid.edge = "open" needs time.scheme = "parity1" and a mesh that is not '
                '"graded"; change those, or use "wall" with a larger grid.extent',
            ),
            (
                grid.refine == "graded" and time.scheme in ("parity1", "parity2"),
                f'time.scheme = "{time.scheme}" needs equal cells, but grid.refine = "graded"; '
                'use time.scheme = "auto" or grid.refine = "double"',
            ),
            (
                self.cell_limit < grid.cells,
                f"grid.max_cells = {grid.max_cells} is below grid.cells = {grid.cells}; raise it",
            ),
            (
                time.tolerance != "auto" and not 1e-11 <= time.tolerance <= 1e-2,
                f"time.tolerance = {time.tolerance} is out of range; use 1e-11 to 1e-2",
            ),
            (
                self.initial.file is not None and self.initial.peaks is not None,
                f"initial.file = {self.initial.file!r} and initial.peaks are both given; keep one",
            ),
        ]
        for broken, message in rules:
            if broken:
                raise ValueError(message)
        return self
