"""Growth by a factor of a million, and a front that its faint tip pulls."""

import math
from typing import Any

import numpy as np
from scipy import special

import daskchemo
from daskchemo.compute.arrays import Array

GROWING: dict[str, Any] = {
    "model": {"eps": 0.5, "speeds": [1], "kernel": "none", "growth": math.log(1e6) / 8},
    "initial": {"density": "exp(-4*x^2)", "mass": 1},
    "grid": {"extent": 18, "cells": 180},
    "time": {"end": 8, "frames": 8},
}
FRONT: dict[str, Any] = {
    "model": {"eps": 0.5, "speeds": [1], "kernel": "none", "growth": "1 - rho"},
    "initial": {"density": "x < 0.5"},
    "grid": {"x": [0, 50], "cells": 250},
    "time": {"end": 24, "frames": 4},
    "measures": {"front": {"front": "rho > 0.5"}},
}


def followed(case: dict[str, Any], seed: int) -> Any:
    keys = {"grid.particles": 10**5, "initial.seed": seed}
    return daskchemo.run(case, set=keys, progress=False, estimate=False)


def kinetic_front() -> Any:
    return daskchemo.run(FRONT, set={"grid.cells": 1000}, progress=False, estimate=False)


def exact_masses(edges: Array) -> Array:
    """Of `GROWING` at its end, between some edges: Goldstein's solution of the telegraph equation.

    Cells of speed c that reverse at the rate a have gone y = ct·μ with the density, in μ,
    (at/2) exp(-at) (I₀(z) + at I₁(z)/z) for z = at√(1 - μ²). A share exp(-at) has never reversed.
    """
    reach = reversals = 2.0 * GROWING["time"]["end"]  # ct and at
    cosines, weights = np.polynomial.legendre.leggauss(400)
    z = reversals * np.sqrt(1 - cosines**2)
    weights *= reversals / 2 * (special.i0(z) + reversals * special.i1(z) / z)
    gone, shares = reach * np.r_[-1, cosines, 1], np.r_[0.5, weights, 0.5] * np.exp(-reversals)
    beyond = special.erfc(2 * (abs(edges)[:, None] - gone)) / 2 @ shares
    return np.asarray(1e6 * abs(np.diff(beyond)))


def edge(run: Any, level: float) -> float:
    """The mass beyond where the true ρ falls to a share of its peak, over the true mass there."""
    last = daskchemo.frame(run)
    found, true = last.rho.values * np.diff(last.edges), exact_masses(last.edges.values)
    is_faint = true < level * true.max()
    return float(found[is_faint].sum() / true[is_faint].sum())


def counts(run: Any) -> tuple[float, float]:
    """The least and the most particles, over those asked for."""
    ratios = run["diagnostics"].particles.values / run.attrs["case"]["grid"]["particles"]
    return float(ratios.min()), float(ratios.max())


def speed(run: Any) -> float:
    """Of the front, over the second half of a run."""
    history = run["diagnostics"]
    late = history.time.values >= history.time.values[-1] / 2
    return float(np.polyfit(history.time.values[late], history.front.values[late], 1)[0])
