"""What an exchange costs, and what that predicts for more workers than there are here."""

import math
from collections.abc import Callable
from contextlib import closing
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from daskchemo.blocks import Blocks, Engine
from daskchemo.case import Case
from daskchemo.fields import LEAST_SIDE
from daskchemo.geometry import geometry_of
from daskchemo.schemes import Scheme, Steps, build_scheme
from daskchemo.simulation.watch import observe
from studies.cases import make_case, started

from ..plane_counts import counted
from .measure import best, table, workers
from .scaling import DISC

WORKERS = (10, 100, 1000)
NETWORK = 1e9  # bytes a second, at most
PASSES = 6  # in a step of the implicit scheme


class Costs(NamedTuple):
    """In seconds."""

    exchange: float
    byte: float
    radial: float  # for each value of f in a step, as are the next two
    line: float
    implicit: float
    repeated: float  # for each cell in an implicit step: the work that every block does alike
    look: float  # for each cell


def _scheme(case: Case) -> Scheme:
    return build_scheme(case, geometry_of(case).uniform(case))


def _trade(size: int, scheme: Scheme) -> float:
    def twenty() -> None:
        for _ in range(20):
            scheme.team.share(values)

    values = np.zeros(size // 8)
    return best(twenty, rounds=15)[0] / 20


def exchange(size: int, homes: tuple[str, ...] = ()) -> float:
    """The time for two blocks to send each other this many bytes."""
    pair, scheme = Engine(2, math.inf, 2, workers=homes), _scheme(make_case(scheme="parity1"))
    with closing(Blocks(scheme, partial(_trade, size), pair)) as blocks:
        return float(blocks.own.state)


def step(**keys: Any) -> float:
    scheme, state = started(make_case(**keys))
    steps = Steps(min(1e-3, scheme.automatic_step(10.0)), 2, 0.0)
    return best(partial(scheme.advance, state, steps), rounds=4)[0] / 2


def measured(small: float, large: float) -> Costs:
    scheme, state = started(make_case(scheme="parity2", cells=10**6, velocities=2))
    look = best(partial(observe, scheme, scheme.read(state), 0.0, 0.0, {}))[0]
    limit = step(geometry="radial", eps=0, scheme="implicit", cells=1200)
    return Costs(
        exchange=small,
        byte=max(1 / NETWORK, (large - small) / 1e6),
        radial=step(**DISC, scheme="parity1", cells=4000) / 4000 / 1024,
        line=step(scheme="parity2", kernel="local", cells=10**6) / 64e6,
        implicit=step(**DISC, scheme="implicit", cells=1200) / 1200 / 1024,
        repeated=limit / 1200,
        look=look / 1e6,
    )


def _hops(count: int) -> int:
    """To gather from every block and tell them all."""
    return 1 if count <= 4 else 2 * math.ceil(math.log2(count))


def radial(cells: int, costs: Costs, count: int) -> float:
    scheme: Any = _scheme(make_case(**DISC, scheme="parity1", cells=cells))
    count = scheme.blocks_up_to(count)
    alone, steps = cells * 1024 * costs.radial, scheme.steps_per_round(count)
    work = alone / count + 4 * steps * 1024 * costs.radial
    talk = (2 + _hops(count)) * costs.exchange / steps + 4 * 1024 * 8 * costs.byte
    return alone / (work + talk + 1000 * costs.look)


def line(cells: int, costs: Costs, count: int) -> float:
    alone, sent = cells * 64 * costs.line, 2e4 + 256 * count * math.log2(count)
    talk = (2 + _hops(count)) * costs.exchange + sent * costs.byte
    return alone / (alone / count + talk + 1000 * costs.look)


def implicit(cells: int, speeds: int, costs: Costs, count: int) -> float:
    alone, groups = cells * speeds * 32 * costs.implicit, speeds // 8
    count = min(count, groups)
    talk = PASSES * (_hops(count) * costs.exchange + 16 * cells * groups * costs.byte)
    work = alone * math.ceil(groups / count) / groups
    return alone / (work + talk + cells * (costs.repeated + costs.look))


@cache
def _counted(*arguments: Any) -> Any:
    return counted(*arguments)


def plane(model: str, cells: int) -> Callable[[Costs, int], float]:
    """From the counts on 16 and 64 blocks, and on two sizes of block.

    Messages grow as the logarithm of the blocks. Halos grow as a block's side, and transposes as
    its area times that logarithm.
    """
    small, more, large = (_counted(model, *sizes) for sizes in ((128, 16), (256, 64), (256, 16)))
    per_area = max(0.0, (large.sent - 2 * small.sent) / (2 * 32**2))
    per_side = small.sent / 32 - 32 * per_area
    per_cell = _counted(model, 512, 1, 3, False).seconds / 512**2

    def speed_up(costs: Costs, count: int) -> float:
        side, doublings = cells / math.sqrt(count), math.log2(count)
        messages = small.messages + (more.messages - small.messages) * (doublings - 4) / 2
        sent = per_side * side + per_area * side**2 * doublings / 4
        work = per_cell * (side + 2 * LEAST_SIDE) ** 2
        return per_cell * cells**2 / (work + messages * costs.exchange + sent * costs.byte)

    return speed_up


def _at_best(kind: Callable[[Costs, int], float], costs: Costs, most: int) -> float:
    """With up to `most` workers, to two figures."""
    counts = {round(count) for count in np.geomspace(2, most, 30)}
    return float(f"{max(kind(costs, count) for count in counts):.2g}")


def report() -> str:
    with workers(2) as client:
        homes = tuple(client.nthreads())
        apart = [
            client.submit(exchange, n, homes, workers=homes[0]).result() for n in (10**3, 10**6)
        ]
    costs = measured(*apart)
    inputs = [
        ["An exchange of 1 kB; of 1 MB, between processes", *(1e3 * each for each in apart), "ms"],
        ["The same between threads", 1e3 * exchange(10**3), 1e3 * exchange(10**6), "ms"],
        [
            "For each cell: a look; an implicit step's repeated work",
            1e9 * costs.look,
            1e9 * costs.repeated,
            "ns",
        ],
    ]
    kinds: dict[str, Callable[[Costs, int], float]] = {
        "Radial `parity1`, 4,000 × 32 × 32": partial(radial, 4000),
        "Radial `parity1`, 400,000 × 32 × 32": partial(radial, 400_000),
        "Line `parity2`, 10⁶ × 64": partial(line, 10**6),
        "Line `parity2`, 10⁸ × 64": partial(line, 10**8),
        "Implicit radial, 1,200 × 32 × 32": partial(implicit, 1200, 32),
        "Implicit radial, 4,800 × 256 × 32": partial(implicit, 4800, 256),
        "Plane, `spots`, 2,048²": plane("`spots`", 2048),
        "Plane, `spots`, 16,384²": plane("`spots`", 16384),
        "Plane, `ring`, 4,096² × 16": plane("`ring`", 4096),
        "Plane, the paper's kernel, 4,096² × 96": plane("The paper's kernel, ε = 0.5", 4096),
        "Plane, the paper's limit, 16,384²": plane("The paper's kernel, ε = 0", 16384),
    }
    rows = [
        [title, *(_at_best(kind, costs, most) for most in WORKERS)] for title, kind in kinds.items()
    ]
    header = ["Predicted speed-up", *(f"{count:,} workers" for count in WORKERS)]
    return f"{table(['Measured', '', '', 'Unit'], inputs)}\n\n{table(header, rows)}"
