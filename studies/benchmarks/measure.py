"""Timing, and the cases that the benchmarks share."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from time import perf_counter
from typing import Any

from distributed import Client

from daskchemo.api import job
from daskchemo.case import Case
from daskchemo.jobs.cluster import Resources, connect
from daskchemo.jobs.members import Members
from daskchemo.store.format import read_root

KEPT_APART = Path(sys.prefix) / "apart"  # packages that `make bench` installs for peers only
_PEAK = """
def peak():
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1000
"""


def seconds(work: Callable[[], Any]) -> float:
    started = perf_counter()
    work()
    return perf_counter() - started


def best(*works: Callable[[], Any], rounds: int = 5) -> list[float]:
    """The shortest time of each, taking turns so that a busy moment slows them all."""
    times = [[seconds(work) for work in works] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def side_by_side(*works: Callable[[], Any]) -> list[Any]:
    with ThreadPoolExecutor(len(works)) as pool:
        return list(pool.map(lambda work: work(), works))


def table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    texts = [
        [f"{float(f'{c:.3g}'):g}" if isinstance(c, float) else str(c) for c in row] for row in rows
    ]
    return "\n".join(
        "| " + " | ".join(row) + " |" for row in [header, ["---"] * len(header), *texts]
    )


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


@contextmanager
def workers(count: int) -> Iterator[Client]:
    with connect(Resources(workers=count)) as client:
        yield client


def solve(case: Case, begun: Path | None = None, **options: Any) -> dict[str, Any]:
    """A run into a store on disk, as the command line does it; returns its root attributes.

    It goes on from a copy of the store `begun`, if there is one.
    """
    with scratch() as folder:
        store = folder / "run.zarr"
        if begun:
            shutil.copytree(begun, store)
        work = job(store, {"progress": False, "estimate": False, **options})  # type: ignore[typeddict-item]
        work.start(Members([case], {}), None, False, bool(begun))
        return dict(read_root(work.files)["attributes"])


def in_new_process(code: str, **environment: str) -> str:
    """Run code that may call `peak()`, the most megabytes that its process has held."""
    words = [sys.executable, "-W", "ignore", "-c", _PEAK + code]
    return subprocess.check_output(words, text=True, env=os.environ | environment)
