"""Local model, M = 5π: doubling runs as ε → 0, beside Keller–Segel."""

import numpy as np

from ..lab import Finding, Lab, Result, blow_up, panels, plot_peak, shades


def study(lab: Lab) -> Result:
    values = lab.size([0.4, 0.2, 0.1, 0.05, 0.025, 0.0125], [0.2, 0.1, 0.05])
    keys = {"grid.cells": 1000, "grid.max_cells": lab.size(64000, 32000)}
    runs = lab.sweep("adaptive-limit", "local-doubling", over={"model.eps": [*values, 0]}, set=keys)
    members = [lab.member("adaptive-limit", index) for index in runs.member]
    figure, (axes,) = panels(1)
    for run, eps, colour in zip(members, values, shades(len(values)), strict=False):
        plot_peak(axes, run, color=colour, label=f"ε = {eps:g}")
    plot_peak(axes, members[-1], color="black", linestyle="--", label="Keller–Segel")
    axes.set(xscale="log", xlim=(5e-4, 0.12))
    axes.legend(fontsize=8)

    times = runs.blow_up_time.values
    findings = [
        Finding(
            f"blow-up time for ε = {', '.join(map(str, values))} and 0",
            "every ε blows up, sooner as ε falls",
            "; ".join(
                blow_up(run) if "blow_up_time" in run.attrs else "none found" for run in members
            ),
            bool((np.diff(times) < 0).all()),
        )
    ]
    return Result(figure, findings, {"blow_up_times": times.tolist()})
