"""A million cells with memory: against codes for that one model, and on two cores."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import daskchemo
from daskchemo.case import Case, load_case
from daskchemo.compute.arrays import Array
from daskchemo.schemes.tolerance import tolerance_of
from studies.particles.laws import MEMORY

from . import particle_peers as peers
from .measure import best, in_new_process, table, workers
from .scaling import HEADER, Contest, race

COUNT = 10**6
STEP = 0.01  # a fixed step of 0.05 puts the mean of x 1% off, so this one about meets the noise
_PEAK = """
import daskchemo
from studies.benchmarks.particles import case_of
daskchemo.run(case_of({count}, end=1), progress=False, estimate=False, chunks=1)
print(peak())
"""


def case_of(count: int, end: float = peers.END) -> Case:
    return load_case(MEMORY, {"grid.particles": count, "time.frames": 1, "time.end": end})


def ours(count: int) -> list[float]:
    final = daskchemo.run(case_of(count), progress=False, estimate=False, chunks=1).attrs["final"]
    return [final["mean_x"], final["square_x"]]


def moments(simulate: Callable[..., Array], *arguments: Any, count: int) -> list[float]:
    x = simulate(count, *arguments, np.random.default_rng())
    return [float(x.mean()), float(np.mean(x**2))]


def against_peers() -> str:
    codes: dict[str, Callable[..., list[float]]] = {
        "daskchemo, a whole run": ours,
        "Thinning, compiled": partial(moments, peers.thinning_compiled),
        "Thinning, NumPy": partial(moments, peers.thinning_numpy),
        f"Steps of {STEP}, compiled": partial(moments, peers.steps_compiled, STEP),
        f"Steps of {STEP}, NumPy": partial(moments, peers.steps_numpy, STEP),
    }
    found: dict[str, list[float]] = {}

    def simulate(title: str, count: int) -> None:
        found[title] = codes[title](count=count)

    with warnings.catch_warnings(action="ignore"):  # so few are unresolved
        for title in codes:  # compile
            simulate(title, 100)
    works = [partial(simulate, title, COUNT) for title in codes]
    times = best(*works[:3], rounds=3) + best(*works[3:], rounds=1)
    rows = [
        [title, f"{found[title][0]:.3f}", f"{found[title][1]:.2f}", time, time / times[0]]
        for title, time in zip(codes, times, strict=True)
    ]
    return table(["10⁶ cells", "Mean of x", "Of x²", "Seconds", "÷ daskchemo"], rows)


def on_two_cores() -> str:
    whole = case_of(COUNT)
    alike = {"time.tolerance": tolerance_of(whole)}  # the automatic one is looser for fewer cells
    contest = Contest("10⁶ cells", whole, load_case(case_of(COUNT // 2), alike))
    with workers(2) as pair, workers(1) as alone, workers(1) as other:
        rows = [race(contest, where) for where in ([pair, alone, other], [])]
    return table(HEADER[:-1], [row[:-1] for row in rows])


def memory() -> str:
    counts = [1000, COUNT, 4 * COUNT, 16 * COUNT]
    idle, *peaks = (float(in_new_process(_PEAK.format(count=count))) for count in counts)
    each = (1e6 * (peak - idle) / count for peak, count in zip(peaks, counts[1:], strict=True))
    return (
        "With 1, 4 and 16 million cells, the peak of memory is {:.0f}, {:.0f} and {:.0f} bytes a "
        "cell above that with a thousand."
    ).format(*each)


def report() -> str:
    return "\n\n".join([against_peers(), on_two_cores(), memory()])
