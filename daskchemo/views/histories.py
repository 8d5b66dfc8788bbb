"""Diagnostics over time."""

from typing import Any

import holoviews as hv
import numpy as np

from .reader import RunReader
from .style import BLACK, ORANGE, VERMILION, both, framed, line
from .thinning import extremes, spaced

TIME, PEAK = ("t", "time t"), ("rho_max", "max ρ")
_MOST_MARKS = 60


def peak_history(run: Any, *, log: bool = True) -> Any:
    """max ρ over time, with mesh changes, the unresolved stretch and the blow-up estimate."""
    reader = RunReader.of(run)
    time, peak, cells = reader.diagnostics("time", "rho_max", "cells")
    info, kept = reader.info, extremes(peak, 0, len(peak))
    trusted = int(np.searchsorted(time, info["resolved_until"], "right"))
    early, late = (
        np.union1d(part, [trusted - 1]) for part in np.split(kept, [np.searchsorted(kept, trusted)])
    )
    layers = [line(hv.Curve((time[early], peak[early]), TIME, PEAK, label="resolved"))]
    if not info["resolved"]:
        layers.append(
            line(
                hv.Curve((time[late], peak[late]), TIME, PEAK, label="unresolved"),
                VERMILION,
                "dotted",
            )
        )
    if len(changes := np.flatnonzero(np.diff(cells))):
        changes = changes[spaced(len(changes), _MOST_MARKS)]
        marks = hv.Scatter((time[changes], peak[changes]), TIME, PEAK, label="mesh changed")
        layers.append(both(marks, {"size": 6}, {"s": 14}, color=ORANGE))
    if "blow_up_time" in info:
        label = f"blow-up {info['blow_up_time']:.5g} ± {info['blow_up_uncertainty']:.1g}"
        upright = ([info["blow_up_time"]] * 2, [peak.min(), peak.max()])
        layers.append(line(hv.Curve(upright, TIME, PEAK, label=label), BLACK, "dashed"))
    return framed(hv.Overlay(layers), "", logy=log, padding=0.03)


def mass_error(run: Any) -> Any:
    """The relative error in mass, counting what left through an open edge."""
    reader = RunReader.of(run)
    time, mass, outflow = reader.diagnostics("time", "mass", "outflow")
    error = (mass + outflow) / reader.case.initial.mass - 1
    kept, size = extremes(error, 0, len(error)), 1.2 * max(float(np.abs(error).max()), 1e-16)
    axis = hv.Dimension(("error", "relative error in mass"), range=(-size, size))
    return framed(line(hv.Curve((time[kept], error[kept]), TIME, axis)), "", yformatter="%.1e")
