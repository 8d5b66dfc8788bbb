"""Members of a sweep, side by side."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import holoviews as hv
import numpy as np
from matplotlib import colormaps, colors

from ..errors import InputError
from ..store.format import UNFINISHED
from .histories import PEAK, TIME
from .profiles import heights
from .reader import RunReader, SweepReader
from .style import BLACK, BLUE, COLOUR_MAP, GREY, ORANGE, SKY, VERMILION, both, framed, line, plain
from .thinning import extremes, peak_window, spaced, staircase

MOST_CURVES = 14
OUTCOMES = {
    "reached the end": BLUE,
    "blows up": ORANGE,
    "unresolved": VERMILION,
    "stopped early": SKY,
    "failed": BLACK,
    "not finished": GREY,
}
At = dict[str, Any] | None


def outcome(run: Mapping[str, Any]) -> str:
    if run["status"] in UNFINISHED:
        return "not finished"
    if run["status"] == "failed":
        return "failed"
    if "blow_up_time" in run:
        return "blows up"
    if not run["resolved"]:
        return "unresolved"
    return "reached the end" if run["status"] == "finished" else "stopped early"


class _Member(NamedTuple):
    reader: RunReader
    label: str
    colour: str
    dash: str


def _members(sweep: SweepReader, by: str | None, at: At) -> tuple[list[_Member], str]:
    """The members along one key, and a note if some are left out."""
    by = by or next(iter(sweep.axes))
    indices, values = sweep.along([by], at), sweep.axes[by]
    order = sorted(
        range(len(values)), key=lambda n: values[n] if not isinstance(values[n], str) else n
    )
    shown = [order[n] for n in spaced(len(order), MOST_CURVES)]

    def each() -> Iterator[_Member]:
        for rank, n in enumerate(shown):
            reader = sweep.run(int(indices[n]))
            label = f"{by} = {plain(values[n])}"
            colour = colors.to_hex(colormaps[COLOUR_MAP](0.9 * rank / max(1, len(shown) - 1)))
            limit = not reader.case.kinetic
            if limit and by == "eps":
                label, colour = "Keller–Segel", BLACK
            failed = " (failed)" if reader.info["status"] == "failed" else ""
            yield _Member(reader, label + failed, colour, "dashed" if limit else "solid")

    return list(each()), f"{len(shown)} of {len(values)} members. " if len(shown) < len(
        values
    ) else ""


def sweep_density(
    sweep: Any,
    time: float | None = None,
    *,
    by: str | None = None,
    at: At = None,
    log: bool = False,
) -> Any:
    """ρ of the members along the key `by`, with the other keys at their values in `at`.

    A member with no frame at this time keeps its legend entry and draws nothing.
    """
    reader = SweepReader.of(sweep)
    members, note = _members(reader, by, at)
    times = reader.times
    time = float(times[-1] if time is None else times[np.abs(times - time).argmin()])
    curves, windows, unresolved = [], [], 0
    for run, *_ in members:
        if len(run.times) and np.abs(run.times - time).min() <= 1e-9 * times[-1]:
            frame = run.frame(time)
            windows.append(peak_window(frame.mesh, frame.density, log))
            curves.append(staircase(frame.mesh, frame.density, windows[-1]))
            unresolved += not run.info["resolved"] and frame.time > run.info["resolved_until"]
        else:
            curves.append((np.empty(0), np.empty(0)))
    limits = heights(np.concatenate([y for _, y in curves]) if windows else np.ones(1), log)[1]
    span = (float(np.min(windows)), float(np.max(windows))) if windows else (0.0, 1.0)
    axes = (
        hv.Dimension("r" if members[0].reader.case.radial else "x", range=span),
        hv.Dimension(("rho", "density ρ"), range=limits),
    )
    layers = [
        line(
            hv.Curve((x, np.maximum(y, limits[0] / 10) if log else y), *axes, label=m.label),
            m.colour,
            m.dash,
        )
        for (x, y), m in zip(curves, members, strict=True)
    ]
    title = f"{note}t = {time:.6g}"
    title += (
        f", {len(members) - len(windows)} with no frame here" if len(windows) < len(members) else ""
    )
    title += f", {unresolved} UNRESOLVED" if unresolved else ""
    return framed(hv.Overlay(layers), title, logy=log)


def sweep_peak_history(
    sweep: Any, *, by: str | None = None, at: At = None, log: bool = True
) -> Any:
    """max ρ over time of the members along one key, dotted where they are unresolved."""
    members, note = _members(SweepReader.of(sweep), by, at)
    layers = []
    for run, label, colour, dash in members:
        time, peak = run.diagnostics("time", "rho_max") if len(run.times) else np.empty((2, 0))
        kept = extremes(peak, 0, len(peak))
        until = run.info.get("resolved_until", 0.0)
        early, late = kept[time[kept] <= until], kept[time[kept] >= until]
        layers.append(
            line(hv.Curve((time[early], peak[early]), TIME, PEAK, label=label), colour, dash)
        )
        layers.append(line(hv.Curve((time[late], peak[late]), TIME, PEAK), colour, "dotted"))
    unresolved = any(member.reader.info.get("resolved") is False for member in members)
    return framed(hv.Overlay(layers), note + ("Dotted: unresolved" if unresolved else ""), logy=log)


def outcome_map(sweep: Any, x: str | None = None, y: str | None = None, *, at: At = None) -> Any:
    """What became of each member, over two swept keys."""
    reader = SweepReader.of(sweep)
    free = [key for key in reader.axes if key not in (x, y)]
    keys = [key or (free.pop(0) if free else None) for key in (x, y)]
    if keys[0] is None or keys[1] is None or keys[0] == keys[1]:
        raise InputError(
            f"an outcome map needs two swept keys; this sweep has {', '.join(reader.axes)}"
        )
    x, y = keys[0], keys[1]
    found = np.vectorize(lambda index: outcome(reader.info["runs"][index]))(
        reader.along([x, y], at)
    )
    layers = []
    for name, colour in OUTCOMES.items():
        across, up = np.nonzero(found == name)
        if len(across):
            marks = hv.Points((across, up), [x, y], label=name)
            size = min(22.0, 280 / max(found.shape))
            screen = {
                "size": size,
                "marker": "x" if name == "failed" else "square",
                "line_width": 3,
            }
            paper = {"s": size**2 / 2, "marker": "X" if name == "failed" else "s"}
            layers.append(both(marks, screen, paper, color=colour))
    ticks = [
        [(int(n), plain(reader.axes[key][n])) for n in spaced(len(reader.axes[key]), 10)]
        for key in (x, y)
    ]
    spans = [(-0.6, size - 0.4) for size in found.shape]
    return framed(
        hv.Overlay(layers), "", xticks=ticks[0], yticks=ticks[1], xlim=spans[0], ylim=spans[1]
    )
