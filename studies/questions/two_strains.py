"""Two strains in one band (Emako and others, 2016): the share of the faster at which it splits.

Both climb a nutrient N and a signal S that both secrete, and respond to the sign of each change.
With one swimming speed v for each strain, a band of speed σ is known at every ε. On either side of
the top of S, a strain's density goes as exp(λz), where

    λ = (χ_N ± χ_S - σ) / (D (1 - ε²σ²/v²)),    with + behind and - ahead.

The top of S must then lie where the densities have theirs. That is one equation, linear in the
masses, so it gives the share of the fast strain as a function of σ. No single band has a share
above that function's maximum.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

import daskchemo

from ..lab import Finding, Lab, Result, panels, shades


class Strain(NamedTuple):
    speed: float
    to_signal: float  # χ_S
    to_nutrient: float  # χ_N


STRAINS = {"slow": Strain(1.0, 0.3, 0.5), "fast": Strain(2.5, 1.0, 1.2)}  # each with D = 1
SPREAD, DECAY = 1.0, 1.0  # of S
_APART = 1e-3  # the difference in speed from which there are two bands


def _slope(strain: Strain, sigma: float, eps: float) -> float:
    """In proportion to S′(0), made by a unit mass of one strain that has its top at 0."""
    spread = 1 - (eps * sigma / strain.speed) ** 2
    behind = (strain.to_nutrient + strain.to_signal - sigma) / spread
    ahead = (sigma + strain.to_signal - strain.to_nutrient) / spread
    root = np.sqrt(sigma**2 + 4 * SPREAD * DECAY)
    rise, fall = (root - sigma) / (2 * SPREAD), (root + sigma) / (2 * SPREAD)  # of Green's function
    height = behind * ahead / (behind + ahead)
    return float(height * (rise / (rise + ahead) - fall / (fall + behind)))


def share_at(sigma: float, eps: float) -> float:
    slow, fast = (_slope(strain, sigma, eps) for strain in STRAINS.values())
    return slow / (slow - fast)


def fold(eps: float) -> tuple[float, float]:
    """The speed of the fastest common band, and its share of the fast strain."""
    slow = STRAINS["slow"]
    bounds = slow.to_nutrient, slow.to_nutrient + slow.to_signal
    best = minimize_scalar(lambda sigma: -share_at(sigma, eps), bounds=bounds)
    return float(best.x), float(-best.fun)


def common_speed(share: float, eps: float) -> float:
    return float(brentq(lambda sigma: share_at(sigma, eps) - share, 0.3, fold(eps)[0]))


def band(eps: float, share: float, frame: float, cells: int, end: float) -> dict[str, Any]:
    """Seen from a frame of this speed, in which the band is nearly at rest and steps are long.

    Only the sign of the nutrient's gradient counts, and that is the same everywhere.
    """
    species = {
        name: {
            "speeds": [strain.speed],
            "tumbling": f"-({strain.to_signal}*sign(along(S)) + {strain.to_nutrient}*sign(v))"
            "/speed",
            "initial": f"{mass}*exp(-abs(x))/2",
        }
        for (name, strain), mass in zip(STRAINS.items(), (1 - share, share), strict=True)
    }
    return {
        "model": {"eps": eps, "diffusivity": 1, "flow": -frame},
        "species": species,
        "chemicals": {"S": {"diffusivity": SPREAD, "source": f"rho - {DECAY}*S"}},
        "measures": {f"{name}_centre": {"mean": "x", "of": name} for name in STRAINS},
        "boundary": {"left": {"rho": {"value": 0}, "S": {"value": 0}}},
        "grid": {"x": [-200, 100], "cells": cells},
        "time": {"end": end, "frames": 4, "tolerance": 1e-3},
    }


def study(lab: Lab) -> Result:
    values, near = lab.size([0, 0.5, 1], [0]), lab.size(0.02, 0.05)
    cells, end = lab.size(2000, 1000), lab.size(2500, 1200)
    figure, (left, middle, right) = panels(3)
    findings, numbers = [], {}
    for eps, colour in zip(values, shades(len(values)), strict=True):
        fastest, most = fold(eps)
        shares = [round(most + step, 3) for step in (-0.2, -near, near)]
        frames = [common_speed(share, eps) if share < most else fastest for share in shares]
        cases = [band(eps, *pair, cells, end) for pair in zip(shares, frames, strict=True)]
        lab.sweep(name := f"two-strains-{eps}", cases)
        runs = [lab.member(name, index) for index in range(len(cases))]
        speeds = np.array(frames)[:, None] + [
            [daskchemo.speed(run, f"{strain}_centre", 0.8 * end) for strain in STRAINS]
            for run in runs
        ]
        is_split = (speeds[:, 1] - speeds[:, 0] > _APART).tolist()
        sigmas = np.linspace(common_speed(1e-9, eps), fastest)
        left.plot([share_at(s, eps) for s in sigmas], sigmas, color=colour, label=f"ε = {eps:g}")
        left.plot(shares, speeds, "o", color=colour, markersize=3)
        for run, style in zip(runs[1:], ("-", "--"), strict=True):
            rows = run["diagnostics"]
            right.plot(rows.time, rows.fast_centre - rows.slow_centre, style, color=colour)
        states = (
            f"{'two' if x else 'one'} at {share}" for x, share in zip(is_split, shares, strict=True)
        )
        error = float(np.abs(speeds[:2].T / frames[:2] - 1).max())
        ours = f"{', '.join(list(states)[1:])}; one band's speed is the law's to {error:.1e}"
        law = f"law: {most:.3f}"
        findings.append(
            Finding(f"Bands at ε = {eps:g}", law, ours, is_split == [False, False, True])
        )
        numbers[f"eps {eps}"] = {"fold": most, "split": is_split, "speed error": error}
    left.set(xlabel="share of the fast strain", ylabel="speed of each strain")
    left.legend(fontsize=7)
    fine = np.linspace(0, 1, 41)
    middle.plot(fine, [fold(eps)[1] for eps in fine], color="black")
    middle.set(xlabel="ε", ylabel="share at which the band splits")
    right.set(xlabel="time t", ylabel="distance between the strains")
    right.set_title(f"shares {near} below that, and (dashed) above", size="small")
    return Result(figure, findings, numbers)
