"""What the blocks of a run in the plane send and hold, with a block and a cell of fixed size.

None of this depends on the machine. The tests hold it, and the benchmarks show it.
"""

import gc
import math
import pickle
from functools import partial
from time import thread_time
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from daskchemo.blocks import together
from daskchemo.blocks.block import Block
from daskchemo.case import Case, load_case
from daskchemo.compute.team import Team
from daskchemo.geometry import geometry_of
from daskchemo.host.blas import one_blas_thread
from daskchemo.schemes import Steps, build_scheme
from daskchemo.simulation.sources import from_case

from .plane_cases import plate, two_peaks

_WAVES = "1 + 0.5*cos(2*x)*sin(3*y)"
_INSTANT = {"S": {"diffusivity": 1, "source": "rho - S", "instant": True}}


def maze(**keys: Any) -> Case:
    """Staggered, slanting walls of a thickness that no cell has."""
    food = {"N": {"diffusivity": 1, "source": "-rho*N/(0.1 + N)", "initial": 1}}
    walls = "abs(sin(4*x + 0.3*y)) > 0.13 or sin(2*y + 4*floor((4*x + 0.3*y)/pi + 0.5)) > 0"
    usual = {"sensitivity": {"N": 2}, "growth": "N/(0.1 + N)", "grid.inside": walls}
    return plate(_WAVES, food, **usual | keys)


# Each has the width of a cell, the length of a step, and the case. Every block has cells to move.
MODELS: dict[str, tuple[float, float, Any]] = {
    "`spots`": (0.125, 0.1, lambda: load_case("spots")),
    "`ring`": (
        0.25,
        0.02,
        lambda: load_case("ring", {"initial.density": _WAVES, "time.tolerance": 1e-3}),
    ),
    "The paper's kernel, ε = 0.5": (
        0.02,
        2e-3,
        lambda: two_peaks(peaks=None, mass=None, density=_WAVES),
    ),
    "The paper's kernel, ε = 0": (
        0.02,
        1e-3,
        lambda: two_peaks(peaks=None, mass=None, density=f"({_WAVES})/100", eps=0),
    ),
    "An instant chemical": (0.05, 0.01, lambda: plate(_WAVES, _INSTANT, sensitivity=2)),
    "A maze with a nutrient": (0.05, 0.01, maze),
}


class Counts(NamedTuple):
    """The most of any block. A step has its look; a frame is counted apart."""

    messages: float
    sent: float  # bytes
    frame_messages: float
    frame_sent: float
    held: float  # bytes in arrays
    seconds: float  # of processor time for a step, summed over the blocks


class _Counting(Team):
    def __init__(self, team: Team, weighs: bool) -> None:
        self.team, self.rank, self.size, self.weighs = team, team.rank, team.size, weighs
        self.tally = np.zeros(2)

    def send(self, to: int, value: Any) -> None:
        self.tally += 1, self.weighs and len(pickle.dumps(value, pickle.HIGHEST_PROTOCOL))
        self.team.send(to, value)

    def receive(self, source: int) -> Any:
        return self.team.receive(source)

    def taken(self) -> Any:
        found, self.tally = self.tally, np.zeros(2)
        return found


def counted(
    model: str, cells: int, blocks: int, steps: int = 1, weighs: bool = True, **changes: Any
) -> Counts:
    """On a square of so many cells a side. Weighing each message takes time too."""
    width, dt, make = MODELS[model]
    keys = {"grid.cells": cells, "grid.extent": cells * width / 2, "time.scheme": "staggered"}
    case = load_case(make(**changes), keys | {"time.end": 1.0})
    with one_blas_thread():  # as in a run
        found = np.array(together(blocks, partial(_work, case, dt, steps, weighs)))
    return Counts(*found[:, :-1].max(axis=0), found[:, -1].sum())  # type: ignore[call-arg]


def _work(case: Case, dt: float, steps: int, weighs: bool, member: Team) -> list[float]:
    team: Any = _Counting(member, weighs)
    block, mesh = Block(team), geometry_of(case).uniform(case)
    block.load(type(build_scheme(case, mesh)), case, mesh, from_case)
    side = max(part.stop - part.start for part in block.scheme.f_piece)

    def step() -> None:
        team.broadcast(("advance", Steps(dt, 1, dt), True))  # as the loop's order would be
        block.advance(Steps(dt, 1, dt), True)

    def frame() -> None:
        block.save_frame(dict.fromkeys(block.scheme.framed, (side, lambda *_: None)))

    for work in (step, step, frame, team.taken):  # the first of each prepares the rest
        work()
    began = thread_time()
    for _ in range(steps):
        step()
    seconds, in_a_step = (thread_time() - began) / steps, team.taken() / steps
    frame()
    return [*in_a_step, *team.taken(), _held(block.scheme, block.state), seconds]


def _held(*roots: Any) -> int:
    """The bytes of all the arrays that can be reached from some objects, but for other blocks'."""
    seen, waiting, total = set(), list(roots), 0
    while waiting:
        item = waiting.pop()
        if id(item) in seen or isinstance(item, Team | type | ModuleType | FunctionType):
            continue
        seen.add(id(item))
        if isinstance(item, np.ndarray):
            total += item.nbytes * (item.base is None)
            waiting.append(item.base)
        else:
            waiting += gc.get_referents(item)
    return total


def by_blocks(model: str, side: int, counts: tuple[int, ...]) -> list[Counts]:
    """For each number of blocks of `side`² cells."""
    return [counted(model, side * math.isqrt(count), count) for count in counts]
