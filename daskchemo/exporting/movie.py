"""A field in time, on axes and a colour scale that hold still."""

from collections.abc import Iterator
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps, colors
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ..compute.arrays import Array
from ..errors import InputError
from ..store.units import units_of
from ..views.labels import for_matplotlib
from ..views.style import BLUE, COLOUR_MAP, FLAT, WALL
from ..views.thinning import Span, raster, spaced, spans, trace
from ..views.ticks import label_log_axis
from . import movie_species
from .encoding import encode
from .movie_paths import tails
from .source import Source
from .tracks import Track, survey, tracks_of

_MOST_FRAMES, _SAMPLES = 1000, 5
_DPI, _PIXELS = 120, 480


def write(
    source: Source,
    path: Path,
    field: str | None = None,
    log: bool | None = None,
    window: Any = None,
    fps: float = 10,
) -> None:
    if not (isinstance(fps, Real) and 0.1 <= fps <= 50):
        raise InputError(f"fps = {fps!r} is out of range; use 0.1 to 50")
    tracks, title = tracks_of(source, field)
    times = np.unique(np.concatenate([track.times for track in tracks]))
    times = times[np.diff(times, prepend=-np.inf) > 1e-9 * times[-1]]
    times = times[spaced(len(times), _MOST_FRAMES)]
    chosen = None if window is None else spans(window, len(tracks[0].axes))
    log, limits, covered = survey(tracks, times, log)
    pictures = partial(_pictures, tracks, times, title, log, limits, chosen or covered)
    # A colour bar shows every colour in the first picture, but mixtures appear only in time.
    samples = pictures(times[spaced(len(times), _SAMPLES)]) if tracks[0].is_mixed else ()
    encode(pictures(times), path, fps, samples)


def _pictures(
    tracks: list[Track],
    times: Array,
    title: str,
    log: bool,
    limits: Span,
    window: list[Span],
    shown: Array,
) -> Iterator[Any]:
    figure = Figure(dpi=_DPI, layout="constrained")
    canvas = FigureCanvasAgg(figure)
    if len(window) == 2:
        show = _maps(figure, tracks, times, log, limits, window)
    elif tracks[0].is_mixed:
        show = movie_species.curves(figure, tracks[0], times, log, limits, window[0])
    else:
        show = _curves(figure, tracks, log, limits, window)
    tracked = zip(figure.axes, tracks if len(window) == 2 or not tracks[1:] else (), strict=False)
    paths = [(x, tails(axes, x.run)) for axes, x in tracked if x.run.tracks is not None]
    clock = figure.suptitle("t", x=0.02, horizontalalignment="left", size="medium")
    unit = units_of(tracks[0].run.attributes["case"]).get("time", "")
    for count, time in enumerate([times[-1], *shown]):  # the last has the longest captions
        alone = tracks[0].caption(time) * (len(tracks) == 1)
        words = ", ".join(filter(None, [f"t = {time:.7g} {unit}".rstrip(), alone]))
        clock.set_text(for_matplotlib("\n".join(filter(None, [title, words]))))
        show(time)
        for track, show_paths in paths:
            show_paths(track.latest(time))
        canvas.draw()
        if count:
            yield np.array(canvas.buffer_rgba())
        else:
            canvas.draw()  # the layout settles
            figure.set_layout_engine("none")


def _curves(figure: Any, tracks: list[Track], log: bool, limits: Span, window: list[Span]) -> Any:
    several = len(tracks) > 1
    figure.set_size_inches(10 if several else 8, 4.5)
    axes, (low, top) = figure.add_subplot(), limits
    names = " or ".join(sorted({track.axes[0] for track in tracks}, reverse=True))
    axes.set(xlabel=tracks[0].labelled(tracks[0].axes[0], names), ylabel=tracks[0].quantity)
    axes.set(yscale="log" if log else "linear")
    label_log_axis(axes.yaxis)
    axes.set(xlim=window[0], ylim=(low, 2 * top if log else top + (top - low) / 20))
    shades = colormaps[COLOUR_MAP](np.linspace(0, 0.9, len(tracks))) if several else [BLUE]
    lines = [
        axes.plot([], [], "--" if several and not track.run.case.kinetic else "-", color=shade)[0]
        for track, shade in zip(tracks, shades, strict=True)
    ]
    beside: Any = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
    texts = axes.legend(lines, [" "] * len(lines), **beside).get_texts() if several else []

    def show(time: float) -> None:
        for track, curve in zip(tracks, lines, strict=True):
            (edges,), values = track.frame(track.latest(time))
            x, y = trace(edges, values, window[0])
            curve.set_data(x, np.maximum(y, low / 10) if log else y)
        for track, text in zip(tracks, texts, strict=False):
            text.set(text=for_matplotlib(track.caption(time)), size="small")

    return show


def _maps(
    figure: Any, tracks: list[Track], times: Array, log: bool, limits: Span, window: list[Span]
) -> Any:
    columns = 2 if len(tracks) == 4 else min(3, len(tracks))
    rows, side = -(-len(tracks) // columns), 5 if len(tracks) == 1 else 3.5
    shape = float(np.ptp(window[1]) / np.ptp(window[0]))
    width, place = side * min(shape**-0.5, 1.6, 1.4 / shape), "bottom" if shape < FLAT else "right"
    height = side if shape == 1 else width * shape + 1.2
    figure.set_size_inches(
        max(width, 2) * columns + 1, height * rows + 0.5 * (len(tracks) > 1) + (place == "bottom")
    )
    figure.set_layout_engine("compressed")
    scale, images = (colors.LogNorm if log else colors.Normalize)(*limits), []
    for n in range(len(tracks)):
        axes = figure.add_subplot(
            rows, columns, n + 1, facecolor=WALL if tracks[n].run.case.domain.masked else "white"
        )
        axes.set(xlabel=tracks[n].labelled("x"), ylabel=tracks[n].labelled("y"))
        images.append(axes.imshow([[limits[1]]], COLOUR_MAP, scale, origin="lower"))
        axes.set(xlim=window[0], ylim=window[1])
    if tracks[0].is_mixed:
        picture = movie_species.mixer(figure, tracks, times, log, limits, window, _PIXELS)
    else:
        bar = figure.colorbar(images[0], ax=figure.axes, label=tracks[0].quantity, location=place)
        label_log_axis(bar.ax.xaxis if place == "bottom" else bar.ax.yaxis)

        def picture(track: Track, index: int) -> tuple[list[Array], Array]:
            bins, values = raster(*track.frame(index), window, _PIXELS)
            return bins, np.maximum(values, limits[0])

    def show(time: float) -> None:
        for track, image in zip(tracks, images, strict=True):
            bins, values = picture(track, track.latest(time))
            image.set(data=values.swapaxes(0, 1), extent=(*bins[0][[0, -1]], *bins[1][[0, -1]]))
            if len(tracks) > 1:
                image.axes.set_title(for_matplotlib(track.caption(time)), size="small")

    return show
