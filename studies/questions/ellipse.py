"""Is the radial blow-up stable? An elliptic peak, turned against the mesh, as it sharpens."""

from typing import Any

import numpy as np

import daskchemo

from ..lab import Finding, Lab, Result, panels, shades
from .plane_grids import error_bars, grids, time_at, velocities, with_error

MASSES = {0.0: 24.0, 1.0: 33.0}  # by ε
CASE = {
    "model": {"geometry": "plane", "eps": 0},
    "parameters": {"a": 1.0},
    "initial": {
        "mass": 1,
        "density": "exp(-15*((x*cos(pi/6) + y/2)^2/a + (y*cos(pi/6) - x/2)^2*a))",
    },
    "grid": {"extent": 2.5, "refine": "graded"},
    "time": {"end": 2.0, "frames": 2},
}


def axis_ratio(frame: Any) -> float:
    """Long over short, from the second moments of ρ⁶, which see only the core."""
    weights = frame.rho.values**6 * np.outer(np.diff(frame.x_edges), np.diff(frame.y_edges))
    points = [grid.ravel() for grid in np.meshgrid(frame.x, frame.y, indexing="ij")]
    short, long = np.linalg.eigvalsh(np.cov(points, aweights=weights.ravel(), ddof=0))
    return float(np.sqrt(long / short))


def study(lab: Lab) -> Result:
    heights, starts = lab.size([400, 2000, 10**4, 5 * 10**4], [300, 1500]), lab.size([2, 4], [2])
    figure, plots = panels(2)
    findings, numbers = [], {}
    for axes, (eps, mass) in zip(plots, MASSES.items(), strict=True):
        keys = velocities(lab) | {"model.eps": eps, "initial.mass": mass}
        over = {"parameters.a": starts, "time.stop_density": heights, "grid.cells": grids(lab)}
        runs = lab.sweep(f"ellipse-{eps:g}", CASE, over=over, set=keys)
        for start, row, colour in zip(starts, runs.member.values, shades(3), strict=False):
            members = [[lab.member(f"ellipse-{eps:g}", index) for index in pair] for pair in row]
            ratios = [[axis_ratio(daskchemo.frame(run)) for run in pair] for pair in members]
            error_bars(axes, heights, ratios, color=colour, label=f"{start}:1 at the start")
            times = [time_at(run, heights[-1]) for run in members[-1]]
            about = f"ε = {eps:g}, M = {mass:g}, from {start}:1: the core's axis ratio"
            found = ", ".join(with_error(pair, ".3f") for pair in ratios)
            found += f"; the last at t = {with_error(times, '.4g')}"
            levels = ", ".join(f"{height:,}" for height in heights)
            findings.append(Finding(f"{about} at max ρ = {levels}", "–", found, None))
            numbers[f"eps {eps:g}, from {start}"] = ratios
        axes.axhline(1, color="black", linestyle="--", label="round")
        axes.set(xscale="log", xlabel="max ρ", ylabel="axis ratio of the core")
        axes.set_title(f"ε = {eps:g}, M = {mass:g}")
        axes.legend(fontsize=7)
    return Result(figure, findings, numbers)
