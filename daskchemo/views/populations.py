"""Several species together: curves overlaid on one axis, and colours mixed in the plane."""

from collections.abc import Mapping, Sequence
from typing import Any

import holoviews as hv
import numpy as np

from ..compute.arrays import Array
from ..errors import InputError
from ..store.species import SHARE, share_of
from . import plane
from .bokeh_hooks import hover_options
from .mixing import MOST_CURVES, TOTAL, colours_of, in_legend, mixed, strengths_of, sum_in_legend
from .overlays import origin_keywords, relabelling_layers
from .profiles import cut, window_along
from .reader import FEW, RunReader
from .style import BLACK, line, styled, titled
from .thinning import Span, extreme_indices, raster, spaced, trace, value_range
from .translation import options_of

Names = str | Sequence[str] | None
Curves = Mapping[str, tuple[Array, Array]]
_PIXELS = 512


def species(
    run: Any,
    time: float | None = None,
    *,
    names: Names = None,
    log: bool = False,
    window: Any = None,
    detail: Span | None = None,
    steps: bool = False,
    pixels: int | None = None,
) -> Any:
    """Every species: their curves under that of their sum, or in the plane their colours mixed.

    In a map, each of up to six species is at full colour where it is largest. For more, the hue
    tells their shares and its depth their sum, whose curve is divided by their number.
    The other options are those of `density`.

    Args:
        names: The species to show. By default all, or as curves 32 that are evenly chosen.
    """
    reader = RunReader.of(run)
    shown, note = chosen(reader, names, most=None if reader.planar else MOST_CURVES)
    if reader.planar:
        return _mixture(reader, time, shown, window, log, pixels, of_shares=False)
    total = reader.frame(time)
    window = window_along(reader, total, "rho", window, log)
    curves = {
        name: trace(total.edges[0], reader.frame(time, field).values, window, detail, steps=steps)
        for name, field in [*zip(shown, shown, strict=True), (TOTAL, "rho")]
    }
    axes = reader.dimension(reader.axes[0], range=window), reader.dimension("rho", "density")
    return overlaid(reader, curves, axes, note + reader.time_label(total.time), log)


def shares(
    run: Any,
    time: float | None = None,
    *,
    names: Names = None,
    window: Any = None,
    detail: Span | None = None,
    pixels: int | None = None,
) -> Any:
    """Each species' share of ρ: curves, or in the plane their colours mixed in those shares.

    Nothing is drawn where ρ is below a millionth of its largest value.

    Args:
        names: The species to show. In the plane, a single one gets a colour scale.
    """
    reader = RunReader.of(run)
    shown, note = chosen(reader, names, most=None if reader.planar else MOST_CURVES)
    if reader.planar and len(shown) == 1:
        field, window = SHARE + shown[0], plane.window_of(reader, time, window)
        quantity = field, reader.label(field)
        return plane.field_map(reader, reader.frame(time, field), quantity, window, False, pixels)
    if reader.planar:
        return _mixture(reader, time, shown, window, False, pixels, of_shares=True)
    total = reader.frame(time)
    window = window_along(reader, total, "rho", window, False)
    curves = {
        name: trace(total.edges[0], reader.frame(time, SHARE + name).values, window, detail)
        for name in shown
    }
    axes = reader.dimension(reader.axes[0], range=window), hv.Dimension(("share", "share of ρ"))
    return overlaid(reader, curves, axes, note + reader.time_label(total.time), False)


def species_history(run: Any, of: str = "mass", *, names: Names = None, log: bool = False) -> Any:
    """Each species over time.

    Args:
        of: `"mass"`, `"max"` for the largest density, or `"share"` of the whole mass.
        names: The species to show. By default all, or 32 that are evenly chosen.
    """
    reader = RunReader.of(run)
    labels = {"mass": "mass", "max": "largest density", "share": "share of the mass"}
    if of not in labels:
        raise InputError(f'of = {of!r} is not known; use "mass", "max" or "share"')
    shown, note = chosen(reader, names, MOST_CURVES)
    prefix, whole = ("max_", "rho_max") if of == "max" else ("mass_", "mass")
    time, total, *own = reader.diagnostics("time", whole, *(prefix + name for name in shown))
    series = dict(zip(shown, own, strict=True)) | {TOTAL: total}
    if of == "share":
        series = {name: share_of(series[name], total) for name in shown}
    kept = {name: extreme_indices(values, 0, len(values)) for name, values in series.items()}
    curves = {name: (time[kept[name]], values[kept[name]]) for name, values in series.items()}
    if not reader.info["resolved"]:
        note += f"UNRESOLVED after t = {reader.info['resolved_until']:.5g}"
    axis = reader.dimension(of, labels[of], like="rho_max" if of == "max" else "mass")
    return overlaid(reader, curves, (reader.time_axis, axis), note.removesuffix(", "), log)


def species_cut(reader: RunReader, time: float | None, start: Any, end: Any, log: bool) -> Any:
    """The `cut` of every species, and of their sum."""
    shown, note = chosen(reader, None, MOST_CURVES)
    fields = {name: name for name in shown} | {TOTAL: "rho"}
    cuts = {name: cut(reader, time, start=start, end=end, field=x) for name, x in fields.items()}
    curves = {
        name: (one.dimension_values(0), one.dimension_values(1)) for name, one in cuts.items()
    }
    axes = cuts[TOTAL].kdims[0], reader.dimension("rho", "density")
    return overlaid(reader, curves, axes, note + options_of(cuts[TOTAL], "bokeh")["title"], log)


def chosen(reader: RunReader, names: Names, most: int | None) -> tuple[list[str], str]:
    """The species to show, and the start of a title if some had to be left out."""
    known = reader.species
    if not known:
        raise InputError("this run has no species; use density, or define some as [species.NAME]")
    if names is None:
        shown = [known[n] for n in spaced(len(known), most or len(known))]
        return shown, f"{len(shown)} of {len(known)} species, " * (len(shown) < len(known))
    listed = list(names) if isinstance(names, list | tuple) and names else [names]
    return list(dict.fromkeys(map(reader.checked_species, listed))), ""


def overlaid(
    reader: RunReader, curves: Curves, axes: tuple[Any, Any], title: str, log: bool
) -> Any:
    """A curve for each species, in its own colour, and any `TOTAL` dashed."""
    total, divisor = sum_in_legend(len(reader.species))
    curves = dict(
        (total, (x, y / divisor)) if name == TOTAL else (name, (x, y))
        for name, (x, y) in curves.items()
    )
    values = np.concatenate([y for _, y in curves.values()])
    low, top = value_range(values, log)
    if log:  # far enough down for a rare species
        heights = [np.fmax.reduce(y, initial=0.0) for _, y in curves.values()]
        low = min(low, max(np.nanmin(values) / 2, min(h for h in heights if h > 0) / 1e3))
    scale: Any = {"range": (low, 2 * top)} if log else {"soft_range": (0, None)}
    own = [name for name in curves if name != total]
    colours, named = colours_of(reader.species) | {total: BLACK}, [*in_legend(own), total]
    layers = []
    for name, points in curves.items():
        words = origin_keywords({}, name, suffix=f", {name}") if name in named else {}
        curve = hv.Curve(points, axes[0], axes[1].clone(**scale), **words)
        hover = hover_options(curve, name, "species")
        hover["hover_mode"] = "vline" if len(own) <= FEW else "mouse"
        layers.append(line(curve, colours[name], "dashed" if name == total else "solid", **hover))
    view = titled(hv.Overlay(layers), title, logy=log, padding=(0, 0.05))
    return relabelling_layers(styled(view, legend_limit=len(layers)))  # it counts unnamed ones


def _mixture(
    reader: RunReader,
    time: float | None,
    shown: list[str],
    window: Any,
    log: bool,
    pixels: int | None,
    of_shares: bool,
) -> Any:
    total, window = reader.frame(time), plane.window_of(reader, time, window, log)
    most, densities = pixels or _PIXELS, []
    for name in shown:
        bins, values = raster(total.edges, reader.frame(time, name).values, window, most)
        densities.append(values)
    is_each = len(shown) <= FEW and not of_shares
    scaled = dict(zip(shown, densities, strict=True)) if is_each else {"ρ": np.sum(densities, 0)}
    tops = {name: float(np.fmax.reduce(x, None, initial=0.0)) for name, x in scaled.items()}
    scales = [value_range(x if tops[name] else np.ones(1), log) for name, x in scaled.items()]
    colours = colours_of(reader.species)
    rgb = mixed(strengths_of(densities, scales, log, of_shares), [colours[n] for n in shown])
    if reader.outline:
        bins, rgb = plane.with_walls_in_colour(reader.outline, bins, rgb, most)
    axes = plane.axes_over(reader, window)
    bounds = (bins[0][0], bins[1][0], bins[0][-1], bins[1][-1])
    image = np.round(255 * rgb.transpose(1, 0, 2)[::-1]).astype(np.uint8)
    layers = [styled(hv.RGB(image, axes, bounds=bounds), framewise=True)]
    for name in in_legend(shown):  # a mark at no place, for its entry in the legend
        mark = hv.Points(([np.nan], [np.nan]), axes, label=name)
        layers.append(styled(mark, color=colours[name], marker="square", size=12, framewise=True))
    full = [f"{name} {top:.3g}" for name, top in tops.items()]  # where the colours are full
    lines = (", ".join(full[first : first + 3]) for first in range(0, len(full), 3))
    words = "shares" if of_shares else "log scale, " * log + "max " + ",\n".join(lines)
    title = f"{reader.time_label(total.time)}; {words}"
    return titled(hv.Overlay(layers), title, plane.shape_over(window))
