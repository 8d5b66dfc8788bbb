"""The keys of a case, with their defaults and the limits of each alone.

`load_case` then checks them against each other, by `names` and `rules`.
"""

from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field, PlainValidator, PrivateAttr, model_validator

from . import defaults, values
from .cells import ModelSection, Species, not_too_many
from .grid import Cells, Domain, GridSection
from .particles import DEFAULT_PARTICLES, DIMENSIONS, MOST_TRACKS, TURNING, Internal
from .section import Section
from .values import AutoOrReal, Count, Flag, Formula, Real, Word, names_a_file, parse_mass

MEASURE_KINDS = ("total", "mean", "front", "value")


class Chemical(Section):
    diffusivity: Formula = 0.0
    source: Formula = 0.0
    initial: Formula = 0.0
    instant: Flag = False
    given: Formula | None = None
    carried: Flag | None = None  # by default, if it diffuses


class Measure(Section):
    total: Formula | None = None
    mean: Formula | None = None
    front: Formula | None = None
    value: Formula | None = None
    at: Annotated[Any, PlainValidator(values.center)] | None = None
    of: str | None = None  # the species over which a mean is taken; by default all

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
        if self.of is not None and self.mean is None:
            raise ValueError(
                'of goes with a mean; in the others name the species, as total = "fast"'
            )
        return self


class Peak(Section):
    center: Annotated[Any, PlainValidator(values.center)] = 0.0
    weight: Real = Field(1.0, gt=0, le=1e100)
    sharpness: Real = Field(80.0, ge=0, le=1e30)


class InitialSection(Section):
    mass: Annotated[Real, BeforeValidator(parse_mass), Field(ge=1e-30, le=1e30)] | None = None
    peaks: tuple[Peak, ...] | None = Field(None, min_length=1, max_length=1000)
    file: str | None = None
    density: Formula | None = None
    seed: Count | None = Field(None, ge=0, le=2**63 - 1)
    noise_cells: Cells | None = None  # the `grid.cells` for which noise is drawn


class TimeSection(Section):
    end: Real = Field(ge=1e-15, le=1e9)
    stated_frames: Annotated[Any, PlainValidator(values.frames)] = Field(50, alias="frames")
    scheme: Annotated[
        Literal["auto", "implicit", "parity1", "parity2", "staggered", "particles"], Word
    ] = "auto"
    transport: Annotated[Literal["lax-wendroff", "minmod"], Word] = "lax-wendroff"
    step: AutoOrReal = "auto"
    tolerance: AutoOrReal = "auto"
    stop_density: Real | None = Field(None, gt=0)

    @property
    def listed(self) -> tuple[float, ...] | None:
        """The times to store, if the case lists them."""
        return self.stated_frames if isinstance(self.stated_frames, tuple) else None

    @property
    def frames(self) -> int:
        """The number of intervals between frames. Both t = 0 and the end are always stored."""
        if self.listed is None:
            return int(self.stated_frames)
        return 1 + sum(0 < time < self.end for time in self.listed)


class OutputSection(Section):
    f: Annotated[Literal["none", "last", "all"], BeforeValidator(values.which_frames)] = "none"
    stated_tracks: Count | None = Field(default=None, alias="tracks", ge=0, le=MOST_TRACKS)

    @property
    def tracks(self) -> int:
        return self.stated_tracks or 0


class Coarsening(NamedTuple):
    """How the companion of a run, which gives its rough error, stands to that run."""

    cells: int  # the run's `grid.cells`
    stride: float  # the companion's steps are to be this many times as long
    interval: float  # in place of that between frames, which bounds a step
    sample: int = 1  # particles draw other random numbers for each; those of a run itself are 0


@dataclass(frozen=True)
class Assumed:
    """The keys that were left to the paper's model. Cases that differ only in this are equal."""

    keys: frozenset[str] = field(default=frozenset(), compare=False)


class Case(Section):
    """The validated, immutable description of a run. Make one with `load_case`."""

    title: str = Field("", max_length=500)
    model: ModelSection
    parameters: dict[str, Formula] = Field({}, max_length=1000)
    chemicals: dict[str, Chemical] = Field({}, max_length=64)
    species: Annotated[dict[str, Species], BeforeValidator(not_too_many)] = Field({})
    internal: dict[str, Internal] = Field({}, max_length=64)
    initial: InitialSection
    grid: GridSection
    # By side and field: "wall", "outflow", or a table with a "value" or a "flux".
    boundary: dict[str, dict[str, Annotated[Any, PlainValidator(values.condition)]]] = Field({})
    units: dict[str, Annotated[str, PlainValidator(values.label)]] = Field({})
    time: TimeSection
    output: OutputSection = OutputSection()
    measures: dict[str, Measure] = Field({}, max_length=100)

    _kept: Any = PrivateAttr(None)  # what a store kept of the `lasting_files`; see `lasting.py`
    _coarsening: Coarsening | None = PrivateAttr(None)
    _assumed: Assumed = PrivateAttr(Assumed())

    def __hash__(self) -> int:
        return hash((self.model.eps, self.initial, self.grid, self.time))

    def __eq__(self, other: object) -> bool:
        """The order of the species counts, since arrays follow it."""
        if not isinstance(other, Case):
            return NotImplemented
        return self.densities == other.densities and super().__eq__(other)

    @property
    def coarsening(self) -> Coarsening | None:
        return self._coarsening

    @property
    def fineness(self) -> float:
        """The cells of a companion over those of its run; 1 for any other case."""
        return self.grid.cells / self._coarsening.cells if self._coarsening else 1.0

    def coarsened(self, coarsening: Coarsening) -> "Case":
        copy = self.model_copy()
        copy._coarsening = coarsening
        return copy

    @property
    def assumed(self) -> frozenset[str]:
        return self._assumed.keys

    @property
    def domain(self) -> Domain:
        return Domain.of(self.model.geometry, self.grid)

    @property
    def radial(self) -> bool:
        """Whether the one axis is a radius, in two dimensions or in three."""
        return self.model.geometry in ("radial", "sphere")

    @property
    def periodic(self) -> bool:
        """Along every axis. `domain.periodic` answers for each."""
        return all(self.domain.periodic)

    @property
    def densities(self) -> tuple[str, ...]:
        """The names of the populations of cells: the species in their order, or else rho."""
        return tuple(self.species) or ("rho",)

    @property
    def cell_fields(self) -> tuple[str, ...]:
        """The densities that formulas may use and frames hold: rho, and then each species."""
        return ("rho", *self.species)

    def cells_of(self, name: str) -> ModelSection:
        """The keys of one of the `densities`: its own, and for the rest those of `[model]`."""
        return self.species[name].laid_over(self.model) if self.species else self.model

    def as_species(self, name: str) -> "Case":
        """The case with `cells_of(name)` as its `[model]`, for what reads only that table."""
        return self.model_copy(update={"model": self.cells_of(name)})

    def key_of(self, name: str, key: str) -> str:
        """Where a key of `cells_of(name)` is stated, as "species.fast.rate" or "model.rate"."""
        is_own = self.species and getattr(self.species[name], key.partition(".")[0]) is not None
        return f"species.{name}.{key}" if is_own else f"model.{key}"

    @property
    def conditions(self) -> dict[str, dict[str, Any]]:
        """`boundary`, with a condition on rho handed to each species that its side leaves out."""
        found = {side: dict(stated) for side, stated in self.boundary.items()}
        for side, stated in found.items():
            if self.species and "rho" in stated:
                found[side] = dict.fromkeys(self.species, stated.pop("rho")) | stated
        return found

    @property
    def transported(self) -> list[str]:
        """The names of the fields that can have conditions at the sides."""
        return [*self.densities, *(name for name, c in self.chemicals.items() if c.given is None)]

    @property
    def kinetic(self) -> bool:
        return self.model.eps > 0

    @property
    def only_for_particles(self) -> str | None:
        """The first key that no other scheme can honour, if there is one."""
        tables = {"model": self.model, **{f"species.{n}": one for n, one in self.species.items()}}
        keys = [f"internal.{name}" for name in self.internal]
        for table, cells in tables.items():
            keys += [f"{table}.{key}" for key in TURNING if getattr(cells, key) is not None]
        keys += ["model.dimensions"] * (self.dimensions != DIMENSIONS[self.model.geometry])
        keys += ["grid.particles"] * (self.grid.particles is not None)
        keys += ["output.tracks"] * bool(self.output.tracks)
        return next(iter(keys), None)

    @property
    def has_other_turns(self) -> bool:
        """Whether some cells keep part of their heading at a tumble, lose it between, or rest."""
        tables = map(self.cells_of, self.densities)
        return any(getattr(cells, key) is not None for cells in tables for key in TURNING)

    @property
    def has_particles(self) -> bool:
        """Whether cells are followed one by one."""
        return self.time.scheme == "particles" or self.only_for_particles is not None

    @property
    def particles(self) -> int:
        return self.grid.particles or DEFAULT_PARTICLES

    @property
    def dimensions(self) -> int:
        """Of the space that cells swim in. Fields may vary along fewer."""
        return self.model.dimensions or DIMENSIONS[self.model.geometry]

    @property
    def reads_files(self) -> bool:
        """Whether some data come from outside the case, so that a store must keep them."""
        starts = [one.initial for table in (self.chemicals, self.species) for one in table.values()]
        has_file = any(map(names_a_file, starts))
        return self.initial.file is not None or has_file or bool(self.lasting_files)

    @property
    def lasting_files(self) -> dict[str, str]:
        """The files that a run needs after its start, by key: a mask, and measured fields."""
        found = {f"chemicals.{name}.given": one.given for name, one in self.chemicals.items()}
        found["grid.inside"] = self.grid.inside
        return {key: str(path) for key, path in found.items() if names_a_file(path)}

    @property
    def beyond_the_paper(self) -> str | None:
        """The first thing in this case that Carrillo and Yan's models lack, if there is one."""
        if self.species:
            return f"species.{self.densities[0]}"
        if key := self.only_for_particles:
            return key
        for key in (
            "tumbling",
            "bias",
            "growth",
            "rate",
            "diffusivity",
            "sensitivity",
            "source",
            "flow",
        ):
            if getattr(self.model, key) is not None:
                return f"model.{key}"
        for key in ("x", "y", "r", "inside"):
            if getattr(self.grid, key) is not None:
                return f"grid.{key}"
        if self.boundary:
            return f"boundary.{next(iter(self.boundary))}"
        if self.model.geometry == "sphere":
            return 'model.geometry = "sphere"'
        if self.chemicals:
            return f"chemicals.{next(iter(self.chemicals))}"
        if self.radial and self.model.kernel == "nonlocal":
            return 'radial model.kernel = "nonlocal"'
        return 'grid.edge = "periodic"' if any(self.domain.periodic) else None

    @property
    def cell_limit(self) -> int:
        """`grid.max_cells`, or its default for this kind of refinement; along any axis."""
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
        tables = ("parameters", "chemicals", "species", "internal", "measures", "boundary", "units")
        empty = {name for name in tables if not getattr(self, name)}
        return self.model_dump(mode="json", by_alias=True, exclude_none=True, exclude=empty)

    @model_validator(mode="before")
    @classmethod
    def _fill_defaults_that_follow_other_keys(cls, data: Any) -> Any:
        return defaults.filled(data)
