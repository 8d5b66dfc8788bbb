"""All the species in one movie: curves overlaid on one axis, and colours mixed in the plane."""

from typing import Any

import numpy as np
from matplotlib.patches import Patch

from ..compute.arrays import Array
from ..store.species import SHARE
from ..views.mixing import MOST_CURVES, colours_of, in_legend, mixed, strengths_of, sum_in_legend
from ..views.reader import FEW
from ..views.style import BLACK
from ..views.thinning import Span, raster, spaced, trace
from ..views.ticks import label_log_axis
from .tracks import Track

_BESIDE: Any = {
    "loc": "upper left",
    "bbox_to_anchor": (1, 1),
    "frameon": False,
    "fontsize": "small",
}


def curves(figure: Any, track: Track, times: Array, log: bool, limits: Span, window: Span) -> Any:
    """Lay out the figure, and return the function that shows a time in it."""
    figure.set_size_inches(9, 4.5)
    shown = [track.species[n] for n in spaced(len(track.species), MOST_CURVES)]
    fields, (low, top) = {name: SHARE + name for name in shown}, (1e-6 * log, 1.0)
    total, divisor = sum_in_legend(len(track.species))
    if track.is_density:
        fields, heights = (
            {name: name for name in shown} | {total: "rho"},
            track.heights(times).values(),
        )
        low, top = limits[0], max(limits[1] / divisor, *heights)
        if log:  # far enough down for a rare species
            low = min([low, *(height / 1e3 for height in heights if height > 0)])
    axes = figure.add_subplot(xlabel=track.labelled(track.axes[0]), ylabel=track.quantity)
    axes.set(yscale="log" if log else "linear")
    label_log_axis(axes.yaxis)
    axes.set(xlim=window, ylim=(low, 2 * top if log else top + (top - low) / 20))
    colours = colours_of(track.species) | {total: BLACK}
    lines = {
        name: axes.plot([], [], "--" if name == total else "-", color=colours[name])[0]
        for name in fields
    }
    named = [*in_legend(shown), *[total] * track.is_density]
    note = f"{len(shown)} of {len(track.species)}" if len(shown) < len(track.species) else None
    axes.legend([lines[name] for name in named], named, title=note, **_BESIDE)

    def show(time: float) -> None:
        for name, field in fields.items():
            (edges,), values = track.frame(track.latest(time), field)
            x, y = trace(edges, values / (divisor if name == total else 1), window)
            lines[name].set_data(x, np.maximum(y, low / 10) if log else y)

    return show


def mixer(
    figure: Any,
    tracks: list[Track],
    times: Array,
    log: bool,
    limits: Span,
    window: list[Span],
    pixels: int,
) -> Any:
    """Add the legend, and return the function that gives a frame's bins and their colours."""
    names = list(dict.fromkeys(name for track in tracks for name in track.species))
    colours, of_shares = colours_of(names), not tracks[0].is_density
    labels, scales, title = {name: name for name in in_legend(names)}, {}, "shares"
    if not of_shares:
        title = f"full colour{' (log)' * log} at" + f"\nρ = {limits[1]:.3g}" * (len(names) > FEW)
    if not of_shares and len(names) <= FEW:
        heights = [track.heights(times) for track in tracks]
        for name in names:
            top = max(own.get(name, 0.0) for own in heights)
            scales[name] = (limits[0] / limits[1] * (top or 1.0), top or 1.0)
            labels[name] = f"{name} = {top:.3g}"
    patches = [Patch(color=colours[name], label=label) for name, label in labels.items()]
    figure.set_figwidth(figure.get_figwidth() + 0.8)
    figure.legend(handles=patches, title=title, loc="outside right center", frameon=False)

    def picture(track: Track, index: int) -> tuple[list[Array], Array]:
        found = [raster(*track.frame(index, name), window, pixels) for name in track.species]
        own = [scales[name] for name in track.species] if scales else [limits]
        strengths = strengths_of([values for _, values in found], own, log, of_shares)
        return found[0][0], mixed(strengths, [colours[name] for name in track.species])

    return picture
