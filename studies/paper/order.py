"""Nonlocal model: the order of parity2 across ε, with Δt = Δx²/2."""

from itertools import pairwise, product

import daskchemo

from ..lab import Finding, Lab, Result, distance, panels, shades, slope

EPS = [1.0, 0.1, 0.01, 1e-6]
TRANSPORTS = {"lax-wendroff": "-o", "minmod": "--s"}


def study(lab: Lab) -> Result:
    cells = lab.size([100, 200, 400, 800, 1600, 3200], [100, 200, 400, 800])
    figure, axes = panels(2)
    findings, numbers = [], {}
    for panel, (mass, end) in zip(axes, [("4pi", 0.0025), ("pi", 0.025)], strict=True):
        name = f"order-{mass}"
        keys = {"initial.mass": mass, "time.end": end, "time.frames": 1, "output.f": "last"}
        cases = [
            daskchemo.load_case(
                "nonlocal-subcritical", {"grid.cells": n, "time.step": (2 / n) ** 2 / 2}
            )
            for n in cells
        ]
        # The paper's norm sums over its evenly spaced velocities.
        keys["grid.nodes"] = "midpoint"
        runs = lab.sweep(
            name, cases, over={"time.transport": list(TRANSPORTS), "model.eps": EPS}, set=keys
        )
        orders: dict[str, list[tuple[float, float]]] = {transport: [] for transport in TRANSPORTS}
        for transport, (eps, colour) in product(TRANSPORTS, zip(EPS, shades(4), strict=True)):
            members = runs.member.sel(transport=transport, eps=eps)
            f = [daskchemo.frame(lab.member(name, index)).f for index in members]
            errors, widths = (
                [float(distance(*pair)) for pair in pairwise(f)],
                [2 / n for n in cells[1:]],
            )
            orders[transport].append(slope(widths, errors))
            label = f"ε = {eps:g}" if transport == "lax-wendroff" else None
            panel.loglog(
                widths, errors, TRANSPORTS[transport], color=colour, label=label, markersize=4
            )
        title = f"M = {mass.replace('pi', 'π')}, t = {end}"
        panel.set(
            xlabel="Δx (solid: Lax–Wendroff, dashed: minmod)",
            ylabel="L¹ difference in f",
            title=title,
        )
        panel.legend(fontsize=8)
        plain, limited = ([order for order, _ in orders[transport]] for transport in TRANSPORTS)
        numbers[mass] = {"lax-wendroff": plain, "minmod": limited}
        texts = [
            ", ".join(f"{order:.2f} ± {error:.2f}" for order, error in found)
            for found in orders.values()
        ]
        about = f"{title}; ε = 1, 0.1, 0.01, 1e-6"
        findings += [
            Finding(f"Lax–Wendroff, {about}", "order 2 at every ε", texts[0], min(plain) > 1.75),
            Finding(
                f"minmod, {about}",
                "a lower order, at every ε",
                texts[1],
                min(limited) > 0.9 and sum(limited) < sum(plain),
            ),
        ]
    return Result(figure, findings, numbers)
