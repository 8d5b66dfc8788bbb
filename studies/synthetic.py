"""Experiments whose true parameters are known, with data that owe nothing to daskchemo's schemes.

Each has a case, and the exact solution of that case: a closed form, or the plain solver's.
"""

import copy
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline

from . import plain


class Experiment(NamedTuple):
    case: dict[str, Any]  # with the true parameters
    solution: Callable[..., Any]  # of time, place if it has one, and the parameters by name
    axis: str | None  # None if a measure is observed
    window: tuple[float, float] = (0.0, 0.0)  # the places that are seen

    def exact(self, times: Any, places: Any = None, **parameters: float) -> xr.DataArray:
        known = self.case["parameters"] | parameters
        if self.axis is None:
            return xr.DataArray(self.solution(np.asarray(times), **known), {"time": times})
        values = self.solution(np.asarray(times)[:, None], np.asarray(places), **known)
        return xr.DataArray(values, {"time": times, self.axis: places})


def _in_a_well(t: Any, x: Any, D: float, chi: float) -> Any:
    """The Ornstein–Uhlenbeck process: a Gaussian stays one."""
    mean, variance = 1.5 * np.exp(-chi * t), D / chi + (0.09 - D / chi) * np.exp(-2 * chi * t)
    return np.sqrt(0.09 / variance) * np.exp(-((x - mean) ** 2) / (2 * variance))


WELL = Experiment(
    {
        "model": {"eps": 0, "diffusivity": "D", "sensitivity": "chi"},
        "parameters": {"D": 0.2, "chi": 1.5},
        "chemicals": {"S": {"given": "-x^2/2"}},
        "initial": {"density": "exp(-(x - 1.5)^2/0.18)"},
        "grid": {"x": [-2, 3.5], "cells": 300},
        "time": {"end": 2},
    },
    _in_a_well,
    "x",
    (-1.5, 2.5),
)


def _colony(t: Any, r: Any, D: float, g: float) -> Any:
    return np.exp(g * t - r**2 / (1 + 4 * D * t)) / (1 + 4 * D * t)


COLONY = Experiment(
    {
        "model": {"geometry": "radial", "eps": 0, "kernel": "none"}
        | {"diffusivity": "D", "growth": "g"},
        "parameters": {"D": 0.5, "g": 0.8},
        "initial": {"density": "exp(-r^2)"},
        "grid": {"extent": 8, "cells": 120},
        "time": {"end": 2},
    },
    _colony,
    "r",
    (0.0, 5.0),
)


def _spread(t: Any, rate: float) -> Any:
    """The mean of x² for cells of speed 1, by Fürth's formula; `rate` is that of tumbling."""
    return 0.5 + 2 * (rate * t - 1 + np.exp(-rate * t)) / rate**2


SWIMMERS = Experiment(
    {
        "model": {"eps": 1, "kernel": "none", "speeds": [1], "rate": "rate"},
        "parameters": {"rate": 2.0},
        "initial": {"density": "exp(-x^2)"},
        "grid": {"extent": 7, "cells": 140},
        "time": {"end": 3},
        "measures": {"spread": {"mean": "x^2"}},
    },
    _spread,
    None,
)

_FEEDING: dict[str, Any] = {
    "model": {"eps": 0, "diffusivity": "D", "sensitivity": {"N": "chi"}},
    "parameters": {"D": 0.3, "chi": 2.5, "uptake": 2.0},
    "chemicals": {"N": {"diffusivity": 0.5, "source": "-uptake*rho*N", "initial": 1}},
    "initial": {"density": "2*exp(-x^2)"},
    "grid": {"x": [0, 10], "cells": 200},
    "time": {"end": 5},
}


def plain_solution(case: dict[str, Any], times: Any, places: Any, cells: int = 400) -> Any:
    """ρ over (time, x), extrapolated from the plain solver on two grids."""
    found = []
    for count in (cells // 2, cells):
        solution = plain.solve(case, count, frames=list(times))
        rows = [frame["rho"] for frame in solution.frames[: len(times)]]
        found.append(CubicSpline(solution.grid.centers["x"], rows, axis=1)(places))
    return (4 * found[1] - found[0]) / 3


@lru_cache(maxsize=8)
def _band_history(**parameters: float) -> Any:
    case, times = (
        copy.deepcopy(_FEEDING) | {"parameters": parameters},
        5 * np.linspace(0, 1, 101) ** 2,
    )
    places = np.linspace(0, 10, 501)
    return places, CubicSpline(times, plain_solution(case, times, places))


def _band(t: Any, x: Any, **parameters: float) -> Any:
    places, history = _band_history(**parameters)
    return CubicSpline(places, history(t.ravel()), axis=1)(x)


# Cells at one end of a channel eat its nutrient, and follow what is left.
BAND = Experiment(_FEEDING, _band, "x", (0.0, 10.0))
