"""A fit's findings as labelled arrays, and as the attributes of its store."""

import math
from typing import Any

import numpy as np

from ..compute.arrays import Array
from ..store.fit_store import Arrays
from .cautions import cautions
from .procedure import Findings

_SPARSEST, _SMALL = 4, 10**6  # a grid may have so many places for each point, or so many in all


def arrays_of(found: Findings) -> Arrays:
    estimate, problem = found.estimate, found.estimate.problem
    low, high = _interval(found)
    by_parameter = {
        "parameter": (np.array(problem.keys), "the key that is varied"),
        "value": (estimate.values, "best value"),
        "error": (estimate.errors, "standard error"),
        "low": (low, "lower end of the 95% interval"),
        "high": (high, "upper end of the 95% interval"),
        "identifiable": (estimate.identifiable, "whether the data determine it"),
        "on_bound": (found.on_bound != 0, "whether it ends on a bound"),
        "grid_shift": (found.grid_shift, "how far a far finer grid would move the value"),
    }
    ends = np.array([problem.values(end.u) * (np.nan if end.failure else 1) for end in found.ends])
    squares = np.array([end.squares for end in found.ends])
    rises = (
        estimate.freedom * (squares / max(squares.min(), 1e-300) - 1) * (squares > squares.min())
    )
    return {
        **{name: (["parameter"], *entry) for name, entry in by_parameter.items()},
        "other": (["other"], np.array(problem.keys), "the key that is varied"),
        "correlation": (["parameter", "other"], estimate.correlation, "correlation of the errors"),
        "start_value": (["start", "parameter"], ends, "where the search from each start ended"),
        "start_rise": (["start"], rises, "χ² there, above the best"),
        **_profiles(found),
        **_at_points(found),
    }


def attributes_of(found: Findings, failures: dict[str, str]) -> dict[str, Any]:
    """`failures` has one entry for each run, which is "" unless it failed."""
    estimate, problem, misfit = found.estimate, found.estimate.problem, found.estimate.misfit
    failed = sum(map(bool, failures.values()))
    columns = {
        "value": estimate.values,
        "error": estimate.errors,
        **dict(zip(("low", "high"), _interval(found), strict=True)),
        "identifiable": estimate.identifiable,
    }
    table = {  # JSON has no infinity
        key: {name: own[k].item() if np.isfinite(own[k]) else None for name, own in columns.items()}
        for k, key in enumerate(problem.keys)
    }
    return {
        "case": problem.case_at(problem.case, estimate.u).as_dict(),
        "cases": [problem.case_at(one.case, estimate.u).as_dict() for one in problem.experiments],
        "parameters": table,
        "combinations": [one._asdict() for one in found.combinations],
        "converged": bool(estimate.best.converged),
        "points": len(estimate.residuals),
        "rms_residual": math.sqrt(np.nanmean((estimate.prediction.values - misfit.data) ** 2)),
        **(
            {"reduced_chi_square": estimate.best.squares / estimate.freedom}
            if misfit.knows_noise
            else {}
        ),
        "profile_level": estimate.level**2,
        "runs": len(failures),
        "failed_runs": failed,
        "warnings": cautions(found, failed),
    }


def _interval(found: Findings) -> Array:
    ends, varied = found.estimate.interval.copy(), found.estimate.problem.varied
    for k, sides in found.profiles.items():
        ends[:, k] = [varied[k].value(side.end) for side in sides]
    return ends


def _profiles(found: Findings) -> Arrays:
    estimate, varied = found.estimate, found.estimate.problem.varied
    if not estimate.problem.profile:
        return {}
    curves = {
        k: [*below.points[::-1], (estimate.u[k], 0.0), *above.points]
        for k, (below, above) in found.profiles.items()
    }
    values, rises = np.full((2, len(varied), max(map(len, curves.values()), default=1)), np.nan)
    for k, curve in curves.items():
        values[k, : len(curve)] = [varied[k].value(u) for u, _ in curve]
        rises[k, : len(curve)] = [rise for _, rise in curve]
    return {
        "profile_value": (["parameter", "step"], values, "value at which a parameter is held"),
        "profile": (["parameter", "step"], rises, "least χ² over the others, above the best"),
    }


def _at_points(found: Findings) -> Arrays:
    """On the grid of all the times and places; or, if the points are scattered, as a list."""
    estimate, misfit = found.estimate, found.estimate.misfit
    each = [one.points.coordinates for one in estimate.problem.experiments]
    coordinates: dict[str, Any] = (
        {"experiment": misfit.experiment} if estimate.problem.listed else {}
    )
    coordinates |= {name: np.concatenate([own[name] for own in each]) for name in each[0]}
    model, sigma = estimate.prediction.values, misfit.noise * math.sqrt(estimate.variance)
    columns = {
        "data": (misfit.data, "measured value"),
        "model": (model, "fitted model"),
        "residual": (misfit.data - model, "data less model"),
        "sigma": (sigma, "standard deviation of the noise"),
    }
    labels, places = {}, []
    for name, own in coordinates.items():
        labels[name], place = np.unique(own, return_inverse=True)
        places.append(place)
    most = max(_SPARSEST * len(model), _SMALL)
    if math.prod(map(len, labels.values())) <= most:
        repeats = _repeats(np.ravel_multi_index(places, [len(own) for own in labels.values()]))
        if repeats.any():
            labels["replicate"] = np.arange(repeats.max() + 1)
            places.append(repeats)
    shape = [len(own) for own in labels.values()]
    is_scattered = all(len(labels[name]) > len(model) / 2 for name in each[0]) and len(each[0]) > 1
    if is_scattered or math.prod(shape) > most:
        arrays: Arrays = {name: (["point"], own, name) for name, own in coordinates.items()}
        return arrays | {name: (["point"], *entry) for name, entry in columns.items()}
    arrays = {name: ([name], own, name) for name, own in labels.items()}
    for name, (values, meaning) in columns.items():
        grid = np.full(shape, np.nan)
        grid[*places] = values
        arrays[name] = (list(labels), grid, meaning)
    return arrays


def _repeats(cells: Any) -> Any:
    """For each point, how many before it are in the same cell."""
    order, found = np.argsort(cells, kind="stable"), np.empty_like(cells)
    found[order] = np.arange(len(cells)) - np.searchsorted(cells[order], cells[order])
    return found
