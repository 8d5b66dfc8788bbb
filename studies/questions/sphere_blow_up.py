"""How the exact blow-up of Keller–Segel in three dimensions changes as ε grows.

With D = χ = 1, ρ = 4(6τ + r²)/(2τ + r²)², where τ = 1 - t, is an exact solution (Brenner and
others). Each run starts from it, and is fed its value at r = 3. Cells have one speed, 1/ε, and
the bias max(along(S), 0) in the measure that gives χ = 1.
"""

from typing import Any

import numpy as np

from ..lab import Finding, Lab, Result, blow_up, panels, shades

_EXACT = "4*(6*{0} + r^2)/(2*{0} + r^2)^2"
CASE: dict[str, Any] = {
    "model": {"geometry": "sphere", "eps": 0, "speeds": [1], "diffusivity": 1, "sensitivity": 1},
    "initial": {"density": _EXACT.format(1)},
    "boundary": {"outer": {"rho": {"value": _EXACT.format("max(1 - t, 0)")}}},
    "grid": {"r": [0, 3], "refine": "graded"},
    "time": {"end": 12, "frames": 4},
}


def study(lab: Lab) -> Result:
    values = lab.size([0.0, 0.001, 0.003, 0.01, 0.03, 0.1, 0.2, 0.3], [0.0, 0.03])
    keys = {
        "grid.cells": lab.size(200, 100),
        "grid.angles": lab.size(16, 8),
        "time.stop_density": lab.size(1e8, 1e6),
    }
    lab.sweep("sphere_blow_up", CASE, over={"model.eps": values}, set=keys)
    figure, (climbs, delays) = panels(2)
    findings, numbers = [], {}
    for index, (eps, colour) in enumerate(zip(values, shades(len(values)), strict=True)):
        run = lab.member("sphere_blow_up", index)
        time, peak = run["diagnostics"].time.values, run["diagnostics"].rho_max.values
        if "blow_up_time" not in run.attrs:
            words = f"no blow-up by t = {time[-1]:.4g}; max ρ is then {peak[-1]:.3g}"
            findings.append(Finding(f"ε = {eps:g}", "–", words, None))
            continue
        last, exponent = run.attrs["blow_up_time"], run.attrs["blow_up_exponent"]
        numbers[f"eps {eps:g}"] = {"time": last, "exponent": exponent}
        shown = peak < peak[-1] / 10  # closer than that, T itself is too uncertain
        climbs.loglog(last - time[shown], peak[shown], color=colour, label=f"ε = {eps:g}")
        words = f"T = {blow_up(run)}, max ρ ∝ (T − t)^−{exponent:.2f}"
        exact = ("T = 1, exponent 1", abs(last - 1) < 3e-3) if eps == 0 else ("–", None)
        findings.append(Finding(f"ε = {eps:g}", exact[0], words, exact[1]))
    climbs.set(xlabel="time left, T − t", ylabel="max ρ")
    climbs.legend(fontsize=7)
    found = np.array(
        [(eps, numbers[f"eps {eps:g}"]["time"]) for eps in values if f"eps {eps:g}" in numbers]
    )
    delays.plot(*found.T, "o-", color="black", markersize=4)
    delays.set(xlabel="ε", ylabel="time of blow-up, T")
    return Result(figure, findings, numbers)
