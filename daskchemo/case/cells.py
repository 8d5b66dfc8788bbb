"""The keys that describe cells: `[model]`, and the `[species.NAME]` tables laid over it."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator

from . import values
from .section import Section
from .values import Count, Formula, Real, Word

MOST_SPECIES = 256
Kernel = Annotated[Literal["nonlocal", "local", "none"], Word]
Speeds = Annotated[Any, PlainValidator(values.speeds)]
Angles = Annotated[Any, PlainValidator(values.angles)]
Equilibrium = Annotated[
    Literal["uniform", "gaussian"] | tuple[tuple[float, float], ...],
    BeforeValidator(values.equilibrium),
]
Sensitivity = Annotated[dict[str, Formula] | None, BeforeValidator(values.by_chemical)]


class ModelSection(Section):
    geometry: Annotated[Literal["line", "radial", "sphere", "plane"], Word] = "line"
    kernel: Kernel = "nonlocal"
    eps: Real = Field(ge=0, le=1e4)
    v_max: Real = Field(1.0, ge=1e-12, le=1e12)
    speeds: Speeds | None = None
    equilibrium: Equilibrium = "uniform"
    equilibrium_width: Real = Field(0.5, ge=0.01, le=100)
    tumbling: Formula | None = None
    bias: Formula | None = None
    growth: Formula | None = None
    source: Formula | None = None
    flow: Annotated[Any, PlainValidator(values.flow)] | None = None  # in the plane, a pair
    rate: Formula | None = None
    diffusivity: Formula | None = None
    sensitivity: Sensitivity = None
    turn_angles: Angles | None = None
    turn_weight: Formula | None = None
    rotational_diffusivity: Formula | None = None
    tumble_time: Formula | None = None
    dimensions: Count | None = Field(None, ge=1, le=3)  # that cells swim in


class Species(Section):
    """One population, as its table states it. A key that is None is left to `[model]`."""

    kernel: Kernel | None = None
    v_max: Real | None = Field(None, ge=1e-12, le=1e12)
    speeds: Speeds | None = None
    equilibrium: Equilibrium | None = None
    equilibrium_width: Real | None = Field(None, ge=0.01, le=100)
    tumbling: Formula | None = None
    bias: Formula | None = None
    growth: Formula | None = None
    source: Formula | None = None
    rate: Formula | None = None
    diffusivity: Formula | None = None
    sensitivity: Sensitivity = None
    turn_angles: Angles | None = None
    turn_weight: Formula | None = None
    rotational_diffusivity: Formula | None = None
    tumble_time: Formula | None = None
    initial: Formula = 0.0  # or the name of a file
    becomes: dict[str, Formula] = Field({})  # the rate at which a cell turns into each other one

    def laid_over(self, model: ModelSection) -> ModelSection:
        own = {key: getattr(self, key) for key in CELL_KEYS if getattr(self, key) is not None}
        displaced = {DISPLACES[key]: None for key in own if key in DISPLACES}
        return model.model_copy(update=displaced | own)


CELL_KEYS = tuple(key for key in Species.model_fields if key in ModelSection.model_fields)
# A species that states the first of a pair does not take the second from `[model]`. Listed speeds
# need no entry, since they already come before `v_max`.
DISPLACES = {"rate": "diffusivity", "diffusivity": "rate", "v_max": "speeds"}
DISPLACES |= {"turn_angles": "turn_weight", "turn_weight": "turn_angles"}


def not_too_many(species: Any) -> Any:
    """This comes before any table is read, so that the refusal is quick."""
    if isinstance(species, dict) and len(species) > MOST_SPECIES:
        raise ValueError(
            f"it has {len(species)} species, over the limit of {MOST_SPECIES}; use fewer"
        )
    return species
