"""The time to an error: each solver gets the fastest of a ladder of settings that meets it."""

from collections.abc import Callable, Iterable
from operator import methodcaller
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from daskchemo.blocks import Blocks
from daskchemo.case import Case
from daskchemo.model.initial import initial_state
from daskchemo.schemes import build_scheme, resolve_scheme
from daskchemo.simulation.pace import Pace

from .measure import best, seconds

Solver = Callable[[], Any]  # runs, and returns the number or the array that is judged
Ladder = Iterable[tuple[str, Solver]]


def fastest(ladder: Ladder, exact: Any, allowed: float = 1e-3) -> tuple[float, str]:
    """Climbs a ladder of rising cost, and stops at the second setting that is accurate enough."""
    passed = []
    for setting, solver in ladder:
        found: list[Any] = []
        time = seconds(lambda: found.append(solver()))  # noqa: B023
        if np.abs(found[0] - exact).max() < allowed * np.abs(exact).max():
            passed.append((min([time, *best(solver, rounds=3)]) if time < 2 else time, setting))
        if len(passed) == 2 or (passed and passed[0][0] > 2):
            break
    return min(passed, default=(np.inf, "never reached it"))


def stepping(case: Case, judged: Callable[[Any, np.ndarray], Any]) -> Solver:
    """daskchemo's steps alone, with no store and no watch. `judged` takes the mesh and ρ."""
    start = initial_state(case := resolve_scheme(case, None))
    blocks = Blocks(build_scheme(case, start.mesh), methodcaller("start", start))

    def solver() -> Any:
        pace, blocks.own.state = Pace(), blocks.scheme.start(start)
        while pace.time < case.time.end:
            reading = pace.advance(blocks, case.time.end, 0.0)
        assert reading
        return judged(start.mesh, reading.density)

    return solver


def integrated(rate: Any, start: np.ndarray, end: float, peak: Any, **options: Any) -> Solver:
    """What py-pde's SciPy solver does, with the compiled right-hand side kept between runs."""
    rate(start, 0.0)

    def flat(time: float, values: np.ndarray) -> np.ndarray:
        return rate(values.reshape(start.shape), time).ravel()

    return lambda: peak(
        solve_ivp(flat, (0, end), start.ravel(), t_eval=[end], **options).y.reshape(start.shape)
    )
