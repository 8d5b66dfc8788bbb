"""One core against two, for runs and sweeps, and what the exchange costs."""

from functools import partial
from typing import Any

import numpy as np

import daskchemo
from daskchemo.case import Case
from studies.cases import make_case, small, started

from .measure import best, scratch, seconds, solve, table, workers


def stepping(steps: int, **keys: Any) -> Case:
    dt = 0.9 * started(make_case(**keys | {"velocities": 2}))[0].automatic_step(10.0)
    return make_case(**keys, step=dt, end=steps * dt, frames=1)


def sweep(case: Case, count: int, **options: Any) -> None:
    with scratch() as folder:
        over = {"model.eps": np.linspace(1e-6, 2e-6, count)}
        daskchemo.sweep(case, folder / "sweep.zarr", over=over, progress=False, **options)


def received(client: Any) -> int:
    return sum(client.run(lambda dask_worker: dask_worker.transfer_outgoing_bytes_total).values())


def report() -> str:
    radial = {
        "geometry": "radial",
        "eps": 1,
        "mass": 12,
        "scheme": "parity1",
        "cells": 4000,
        "velocities": 32,
    }
    line = {"kernel": "local", "mass": "pi", "scheme": "parity1"}
    disc, medium, large = (
        stepping(1500, **radial),
        stepping(200, **line, cells=2**18),
        stepping(80, **line, cells=2**20),
    )
    member = make_case(scheme="parity2", mass="pi", cells=1600, end=0.016, frames=1)
    rows: list[list[Any]] = []
    for title, case in (
        ("Radial 4000 × 32 × 32, threads", disc),
        ("Line 2¹⁸ × 64, threads", medium),
    ):
        one, two = best(partial(solve, case, chunks=1), partial(solve, case, chunks=2), rounds=2)
        rows.append([title, one, two, one / two, "–"])
    with workers(1) as alone, workers(2) as pair:
        for client in (alone, pair):  # load the kernels
            for keys in (radial, line):
                solve(stepping(9, **keys | {"cells": 100}), client=client, chunks=2)
            sweep(small(scheme="parity2"), 4, client=client)
        for title, case in (
            ("Radial 4000 × 32 × 32, processes", disc),
            ("Line 2²⁰ × 64, processes", large),
        ):
            one, before = seconds(partial(solve, case, client=alone, chunks=1)), received(pair)
            two = seconds(partial(solve, case, client=pair, chunks=2))
            steps = round(case.time.end / float(case.time.step))
            rows.append([title, one, two, one / two, (received(pair) - before) / steps / 1e3])
        one, two = (seconds(partial(sweep, member, 16, client=client)) for client in (alone, pair))
        rows.append(["Sweep of 16 members, processes", one, two, one / two, "–"])
        tiny = seconds(partial(sweep, small(cells=16, end=1e-6, frames=1), 1000, client=pair))
    lines = table(["Run", "One core, s", "Two, s", "Speed-up", "kB between workers per step"], rows)
    return f"{lines}\n\n1,000 tiny members on two workers take {tiny:.0f} ms each, all included."
