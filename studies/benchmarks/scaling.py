"""One run on two cores, against the most that two cores can give: two runs of half its size."""

import shutil
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

import daskchemo
from daskchemo.blocks.workers import Office
from daskchemo.case import Case, load_case
from daskchemo.geometry import geometry_of
from daskchemo.schemes import build_scheme
from studies.cases import make_case, small

from .measure import best, scratch, seconds, solve, table, workers

HEADER = [
    "Run", "On", "One core, s", "Two, s", "Speed-up", "Ceiling", "Share", "kB a step",
]  # fmt: skip


class Contest(NamedTuple):
    """A run, and one of half its size that takes the same steps."""

    title: str
    whole: Case
    half: Case
    from_density: float | None = None  # only what follows this max ρ is timed


def stepping(steps: int, **keys: Any) -> Case:
    case = make_case(**keys)
    dt = 0.9 * build_scheme(case, geometry_of(case).uniform(case)).automatic_step(10.0)
    return make_case(**keys, step=dt, end=steps * dt, frames=1)


def halved(title: str, case: Case, key: str, from_density: float | None = None) -> Contest:
    half = load_case(case, {f"grid.{key}": getattr(case.grid, key) // 2})
    return Contest(title, case, half, from_density)


def contests() -> dict[str, Contest]:
    disc = {"geometry": "radial", "eps": 1, "velocities": 32, "angles": 32}
    line = {"mass": "pi", "cells": 10**6}
    graded = disc | {"mass": 33, "cells": 1200, "refine": "graded", "end": 0.25, "frames": 1}
    own = {"tumbling": "-tanh(along(S))", "chemicals.S.diffusivity": 1, "chemicals.S.source": "rho"}
    doubling = {"time.frames": 1, "time.step": 1.8e-4, "time.stop_density": 6e4}
    found = {
        "radial": ("Radial `parity1`, 4,000 × 32 × 32", stepping(1500, **disc, mass=12, scheme="parity1", cells=4000), "cells"),
        "parity1": ("Line `parity1`, local, 10⁶ × 64", stepping(200, **line, scheme="parity1", kernel="local"), "cells"),
        "parity2": ("Line `parity2`, nonlocal, 10⁶ × 64", stepping(150, **line, scheme="parity2"), "cells"),
        "graded": ("Graded implicit radial, 1,200 × 32 × 32", make_case(**graded), "velocities"),
    }
    return {name: halved(*entry) for name, entry in found.items()}


def timer(case: Case, folder: Path, from_density: float | None) -> Callable[..., dict[str, Any]]:
    """A function that runs a case, or what is left of it after `from_density`."""
    if from_density is None:
        return partial(solve, case)
    daskchemo.run(case, folder, set={"time.stop_density": from_density}, progress=False)
    return partial(solve, case, folder)


def side_by_side(*works: Callable[[], Any]) -> None:
    with ThreadPoolExecutor(len(works)) as pool:
        for future in [pool.submit(work) for work in works]:
            future.result()


def sent(client: Any) -> int:
    return sum(client.run(lambda dask_worker: Office.of(dask_worker).sent).values())


def race(contest: Contest, clients: Sequence[Any] = (), rounds: int = 2) -> list[Any]:
    """On threads, or with `clients`: a pair of workers, and two that are each alone."""
    pair, *singles = [{"client": client} for client in clients] or [{}] * 3
    with scratch() as folder:
        whole = timer(contest.whole, folder / "whole", contest.from_density)
        half = timer(contest.half, folder / "half", contest.from_density)
        found: list[dict[str, Any]] = []
        before = sent(clients[0]) if clients else 0
        halves = partial(side_by_side, *(partial(half, chunks=1, **alone) for alone in singles))
        one = seconds(partial(whole, chunks=1, **singles[0]))
        works = (lambda: found.append(whole(**pair)), halves)
        two, ideal = best(*works, rounds=rounds)
    steps = sum(info["steps"] - info.get("steps_before", 0) for info in found)
    traffic = (sent(clients[0]) - before) / steps / 1e3 if clients else "–"
    where = "processes" if clients else "threads"
    return [contest.title, where, one, two, one / two, one / ideal, f"{ideal / two:.0%}", traffic]
