"""Members of a sweep, side by side."""

from typing import Any, NamedTuple

import holoviews as hv
import numpy as np
from matplotlib import colormaps, colors

from ..errors import InputError
from ..store.species import SHARE
from .bokeh_hooks import hover_options
from .fields import density
from .histories import peak_axes
from .labels import field_label
from .mixing import MIXED, SHARES
from .overlays import origin_keywords, relabelling_layers
from .populations import shares, species
from .profiles import row_through_peak
from .reader import RunReader, nearest
from .style import (
    BLACK,
    COLOUR_MAP,
    PALETTE,
    colour_mapped,
    line,
    literal_title,
    shape_of,
    titled,
)
from .sweep_reader import SweepReader
from .thinning import extreme_indices, peak_window, spaced, trace, value_range
from .translation import options_of

MOST_CURVES, MOST_MAPS = 14, 9
At = dict[str, Any] | None


class Member(NamedTuple):
    reader: RunReader
    label: str
    colour: str
    dash: str


def _compared(sweep: SweepReader, by: str | None) -> str:
    return sweep.dimension(by) if by else next(iter(sweep.axes))


def _joined(*parts: str) -> str:
    return ", ".join(filter(None, parts))


def members(sweep: SweepReader, by: str | None, at: At, most: int) -> tuple[list[Member], str]:
    """At most `most` members, evenly chosen along one key, and a note if some are left out."""
    by = _compared(sweep, by)
    indices, order = sweep.along([by], at), sweep.order(by)
    shown = [order[n] for n in spaced(len(order), most)]
    named = isinstance(sweep.names[by][0], str) and len(shown) <= len(PALETTE)
    found: list[Member] = []
    for rank, n in enumerate(shown):
        reader = sweep.run(int(indices[n]))
        shade = colors.to_hex(colormaps[COLOUR_MAP](0.9 * rank / max(1, len(shown) - 1)))
        limit = not reader.case.kinetic
        colour = PALETTE[rank] if named else shade
        if limit and sweep.keys[by] == "model.eps":
            colour = BLACK
        label = sweep.setting(by, n) + " (failed)" * (reader.info["status"] == "failed")
        label += f" ({n})" * any(label == other.label for other in found)
        found.append(Member(reader, label, colour, "dashed" if limit else "solid"))
    return found, f"{len(shown)} of {len(order)} members" * (len(shown) < len(order))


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
        field: `"rho"`, a chemical, a species, or `"share_NAME"`.
    """
    reader = SweepReader.of(sweep)
    held = reader.slice_label([_compared(reader, by)], at)
    return member_profiles(reader, time, by, at, log, field, held)


def _member_curve(member: Member, points: Any, axes: Any, dash: str = "") -> Any:
    """A curve that hover names. One with a `dash` of its own stays out of the legend."""
    words = {} if dash else origin_keywords({}, member.label, suffix=f", {member.label}")
    curve = hv.Curve(points, *axes, **words)
    return line(curve, member.colour, dash or member.dash, member=member.label)


def _has(run: RunReader, field: str) -> bool:
    return field in ("rho", *run.chemicals) or field.removeprefix(SHARE) in run.species


def member_profiles(
    reader: SweepReader,
    time: float | None,
    by: str | None,
    at: At,
    log: bool,
    field: str,
    held: str = "",
) -> Any:
    """The curves of `sweep_density`. `held` names the values of the other keys in the title."""
    shown, note = members(reader, by, at, MOST_CURVES)
    times = reader.times
    wanted = float(times[nearest(times, time)])
    windows: list[Any] = []
    curves, unresolved = [], 0
    for run, *_ in shown:
        absent = not _has(run, field) and any(_has(other.reader, field) for other in shown)
        if absent or not len(run.times) or np.abs(run.times - wanted).min() > 1e-9 * times[-1]:
            curves.append((np.empty(0), np.empty(0)))
            continue
        _, edges, values = row_through_peak(run.frame(wanted), run.frame(wanted, field))
        is_density = field in run.case.cell_fields
        windows += peak_window(edges, values, log) if is_density else [edges[0][[0, -1]]]
        curves.append(trace(edges[0], values, tuple(windows[-1])))
        unresolved += run.unresolved(wanted)
    low, top = value_range(np.concatenate([y for _, y in curves]) if windows else np.ones(1), log)
    span = (float(np.min(windows)), float(np.max(windows))) if windows else (0.0, 1.0)
    names = sorted({member.reader.axes[0] for member in shown}, reverse=True)
    axes = (
        shown[0].reader.dimension(names[0], " or ".join(names), range=span),
        shown[0].reader.dimension(
            field,
            field_label(field, [name for one in shown for name in one.reader.species]),
            range=(low, 2 * top if log else top + (top - low) / 20),
        ),
    )
    layers = [
        _member_curve(member, points, axes) for member, points in zip(shown, curves, strict=True)
    ]
    missing = len(shown) - len(windows)
    title = _joined(note, held, f"t = {wanted:.6g}")
    title += f", {missing} with no frame here" * bool(missing)
    title += f", {unresolved} UNRESOLVED" * bool(unresolved)
    title += ", through each peak" * any(member.reader.planar for member in shown)
    return relabelling_layers(titled(hv.Overlay(layers), title, logy=log))


def sweep_maps(
    sweep: Any,
    time: float | None = None,
    *,
    by: str | None = None,
    at: At = None,
    log: bool = False,
    field: str | None = None,
) -> Any:
    """ρ of up to 9 members in the plane, as a layout. Each shows its frame nearest to `time`.

    The layout's title says if members are left out.

    Args:
        field: `"rho"`, a species, or for the colours of all mixed, `"species"` or `"shares"`.
            By default `"species"`, if there are any.
    """
    reader = SweepReader.of(sweep)
    shown, note = mapped_members(reader, by, at)
    if not shown:
        raise InputError("sweep_maps is for sweeps in the plane; use sweep_density")
    title = _joined(note, reader.slice_label([_compared(reader, by)], at))
    layout = hv.Layout([member_map(member, time, log, field=field) for member in shown]).cols(3)
    return layout.opts(title=literal_title(title), backend="bokeh")


def mapped_members(sweep: SweepReader, by: str | None, at: At) -> tuple[list[Member], str]:
    """The members that get a map, and a note if some do not."""
    shown = [member for member in members(sweep, by, at, MOST_MAPS)[0] if member.reader.planar]
    count = len(sweep.axes[_compared(sweep, by)])
    return shown, f"{len(shown)} of {count} members" * (len(shown) < count)


def member_map(
    member: Member,
    time: float | None,
    log: bool,
    pixels: int | None = None,
    window: Any = None,
    field: str | None = None,
) -> Any:
    run = member.reader
    if not len(run.times):
        blank = hv.Image(np.full((2, 2), np.nan), ["x", "y"], [("rho", field_label("rho"))])
        return colour_mapped(blank, f"{member.label}: no map", 1.0, logz=log, clim=(1, 10))
    title = f"{member.label}, {run.time_label(run.frame(time).time)}"
    options: Any = {"pixels": pixels, "window": window}
    if (field := field or (MIXED if run.species else "rho")) in (MIXED, SHARES):
        view = (
            shares(run, time, **options)
            if field == SHARES
            else species(run, time, log=log, **options)
        )
        title = f"{member.label}, {options_of(view, 'bokeh')['title']}"
        return titled(view, title, shape_of(view))
    view = density(run, time, log=log, species=None if field == "rho" else field, **options)
    return titled(view, title, shape_of(view), **hover_options(view, member.label))


def sweep_peak_history(
    sweep: Any, *, by: str | None = None, at: At = None, log: bool = True
) -> Any:
    """max ρ over time of the members along one key, dotted where they are unresolved."""
    reader = SweepReader.of(sweep)
    shown, note = members(reader, by, at, MOST_CURVES)
    layers = []
    for member in shown:
        run = member.reader
        time, peak = run.diagnostics("time", "rho_max") if len(run.times) else np.empty((2, 0))
        kept = extreme_indices(peak, 0, len(peak))
        until = run.info.get("resolved_until", 0.0)
        for part, dash in ((kept[time[kept] <= until], ""), (kept[time[kept] >= until], "dotted")):
            layers.append(_member_curve(member, (time[part], peak[part]), peak_axes(run), dash))
    unresolved = any(member.reader.info.get("resolved") is False for member in shown)
    held = reader.slice_label([_compared(reader, by)], at)
    title = _joined(note, held, "dotted where unresolved" * unresolved)
    return relabelling_layers(titled(hv.Overlay(layers), title, logy=log, padding=0.03))
