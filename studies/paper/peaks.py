"""Nonlocal model: how two and five peaks attract and merge, cases I to IV."""

import numpy as np
import xarray as xr
from scipy.signal import find_peaks

from ..lab import Finding, Lab, Result, panels, plot_peak

CLAIMS = {
    "I": "the peaks spread, merge, then aggregate",
    "II": "each aggregates; they linger, then merge",
    "III": "they merge, nearer the heavier peak at x = −0.3",
    "IV": "five peaks merge in turn into one",
}


def count_peaks(density: xr.DataArray) -> np.ndarray:
    """Per frame. The shallow dip at the top of a spike does not make it two."""
    rows = (density * (1 + 1e-6 * density.x)).values  # the tilt parts twin tops of equal height
    return np.array([len(find_peaks(row, prominence=0.15 * row.max())[0]) for row in rows])


def study(lab: Lab) -> Result:
    cases, grids = [f"peaks-{n}" for n in (1, 2, 3, 4)], lab.size([400, 1600], [400, 600])
    runs = lab.sweep("peaks", cases, over={"grid.cells": grids})
    figure, axes = panels(4, rows=2)
    findings, numbers = [], {}
    for index, (name, claim) in enumerate(CLAIMS.items()):
        paper, fine = (lab.member("peaks", member) for member in runs.member[index])
        density = paper["fields/0"].rho.compute()
        axes[index].pcolormesh(density.x, density.time, np.sqrt(abs(density)))
        axes[index].set(xlabel="x", ylabel="time t", title=f"case {name}: √ρ")
        plot_peak(axes[4 + index], fine, color="#E69F00", label=f"{grids[1]} cells")
        plot_peak(axes[4 + index], paper, color="#0072B2", label=f"{grids[0]} cells")
        axes[4 + index].legend(fontsize=8)

        counts = [count_peaks(run["fields/0"].rho) for run in (paper, fine)]
        merged = [float(density.time[np.flatnonzero(count > 1)[-1]]) for count in counts]
        top, step = density.max("x").values, float(density.time[1])
        spike = density[-1].where(density[-1] > top[-1] / 2)
        centre = float((spike * spike.x).sum() / spike.sum())
        early = top[len(top) // 10] / top[0]
        ours = (
            f"max ρ first {'falls' if early < 1 else 'rises'}; one peak "
            f"from t = {merged[0] + step:.3f} "
            f"± {abs(merged[0] - merged[1]) + step:.3f}, at x = {round(centre, 3) + 0:.3f}"
        )
        agrees = counts[0][-1] == 1 and top[-1] > top[0] and (early < 1) == (name == "I")
        findings.append(
            Finding(
                f"case {name}",
                claim,
                ours,
                bool(agrees and (name != "III" or -0.3 < centre < 0)),
            )
        )
        numbers[name] = {"merged": merged[0], "centre": centre}
    return Result(figure, findings, numbers)
