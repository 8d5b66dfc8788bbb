"""The critical mass inside, on a wall and in a corner, with D = χ = 1 and an instant chemical.

The peak starts as (w² + r²)⁻², which the limit holds still at the critical mass, whatever its
width w. The mass is found at which it is neither rising nor falling a little later.
"""

from typing import Any

import numpy as np

from ..lab import Finding, Lab, Result, panels, shades
from .plane_grids import error_bars, grids, velocities, with_error

WIDTH = 0.02
END = 4 * WIDTH**2
RUN = 4.0  # the length of the fastest cells' run over ε, at the rate that makes D = 1
_MOST_RUNS = 9
PLACES = {"inside": (0, 0, 8), "on a wall": (1, 0, 4), "in a corner": (1, 1, 2)}  # x, y, mass/π


def case_at(x: float, y: float) -> dict[str, Any]:
    return {
        "model": {"geometry": "plane", "eps": 0, "diffusivity": 1, "sensitivity": 1},
        "chemicals": {"S": {"diffusivity": 1, "source": "rho - S", "instant": True}},
        "initial": {"mass": 1, "density": f"({WIDTH**2} + (x - {x})^2 + (y - {y})^2)^-2"},
        "grid": {"extent": 1.0, "refine": "graded"},
        "time": {"end": END, "frames": 2, "stop_density": 100 * 8 / WIDTH**2},
    }


def climb(run: Any) -> float:
    """The logarithmic growth of max ρ over the second half of a run, for each unit of time."""
    times, heights = run["diagnostics"].time.values, run["diagnostics"].rho_max.values
    return float(np.log(heights[-1] / np.interp(times[-1] / 2, times, heights)) / times[-1])


def holding_mass(lab: Lab, place: str, length: float) -> list[float]:
    """M/π at which the climb is 0 on each grid, by the secant method."""
    x, y, critical = PLACES[place]
    masses, climbs = [0.97 * critical, 1.03 * critical], []
    for attempt in range(_MOST_RUNS):
        name = f"walls/{critical}-{length:g}-{attempt}"
        keys = {"model.eps": length * WIDTH / RUN, "initial.mass": np.pi * masses[attempt]}
        lab.sweep(name, case_at(x, y), over={"grid.cells": grids(lab)}, set=velocities(lab) | keys)
        climbs.append(np.array([climb(lab.member(name, index)) for index in range(2)]))
        if attempt:
            step = climbs[-1] * (masses[-1] - masses[-2]) / (climbs[-2] - climbs[-1])
            if abs(step[1]) < 2e-3 * critical:
                return list(masses[-1] + step)
            masses.append(round(masses[-1] + np.clip(step[1] / critical, -0.1, 0.1) * critical, 4))
    return [np.nan, np.nan]


def study(lab: Lab) -> Result:
    lengths = lab.size([0, 0.25, 0.5, 1, 2], [0])
    figure, (axes,) = panels(1)
    findings, numbers = [], {}
    for (place, (*_, critical)), colour in zip(PLACES.items(), shades(3), strict=True):
        held = numbers[place] = [holding_mass(lab, place, length) for length in lengths]
        error_bars(axes, lengths, np.divide(held, critical), color=colour, label=place)
        about = f"M/π that holds still {place}; runs of {', '.join(f'{n:g}' for n in lengths)} w"
        agrees = abs(held[0][1] / critical - 1) < 0.02
        found = ", ".join(with_error(pair, ".3f") for pair in held)
        findings.append(Finding(about, f"{critical} in the limit", found, bool(agrees)))
    axes.axhline(1, color="black", linestyle="--")
    axes.set(xlabel="length of a run ÷ width of the peak", ylabel="mass ÷ 8π, 4π or 2π")
    axes.legend(fontsize=7)
    return Result(figure, findings, numbers)
