"""What runs of unfriendly models say of their errors, against the plain solver's answers."""

import warnings
from typing import Any

import numpy as np

import daskchemo
from daskchemo.geometry import geometry_of

from ..plain import Solution, solve
from .unfriendly import Problem, problem

Result = dict[str, Any]
QUANTITIES = ("rho_max", "rho")


def references(task: Problem) -> list[Solution]:
    """On some cells, and on each of them halved."""
    return [solve(task.twin, split=split, **task.hints) for split in (1, 2)]


def measure(seed: int) -> Result:
    task = problem(seed)
    try:
        known = references(task)
    except ArithmeticError as error:
        return {"seed": seed, "name": task.name, "no reference": str(error)}
    found = {"seed": seed, "name": task.name, "plain": _judged(task, known, None)}
    return found | ({"searched": _judged(task, known, task.accuracy)} if task.accuracy else {})


def _judged(task: Problem, known: list[Solution], accuracy: float | None) -> Result:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", daskchemo.TrustWarning)
        try:
            run = daskchemo.run(task.case, accuracy=accuracy, progress=False)
        except daskchemo.RunError as error:
            return {"failed": str(error)}
    said = ("resolved", "warnings", "estimated_error", "accuracy_met", "steps")
    return {name: run.attrs.get(name) for name in said} | _true_errors(task, known, run)


def _true_errors(task: Problem, known: list[Solution], run: Any) -> Result:
    """Against Richardson's limit of the two references. `doubt` is how far the finer is."""
    frame, case = daskchemo.frame(run), daskchemo.load_case(run.attrs["case"])
    mesh = geometry_of(case).stored(case, frame.variables)
    density = frame.rho.values / task.units.density
    along = dict(zip(mesh.axes, mesh.intervals, strict=True))
    edges = [along[axis].edges / task.units.length for axis in task.axes]
    shape = [
        count if axis in task.axes else 1 for axis, count in zip(along, mesh.shape, strict=True)
    ]
    profiles = [one.averages("rho", edges).reshape(shape) + 0 * density for one in known]
    heights = [one.highest("rho") for one in known]
    profile, height = (4 * profiles[1] - profiles[0]) / 3, (4 * heights[1] - heights[0]) / 3

    def errors(values: Any, highest: float) -> dict[str, float]:
        distance = mesh.integrate(np.abs(values - profile)) / mesh.integrate(profile)
        return {"rho_max": float(abs(highest / height - 1)), "rho": distance}

    return {"true": errors(density, density.max()), "doubt": errors(profiles[1], heights[1])}


def is_wrongly_trusted(run: Result) -> bool:
    return "true" in run and run["resolved"] and max(run["true"].values()) > 0.1


def is_wrongly_met(run: Result) -> bool:
    if not run.get("accuracy_met"):
        return False
    return any(run["true"][name] > 3 * run["estimated_error"][name] for name in QUANTITIES)


def is_right(run: Result) -> bool:
    return "true" in run and max(run["true"].values()) <= 0.01


def is_well_estimated(run: Result, name: str) -> bool:
    low, high = sorted((run["true"][name], run["estimated_error"][name]))
    return bool(high < 1e-3 or high <= 3 * low)


def table(results: list[Result]) -> str:
    plain = [result["plain"] for result in results if "plain" in result]
    searched = [result["searched"] for result in results if "searched" in result]
    every, ended = plain + searched, [run for run in plain if "true" in run]
    wrong = [run for run in every if "true" in run and max(run["true"].values()) > 0.1]
    met, right = [r for r in searched if r.get("accuracy_met")], list(filter(is_right, every))
    covered = [all(r["true"][n] <= r["estimated_error"][n] for n in QUANTITIES) for r in met]
    rows = {
        "Models that the plain solver could not solve": ["plain" not in one for one in results],
        "Runs that failed, with a message": ["failed" in run for run in every],
        "Runs that are off by over 10%, yet called resolved": list(map(is_wrongly_trusted, wrong)),
        "Runs that are right to 1%, yet carry a warning": [bool(r["warnings"]) for r in right],
        "Rough errors of max ρ within a factor of 3, or both under 0.1%": [
            is_well_estimated(run, "rho_max") for run in ended
        ],
        "The same of ρ in L¹": [is_well_estimated(run, "rho") for run in ended],
        "Searches that met their accuracy": [bool(run.get("accuracy_met")) for run in searched],
        "Of those, off by over 3 times a stated error": list(map(is_wrongly_met, met)),
        "Of those, within both stated errors": covered,
    }
    lines = [f"| {len(results)} unfriendly models | Count | Of | Share |", "|---|---|---|---|"]
    for label, truths in rows.items():
        share = sum(truths) / max(1, len(truths))
        lines.append(f"| {label} | {sum(truths)} | {len(truths)} | {share:.1%} |")
    return "\n".join(lines)
