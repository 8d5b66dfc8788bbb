"""Nonlocal model, M = 4π: the stationary spike in the variable x/ε."""

from itertools import pairwise

import numpy as np

import daskchemo

from ..lab import Finding, Lab, Result, panels, shades


def study(lab: Lab) -> Result:
    values = lab.size([0.1, 0.05, 0.025, 0.0125], [0.1, 0.05, 0.025])
    keys = {"grid.cells": lab.size(4000, 2400), "grid.velocities": 64, "grid.nodes": "midpoint"}
    lab.sweep("stationary", "nonlocal-stationary", over={"model.eps": values}, set=keys)
    figure, (left, right) = panels(2)
    y, profiles = np.linspace(-3, 3, 601), []
    for index, (eps, colour) in enumerate(zip(values, shades(len(values)), strict=True)):
        frame = daskchemo.frame(lab.member("stationary", index)).compute()
        profiles.append(daskchemo.spike_scaled(frame).interp(y=y).values)
        left.plot(y, profiles[-1], color=colour, label=f"ε = {eps:g}")
    shape = (frame.f / frame.rho).interp(x=eps * y)
    for place, colour in zip([0, 0.25, 0.5, 1, 2], shades(5), strict=True):
        right.plot(shape.v, shape.interp(x=eps * place), color=colour, label=f"y = {place:g}")
    left.set(xlabel="y = x/ε", ylabel="ερ(εy)", title="t = 0.1")
    right.set(xlabel="v", ylabel="f/ρ", title=f"ε = {eps:g}")
    left.legend(fontsize=8)
    right.legend(fontsize=8)

    gaps = [float(abs(a - b).sum() / b.sum()) for a, b in pairwise(profiles)]
    total, flux = (
        float(abs(2 * shape.mean("v") - 1).max()),
        float(abs(2 * (shape * shape.v).mean("v")).max()),
    )
    findings = [
        Finding(
            "L¹ distance between ερ(εy) at ε and ε/2",
            "one curve",
            ", ".join(f"{gap:.1e}" for gap in gaps),
            gaps[-1] < min(0.02, gaps[0]),
        ),
        Finding(
            "∫ f/ρ dv on −3 ≤ y ≤ 3",
            "1",
            f"within {10 ** np.ceil(np.log10(total)):.0e} of 1",
            total < 1e-9,
        ),
        Finding(
            "∫ v f/ρ dv on −3 ≤ y ≤ 3",
            "0",
            f"within {flux:.1e} of 0, as the tails still drain in",
            flux < eps,
        ),
    ]
    return Result(figure, findings, {"gaps": gaps, "flux": flux})
