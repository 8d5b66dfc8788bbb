"""One run on two cores, against the most that two cores can give: two runs of half its size."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import daskchemo
from daskchemo.blocks.workers import WorkerEndpoint
from daskchemo.case import Case, load_case
from daskchemo.geometry import geometry_of
from daskchemo.schemes import build_scheme
from studies.cases import make_case, small

from .measure import best, scratch, seconds, side_by_side, solve, table, workers

HEADER = ["Run", "On", "One core, s", "Two, s", "Speed-up", "Ceiling", "Share", "kB a step"]
DISC = {"geometry": "radial", "eps": 1, "velocities": 32, "angles": 32}


class Contest(NamedTuple):
    """A run, and one of half its size that takes the same steps."""

    title: str
    whole: Case
    half: Case
    levels: int = 0  # of a doubling run, how many of the last are timed; 0 for the whole run


def stepping(steps: int, **keys: Any) -> Case:
    case = make_case(**keys)
    dt = 0.9 * build_scheme(case, geometry_of(case).uniform(case)).automatic_step(10.0)
    return make_case(**keys, step=dt, end=steps * dt, frames=1)


def by_space(title: str, case: Case, levels: int = 0) -> Contest:
    grid = {"cells": case.grid.cells // 2, "extent": case.grid.extent / 2}
    if case.grid.refine == "double":
        grid["max_cells"] = case.cell_limit // 2
    return Contest(title, case, load_case(case, {f"grid.{k}": v for k, v in grid.items()}), levels)


def by_speed(title: str, case: Case) -> Contest:
    return Contest(title, case, load_case(case, {"grid.velocities": case.grid.velocities // 2}))


def contests() -> list[Contest]:
    radial = stepping(1200, **DISC, mass=12, scheme="parity1", cells=4000)
    line = partial(stepping, mass="pi", cells=10**6)
    graded = partial(make_case, **DISC, mass=33, cells=1200, refine="graded", frames=1)
    doubling = load_case("local-doubling", {"grid.cells": 2**10, "grid.max_cells": 2**18})
    own = {
        "tumbling": "-tanh(along(S))",
        "chemicals.S.diffusivity": 1,
        "chemicals.S.source": "rho - S",
    }
    return [
        by_space("Radial `parity1`, 4,000 × 32 × 32", radial),
        by_space("Line `parity1`, local, 10⁶ × 64", line(160, scheme="parity1", kernel="local")),
        by_space("Line `parity2`, nonlocal, 10⁶ × 64", line(100, scheme="parity2")),
        by_speed("Graded implicit radial, 1,200 × 32 × 32", graded(end=0.15)),
        by_speed("The same, with a tumbling formula and a chemical", graded(end=1e-3, **own)),
        by_space("`local-doubling`, the levels 2¹⁷ and 2¹⁸ × 64", doubling, levels=2),
    ]


@contextmanager
def timed_part(case: Case, levels: int) -> Iterator[Callable[..., int]]:
    """A function that runs a case, or only its last levels, and returns the steps it took."""
    with scratch() as folder:
        begun, skipped = folder / "early.zarr" if levels else None, 0
        if levels:
            early = {"grid.max_cells": case.cell_limit >> levels}
            skipped = daskchemo.run(case, begun, set=early, progress=False).attrs["steps"]
        yield lambda **options: solve(case, begun, **options)["steps"] - skipped


def sent(clients: Sequence[Any]) -> int:
    """Bytes from block to block, in all."""
    counts = [
        client.run(lambda dask_worker: WorkerEndpoint.of(dask_worker).sent) for client in clients
    ]
    return sum(sum(count.values()) for count in counts)


def race(contest: Contest, clients: Sequence[Any] = (), rounds: int = 3) -> list[Any]:
    """On threads, or with `clients`: a pair of workers, and two that are each alone.

    The run on two cores chooses its own blocks.
    """
    pair, *singles = [{"client": client} for client in clients] or [{}] * 3
    brief = load_case(contest.whole, {"time.end": 1e-12, "time.step": "auto"})
    for options in (pair, *singles):  # load the kernels
        solve(brief, **options)
    steps: dict[str, int] = {}
    before = sent(clients)
    with (
        timed_part(contest.whole, contest.levels) as whole,
        timed_part(contest.half, contest.levels) as half,
    ):

        def halves() -> None:
            steps["half"], _ = side_by_side(*(partial(half, chunks=1, **one) for one in singles))

        two, ideal = best(lambda: steps.update(whole=whole(**pair)), halves, rounds=rounds)
        one = seconds(partial(whole, chunks=1, **singles[0]))
    ideal *= steps["whole"] / steps["half"]  # error control may take a few more or fewer
    traffic = (sent(clients) - before) / rounds / steps["whole"] / 1e3
    times = [one, two, one / two, one / ideal, f"{ideal / two:.0%}"]
    return [contest.title, "processes" if clients else "threads", *times, traffic or "–"]


def sweep(case: Case, count: int, **options: Any) -> None:
    with scratch() as folder, warnings.catch_warnings(action="ignore"):  # tiny is unresolved
        over = {"model.eps": np.linspace(1e-6, 2e-6, count)}
        daskchemo.sweep(case, folder / "sweep.zarr", over=over, progress=False, **options)


def report() -> str:
    member = make_case(scheme="parity2", mass="pi", cells=1600, end=0.008, frames=1)
    with workers(2) as pair, workers(1) as alone, workers(1) as other:
        rows = [race(each, where) for each in contests() for where in ([pair, alone, other], [])]
        one, two = (seconds(partial(sweep, member, 16, client=client)) for client in (alone, pair))
        tiny = seconds(partial(sweep, small(cells=16, end=1e-6, frames=1), 1000, client=pair))
    rows.append(["Sweep of 16 members", "processes", one, two, one / two, "–", "–", "–"])
    note = f"1,000 tiny members on two workers take {tiny:.0f} ms each, all included."
    return f"{table(HEADER, rows)}\n\n{note}"
