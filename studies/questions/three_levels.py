"""One model as cells with memory, as a kinetic equation and as its limit: where each one fails.

A cell remembers m, with m′ = (C - m)/τ, and tumbles at the rate 1 - tanh(C - m). In a weak and slow
signal it drifts as if C - m were τ/(1 + τ) times the change of C along its path. The kinetic
equation takes that for the truth, and the limit keeps only the drift that follows. All three agree
there by construction, so what parts them is the steepness or the frequency.
"""

from typing import Any

import numpy as np

from ..lab import Finding, Lab, Result, panels, shades

MEMORY, FAILS = 2.0, 0.2  # τ; and the error in the swing from which a model counts as failing
_SHARED = {
    "chemicals": {"C": {"given": "steepness*x*cos(frequency*t)"}},
    "parameters": {"steepness": 0.1, "frequency": 0.1, "tau": MEMORY},
    "initial": {"density": 1},
    "measures": {"centre": {"mean": "x"}},
}
_LEVELS: dict[str, dict[str, Any]] = {
    "cells": {
        "model": {"eps": 1, "speeds": [1], "rate": "1 - tanh(C - m)"},
        "internal": {"m": {"change": "(C - m)/tau", "initial": "C"}},
    },
    "kinetic": {
        "model": {"eps": 1, "speeds": [1], "tumbling": "-tanh(tau/(1 + tau)*(dt(C) + along(C)))"}
    },
    "limit": {"model": {"eps": 0, "diffusivity": 1, "sensitivity": {"C": "tau/(1 + tau)"}}},
}


def swing(run: Any, frequency: float) -> float:
    """The amplitude of the cells' centre at the signal's frequency, in the last half of a run."""
    times, centres = (run["diagnostics"][name].values for name in ("time", "centre"))
    late = np.linspace(times[-1] / 2, times[-1], 1000, endpoint=False)  # whole periods
    return float(2 * abs(np.mean(np.interp(late, times, centres) * np.exp(1j * frequency * late))))


def swings(lab: Lab, level: str, steepnesses: list[float], frequency: float) -> Any:
    """Over the steepnesses; and for cells, over two seeds."""
    periods = 2 * max(1, round(lab.size(30, 5) * frequency / (2 * np.pi)))
    time = {"end": periods * 2 * np.pi / frequency, "frames": max(40, 6 * periods)}
    case = (
        _SHARED
        | _LEVELS[level]
        | {"time": time, "grid": {"extent": 10, "cells": lab.size(200, 40)}}
    )
    keys: dict[str, Any] = {"parameters.frequency": frequency}
    over: dict[str, Any] = {"parameters.steepness": steepnesses}
    if level == "cells":
        keys["grid.particles"], over["initial.seed"] = lab.size(40_000, 4000), [1, 2]
    name = f"three-levels-{level}-{frequency:g}"
    members = lab.sweep(name, case, over=over, set=keys).member.values
    return np.reshape([swing(lab.member(name, k), frequency) for k in members.flat], members.shape)


def study(lab: Lab) -> Result:
    steepnesses = lab.size([0.05, 0.15, 0.5, 1.5, 5.0], [0.15, 5.0])
    frequencies = lab.size([0.03, 0.1, 0.3, 1.0], [0.3])
    found = {
        level: np.array([swings(lab, level, steepnesses, w) for w in frequencies])
        for level in _LEVELS
    }
    truth, doubt = found["cells"].mean(axis=-1), np.ptp(found["cells"], axis=-1) / 2
    figure, (first, *others) = panels(3)
    for row, (frequency, colour) in enumerate(
        zip(frequencies, shades(len(frequencies)), strict=True)
    ):
        style = {"color": colour, "marker": "o", "label": f"ω = {frequency:g}"}
        first.errorbar(steepnesses, truth[row], doubt[row], **style)
        for axes, level in zip(others, ("kinetic", "limit"), strict=True):
            ratio = found[level][row] / truth[row]
            axes.errorbar(steepnesses, ratio, ratio * doubt[row] / truth[row], **style)
    first.set(ylabel="swing of cells with memory")
    first.legend(fontsize=7)
    findings = []
    for axes, level in zip(others, ("kinetic", "limit"), strict=True):
        axes.axhspan(1 - FAILS, 1 + FAILS, color="0.9")
        axes.set(ylabel=f"swing of the {level} model ÷ theirs")
        fails = abs(found[level] / truth - 1) > FAILS
        limits = [
            f"ω = {frequency:g}: " + (f"{steepnesses[row.argmax()]:g}" if row.any() else "none")
            for frequency, row in zip(frequencies, fails, strict=True)
        ]
        about = f"Least steepness tried at which the {level} model is {FAILS:.0%} off"
        findings.append(Finding(about, "–", "; ".join(limits), None))
    for axes in (first, *others):
        axes.set(xlabel="steepness s", xscale="log", yscale="log")
    numbers = {"steepness": steepnesses, "frequency": frequencies, "cells": truth.tolist()}
    return Result(figure, findings, numbers | {x: found[x].tolist() for x in ("kinetic", "limit")})
