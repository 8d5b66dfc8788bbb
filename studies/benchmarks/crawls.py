"""Runs that collapse through many decades, each against a mild case on the same grid."""

import logging
import subprocess
import sys
import warnings
from functools import partial
from typing import Any

import daskchemo
from daskchemo.cli.values import assignments

from .measure import best, scratch, solve, table

AUTO = "time.scheme=auto grid.cells=400"
DISC = f"radial {AUTO} time.end=0.41"
LINE = f"nonlocal-supercritical {AUTO} grid.refine=graded"
HARD = [
    ("Radial, equal cells", DISC, "7e-4", "22", ""),
    ("Nonlocal, graded", LINE, "1e-6", "5pi", ""),
    ("Nonlocal, graded", LINE, "1e-8", "5pi", ""),
    ("The same, off centre", LINE, "1e-8", "5pi", "initial.peaks=[{center=0.23}]"),
    ("Two peaks", LINE, "1e-4", "8pi", "initial.peaks=[{center=-0.3},{center=0.3,weight=0.7}]"),
    ("One that breaks up", LINE, "1e-4", "50pi", ""),
]


def in_python(runs: list[dict[str, Any]], name: str, *settings: str) -> None:
    runs.append(solve(daskchemo.load_case(name, assignments("--set", settings))))


def as_a_command(name: str, *settings: str) -> None:
    words = ["run", name, "-o", "run.zarr", *(f"--set={setting}" for setting in settings)]
    with scratch() as folder:
        command = [sys.executable, "-m", "daskchemo", *words]
        subprocess.run(command, cwd=folder, capture_output=True, check=True)


def report() -> str:
    warnings.simplefilter("ignore")
    logging.getLogger("daskchemo").setLevel(logging.ERROR)
    rows = []
    for title, mild, eps, mass, more in HARD:
        runs: list[dict[str, Any]] = []
        both = mild.split(), f"{mild} model.eps={eps} initial.mass={mass} {more}".split()
        easy, hard = best(*(partial(in_python, runs, *words) for words in both), rounds=3)
        commands = best(*(partial(as_a_command, *words) for words in both), rounds=2)
        steps = max(run["steps"] for run in runs)
        rows.append([title, eps, mass, steps, hard, easy, hard / easy, commands[1] / commands[0]])
    heads = ["Case", "ε", "M", "Steps", "Seconds", "The mild case, s", "Ratio", "As commands"]
    return table(heads, rows)
