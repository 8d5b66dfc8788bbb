"""A problem as its store keeps it, so that a fit can be resumed from there alone."""

from typing import Any

import numpy as np

from ..case import stored_case
from ..errors import InputError
from ..jobs.difference import keys_of
from ..model.initial import initial_state
from ..store import fit_store
from ..store.files import Files
from ..store.format import prepare
from ..store.snapshot import Snapshot
from .data import Points
from .problem import Experiment, Problem
from .varied import Varied


def write_problem(files: Files, problem: Problem, initial: Any) -> None:
    prepare(files)
    groups = {
        f"experiments/{number}": {
            name: (["point"], values, name) for name, values in _columns(one.points).items()
        }
        for number, one in enumerate(problem.experiments)
    }
    request = _request(problem) | {"inputs": input_sums(problem, initial)}
    attributes = {"status": "pending", "message": "", "case": problem.case.as_dict()}
    attributes |= {"observe": problem.observe, "request": request}
    fit_store.commit(files, attributes, groups)


def read_problem(fit: Snapshot) -> Problem:
    request, experiments = fit.attrs["request"], []
    for number, keys in enumerate(request["experiments"]):
        case, arrays = stored_case(keys), fit.groups[f"experiments/{number}"]
        coordinates = {n: arrays[n][:] for n in ("time", *case.domain.axes) if n in arrays}
        sigma = arrays["sigma"][:] if "sigma" in arrays else None
        experiments.append(Experiment(case, Points(coordinates, arrays["value"][:], sigma)))
    varied = [Varied(*one) for one in request["vary"]]
    options = (request[name] for name in ("observe", "starts", "profile", "listed"))
    return Problem(stored_case(request["case"]), experiments, varied, *options)


def input_sums(problem: Problem, initial: Any) -> list[float]:
    """A number for each initial field that comes from a file or from Python, to see it change."""
    found = []
    for case in (one.case for one in problem.experiments if one.case.reads_files):
        start = initial_state(case, initial)
        for field in (start.density, *start.chemicals.values()):
            weights = 2 + np.cos(np.arange(field.size, dtype=float) ** 2)  # as good as random
            found.append(float(np.nansum(weights * field.ravel())))
    return found


def check_same(files: Files, stored: Problem, wanted: Problem) -> None:
    """More `starts`, or profiles, may be asked of a stored fit. Nothing else may differ."""
    if difference := _difference(stored, wanted):
        raise InputError(
            f"{files.url} holds another fit: {difference}. Replace it with --overwrite, or choose "
            "another output"
        )


def _difference(stored: Problem, wanted: Problem) -> str:
    if stored.observe != wanted.observe:
        return f"observe is {stored.observe!r} there"
    if [one[:3] for one in stored.varied] != [one[:3] for one in wanted.varied]:
        return "it varies " + ", ".join(f"{v.key}={v.low:g}:{v.high:g}" for v in stored.varied)
    if len(stored.experiments) != len(wanted.experiments):
        return f"it has {len(stored.experiments)} experiment(s)"
    for old, new in zip(stored.experiments, wanted.experiments, strict=True):
        before, after = keys_of(old.case), keys_of(new.case)
        for key in (key for key in before | after if before.get(key) != after.get(key)):
            return f"{key} is {before.get(key)!r} there and {after.get(key)!r} here"
        before, after = _columns(old.points), _columns(new.points)
        for name in before | after:
            if not np.array_equal(before.get(name, ()), after.get(name, ()), equal_nan=True):
                return f"its data differ in their {name}"
    return ""


def _columns(points: Points) -> dict[str, Any]:
    sigma = {} if points.sigma is None else {"sigma": points.sigma}
    return {**points.coordinates, "value": points.values, **sigma}


def _request(problem: Problem) -> dict[str, Any]:
    return {
        "case": problem.case.as_dict(),
        "experiments": [one.case.as_dict() for one in problem.experiments],
        "vary": [list(one) for one in problem.varied],
        **{name: getattr(problem, name) for name in ("observe", "starts", "profile", "listed")},
    }
