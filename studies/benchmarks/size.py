"""What each worker holds at its peak, in runs whose f is larger than any worker's memory."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from distributed import Client, LocalCluster

from daskchemo.case import Case, load_case
from daskchemo.schemes import values_per_cell
from studies.cases import make_case

from .measure import solve, table
from .scaling import DISC

HEADER = [
    "Run", "Status", "f, MB", "Workers", "Limit of each, MB", "Highest peak, MB",
    "Copies of its share, above idle: first worker", "The others",
]  # fmt: skip


def peak() -> float:
    """The most bytes that this process has held."""
    return 1024.0 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


@contextmanager
def limited(count: int, limit: float) -> Iterator[Client]:
    """Workers that their nannies kill if they near the limit."""
    loopback = {"dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=count, threads_per_worker=1, memory_limit=int(limit), host="127.0.0.1",
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL, **loopback,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):  # fmt: skip
        yield client


def measure(title: str, case: Case, count: int, limit: float) -> list[Any]:
    """The run stores its last f and keeps its last state, so both of those count."""
    few = {"grid.cells": 6000 if case.grid.refine == "double" else 100, "time.end": 1e-12}
    with limited(count, limit) as client:
        solve(load_case(case, few), client=client, chunks=count)  # load the kernels
        idle = client.run(peak)
        info = solve(load_case(case, {"output.f": "last"}), client=client)
        peaks = client.run(peak)
    size = 8.0 * info["final"]["cells"] * values_per_cell(case)
    *others, first = sorted((peaks[worker] - idle[worker]) * count / size for worker in idle)
    megabytes = [round(value / 1e6) for value in (size, limit, max(peaks.values()))]
    return [title, info["status"], megabytes[0], count, *megabytes[1:], first, others[-1]]


def runs() -> list[tuple[str, Case, int, float]]:
    late = {"grid.cells": 2**19, "grid.max_cells": 2**20, "grid.velocities": 128, "time.frames": 1}
    line = load_case("local-doubling", late | {"initial.peaks": [{"sharpness": 3e8}]})
    rings = {"mass": 33, "frames": 1, "end": 1e-7}
    explicit = make_case(**DISC, **rings, scheme="parity1", cells=100_000)
    graded = make_case(**DISC | {"velocities": 128}, **rings, refine="graded", cells=19_000)
    return [
        ("Doubling line, 2¹⁹ to 2²⁰ × 128", line, 4, 9e8),
        ("Radial `parity1`, 100,000 × 32 × 32", explicit, 4, 7.5e8),
        ("Graded implicit radial, 19,000 × 128 × 32", graded, 16, 6.4e8),
    ]


def report() -> str:
    return table(HEADER, [measure(*run) for run in runs()])
