"""What a fit is asked: the experiments, what was observed in them, and what may vary."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..case import Case, CaseLike, load_case, read_keys
from ..case.formula import BadFormula, parse
from ..case.names import pointing
from ..case.particle_rules import refuse_particles
from ..case.spelling import nearest
from ..compute.arrays import Array
from ..errors import InputError
from ..jobs.new_runs import GIVEN
from .data import Points, Wanted, read_points
from .varied import Varied, bounds_of, varied_in

MOST_STARTS, MOST_EXPERIMENTS = 256, 1000
SERIES = ("mass", "rho_max", "second_moment")  # diagnostics that can be observed like measures


class Experiment(NamedTuple):
    case: Case  # with its own keys, at the first guess
    points: Points


@dataclass(frozen=True)
class Problem:
    case: Case  # without any experiment's own keys
    experiments: list[Experiment]
    varied: list[Varied]
    observe: str
    starts: int
    profile: bool
    listed: bool  # whether the data were a list, so that results are over `experiment`

    @property
    def keys(self) -> list[str]:
        return [one.key for one in self.varied]

    @property
    def bounds(self) -> Array:
        """The lower and the upper ones, in the search's coordinates."""
        return np.array(
            [[one.coordinate(one.low), one.coordinate(one.high)] for one in self.varied]
        ).T

    def values(self, u: Array) -> Array:
        return np.array([one.value(x) for one, x in zip(self.varied, u.tolist(), strict=True)])

    def slopes(self, u: Array) -> Array:
        """dp/du of each parameter."""
        return np.array([one.slope(p) for one, p in zip(self.varied, self.values(u), strict=True)])

    def case_at(self, case: Case, u: Array) -> Case:
        return load_case(case, dict(zip(self.keys, self.values(u), strict=True)))


def state_problem(
    source: CaseLike,
    data: Any,
    vary: Any,
    *,
    observe: Any,
    sigma: Any,
    starts: Any,
    profile: Any,
    keys: Mapping[str, Any],
    has_initial: bool,
) -> Problem:
    """Check what a user gave, and read the data."""
    bounds, pairs = bounds_of(vary), _pairs(data)
    if isinstance(starts, bool) or not (
        hasattr(starts, "__index__") and 0 <= starts <= MOST_STARTS
    ):
        raise InputError(
            f"starts = {starts!r} is not valid: use a whole number from 0 to {MOST_STARTS}"
        )
    sigmas = list(sigma) if isinstance(sigma, list | tuple) else [sigma] * len(pairs)
    if len(sigmas) != len(pairs):
        raise InputError(
            f"sigma lists {len(sigmas)} values, for {len(pairs)} experiment(s); give one for each"
        )
    stated, names = read_keys(source), _names_in(observe)
    # A parameter such as a gain, which only `observe` uses, need not be in the case.
    guesses = {key: (low + high) / 2 for key, (low, high) in bounds.items()}
    keys = {**keys, **({"initial.file": GIVEN} if has_initial else {})}

    def case_with(own: Mapping[str, Any]) -> Case:
        given, defined = {**guesses, **keys, **own}, stated.get("parameters", {})
        added = {name: given[key] for name in names if (key := f"parameters.{name}") in given}
        whole = stated | {"parameters": added | defined} if isinstance(defined, dict) else stated
        found = load_case(whole, {**keys, **own})
        refuse_particles(found, "their noise hides the slopes that a fit follows; sweep instead")
        return found

    case, experiments = case_with({}), []
    varied = [varied_in(case, key, *ends) for key, ends in bounds.items()]
    for number, ((own_data, own_keys), noise) in enumerate(zip(pairs, sigmas, strict=True)):
        if both := own_keys.keys() & bounds.keys():
            raise InputError(
                f"{both.pop()} is both varied and set by experiment {number}; keep one"
            )
        own = case_with(own_keys)
        observed = observed_in(own, observe)
        axes = () if is_series(own, observed[0]) else own.domain.axes
        label = f"the data of experiment {number}" if len(pairs) > 1 else "data"
        points = read_points(own_data, noise, Wanted(label, own, observed, axes))
        experiments.append(Experiment(own, points))
    _check_together(experiments, len(varied))
    listed = isinstance(data, list) or len(pairs) > 1
    return Problem(case, experiments, varied, observe, int(starts), bool(profile), listed)


def is_series(case: Case, word: str) -> bool:
    """Whether a name stands for one number at each time, and not for a field."""
    return word in _series(case) and word not in (*case.chemicals, *case.species)


def _series(case: Case) -> list[str]:
    of_species = (f"{kind}_{name}" for name in case.species for kind in ("mass", "max"))
    return [*case.measures, *SERIES, *of_species]


def observed_in(case: Case, observe: str) -> tuple[str, ...]:
    """The fields, or else the measures, that `observe` is a formula of."""
    fields, constants = [*case.cell_fields, *case.chemicals], ["eps", "pi", *case.parameters]
    series = [word for word in _series(case) if word not in constants]
    columns = {leaf.parts[0]: column for leaf, column in parse(observe).columns.items()}
    observed = [word for word in columns if word in fields]
    observed = observed or [word for word in columns if word in series]
    places = case.domain.axes if set(observed) <= set(fields) else ()
    for word, column in columns.items():
        if word not in (*observed, *constants, *places, "t"):
            cause = f"{word} cannot stand beside {observed[0]}" if observed else ""
            cause += ": observe either fields and places, or measures"
            if word not in (*series, *case.domain.axes):
                guess = nearest(word, [*fields, *series, *constants])
                cause = f"{word[:50]!r} is unknown; did you mean {guess}? Or make it a parameter"
            raise InputError(pointing("observe", observe, BadFormula(cause, column)))
    if not observed:
        raise InputError(
            f"observe = {observe!r} has no field or measure in it; use one, such as rho"
        )
    return tuple(observed)


def _names_in(observe: Any) -> list[str]:
    if not isinstance(observe, str):
        raise InputError(f"observe = {observe!r} is not valid: use a formula, or a measure's name")
    try:
        columns = parse(observe).columns
        for leaf in (leaf for leaf in columns if leaf.operation != "name"):
            raise BadFormula(f"{leaf.operation} cannot be observed; use the fields", columns[leaf])
    except BadFormula as error:
        raise InputError(pointing("observe", observe, error)) from None
    return [leaf.parts[0] for leaf in columns]


def _pairs(data: Any) -> list[tuple[Any, Mapping[str, Any]]]:
    """Each experiment's data, with the keys that it sets."""

    def is_pair(item: Any) -> bool:
        return (
            isinstance(item, list | tuple) and len(item) == 2 and isinstance(item[1], dict | None)
        )

    items = list(data) if isinstance(data, list | tuple) and not is_pair(data) else [data]
    if not 0 < len(items) <= MOST_EXPERIMENTS:
        raise InputError(f"data lists {len(items)} experiments; give 1 to {MOST_EXPERIMENTS}")
    return [(item[0], item[1] or {}) if is_pair(item) else (item, {}) for item in items]


def _check_together(experiments: list[Experiment], varied: int) -> None:
    points = [experiment.points for experiment in experiments]
    if len({tuple(own.coordinates) for own in points}) > 1:
        raise InputError("the experiments have different axes; give them one model.geometry")
    if len({own.sigma is None for own in points}) > 1:
        raise InputError("only some experiments have a sigma; give one for all, or for none")
    if (count := sum(int(own.measured.sum()) for own in points)) <= varied:
        raise InputError(
            f"the data have {count} point(s), which is too few to fit {varied} number(s) and tell "
            f"their errors; give at least {varied + 1}, or vary fewer"
        )
