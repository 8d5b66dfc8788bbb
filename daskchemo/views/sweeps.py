"""Members of a sweep, side by side."""

from typing import Any, NamedTuple

import holoviews as hv
import numpy as np
from matplotlib import colormaps, colors

from ..errors import InputError
from .fields import density
from .histories import PEAK, TIME
from .labels import field_label, setting
from .profiles import section
from .reader import RunReader, nearest
from .style import BLACK, COLOUR_MAP, PALETTE, coloured, framed, line
from .sweep_reader import SweepReader
from .thinning import extremes, heights, peak_window, spaced, trace

MOST_CURVES, MOST_MAPS = 14, 9
At = dict[str, Any] | None


class Member(NamedTuple):
    reader: RunReader
    label: str
    colour: str
    dash: str


def members(sweep: SweepReader, by: str | None, at: At, most: int) -> tuple[list[Member], str]:
    """The members along one key, and a note if some are left out."""
    by = by or next(iter(sweep.axes))
    indices, order = sweep.along([by], at), sweep.order(by)
    shown = [order[n] for n in spaced(len(order), most)]
    named = isinstance(sweep.names[by][0], str) and len(shown) <= len(PALETTE)
    found: list[Member] = []
    for rank, n in enumerate(shown):
        reader = sweep.run(int(indices[n]))
        shade = colors.to_hex(colormaps[COLOUR_MAP](0.9 * rank / max(1, len(shown) - 1)))
        limit = not reader.case.kinetic
        colour = BLACK if limit and by == "eps" else PALETTE[rank] if named else shade
        label = setting(by, sweep.names[by][n]) + " (failed)" * (reader.info["status"] == "failed")
        label += f" ({n})" * any(label == other.label for other in found)
        found.append(Member(reader, label, colour, "dashed" if limit else "solid"))
    return found, f"{len(shown)} of {len(order)} members. " * (len(shown) < len(order))


def sweep_density(
    sweep: Any,
    time: float | None = None,
    *,
    by: str | None = None,
    at: At = None,
    log: bool = False,
    field: str = "rho",
) -> Any:
    """ρ of up to 14 members, with Keller–Segel dashed. In the plane, along x through each peak.

    A member with no frame at this time keeps its legend entry and draws nothing.

    Args:
        by: The swept key that tells the curves apart. The first if left out.
        at: The values of the other swept keys, as in `{"mass": 20}`. Their first if left out.
        field: `"rho"`, or the name of a chemical.
    """
    reader = SweepReader.of(sweep)
    shown, note = members(reader, by, at, MOST_CURVES)
    times = reader.times
    wanted = float(times[nearest(times, time)])
    windows: list[Any] = []
    curves, unresolved = [], 0
    for run, *_ in shown:
        absent = (
            field != "rho"
            and field not in run.chemicals
            and any(field in other.reader.chemicals for other in shown)
        )
        if absent or not len(run.times) or np.abs(run.times - wanted).min() > 1e-9 * times[-1]:
            curves.append((np.empty(0), np.empty(0)))
            continue
        _, edges, values = section(run.frame(wanted), run.frame(wanted, field))
        windows += peak_window(edges, values, log) if field == "rho" else [edges[0][[0, -1]]]
        curves.append(trace(edges[0], values, tuple(windows[-1])))
        unresolved += run.unresolved(wanted)
    low, top = heights(np.concatenate([y for _, y in curves]) if windows else np.ones(1), log)[1]
    span = (float(np.min(windows)), float(np.max(windows))) if windows else (0.0, 1.0)
    names = sorted({member.reader.axes[0] for member in shown}, reverse=True)
    axes = (
        hv.Dimension((names[0], " or ".join(names)), range=span),
        hv.Dimension(
            (field, field_label(field)), range=(low, 2 * top if log else top + (top - low) / 20)
        ),
    )
    layers = [
        line(hv.Curve((x, np.maximum(y, low / 10) if log else y), *axes, label=label), *look)
        for (x, y), (_, label, *look) in zip(curves, shown, strict=True)
    ]
    missing = len(shown) - len(windows)
    title = f"{note}t = {wanted:.6g}" + f", {missing} with no frame here" * bool(missing)
    title += f", {unresolved} UNRESOLVED" * bool(unresolved)
    title += ", through each peak" * any(member.reader.planar for member in shown)
    return framed(hv.Overlay(layers), title, logy=log)


def sweep_maps(
    sweep: Any,
    time: float | None = None,
    *,
    by: str | None = None,
    at: At = None,
    log: bool = False,
) -> Any:
    """ρ of up to 9 members in the plane, as a layout. Each shows its frame nearest to `time`."""
    shown, _ = members(SweepReader.of(sweep), by, at, MOST_MAPS)
    if not (shown := [member for member in shown if member.reader.planar]):
        raise InputError("sweep_maps is for sweeps in the plane; use sweep_density")
    return hv.Layout([member_map(member, time, log) for member in shown]).cols(3)


def member_map(member: Member, time: float | None, log: bool, pixels: int | None = None) -> Any:
    run = member.reader
    if not (len(run.times) and run.planar):
        blank = hv.Image(np.full((2, 2), np.nan), ["x", "y"], [("rho", field_label("rho"))])
        return coloured(blank, f"{member.label}: no map", 1.0, logz=log, clim=(1, 10))
    view = density(run, time, log=log, pixels=pixels)
    return framed(view, f"{member.label}, {run.stamp(run.frame(time).time)}", 1.0)


def sweep_peak_history(
    sweep: Any, *, by: str | None = None, at: At = None, log: bool = True
) -> Any:
    """max ρ over time of the members along one key, dotted where they are unresolved."""
    shown, note = members(SweepReader.of(sweep), by, at, MOST_CURVES)
    layers = []
    for run, label, colour, dash in shown:
        time, peak = run.diagnostics("time", "rho_max") if len(run.times) else np.empty((2, 0))
        kept = extremes(peak, 0, len(peak))
        until = run.info.get("resolved_until", 0.0)
        early, late = kept[time[kept] <= until], kept[time[kept] >= until]
        layers.append(
            line(hv.Curve((time[early], peak[early]), TIME, PEAK, label=label), colour, dash)
        )
        layers.append(line(hv.Curve((time[late], peak[late]), TIME, PEAK), colour, "dotted"))
    unresolved = any(member.reader.info.get("resolved") is False for member in shown)
    return framed(hv.Overlay(layers), note + "Dotted: unresolved" * unresolved, logy=log)
