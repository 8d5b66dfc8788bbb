"""Diagnostics over time."""

from typing import Any

import holoviews as hv
import numpy as np

from ..compute.arrays import Array
from ..errors import InputError
from .labels import plain, setting
from .overlays import origin_keywords, relabelling_layers
from .reader import RunReader
from .style import BLACK, ORANGE, VERMILION, line, styled, titled
from .thinning import extreme_indices, spaced

_MOST_MARKS = 60


def peak_axes(reader: RunReader) -> tuple[Any, Any]:
    return reader.time_axis, reader.dimension("rho_max", "max ρ")


def peak_history(run: Any, *, log: bool = True, label: str | None = None) -> Any:
    """max ρ over time, with mesh changes, the unresolved stretch and the blow-up estimate."""
    reader = RunReader.of(run)
    time, peak, cells = reader.diagnostics("time", "rho_max", "cells")
    info, identity, kept = reader.info, reader.identity(), extreme_indices(peak, 0, len(peak))
    axes = peak_axes(reader)
    trusted = int(np.searchsorted(time, info["resolved_until"], "right"))
    early, late = (
        np.union1d(part, [max(0, trusted - 1)])
        for part in np.split(kept, [np.searchsorted(kept, trusted)])
    )
    if log and (peak > 0).any():  # an empty start
        early, late = early[peak[early] > 0], late[peak[late] > 0]
    main = hv.Curve((time[early], peak[early]), *axes, **origin_keywords(identity, "resolved"))
    layers = [line(main)]
    if not info["resolved"]:
        rest = hv.Curve((time[late], peak[late]), *axes, label="unresolved", group="Mark")
        layers.append(line(rest, VERMILION, "dotted"))
    if len(changes := np.flatnonzero(np.diff(cells))):
        changes = changes[spaced(len(changes), _MOST_MARKS)]
        marks = hv.Scatter((time[changes], peak[changes]), *axes, label="mesh changed")
        layers.append(styled(marks, size=5, color=ORANGE))
    if "blow_up_time" in info:
        words = f"blow-up {info['blow_up_time']:.5g} ± {info['blow_up_uncertainty']:.1g}"
        upright = ([info["blow_up_time"]] * 2, [peak.min(), peak.max()])
        mark = hv.Curve(
            upright, *axes, group="Mark", **origin_keywords(identity, words, "", f": {words}")
        )
        layers.append(line(mark, BLACK, "dashed", hover=False))
    view = relabelling_layers(titled(hv.Overlay(layers), "", logy=log, padding=0.03))
    return view if label is None else view.relabel(label)


def mass_history(run: Any) -> Any:
    """The mass in the domain over time."""
    reader = RunReader.of(run)
    time, mass = reader.diagnostics("time", "mass")
    axis = hv.Dimension("mass", soft_range=(0, None))
    return _series(reader, time, mass, axis, padding=(0, 0.05))


def measure(run: Any, name: str | None = None, *, label: str | None = None) -> Any:
    """One of the case's `[measures]` over time; the first, if no `name` is given."""
    reader = RunReader.of(run)
    known = list(reader.case.measures)
    if (name := next(iter(known), None) if name is None else name) not in known:
        mend = f"use one of {', '.join(known)}" if known else "name some under [measures]"
        raise InputError(f"this run has no measure{f' {name!r}' * bool(name)}; {mend}")
    time, values = reader.diagnostics("time", str(name))
    view = _series(reader, time, values, hv.Dimension(("measure", str(name))), padding=(0, 0.05))
    if not reader.info["resolved"]:
        view = view.opts(title=f"UNRESOLVED after t = {reader.info['resolved_until']:.5g}")
    return view if label is None else view.relabel(label)


def mass_error(run: Any) -> Any:
    """The mass that is not accounted for, over the largest mass so far.

    It is mass + outflow − produced − the first mass, so neither growth nor an open side counts.
    """
    reader = RunReader.of(run)
    time, mass, outflow, produced = reader.diagnostics("time", "mass", "outflow", "produced")
    error = (mass + outflow - produced - mass[0]) / np.maximum.accumulate(np.maximum(mass, 1e-300))
    size = 1.2 * max(float(np.abs(error).max()), 1e-16)
    axis = hv.Dimension(("error", "relative error in mass"), range=(-size, size))
    return _series(reader, time, error, axis, yformatter="%.1e")


def _series(reader: RunReader, time: Array, values: Array, axis: Any, **options: Any) -> Any:
    kept = extreme_indices(values, 0, len(values))
    name = ", ".join(
        filter(None, [plain(reader.case.title), setting("eps", reader.case.model.eps)])
    )
    element = hv.Curve(
        (time[kept], values[kept]),
        reader.time_axis,
        axis,
        **origin_keywords(reader.identity(), name),
    )
    return titled(line(element), "", **options)
