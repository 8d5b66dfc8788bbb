"""Memory and start-up times, each in a new process."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any

import daskchemo
from studies.cases import make_case

from .measure import best, in_new_process, scratch, seconds, table

_LONG = """
import time, psutil, daskchemo
from daskchemo.jobs import pools
advance, marks = pools.advance_run, []
def watched(files, engine, watch, may_grow):
    def note(fraction):
        marks.append((fraction, time.perf_counter(), psutil.Process().memory_info().rss / 1e6))
    return advance(files, engine, note)
pools.advance_run = watched
keys = {{"model.kernel": "local", "time.scheme": "parity1", "time.step": 1e-5, "time.end": 1.0}}
daskchemo.run("nonlocal-subcritical", "{store}", set=keys, progress=False)
a, b, c, d = (min(marks, key=lambda mark: abs(mark[0] - at)) for at in (0.05, 0.3, 0.74, 0.99))
print((d[1] - c[1]) / (d[0] - c[0]) / ((b[1] - a[1]) / (b[0] - a[0])), d[2] - a[2])
"""
_SWEEP = """
from studies.benchmarks.scaling import small, sweep, workers
with workers(2) as client:
    for count in (100, 1000):
        sweep(small(cells=16, end=1e-6, frames=1), count, client=client)
        print(peak())
"""
_VIEW = """
import time, daskchemo
explore, started = daskchemo.explore, time.perf_counter()
explore("{store}").get_root()
print(time.perf_counter() - started, peak())
"""


def command(*words: Any, **variables: str) -> None:
    line = [sys.executable, "-m", "daskchemo", *map(str, words)]
    subprocess.run(line, capture_output=True, check=True, env=os.environ | variables)


def tiny_run(folder: Path, scheme: str) -> list[str]:
    words = ["run", "nonlocal-subcritical", "-o", folder / "tiny.zarr", "--overwrite"]
    words += ["--set", "grid.cells=100", "--set", f"time.scheme={scheme}"]
    run = partial(command, *words, NUMBA_CACHE_DIR=str(folder / scheme))
    first, later = seconds(run), best(run)[0]
    title = f"A tiny `{scheme}` run from the command line; the first, which compiles"
    return [title, f"{later:.2f} s; {first:.1f} s"]


def report() -> str:
    rows: list[list[Any]] = []
    line = {"kernel": "local", "scheme": "parity1", "end": 1e-8, "frames": 1}
    with scratch() as folder:
        pace, growth = map(float, in_new_process(_LONG.format(store=folder / "long.zarr")).split())
        rows.append(
            [
                "100,000 steps: late over early step time; memory gained",
                f"{pace:.2f}; {growth:.1f} MB",
            ]
        )
        few, many = map(float, in_new_process(_SWEEP).split())
        rows.append(
            [
                "Client and scheduler memory for each further sweep member",
                f"{(many - few) / 0.9:.0f} kB",
            ]
        )
        store = folder / "large.zarr"
        case = make_case(**line | {"cells": 2**18, "frames": 15, "f": "all", "end": 1e-7})
        daskchemo.run(case, store, progress=False)
        size = sum(path.stat().st_size for path in store.rglob("*")) / 1e9
        time, memory = map(float, in_new_process(_VIEW.format(store=store)).split())
        rows.append(
            [
                f"First view of a {size:.1f} GB store, after imports",
                f"{time:.2f} s in {memory:.0f} MB",
            ]
        )
        rows.append(["`daskchemo --help`", f"{best(partial(command, '--help'))[0]:.2f} s"])
        rows += [tiny_run(folder, scheme) for scheme in ("parity2", "implicit")]
    return table(["Measure", "Result"], rows)
