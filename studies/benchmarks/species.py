"""A family of phenotypes that switch to their neighbours, against as many runs of one."""

import tracemalloc
from functools import partial
from typing import Any

from daskchemo import load_case
from daskchemo.blocks import Blocks
from daskchemo.case import Case
from daskchemo.geometry import geometry_of
from daskchemo.schemes import Steps, build_scheme, resolve_scheme
from daskchemo.simulation.sources import from_case

from .measure import best, table

COUNT, STEPS = 32, 10
# Each has its keys, and the length of a step.
SETTINGS: dict[str, tuple[dict[str, Any], float]] = {
    "Line, ε = 0, 1,000 cells": ({"model.eps": 0, "grid.cells": 1000}, 0.01),
    "Line, ε = 0.1, 1,000 × 64": ({"model.eps": 0.1, "grid.cells": 1000}, 0.01),
    "Plane, ε = 0, 128²": ({"model.eps": 0, "model.geometry": "plane", "grid.cells": 128}, 0.01),
    "Plane, ε = 0.5, 128² × 16": (
        {"model.eps": 0.5, "model.geometry": "plane", "grid.cells": 128, "grid.angles": 16,
         "model.speeds": [1.0]},
        0.01,
    ),
}  # fmt: skip
_SHARED = {
    "model.tumbling": "-tanh(along(N))", "model.growth": "0.2*N", "grid.extent": 4, "time.end": 1,
    "chemicals.N": {"diffusivity": 0.5, "source": "-rho*N", "initial": 1},
}  # fmt: skip


def family(keys: dict[str, Any], count: int, switching: float) -> Case:
    """With a count of 0, the one population that a family is compared with."""
    start = "1 + cos(pi*x/4)/2"
    keys = _SHARED | keys | ({} if count else {"initial.density": start})
    for k in range(count):
        becomes = {f"p{j}": switching for j in (k - 1, k + 1) if 0 <= j < count}
        own = {"rate": 1 + k / count, "initial": f"({start})/{count}", "becomes": becomes}
        keys[f"species.p{k}"] = own
    return resolve_scheme(load_case({}, keys), None)


def started(case: Case, dt: float) -> Blocks:
    blocks = Blocks(build_scheme(case, geometry_of(case).uniform(case)), from_case)
    stepped(blocks, dt)
    return blocks


def stepped(blocks: Blocks, dt: float) -> None:
    """Each step with its look."""
    for _ in range(STEPS):
        blocks.advance(Steps(dt, 1, dt))


def peak_bytes(case: Case, dt: float) -> int:
    tracemalloc.start()
    started(case, dt)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def row(title: str) -> list[Any]:
    keys, dt = SETTINGS[title]
    cases = [family(keys, *which) for which in ((0, 0.0), (COUNT, 1.0), (COUNT, 1e8))]
    one, slow, fast = best(*(partial(stepped, started(case, dt), dt) for case in cases), rounds=3)
    few, many = (peak_bytes(family(keys, count, 1.0), dt) for count in (COUNT // 4, COUNT))
    return [title, 1e3 * one / STEPS, slow / (COUNT * one), fast / (COUNT * one), many / few]


def report() -> str:
    header = ["A step of one run, ms", f"{COUNT} phenotypes ÷ {COUNT} runs", "At a rate of 1e8"]
    return table(
        ["", *header, f"Memory of {COUNT} ÷ that of {COUNT // 4}"], list(map(row, SETTINGS))
    )
