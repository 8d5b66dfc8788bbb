"""The radial model's threshold mass, and what it depends on."""

from typing import Any

import numpy as np

from ..lab import Finding, Lab, Result, panels, shades

BASE = {
    "model.eps": 1.0, "grid.extent": 8.0, "grid.cells": 200, "grid.velocities": 8,
    "grid.angles": 16, "time.end": 8.0, "time.frames": 4, "time.stop_density": 1e7,
}  # fmt: skip
CHANGES = {
    "twice the cells": {"grid.cells": 400},
    "the paper's domain, r ≤ 2": {"grid.extent": 2.0},
    "twice the domain and cells": {"grid.extent": 16.0, "grid.cells": 400},
    "twice the speeds and angles": {"grid.velocities": 16, "grid.angles": 32},
}


def bracket(lab: Lab, changes: dict[str, Any]) -> tuple[float, float]:
    keys = BASE | lab.size({}, {"grid.cells": 100, "grid.angles": 12}) | changes
    name = "_".join(f"{key.partition('.')[2]}-{value:g}" for key, value in keys.items())
    width = lab.size(0.17, 1.5)
    return lab.threshold(name, "radial-blow-up", low=15, high=28.5, width=width, set=keys)


def text(found: tuple[float, float]) -> str:
    return f"{found[0]:.2f} to {found[1]:.2f}"


def study(lab: Lab) -> Result:
    values, horizons = (
        lab.size([1.0, 0.5, 0.25, 0.1, 0.0], [1.0, 0.1]),
        lab.size([2.0, 8.0, 32.0], [8.0]),
    )
    found = {
        (e, t): bracket(lab, {"model.eps": e, "time.end": t}) for e in values for t in horizons
    }
    figure, (axes,) = panels(1)
    for horizon, colour in zip(horizons, shades(len(horizons)), strict=True):
        low, high = np.array([found[eps, horizon] for eps in values]).T
        style = {"fmt": "o", "markersize": 3, "capsize": 3, "color": colour}
        axes.errorbar(
            values, (low + high) / 2, (high - low) / 2, label=f"by t = {horizon:g}", **style
        )
    axes.axhline(16, color="black", linestyle="--", label="Keller–Segel, 16")
    axes.set(xlabel="ε", ylabel="threshold mass (bracket)")
    axes.legend(fontsize=8)

    when = ", ".join(f"{horizon:g}" for horizon in horizons)
    findings = [
        Finding(
            f"ε = {eps:g}, blow-up by t = {when}",
            "17 to 25" if eps == 1 else "–",
            "; ".join(text(found[eps, horizon]) for horizon in horizons),
            17 <= found[eps, horizons[-1]][0] <= 25 if eps == 1 else None,
        )
        for eps in values
    ]
    for name, changes in lab.size(CHANGES, {}).items():
        findings.append(
            Finding(f"ε = 1, by t = 8, with {name}", "–", text(bracket(lab, changes)), None)
        )
    return Result(
        figure, findings, {f"eps {e:g}, end {t:g}": pair for (e, t), pair in found.items()}
    )
