"""The keys that only particles can honour. The schema itself asks what is here of a case."""

from typing import Any

from .section import Section
from .values import Formula

DEFAULT_PARTICLES, MOST_TRACKS = 100_000, 100_000
ANGLE = "angle"  # of a turn, in `turn_weight`
TURNING = ("turn_angles", "turn_weight", "rotational_diffusivity", "tumble_time")
DIMENSIONS = {"line": 1, "radial": 2, "plane": 2, "sphere": 3}  # unless `model.dimensions` is more


class Internal(Section):
    """A number m that each cell carries: dm = `change` dt + `noise` dW, in Itô's sense."""

    change: Formula = 0.0
    noise: Formula = 0.0
    initial: Formula = 0.0


def only_for_particles(case: Any) -> str | None:
    """The first key of a case that no other scheme can honour, if there is one."""
    tables = {"model": case.model, **{f"species.{n}": one for n, one in case.species.items()}}
    keys = [f"internal.{name}" for name in case.internal]
    for table, cells in tables.items():
        keys += [f"{table}.{key}" for key in TURNING if getattr(cells, key) is not None]
    keys += ["model.dimensions"] * (case.dimensions != DIMENSIONS[case.model.geometry])
    keys += ["grid.particles"] * (case.grid.particles is not None)
    keys += ["output.tracks"] * bool(case.output.tracks)
    return next(iter(keys), None)


def has_other_turns(case: Any) -> bool:
    """Whether some cells keep part of their heading at a tumble, lose it between, or rest."""
    tables = map(case.cells_of, case.densities)
    return any(getattr(cells, key) is not None for cells in tables for key in TURNING)
