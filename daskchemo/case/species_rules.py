"""What the species of a case must satisfy, among themselves and with its other keys."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from .formula import ARGUMENTS
from .measures import RESULTS
from .spelling import nearest
from .values import GIVEN

if TYPE_CHECKING:
    from .schema import Case

Rules = Iterator[tuple[bool, str]]
# Stores and exports name these after each species: f and its velocity axes, two diagnostics, and
# the species' share of rho.
PREFIXES = ("f_", "v_", "omega_", "theta_", "mass_", "max_", "share_")
# These would read as part of a key, as in species.a.becomes.rate or units.length. Views and movies
# take the last two for all the species at once.
_KEY_WORDS = (
    "initial",
    "given",
    "rate",
    "diffusivity",
    "sensitivity",
    "growth",
    "source",
    "becomes",
    "length",
    "species",
    "shares",
)

_ERRORS = ("rho_max", "second_moment", "blow_up_time", "space", "velocity")  # beside each species'


def check_species_names(case: "Case", built_in: set[str], stored: set[str]) -> None:
    """`built_in` has the words of formulas, and `stored` the variables of frames, in lower case.

    A species is also a folder in the store, where capitals may not count.
    """
    words = dict.fromkeys([*built_in, *ARGUMENTS, *_KEY_WORDS, "f"], "a built-in word")
    words |= {"S": "the potential", "rho": "the sum of all species"}
    words |= {name: f"parameters.{name}" for name in case.parameters}
    words |= dict.fromkeys(_ERRORS, "a result of every run")
    folders = dict.fromkeys(stored, "a variable of the store")
    for table in ("chemicals", "measures"):
        folders |= {name.lower(): f"{table}.{name}" for name in getattr(case, table)}
    for name in case.species:
        if user := words.get(name) or folders.get(name.lower()):
            raise ValueError(f"species.{name} has a name that is in use, for {user}; rename it")
        folders[name.lower()] = f"species.{name}"
    folders = dict.fromkeys(RESULTS, "a result of every run") | folders
    for name in case.species:
        for result in (*(prefix + name for prefix in PREFIXES), f"{name}_error"):
            if user := folders.get(result.lower()):
                raise ValueError(
                    f"species.{name} has a result named {result}, and that name is in use, for "
                    f"{user}; rename {'one of them' if '.' in user else 'the species'}"
                )


def switching(case: "Case") -> Rules:
    for name, species in case.species.items():
        for other, rate in species.becomes.items():
            key = f"species.{name}.becomes.{other[:50]}"
            yield (
                other == name,
                f"{key} = {rate!r} turns {name} into itself; name another species, or remove it",
            )
            if other not in case.species:
                others = [word for word in case.species if word != name]
                guess = f"did you mean {nearest(other, others)}? Or add" if others else "add"
                yield (
                    True,
                    f"{key} = {rate!r} names no species; {guess} a table [species.{other[:50]}]",
                )
            yield (
                not isinstance(rate, str) and rate < 0,
                f"{key} = {rate!r} is a negative rate; use 0 or more. The way back is "
                f"species.{other}.becomes.{name}",
            )


def initial_data(case: "Case") -> Rules:
    """`[initial]` keeps `seed`, and `mass`, which scales all the species by one factor."""
    for name in list(case.species)[:1]:
        for key in ("density", "peaks", "file"):
            value = getattr(case.initial, key)
            shown = f"initial.{key}" if key == "peaks" else f"initial.{key} = {value!r}"
            yield (
                value not in (None, GIVEN),
                f"{shown} does not say which species those cells are; remove it, and give each "
                f"species a formula or a file, as species.{name}.initial",
            )


def sides(case: "Case") -> Rules:
    """A condition on rho stands for one on each species, where that has only one meaning."""
    if len(case.species) < 2:
        return
    for side, conditions in case.boundary.items():
        stated = conditions.get("rho", "wall")
        if isinstance(stated, dict):
            ((kind, value),) = stated.items()
            yield (
                value != 0,
                f"boundary.{side}.rho.{kind} = {value!r} does not say which species those cells "
                f"are; give each its own, as boundary.{side}.{case.densities[0]}.{kind}. Only "
                '"outflow" and a value of 0 can be stated for all at once',
            )
