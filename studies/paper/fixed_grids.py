"""Local model, ε = 0.4, M = 5π: fixed grids stop converging as the blow-up nears."""

from itertools import pairwise

import numpy as np

import daskchemo

from ..lab import Finding, Lab, Result, distance, panels, shades


def study(lab: Lab) -> Result:
    cells = lab.size([250, 500, 1000, 2000, 4000, 8000], [1000, 2000, 4000])
    cases = [
        daskchemo.load_case("local-fixed", {"grid.cells": n, "time.step": 0.4 * 2 / n})
        for n in cells
    ]
    runs = lab.sweep("fixed", cases)
    density = [lab.member("fixed", index)["fields/0"].rho[1:] for index in range(len(cells))]
    errors = [distance(*pair) for pair in pairwise(density)]
    figure, (axes,) = panels(1)
    for n, (coarse, fine), colour in zip(
        cells[2:], pairwise(errors), shades(len(cells) - 2), strict=True
    ):
        order = coarse.copy(data=np.log2(coarse / fine))
        axes.plot(order.time, order, "-o", color=colour, markersize=3, label=f"up to {n} cells")
    axes.axhline(0, color="grey", linewidth=0.5)
    axes.set(xlabel="time t", ylabel="L¹ order of ρ")
    axes.legend(fontsize=8)

    lost = float(order.time[order < 0.5][0])
    early, marked = order.sel(time=slice(0, 0.051)), float(runs.resolved_until[-1])
    findings = [
        Finding(
            "order up to t = 0.05",
            "1",
            f"{float(early.min()):.2f} to {float(early.max()):.2f}",
            bool((abs(early - 1) < 0.2).all()),
        ),
        Finding(
            "convergence is lost",
            "between t = 0.12 and 0.16",
            f"order below ½ from t = {lost:.2f} ± 0.01; the finest run marks "
            f"itself unresolved at {marked:.3f}",
            0.12 <= lost <= 0.16,
        ),
    ]
    return Result(figure, findings, {"lost": lost, "order": order.values.tolist()})
