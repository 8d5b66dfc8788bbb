"""From cases and swept values to the list of members."""

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, product
from numbers import Real
from typing import Any

from ..case import Case, CaseLike, load_case, read_keys
from ..errors import InputError

MOST_MEMBERS = 100_000
_CHOSEN_KEYS = {"grid.cells", "grid.velocities", "grid.angles", "time.step", "time.tolerance"}
_RESULT_NAMES = {
    *("member", "status", "message", "final_time", "rho", "rho_max_history"),
    *("time", "sample_time", "x", "y", "r"),
}


@dataclass(frozen=True)
class Members:
    """Cases in row-major order over the `axes`, which are named as the summary's dimensions."""

    cases: list[Case]
    axes: dict[str, list[Any]]
    accuracy: float | None = None  # the relative error that each must meet

    def __post_init__(self) -> None:
        accuracy = self.accuracy
        if accuracy is not None and not (isinstance(accuracy, Real) and 0 < accuracy < 1):
            raise InputError(
                f"accuracy = {accuracy!r} is not valid: use a relative error above 0 and below 1, "
                "such as 2e-3"
            )
        object.__setattr__(self, "accuracy", accuracy and float(accuracy))


def expand(
    source: CaseLike | Sequence[CaseLike],
    over: Mapping[str, Iterable[Any]] | None,
    overrides: Mapping[str, Any] | None,
    accuracy: float | None = None,
) -> Members:
    listed = isinstance(source, list | tuple)
    sources: Any = source if listed else [source]
    bases = [one if isinstance(one, Case) else read_keys(one) for one in sources]
    swept = {key: _values(key, values) for key, values in (over or {}).items()}
    if not bases or not (listed or swept):
        raise InputError(
            "a sweep needs values to run over, such as model.eps=0.1,0, or several cases"
        )
    if both := set(swept) & set(overrides or {}):
        raise InputError(f"{both.pop()} is both set and swept; keep one")
    if accuracy is not None and (chosen := sorted(_CHOSEN_KEYS.intersection(swept))):
        raise InputError(f"{chosen[0]} is swept, but accuracy = {accuracy} chooses it; keep one")
    count = len(bases) * math.prod(len(values) for values in swept.values())
    if count > MOST_MEMBERS:
        raise InputError(
            f"the sweep has {count} members, over the limit of {MOST_MEMBERS}; split it"
        )
    cases = [
        load_case(base, {**(overrides or {}), **dict(zip(swept, values, strict=True))})
        for base, *values in product(bases, *swept.values())
    ]
    axes: dict[str, list[Any]] = {"case": list(range(len(bases)))} if listed else {}
    stride = count // len(bases)
    taken = {*axes, *_RESULT_NAMES, *(name for case in cases for name in _named_results(case))}
    for key, values in swept.items():
        stride //= len(values)
        axes[_dimension(key, list(swept), taken)] = _labels(
            key, cases[: stride * len(values) : stride]
        )
    return Members(cases, axes, accuracy)


def _named_results(case: Case) -> list[str]:
    of_species = (prefix + name for name in case.species for prefix in ("", "mass_", "max_"))
    return [*case.chemicals, *of_species]


def _values(key: str, values: Any) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{key} is swept over {values!r}; give a list of values")
    if not (found := list(islice(values, MOST_MEMBERS + 1))):
        raise InputError(f"{key} is swept over no values; give at least one")
    return found


def value_of(case: Case, key: str) -> Any:
    """The validated value of a dotted key, or None."""
    found: Any = case.as_dict()
    for part in key.split("."):
        found = found.get(part) if isinstance(found, dict) else None
    return found


def is_sensitivity(key: str) -> bool:
    """Whether a key is the whole table of sensitivities, of the model or of a species."""
    return bool(re.fullmatch(r"(model|species\.[^.]+)\.sensitivity", key))


def _dimension(key: str, keys: list[str], taken: set[str]) -> str:
    """The shortest ending of a dotted key that no other key or result has, as a name."""

    def ending(key: str, count: int) -> str:
        return "_".join(key.split(".")[-count:])

    for count in range(1, key.count(".") + 2):
        name = ending(key, count)
        if name not in taken and all(ending(k, count) != name for k in keys if k != key):
            break
    while name in taken:
        name += "_"
    taken.add(name)
    return name


def _labels(key: str, cases: list[Case]) -> list[Any]:
    """A key's validated values: numbers if they all are, and text otherwise."""
    values = [value_of(case, key) for case in cases]
    if is_sensitivity(key):  # a bare value is kept as that of S
        values = [value["S"] if list(value or ()) == ["S"] else value for value in values]
    if not all(isinstance(value, int | float) for value in values):
        values = [value if isinstance(value, str) else json.dumps(value) for value in values]
    if len(set(values)) < len(values):
        twice = next(value for value in values if values.count(value) > 1)
        raise InputError(f"{key} is swept over {twice!r} twice; list each value once")
    return values
