"""Local model, ε = 0.2, M = π: self-similar decay up to t = 10."""

import numpy as np

import daskchemo

from ..lab import Finding, Lab, Result, panels, shades


def study(lab: Lab) -> Result:
    cells = lab.size(2000, 800)
    lab.sweep("self-similar", "local-self-similar", over={"grid.cells": [cells // 2, cells]})
    coarse, run = (lab.member("self-similar", index) for index in (0, 1))
    y, times = np.linspace(-2, 2, 401), np.arange(0, 10.1, 0.5)
    profiles = [
        daskchemo.self_similar(daskchemo.frame(run, t).compute()).interp(y=y) for t in times
    ]
    other = daskchemo.self_similar(daskchemo.frame(coarse).compute()).interp(y=y)
    gaps = [float(abs(profile - profiles[-1]).integrate("y")) for profile in profiles[:-1]]

    figure, (left, right) = panels(2)
    for index, colour in zip([1, 2, 4, 10, 20], shades(5), strict=True):
        left.plot(y, profiles[index], color=colour, label=f"τ = {float(profiles[index].tau):.2f}")
    left.set(xlabel="y = x/R", ylabel="Rρ(Ry)")
    left.legend(fontsize=8)
    right.semilogy([profile.tau for profile in profiles[:-1]], gaps, "-o", markersize=3)
    right.set(xlabel="τ = log R", ylabel="L¹ distance from t = 10")

    doubt = float(abs(other - profiles[-1]).integrate("y"))
    ours = (
        f"{gaps[2]:.3f} at t = 1, {gaps[10]:.3f} at 5, {gaps[18]:.4f} at "
        f"9; the profile itself ± {doubt:.1g}"
    )
    finding = Finding(
        "L¹ distance of Rρ(Ry) from its value at t = 10",
        "falls toward 0",
        ours,
        bool((np.diff(gaps) < 0).all()),
    )
    return Result(figure, [finding], {"gaps": gaps})
