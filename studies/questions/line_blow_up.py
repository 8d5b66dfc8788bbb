"""The local model on the line: when it blows up, how fast, and from what mass."""

import numpy as np

from ..lab import Finding, Lab, Result, panels, shades

KEYS = {"grid.velocities": 16, "grid.extent": 4.0, "time.frames": 4, "time.stop_density": 1e8}


def study(lab: Lab) -> Result:
    values = lab.size([0.8, 0.4, 0.2, 0.1, 0.05, 0.0125], [0.4, 0.1])
    multiples = np.array(lab.size([3.5, 4, 5, 6, 8, 12], [5, 8]))
    keys = KEYS | {"grid.cells": lab.size(400, 100)}
    over = {"model.eps": values, "initial.mass": np.pi * multiples}
    runs = lab.sweep("line-blow-up", "local-blow-up", over=over, set=keys | {"time.end": 2.0})
    figure, (left, middle, right) = panels(3)
    findings = []
    for eps, colour in zip(values, shades(len(values)), strict=True):
        row = runs.sel(eps=eps)
        left.loglog(
            multiples, row.blow_up_time, "-o", color=colour, label=f"ε = {eps:g}", markersize=3
        )
        times = ", ".join(
            f"{time:.4g}" if time > 0 else "none by t = 2" for time in row.blow_up_time.values
        )
        doubt = float((row.blow_up_uncertainty / row.blow_up_time).max())
        findings.append(
            Finding(
                f"blow-up time at ε = {eps:g} for M/π = {', '.join(f'{m:g}' for m in multiples)}",
                "–",
                f"{times}; each ± {doubt:.1%}",
                None,
            )
        )
    left.set(xlabel="M/π", ylabel="blow-up time T")
    left.set_xticks(multiples, [f"{m:g}" for m in multiples])
    left.set_xticks([], minor=True)
    left.set_ylim(top=5)
    left.legend(fontsize=7, ncols=2)

    exponents = {}
    for multiple, colour in zip(multiples, shades(len(multiples)), strict=True):
        run = lab.member("line-blow-up", runs.member.sel(eps=0.4, mass=np.pi * multiple))
        if "blow_up_time" in run.attrs:
            time, peak = run["diagnostics"].time.values, run["diagnostics"].rho_max.values
            rate = np.gradient(np.log(peak), time)
            middle.semilogx(
                peak[5:-2],
                ((run.attrs["blow_up_time"] - time) * rate)[5:-2],
                color=colour,
                label=f"M = {multiple:g}π",
            )
            exponents[f"{multiple:g}π"] = run.attrs["blow_up_exponent"]
    middle.set(xlabel="max ρ", ylabel="p in max ρ ∼ (T − t)⁻ᵖ", ylim=(1, 2.5), title="ε = 0.4")
    middle.legend(fontsize=7)
    found = ", ".join(f"{p:.2f} ({mass})" for mass, p in exponents.items())
    findings.append(
        Finding(
            "growth exponent p at max ρ = 1e8, ε = 0.4",
            "–",
            f"{found}; still drifting with max ρ",
            None,
        )
    )

    brackets, horizons = {}, lab.size([2.0, 8.0], [2.0])
    searched = lab.size([0.8, 0.4, 0.1, 0.025], [0.1])
    for horizon, colour in zip(horizons, shades(3), strict=False):
        for eps in searched:
            changes = {"model.eps": eps, "time.end": horizon, "grid.cells": lab.size(200, 100)}
            ends = lab.threshold(
                f"line-{eps:g}-{horizon:g}", "local-blow-up", low="2pi", high="4.7pi",
                width=lab.size(0.105, 1), set=keys | changes,
            )  # fmt: skip
            brackets[eps, horizon] = (ends[0] / np.pi, ends[1] / np.pi)
        low, high = zip(*(brackets[eps, horizon] for eps in searched), strict=True)
        right.fill_between(searched, low, high, color=colour, label=f"blow-up by t = {horizon:g}")
        ranges = "; ".join(f"{a:.2f} to {b:.2f}" for a, b in zip(low, high, strict=True))
        findings.append(
            Finding(
                f"least M/π that blows up by t = {horizon:g}, ε = {', '.join(map(str, searched))}",
                "–",
                ranges,
                None,
            )
        )
    right.axhline(2, color="black", linestyle="--", label="Keller–Segel, 2π")
    right.set(xlabel="ε", ylabel="threshold M/π (bracket)")
    right.legend(fontsize=7)
    numbers = {
        "times": runs.blow_up_time.values.tolist(),
        "exponents": exponents,
        "thresholds": list(brackets.values()),
    }
    return Result(figure, findings, numbers)
