"""The keys of a case, with their defaults and the limits of each alone.

`load_case` then checks them against each other, by `names` and `rules`.
"""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, model_validator

from . import values
from .values import AutoOrReal, Count, Flag, Formula, Real, Word, names_a_file, parse_mass

# The defaults that differ from the line's: those of the grid, and the one peak.
_DEFAULTS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "radial": ({"extent": 2.0, "velocities": 16}, {"sharpness": 15.0}),
    "plane": ({"extent": 2.0, "cells": 128, "velocities": 4, "angles": 24}, {"sharpness": 15.0}),
}
MEASURE_KINDS = ("total", "mean", "front", "value")


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class ModelSection(Section):
    geometry: Annotated[Literal["line", "radial", "plane"], Word] = "line"
    kernel: Annotated[Literal["nonlocal", "local", "none"], Word] = "nonlocal"
    eps: Real = Field(ge=0, le=1e4)
    v_max: Real = Field(1.0, ge=1e-4, le=1e4)
    speeds: Annotated[Any, PlainValidator(values.speeds)] | None = None
    equilibrium: Annotated[
        Literal["uniform", "gaussian"] | tuple[tuple[float, float], ...],
        BeforeValidator(values.equilibrium),
    ] = "uniform"
    equilibrium_width: Real = Field(0.5, ge=0.01, le=100)
    tumbling: Formula | None = None
    bias: Formula | None = None
    growth: Formula | None = None
    rate: Formula | None = None
    diffusivity: Formula | None = None
    sensitivity: Annotated[dict[str, Formula] | None, BeforeValidator(values.by_chemical)] = None


class Chemical(Section):
    diffusivity: Formula = 0.0
    source: Formula = 0.0
    initial: Formula = 0.0
    instant: Flag = False
    given: Formula | None = None


class Measure(Section):
    total: Formula | None = None
    mean: Formula | None = None
    front: Formula | None = None
    value: Formula | None = None
    at: Annotated[Any, PlainValidator(values.center)] | None = None

    @property
    def kind(self) -> str:
        return next(kind for kind in MEASURE_KINDS if getattr(self, kind) is not None)

    @property
    def formula(self) -> Any:
        return getattr(self, self.kind)

    @property
    def place(self) -> tuple[float, ...]:
        return () if self.at is None else self.at if isinstance(self.at, tuple) else (self.at,)

    @model_validator(mode="after")
    def _check_kind(self) -> "Measure":
        if sum(getattr(self, kind) is not None for kind in MEASURE_KINDS) != 1:
            raise ValueError('give one of total, mean, front and value, as in { mean = "x" }')
        if (self.value is None) != (self.at is None):
            raise ValueError('value and at go together, as in { value = "rho", at = 0.3 }')
        return self


class Peak(Section):
    center: Annotated[Any, PlainValidator(values.center)] = 0.0
    weight: Real = Field(1.0, gt=0, le=1e100)
    sharpness: Real = Field(80.0, ge=0, le=1e18)


class InitialSection(Section):
    mass: Annotated[Real, BeforeValidator(parse_mass), Field(ge=1e-12, le=1e6)] | None = None
    peaks: tuple[Peak, ...] | None = Field(None, min_length=1, max_length=1000)
    file: str | None = None
    density: Formula | None = None


class GridSection(Section):
    extent: Real = Field(1.0, ge=1e-6, le=1e6)
    cells: Count = Field(400, ge=8, le=2**30)
    velocities: Count = Field(64, ge=2, le=4096)
    angles: Count = Field(32, ge=4, le=1024)
    nodes: Annotated[Literal["gauss", "midpoint"], Word] = "gauss"
    refine: Annotated[Literal["none", "double", "graded"], Word] = "none"
    max_cells: Count | None = Field(None, ge=8, le=2**30)
    edge: Annotated[Literal["wall", "open", "periodic"], Word] = "wall"


class TimeSection(Section):
    end: Real = Field(ge=1e-15, le=1e9)
    frames: Count = Field(50, ge=1, le=100_000)
    scheme: Annotated[Literal["auto", "implicit", "parity1", "parity2", "staggered"], Word] = "auto"
    transport: Annotated[Literal["lax-wendroff", "minmod"], Word] = "lax-wendroff"
    step: AutoOrReal = "auto"
    tolerance: AutoOrReal = "auto"
    stop_density: Real | None = Field(None, gt=0)


class OutputSection(Section):
    f: Annotated[Literal["none", "last", "all"], BeforeValidator(values.which_frames)] = "none"


class Case(Section):
    """The validated, immutable description of a run. Make one with `load_case`."""

    title: str = Field("", max_length=500)
    model: ModelSection
    parameters: dict[str, Real] = Field({}, max_length=1000)
    chemicals: dict[str, Chemical] = Field({}, max_length=64)
    initial: InitialSection
    grid: GridSection = GridSection()  # type: ignore[call-arg]
    time: TimeSection
    output: OutputSection = OutputSection()
    measures: dict[str, Measure] = Field({}, max_length=100)

    def __hash__(self) -> int:
        return hash((self.model.eps, self.initial, self.grid, self.time))

    @property
    def radial(self) -> bool:
        return self.model.geometry == "radial"

    @property
    def periodic(self) -> bool:
        return self.grid.edge == "periodic"

    @property
    def kinetic(self) -> bool:
        return self.model.eps > 0

    @property
    def reads_files(self) -> bool:
        """Whether some initial data come from outside the case, so that a store must keep them."""
        chemicals = self.chemicals.values()
        return self.initial.file is not None or any(names_a_file(c.initial) for c in chemicals)

    @property
    def beyond_the_paper(self) -> str | None:
        """The first thing in this case that Carrillo and Yan's models lack, if there is one."""
        for key in ("tumbling", "bias", "growth", "rate", "diffusivity", "sensitivity"):
            if getattr(self.model, key) is not None:
                return f"model.{key}"
        if self.chemicals:
            return f"chemicals.{next(iter(self.chemicals))}"
        if self.radial and self.model.kernel == "nonlocal":
            return 'radial model.kernel = "nonlocal"'
        return 'grid.edge = "periodic"' if self.periodic else None

    @property
    def cell_limit(self) -> int:
        """`grid.max_cells`, or its default for this kind of refinement; along each axis."""
        grid = self.grid
        if grid.max_cells is not None:
            return grid.max_cells
        if self.model.geometry == "plane":
            return max(1024, 2 * grid.cells)
        if grid.refine == "graded":
            return max(4000, 2 * grid.cells)
        return max(grid.cells, 2**15 if self.radial and self.kinetic else 2**20)

    def as_dict(self) -> dict[str, Any]:
        """Every key with its value, as plain JSON types."""
        tables = ("parameters", "chemicals", "measures")
        empty = {name for name in tables if not getattr(self, name)}
        return self.model_dump(mode="json", exclude_none=True, exclude=empty)

    @model_validator(mode="before")
    @classmethod
    def _fill_defaults_that_follow_other_keys(cls, data: Any) -> Any:
        names = ("model", "initial", "grid", "time")
        if not all(isinstance(data.get(name, {}), dict) for name in names):
            return data
        model, initial, grid, time = (dict(data.get(name, {})) for name in names)
        geometry = str(model.get("geometry")).strip().lower()
        own_grid, peak = _DEFAULTS.get(geometry, ({}, {}))
        if any(model.get(key) is not None for key in ("bias", "tumbling", "sensitivity")):
            model.setdefault("kernel", "none")
        elif geometry in _DEFAULTS:
            model.setdefault("kernel", "local")
        if all(initial.get(key) is None for key in ("file", "peaks", "density")):
            initial["peaks"] = [peak]
        if geometry == "plane" and isinstance(initial.get("peaks"), list):
            initial["peaks"] = [
                {"center": [0, 0]} | one if isinstance(one, dict) else one
                for one in initial["peaks"]
            ]
        return data | {"model": model, "initial": initial, "grid": own_grid | grid, "time": time}
