"""Nonlocal model, M = 4π: kinetic runs stay bounded where Keller–Segel blows up."""

import numpy as np

from ..lab import Finding, Lab, Result, blow_up, panels, plot_peak, shades


def study(lab: Lab) -> Result:
    values, cells = lab.size([0.2, 0.1, 0.05, 0.025, 0.0125], [0.1, 0.05]), lab.size(4000, 800)
    over = {"model.eps": values, "grid.cells": [cells // 2, cells]}
    runs = lab.sweep("bounded", "nonlocal-supercritical", over=over, set={"time.end": 0.1})
    doubling = {"grid.refine": "double", "grid.cells": cells // 2, "grid.max_cells": 16 * cells}
    lab.sweep("bounded-limit", ["keller-segel"], set=doubling | {"time.scheme": "parity2"})
    limit = lab.member("bounded-limit", 0)

    figure, (axes,) = panels(1)
    for eps, colour in zip(values, shades(len(values)), strict=True):
        run = lab.member("bounded", runs.member.sel(eps=eps, cells=cells))
        plot_peak(axes, run, color=colour, label=f"ε = {eps:g}")
    plot_peak(axes, limit, color="black", linestyle="--", label="Keller–Segel")
    axes.set(xlim=(0, 0.05))
    axes.legend(fontsize=8, ncols=2)

    coarse, fine = (runs.rho_max * runs.eps).values.T
    history = runs.rho_max_history.sel(cells=cells).compute()
    settled = bool(
        (abs(history[:, -1] / history.sel(sample_time=0.09, method="nearest") - 1) < 0.02).all()
    )
    heights = ", ".join(
        f"{b:.2f} ± {max(0.01, abs(b - a)):.2f}" for a, b in zip(coarse, fine, strict=True)
    )
    time, doubt = limit.attrs["blow_up_time"], limit.attrs["blow_up_uncertainty"]
    findings = [
        Finding(
            f"ε·max ρ at t = 0.1 for ε = {', '.join(map(str, values))}",
            "bounded",
            f"levels off at {heights}",
            settled,
        ),
        Finding(
            "Keller–Segel blow-up time",
            "about 0.0039",
            blow_up(limit),
            abs(time - 0.0039) < doubt + 5e-5,
        ),
    ]
    return Result(
        figure, findings, {"scaled_peaks": np.round(fine, 6).tolist(), "blow_up_time": time}
    )
