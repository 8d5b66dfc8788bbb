"""A field in time, on axes and a colour scale that hold still."""

from collections.abc import Iterator
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps, colors
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ..compute.arrays import Array
from ..errors import InputError
from ..geometry import geometry_of
from ..store.units import units_of
from ..views.labels import field_label, for_matplotlib, plain, setting
from ..views.style import BLUE, COLOUR_MAP, FLAT, WALL
from ..views.thinning import Span, fitted, peak_window, raster, spaced, spans, trace, value_range
from ..views.ticks import label_log_axis
from .encoding import encode
from .source import Run, Source, cells_of, read

_MOST_FRAMES, _MOST_CURVES, _MOST_MAPS = 1000, 14, 9
_DPI, _PIXELS = 120, 480


class _Track:
    """One run's frames of one field."""

    def __init__(self, run: Run, field: str, label: str) -> None:
        self.run, self.field, self.label, self.times = run, field, label, run.times
        self.axes, self.edge_names = run.axes, geometry_of(run.case).edge_names
        self.is_a_vessel = run.case.domain.masked or bool(run.case.boundary)
        self.places = [(group, row) for group in run.fields for row in range(group.sizes["time"])]

    def labelled(self, name: str, label: str = "") -> str:
        unit = units_of(self.run.attributes["case"]).get(name)
        return (label or name) + f" ({unit})" * bool(unit)

    def frame(self, index: int) -> tuple[list[Array], Array]:
        group, row = self.places[index]
        edges = [group[name].values for name in self.edge_names]
        if [len(along) - 1 for along in edges] != [group.sizes[axis] for axis in self.axes]:
            cells = cells_of(self.run, group)[1]  # a part that was selected from a frame
            edges = [e[np.r_[c, c[-1] + 1]] for e, c in zip(edges, cells, strict=True)]
        return edges, read(group[self.field].variable.isel(time=row).transpose(*self.axes))

    def latest(self, time: float) -> int:
        return max(0, int(np.searchsorted(self.times, time * (1 + 1e-9), "right")) - 1)

    def caption(self, time: float) -> str:
        """Its name, and what is amiss with the frame that stands for this time."""
        own, known = self.times[self.latest(time)], self.run.attributes
        unresolved = not known["resolved"] and own > known["resolved_until"]
        late = f"at t = {own:.6g}" if abs(own - time) > 1e-9 * time else ""
        return ", ".join(filter(None, [self.label, late, "UNRESOLVED" * bool(unresolved)]))


def write(
    source: Source,
    path: Path,
    field: str = "rho",
    log: bool | None = None,
    window: Any = None,
    fps: float = 10,
) -> None:
    if not (isinstance(fps, Real) and 0.1 <= fps <= 50):
        raise InputError(f"fps = {fps!r} is out of range; use 0.1 to 50")
    tracks, title = _tracks(source, field)
    times = np.unique(np.concatenate([track.times for track in tracks]))
    times = times[np.diff(times, prepend=-np.inf) > 1e-9 * times[-1]]
    times = times[spaced(len(times), _MOST_FRAMES)]
    chosen = None if window is None else spans(window, len(tracks[0].axes))
    log, limits, covered = _survey(tracks, times, log)
    encode(_pictures(tracks, times, title, log, limits, chosen or covered), path, fps)


def _tracks(source: Source, field: str) -> tuple[list[_Track], str]:
    """The runs to show, evenly chosen if they are many, and the movie's title."""
    places = list(np.ndindex(source.shape))
    planar = len(source.run(places[0]).axes) == 2
    shown = spaced(len(places), _MOST_MAPS if planar else _MOST_CURVES)
    tracks: list[_Track] = []
    known: dict[str, None] = {}
    for run in (source.run(places[n]) for n in shown):
        if (len(run.axes) == 2) != planar:
            raise InputError(
                "a movie cannot mix runs in the plane with others; export one member, as "
                "STORE/members/0"
            )
        variables = run.fields[0].data_vars.items() if run.fields else ()
        names = [name for name, one in variables if {*one.dims} == {"time", *run.axes}]
        known |= dict.fromkeys(map(str, names))
        own = {key: axis[n] for (key, axis), n in zip(source.axes.items(), run.place, strict=True)}
        if "case" in own:
            own["case"] = run.attributes["case"]["title"] or f"case {own['case']}"
        if field in names:
            tracks.append(_Track(run, field, ", ".join(map(setting, own, own.values()))))
    if not tracks:
        raise InputError(
            f"field = {field!r} is not stored here; use one of {', '.join(known)}"
            if known
            else "no member has a frame to export at this time"
        )
    title = "" if "case" in source.axes else plain(source.attributes["case"]["title"])
    note = f"{len(tracks)} of {len(places)} members" * (len(tracks) < len(places))
    return tracks, ", ".join(filter(None, [title, note]))


def _survey(tracks: list[_Track], times: Array, log: bool | None) -> tuple[bool, Span, list[Span]]:
    """Whether to use a log scale, and the range of values and of space that hold every frame."""
    ranges, domains, peaks = [], [], []
    is_density = tracks[0].field == "rho"
    for track in tracks:
        for index in sorted(set(map(track.latest, times))):
            edges, values = track.frame(index)
            ranges.append((np.nanmin(values), np.nanmax(values)))
            domains.append([along[[0, -1]] for along in edges])
            peaks.append(
                peak_window(edges, values) if is_density and not track.is_a_vessel else domains[-1]
            )
    values = np.array(ranges)
    if log is None:
        log = is_density and bool(values[:, 1].max() > 100 * values[:, 1].min() > 0)
    low, top = value_range(values, log)
    if log:  # down to a thousandth of the lowest peak, however high the highest is
        lowest_peak = values[values[:, 1] > 0, 1].min()
        low = max(values.min() / 2, lowest_peak / 1e3)
    domain, covered = (
        np.c_[np.min(found, axis=0)[:, 0], np.max(found, axis=0)[:, 1]]
        for found in (np.array(domains), np.array(peaks))
    )
    return log, (low, top), fitted(list(domain), [(a, b) for a, b in covered])


def _pictures(
    tracks: list[_Track], times: Array, title: str, log: bool, limits: Span, window: list[Span]
) -> Iterator[Any]:
    figure = Figure(dpi=_DPI, layout="constrained")
    canvas = FigureCanvasAgg(figure)
    show = (_maps if len(window) == 2 else _curves)(figure, tracks, log, limits, window)
    clock = figure.suptitle("t", x=0.02, horizontalalignment="left", size="medium")
    unit = units_of(tracks[0].run.attributes["case"]).get("time", "")
    for count, time in enumerate([times[-1], *times]):  # the last has the longest captions
        alone = tracks[0].caption(time) * (len(tracks) == 1)
        words = ", ".join(filter(None, [f"t = {time:.7g} {unit}".rstrip(), alone]))
        clock.set_text(for_matplotlib("\n".join(filter(None, [title, words]))))
        show(time)
        canvas.draw()
        if count:
            yield np.array(canvas.buffer_rgba())
        else:
            canvas.draw()  # the layout settles
            figure.set_layout_engine("none")


def _quantity(track: _Track) -> str:
    return track.labelled(track.field, field_label(track.field))


def _curves(figure: Any, tracks: list[_Track], log: bool, limits: Span, window: list[Span]) -> Any:
    several = len(tracks) > 1
    figure.set_size_inches(10 if several else 8, 4.5)
    axes, (low, top) = figure.add_subplot(), limits
    names = " or ".join(sorted({track.axes[0] for track in tracks}, reverse=True))
    axes.set(xlabel=tracks[0].labelled(tracks[0].axes[0], names), ylabel=_quantity(tracks[0]))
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


def _maps(figure: Any, tracks: list[_Track], log: bool, limits: Span, window: list[Span]) -> Any:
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
    bar = figure.colorbar(images[0], ax=figure.axes, label=_quantity(tracks[0]), location=place)
    label_log_axis(bar.ax.xaxis if place == "bottom" else bar.ax.yaxis)

    def show(time: float) -> None:
        for track, image in zip(tracks, images, strict=True):
            bins, values = raster(*track.frame(track.latest(time)), window, _PIXELS)
            extent = (*bins[0][[0, -1]], *bins[1][[0, -1]])
            image.set(data=np.maximum(values.T, limits[0]), extent=extent)
            if len(tracks) > 1:
                image.axes.set_title(for_matplotlib(track.caption(time)), size="small")

    return show
