"""The speed of Saragosti's band, which is known only in the limit, against ε."""

from typing import Any

import numpy as np

import daskchemo

from ..lab import Finding, Lab, Result, panels, shades
from .plane_grids import error_bars, with_error

LIMIT = 0.72355


def speed(run: Any) -> float:
    """Of the centre of the band's upper half, over the last two fifths of a run."""
    places, end = [], run.attrs["final"]["time"]
    for time in (0.6 * end, end):
        frame = daskchemo.frame(run, time)
        top = np.maximum(frame.rho.values - frame.rho.values.max() / 2, 0)
        places.append(frame.x.values @ top / top.sum())
    return float(np.diff(places)[0] / (0.4 * end))


def study(lab: Lab) -> Result:
    # Beyond ε = 1/3.2 the tumbling rate of this model would be negative.
    values = lab.size([0, 0.01, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3], [0, 0.2])
    over = {"model.eps": values, "grid.cells": lab.size([2000, 4000], [500, 700])}
    runs = lab.sweep("band-speed", "band", over=over, set={"time.frames": 5, "grid.velocities": 32})
    members = [[lab.member("band-speed", index) for index in pair] for pair in runs.member.values]
    speeds = [[speed(run) for run in pair] for pair in members]
    figure, (left, right) = panels(2)
    error_bars(left, values, speeds, color="black", label="daskchemo")
    left.axhline(LIMIT, color="black", linestyle="--", label="law of the limit")
    left.set(xlabel="ε", ylabel="speed of the band")
    for eps, (_, fine), colour in zip(values, members, shades(len(values)), strict=True):
        frame = daskchemo.frame(fine)
        right.plot(frame.x, frame.rho, color=colour, label=f"ε = {eps:g}")
    right.set(xlabel="x", ylabel="ρ at t = 50", xlim=(-30, -5))
    for axes in (left, right):
        axes.legend(fontsize=7)
    agrees = abs(speeds[0][1] / LIMIT - 1) < 0.01
    found = ", ".join(with_error(pair, ".4f") for pair in speeds[1:])
    findings = [
        Finding("Speed at ε = 0", str(LIMIT), with_error(speeds[0], ".4f"), agrees),
        Finding(f"At ε = {', '.join(map(str, values[1:]))}", "–", found, None),
    ]
    return Result(figure, findings, {"eps": values, "speeds": speeds})
