"""Nonlocal model: ρ_ε → ρ₀, and the order in ε of ‖f - ρF‖₂."""

import numpy as np

import daskchemo

from ..lab import Finding, Lab, Result, panels, shades, slope


def study(lab: Lab) -> Result:
    values = lab.size([0.032, 0.016, 0.008, 0.004, 0.002, 0.001], [0.008, 0.004, 0.002, 0.001])
    figure, axes = panels(3)
    findings, numbers = [], {}
    for panel, (mass, end, claim) in zip(
        axes, [("4pi", 0.002, 0.85), ("pi", 0.01, 1.0)], strict=False
    ):
        name, title = f"limit-{mass}", f"M = {mass.replace('pi', 'π')}, t = {end}"
        keys = {"initial.mass": mass, "time.end": end, "output.f": "last", "grid.nodes": "midpoint"}
        keys["grid.cells"] = lab.size(4000, 800)
        runs = lab.sweep(name, "nonlocal-limit", over={"model.eps": [*values, 0]}, set=keys)
        density, departures = runs.rho.isel(time=-1).compute(), []
        for index, (eps, colour) in enumerate(zip(values, shades(len(values)), strict=True)):
            frame = daskchemo.frame(lab.member(name, index))
            departures.append(float(np.sqrt(4 * ((frame.f - frame.rho / 2) ** 2).mean())))
            panel.plot(density.x, density[index], color=colour, label=f"ε = {eps:g}")
        panel.plot(density.x, density[-1], "k--", label="Keller–Segel")
        panel.set(xlim=(-0.3, 0.3), xlabel="x", ylabel="ρ", title=title)
        panel.legend(fontsize=7)
        axes[2].loglog(values, departures, "-o", label=title)
        gaps = (abs(density[:-1] - density[-1]).sum("x") / density[-1].sum("x")).values
        order, error = slope(values, departures)
        local = -np.diff(np.log2(departures))
        numbers[mass] = {"order": order, "gaps": gaps.tolist()}
        findings += [
            Finding(
                f"‖ρ_ε − ρ₀‖₁/M, {title}",
                "tends to 0",
                f"{gaps[0]:.1e} at ε = {values[0]}, {gaps[-1]:.1e} at {values[-1]}",
                bool((np.diff(gaps) < 0).all()),
            ),
            Finding(
                f"order of ‖f − ρF‖₂, {title}",
                f"about {claim:g}",
                f"{order:.2f} ± {error:.2f} over the range; "
                f"from {local[0]:.2f} at its large end to {local[-1]:.2f} at its small end",
                bool(local.min() - 0.02 < claim < local.max() + 0.02),
            ),
        ]
    axes[2].set(xlabel="ε", ylabel="‖f − ρF‖₂")
    axes[2].legend(fontsize=8)
    return Result(figure, findings, numbers)
