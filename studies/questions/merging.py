"""Two peaks, each below the limit's critical mass of 16: when they merge, and when they blow up."""

from typing import Any

import numpy as np
from scipy.interpolate import RectBivariateSpline

import daskchemo

from ..lab import Finding, Lab, Result, panels, shades
from .plane_grids import error_bars, grids, time_at, velocities, with_error

END, FRAMES = 3.0, 60
CASE = {
    "model": {"geometry": "plane", "eps": 0},
    "initial": {"mass": 1, "peaks": [{"center": [x, 0], "sharpness": 15} for x in (-0.4, 0.4)]},
    "grid": {"extent": 4.0, "refine": "graded"},
    "time": {"end": END, "frames": FRAMES},
}


def merging_time(run: Any) -> float:
    """When the saddle between the peaks becomes a summit: where ∂²ρ/∂x² there passes 0."""
    before = (np.nan, np.nan)
    for time in np.linspace(0, END, FRAMES + 1):
        frame = daskchemo.frame(run, min(time, run.attrs["final"]["time"]))
        middle = RectBivariateSpline(frame.x, frame.y, frame.rho.values)
        bend = (middle(0, 0, dx=2) / middle(0, 0)).item()
        if bend < 0:
            return float(np.interp(0, [bend, before[1]], [frame.time, before[0]]))
        before = (float(frame.time), bend)
    return np.nan


def study(lab: Lab) -> Result:
    values, each = lab.size([0.0, 0.1, 0.3, 0.6, 1.0], [0.0, 0.6]), lab.size([11, 14], [14])
    height = lab.size(3000, 500)
    over = {"initial.mass": [2.0 * m for m in each], "model.eps": values, "grid.cells": grids(lab)}
    keys = velocities(lab) | {"time.stop_density": height}
    runs = lab.sweep("merging", CASE, over=over, set=keys)
    figure, plots = panels(2)
    findings, numbers = [], {}
    for mass, row, colour in zip(each, runs.member.values, shades(3), strict=False):
        members = [[lab.member("merging", index) for index in pair] for pair in row]
        events = {
            "merge": [[merging_time(run) for run in pair] for pair in members],
            f"pass max ρ = {height:,}": [[time_at(run, height) for run in p] for p in members],
        }
        for axes, (event, times) in zip(plots, events.items(), strict=True):
            error_bars(axes, values, times, color=colour, label=f"mass {mass} each")
            axes.set(xlabel="ε", ylabel=f"time at which they {event}")
            axes.legend(fontsize=7)
            about = f"mass {mass} each, ε = {', '.join(f'{eps:g}' for eps in values)}"
            found = ", ".join(map(with_error, times))
            findings.append(Finding(f"{about}: when they {event}", "–", found, None))
        numbers[str(mass)] = list(events.values())
    return Result(figure, findings, numbers)
