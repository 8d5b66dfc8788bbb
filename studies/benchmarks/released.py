"""Whole runs against the last release, which is taken from the repository's history.

This guards against a loss of speed. Its table is not in the docs.
"""

import json
import os
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ..plane_cases import SWIMMERS, plate, two_peaks
from .measure import scratch, table

RELEASE = "723e23a"
TOP = Path(__file__).resolve().parents[2]
PAIR = [{"center": -0.3, "sharpness": 80}, {"center": 0.3, "weight": 0.7, "sharpness": 80}]
AUTO = {"time.scheme": "auto", "grid.cells": 400}
GRADED = AUTO | {"grid.refine": "graded"}
COLLAPSE = {"peaks": [{"center": [0.23, -0.11], "sharpness": 15.0}], "extent": 2, "mass": 24}
BUMP = "1 + exp(-4*(x^2 + y^2))"
SLOW, FAST = ({"S": {"diffusivity": k, "source": f"{k}*(rho - S)"}} for k in (1, 1000))
STIFF = {
    "A": {"diffusivity": 1, "source": "rho - 1e5*(A^2 - B)"},
    "B": {"diffusivity": 0.1, "source": "1e5*(A^2 - B) - B"},
}
RUNS: dict[str, tuple[Any, dict[str, Any]]] = {
    "Nonlocal, `parity2`, 8,000 cells": (
        "nonlocal-supercritical", {"time.scheme": "parity2", "grid.cells": 8000, "time.end": 0.03}
    ),
    "Radial, `parity1`, 500 × 32 × 32": ("radial", {"grid.cells": 500, "time.end": 0.4}),
    "Radial, implicit, ε = 7e-4": ("radial", AUTO | {"model.eps": 7e-4, "initial.mass": 22}),
    "Nonlocal, graded, ε = 1e-6": (
        "nonlocal-supercritical", GRADED | {"model.eps": 1e-6, "initial.mass": "5pi"}
    ),
    "Two travelling spikes": (
        "nonlocal-supercritical",
        GRADED | {"model.eps": 1e-4, "initial.mass": "8pi", "initial.peaks": PAIR},
    ),
    "`band`": ("band", {}),
    "`band` at ε = 0": ("band", {"model.eps": 0}),
    **{f"`{name}`": (name, {}) for name in ("spots", "ring", "merging-peaks")},
    "The local kernel on 512²": (two_peaks(cells=512, end=0.1).as_dict(), {}),
    "Swimmers on a torus of 96²": (plate(**SWIMMERS, end=1.5, cells=96).as_dict(), {}),
    "A collapse in the plane, to max ρ = 1e5": (
        two_peaks(**COLLAPSE, eps=0, refine="graded", end=0.2, stop_density=1e5).as_dict(), {}
    ),
    "A very fast chemical": (plate(BUMP, FAST, sensitivity=3, cells=128, end=1).as_dict(), {}),
    "A stiff reaction": (plate(BUMP, STIFF, sensitivity={"B": 3}, cells=96, end=1).as_dict(), {}),
    "A steady spike": (plate(BUMP, SLOW, sensitivity="8/(1 + rho^2/20)", end=300).as_dict(), {}),
}  # fmt: skip
_TIMED = """
import json, sys, time, daskchemo
options = json.loads(sys.argv[1])
for number, line in enumerate(sys.stdin):
    case, keys = json.loads(line)
    began = time.perf_counter()
    daskchemo.run(case, f"{number}.zarr", set=keys, progress=False, **options)
    print(time.perf_counter() - began, flush=True)
"""


def _interpreter(folder: Path, source: Path, **options: Any) -> Any:
    """Of one version, with a folder and a cache of kernels of its own."""
    folder.mkdir()
    own = {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(folder / "kernels")}
    words, pipe = (
        [sys.executable, "-W", "ignore", "-c", _TIMED, json.dumps(options)],
        subprocess.PIPE,
    )
    return subprocess.Popen(
        words, stdin=pipe, stdout=pipe, text=True, cwd=folder, env=os.environ | own
    )


def _timed(interpreter: Any, run: Any) -> float:
    print(json.dumps(run), file=interpreter.stdin, flush=True)
    return float(interpreter.stdout.readline())


def against_release(runs: Iterable[Any], rounds: int = 3, **options: Any) -> list[list[float]]:
    """The seconds for each (case, keys) then and now, with no rough error."""
    with scratch() as folder:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=TOP, capture_output=True)
        if archive.returncode:
            raise SystemExit(f"This needs a clone that has the commit {RELEASE}.")
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
        with (
            _interpreter(folder / "old", folder, **options) as old,
            _interpreter(folder / "new", TOP, estimate=False, **options) as new,
        ):
            times = [
                [[_timed(each, run) for each in (old, new)] for _ in range(rounds)] for run in runs
            ]
    return np.min(times, axis=1).tolist()  # type: ignore[no-any-return]


def report() -> str:
    pairs = zip(RUNS, against_release(RUNS.values()), strict=True)
    rows = [[title, then, now, now / then] for title, (then, now) in pairs]
    return table(["Run", f"{RELEASE}, s", "Now, s", "Ratio"], rows)
