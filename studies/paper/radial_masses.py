"""Radial model, ε = 1: max ρ / M over time, for M = 1, 3, …, 33."""

import xarray as xr

from ..lab import Finding, Lab, Result, panels, plot_peak, shades


def masses(lab: Lab) -> list[int]:
    return list(lab.size(range(1, 34, 2), [5, 15, 33]))


def runs_with(lab: Lab, cells: int) -> xr.Dataset:
    keys = {"grid.cells": cells, "time.frames": 10} | lab.size({}, {"grid.angles": 24})
    return lab.sweep(f"radial-{cells}", "radial", over={"initial.mass": masses(lab)}, set=keys)


def study(lab: Lab) -> Result:
    cells = lab.size(1000, 400)
    runs = runs_with(lab, cells)
    figure, (axes,) = panels(1)
    for index, (mass, colour) in enumerate(zip(masses(lab), shades(runs.mass.size), strict=True)):
        label = f"M = {mass}" if index % lab.size(4, 1) == 0 else None
        plot_peak(axes, lab.member(f"radial-{cells}", index), 1 / mass, color=colour, label=label)
    axes.set(ylabel="max ρ / M (dotted: unresolved)")
    axes.legend(fontsize=8)

    history = runs.rho_max_history.compute()
    falling = runs.mass[(history[:, -1] < history[:, -2]) & (runs.resolved_until == 2)].values
    collapsed = runs.mass[runs.resolved_until < 2].values
    findings = [
        Finding(
            "max ρ is falling at t = 2",
            "global for M ≤ 17",
            f"for M ≤ {falling.max():g} (masses 2 apart)",
            bool(falling.max() >= lab.size(17, 15)),
        ),
        Finding(
            "the peak outgrows the grid before t = 2",
            "blow-up for M ≥ 25",
            f"for M ≥ {collapsed.min():g}; on a fixed grid this only suggests blow-up",
            bool(17 < collapsed.min() <= lab.size(25, 33)),
        ),
    ]
    return Result(figure, findings, {"falling": falling.tolist(), "unresolved": collapsed.tolist()})
