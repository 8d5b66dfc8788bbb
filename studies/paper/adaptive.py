"""Local model, ε = 0.4, M = 5π: doubling grids converge toward one blow-up."""

import numpy as np

import daskchemo

from ..lab import Finding, Lab, Result, blow_up, panels, plot_peak, shades


def study(lab: Lab) -> Result:
    cells = lab.size([500, 1000, 2000, 4000], [500, 1000, 2000])
    cases = [
        daskchemo.load_case("local-doubling", {"grid.cells": n, "grid.max_cells": 32 * n})
        for n in cells
    ]
    lab.sweep("adaptive", cases)
    figure, (axes,) = panels(1)
    heights = []
    for index, (n, colour) in enumerate(zip(cells, shades(len(cells)), strict=True)):
        run = lab.member("adaptive", index)
        rows = run["diagnostics"].to_dataset().compute()
        plot_peak(axes, run, color=colour, label=f"from {n} cells")
        doubled = rows.isel(time=np.flatnonzero(np.diff(rows.cells)))
        axes.plot(doubled.time, doubled.rho_max, "o", color=colour, fillstyle="none")
        heights.append(float(rows.rho_max.interp(time=0.08)))
    axes.legend(fontsize=8)

    changes, time = abs(np.diff(heights)), run.attrs["blow_up_time"]
    findings = [
        Finding(
            "max ρ at t = 0.08, as the starting cells double",
            "converges",
            ", ".join(f"{h:.0f}" for h in heights),
            bool((np.diff(changes) < 0).all()),
        ),
        Finding("blow-up time", "between 0.12 and 0.16", blow_up(run), 0.12 <= time <= 0.16),
    ]
    return Result(figure, findings, {"heights": heights, "blow_up_time": time})
