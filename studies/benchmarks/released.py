"""Whole runs against the first release, which is taken from the repository's history."""

import json
import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any

from .measure import KEPT_APART, best, scratch, seconds, table

RELEASE = "205212b"
TOP = Path(__file__).resolve().parents[2]
DISC = {"time.scheme": "implicit", "grid.cells": 400, "grid.velocities": 16, "time.end": 0.3}
RUNS: dict[str, tuple[str, dict[str, Any]]] = {
    "Nonlocal, `parity2`, 8,000 cells, 50 frames": (
        "nonlocal-supercritical", {"time.scheme": "parity2", "grid.cells": 8000, "time.end": 0.03}
    ),
    "Local, `parity1`, 8,000 cells, f in 50 frames": (
        "local-fixed", {"grid.cells": 8000, "time.frames": 50, "output.f": "all"}
    ),
    "Radial, `parity1`, 500 × 32 × 32": ("radial", {"grid.cells": 500, "time.end": 0.2}),
    "Nonlocal, implicit, 2,000 cells": (
        "nonlocal-supercritical", {"time.scheme": "implicit", "grid.cells": 2000, "time.end": 0.01}
    ),
    "`local-blow-up`": ("local-blow-up", {}),
    "`keller-segel`": ("keller-segel", {}),
    **{
        f"Radial, implicit, 400 × 16 × {angles}": ("radial", DISC | {"grid.angles": angles})
        for angles in (32, 64)
    },
}  # fmt: skip
_TIMED = """
import json, sys, time, daskchemo
for number, line in enumerate(sys.stdin):
    case, keys = json.loads(line)
    began = time.perf_counter()
    daskchemo.run(case, f"{number}.zarr", set=keys, progress=False)
    print(time.perf_counter() - began, flush=True)
"""


class Install:
    """One version, with a folder and a cache of kernels of its own."""

    def __init__(self, folder: Path, *sources: Path) -> None:
        folder.mkdir()
        paths = os.pathsep.join(map(str, sources))
        own = {"PYTHONPATH": paths, "NUMBA_CACHE_DIR": str(folder / "kernels")}
        self.where: dict[str, Any] = {"cwd": folder, "env": os.environ | own}

    def tiny_run(self, scheme: str) -> None:
        words = ["run", "nonlocal-subcritical", "-o", "tiny.zarr", "--overwrite"]
        words += ["--set", "grid.cells=100", "--set", f"time.scheme={scheme}"]
        command = [sys.executable, "-m", "daskchemo", *words]
        subprocess.run(command, capture_output=True, check=True, **self.where)

    def interpreter(self) -> Any:
        words = [sys.executable, "-W", "ignore", "-c", _TIMED]
        pipe = subprocess.PIPE
        return subprocess.Popen(words, stdin=pipe, stdout=pipe, text=True, **self.where)


def _timed(interpreter: Any, run: Any) -> float:
    print(json.dumps(run), file=interpreter.stdin, flush=True)
    return float(interpreter.stdout.readline())


def report() -> str:
    with scratch() as folder:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=TOP, capture_output=True)
        if archive.returncode:
            return f"This needs a clone that has the commit {RELEASE}."
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
        installs = Install(folder / "old", folder, KEPT_APART), Install(folder / "new", TOP)
        for source in (folder, TOP):  # so that Python's own bytecode is not counted as compiling
            subprocess.run([sys.executable, "-m", "compileall", "-q", "daskchemo"], cwd=source)
        rows: list[list[Any]] = []
        for scheme in ("parity2", "implicit"):
            tiny = [partial(install.tiny_run, scheme) for install in installs]
            cold, warm = [seconds(run) for run in tiny], best(*tiny)
            rows += [[f"A tiny `{scheme}` run from the command line", *warm]]
            rows += [["The first such run, which compiles", *cold]]
        with installs[0].interpreter() as old, installs[1].interpreter() as new:
            for title, run in RUNS.items():
                times = [[_timed(interpreter, run) for interpreter in (old, new)] for _ in range(4)]
                rows.append([title, *map(min, zip(*times, strict=True))])
    rows = [[title, then, now, now / then] for title, then, now in rows]
    return table(["Run", "0.1.0, s", "Now, s", "Ratio"], rows)
