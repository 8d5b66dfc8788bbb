"""How the plane scales: what the busiest block sends and holds, and all the blocks' time."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import psutil

from ..plane_counts import MODELS, Counts, by_blocks, counted
from .measure import table

BLOCKS, SIDE = (16, 64, 256), 32


@cache
def counts(model: str) -> list[Counts]:
    return by_blocks(model, SIDE, BLOCKS)


@contextmanager
def on_one_core() -> Iterator[None]:
    process = psutil.Process()
    cores = process.cpu_affinity() if hasattr(process, "cpu_affinity") else []
    try:
        if cores:
            process.cpu_affinity(cores[:1])
        yield
    finally:
        if cores:
            process.cpu_affinity(cores)


def processor_time(model: str) -> float:
    """For a step on 16 blocks of 256², over that of one block on the whole grid.

    Both are on one core where that can be asked for, since two slow each other down.
    """
    with on_one_core():
        many, one = (
            min(counted(model, 1024, blocks, 4, False).seconds for _ in range(2))
            for blocks in (16, 1)
        )
    return many / one


def report() -> str:
    def each(model: str, name: str, unit: float = 1.0) -> str:
        return ", ".join(f"{getattr(found, name) / unit:.0f}" for found in counts(model))

    columns = ("messages", 1.0), ("sent", 1e3), ("frame_sent", 1e3), ("held", 1e3)
    rows = [
        [model, *(each(model, *column) for column in columns), processor_time(model)]
        for model in MODELS
    ]
    header = ["Messages a step", "kB a step", "kB a frame", "kB held", "Time of 16 blocks ÷ one"]
    return table([f"On {', '.join(map(str, BLOCKS))} blocks", *header], rows)
