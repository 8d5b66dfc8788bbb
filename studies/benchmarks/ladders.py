"""The time to an error: each solver gets the fastest of a ladder of settings that meets it."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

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


def integrated(rate: Any, start: np.ndarray, end: float, peak: Any, **options: Any) -> Solver:
    """What py-pde's SciPy solver does, with the compiled right-hand side kept between runs."""
    rate(start, 0.0)

    def flat(time: float, values: np.ndarray) -> np.ndarray:
        return rate(values.reshape(start.shape), time).ravel()

    return lambda: peak(
        solve_ivp(flat, (0, end), start.ravel(), t_eval=[end], **options).y.reshape(start.shape)
    )
