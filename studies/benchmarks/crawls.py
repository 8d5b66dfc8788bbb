"""Runs that collapse through many decades, each against a mild case on the same grid."""

import logging
import warnings
from functools import partial
from typing import Any

import daskchemo

from .measure import best, solve, table

AUTO = {"time.scheme": "auto", "grid.cells": 400}
DISC = "radial", AUTO | {"time.end": 0.41}
LINE = "nonlocal-supercritical", AUTO | {"grid.refine": "graded"}
OFF_CENTRE = [{"center": 0.23, "sharpness": 80}]
HARD: list[tuple[str, tuple[str, dict[str, Any]], float, Any, dict[str, Any]]] = [
    ("Radial, equal cells", DISC, 7e-4, 22, {}),
    ("Nonlocal, graded", LINE, 1e-6, "5pi", {}),
    ("Nonlocal, graded", LINE, 1e-8, "5pi", {}),
    ("The same, off centre", LINE, 1e-8, "5pi", {"initial.peaks": OFF_CENTRE}),
    ("Nonlocal, graded", LINE, 1e-4, "50pi", {}),
]


def report() -> str:
    warnings.simplefilter("ignore")
    logging.getLogger("daskchemo").setLevel(logging.ERROR)
    rows = []
    for title, (name, keys), eps, mass, more in HARD:
        mild = daskchemo.load_case(name, keys)
        hard = daskchemo.load_case(mild, {"model.eps": eps, "initial.mass": mass} | more)
        runs: list[dict[str, Any]] = []
        works = partial(solve, mild), lambda: runs.append(solve(hard))  # noqa: B023
        times = best(*works, rounds=1)
        if times[1] < 10:
            times = best(*works, rounds=3)
        steps = runs[0]["steps"]
        rows.append([title, eps, mass, steps, times[1], times[0], times[1] / times[0]])
    return table(["Case", "ε", "M", "Steps", "Seconds", "The mild case, s", "Ratio"], rows)
