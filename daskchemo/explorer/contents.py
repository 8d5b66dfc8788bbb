"""The tabs of a page, live or saved: what each shows, and which controls it obeys."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import holoviews as hv
import numpy as np

from .. import views
from ..views.profiles import peak_of
from ..views.reader import RunReader
from ..views.style import VERMILION, shape_of, styled, titled
from ..views.sweep_reader import SweepReader
from ..views.sweeps import MOST_MAPS, mapped_members, member_map, member_profiles
from ..views.thinning import LOG_DECADES, NoLogScaleError, Span
from ..views.translation import options_of
from ..views.velocities import default_place
from . import text
from .responsive import layers_of


class Settings(NamedTuple):
    """What the controls are set to."""

    time: float | None = None
    log: bool = False
    window: Any = None  # the whole domain, or None to follow the peak
    zoom: tuple[Span | None, ...] = (None, None)  # of x and y, in the plot that is being drawn
    place: tuple[float | None, ...] = (None, None)
    angle: float = 0.0
    by: str | None = None
    against: str | None = None  # the second key of the outcome map
    at: dict[str, Any] | None = None
    pixels: int = 512


class Plot(NamedTuple):
    draw: Callable[[Settings], Any]  # None, if these settings leave its place empty
    clicks: bool = False  # whether a click on it chooses the place

    def view(self, settings: Settings) -> Any:
        """The plot, whose title says so if a log scale cannot show all of it."""
        try:
            view = self.draw(settings)
        except NoLogScaleError:  # as for a chemical that starts at 0
            return _with_remark(self.draw(settings._replace(log=False)), "linear: nowhere above 0")
        if view is not None and settings.log:
            low, high = view.range(layers_of(view)[0].vdims[0], dimension_range=False)
            if low < -high * 10.0**-LOG_DECADES:
                return _with_remark(view, "negative in places")
        return view


def _with_remark(view: Any, remark: str) -> Any:
    title = ", ".join(filter(None, [options_of(view, "bokeh")["title"], remark]))
    return view.opts(title=title, backend="bokeh")


class Tab(NamedTuple):
    plots: Sequence[Plot] = ()
    controls: str = ""  # names among: time log span place angle by against at
    markup: Callable[[], str] | None = None
    log: bool = False  # at first
    note: Callable[[Settings], str] = lambda _: ""  # a line above the plots

    def obeys(self, control: str) -> bool:
        return control in self.controls.split()


def run_tabs(run: RunReader) -> dict[str, Tab]:
    case = {"Case": Tab(markup=lambda: text.case_table(run.info))}
    if not len(run.times):
        return case
    tabs = {"Density": Tab([Plot(partial(_density, run))], "time log span")}
    most = 2 if run.planar else 3
    tabs |= _named_tabs("Chemicals", run.chemicals, partial(_chemical, run), most, "time log")
    if run.axes == ("r",):
        tabs["Disc"] = Tab([Plot(partial(_disc, run))], "time log span")
    if run.planar:
        plots = [Plot(partial(_cut_line, run), clicks=True), Plot(partial(_cut, run))]
        tabs["Cut"] = Tab(plots, "time log span place angle")
    if run.holds("flux_x"):
        flux = Plot(lambda c: views.flux(run, c.time, window=_area(c), pixels=c.pixels))
        tabs["Flux"] = Tab([flux], "time span")
    if run.planar or run.case.grid.refine != "none":
        mesh = Plot(lambda c: views.mesh(run, c.time, window=_area(c) if run.planar else c.zoom[0]))
        tabs["Mesh"] = Tab([mesh], "time " * (run.case.grid.refine != "none") + "span" * run.planar)
    tabs["Space–time"] = Tab([Plot(lambda c: views.space_time(run, log=c.log))], "log", log=True)
    tabs["max ρ"] = Tab([Plot(partial(_peak_history, run))], "log", log=True)
    model = run.case.model
    changes = model.growth or model.source or run.case.boundary or run.case.grid.edge == "open"
    mass = [Plot(lambda _: views.mass_history(run))] * bool(changes)
    tabs["Mass error"] = Tab([*mass, Plot(lambda _: views.mass_error(run))])
    tabs |= _named_tabs("Measures", list(run.case.measures), partial(_measure, run), 4, "")
    if run.holds("f"):
        tabs["Velocities"] = _velocities(run)
    if not (run.chemicals or run.planar or run.case.boundary):
        spike = [Plot(lambda c: views.spike_scaled(run, c.time))] * run.case.kinetic
        tabs["Rescaled"] = Tab([*spike, Plot(lambda c: views.self_similar(run, c.time))], "time")
    return tabs | case


def _area(settings: Settings) -> Any:
    """The window of a map: where the user has zoomed to, if anywhere."""
    return settings.zoom if all(settings.zoom) else settings.window


def _window_options(run: RunReader, settings: Settings) -> dict[str, Any]:
    if run.planar:
        return {"window": _area(settings), "pixels": settings.pixels}
    return {"window": settings.window, "detail": settings.zoom[0]}


def _density(run: RunReader, settings: Settings) -> Any:
    return views.density(run, settings.time, log=settings.log, **_window_options(run, settings))


def _disc(run: RunReader, settings: Settings) -> Any:
    area = _area(settings)
    radius = float(np.abs(area).max()) if area else None
    return views.disc(run, settings.time, log=settings.log, radius=radius)


def _peak_history(run: RunReader, settings: Settings) -> Any:
    """The title gives the last value: at a blow-up the curve is too steep to point at."""
    time, peak = run.diagnostics("time", "rho_max")
    view = views.peak_history(run, log=settings.log)
    return _with_remark(view, f"last: max ρ = {peak[-1]:.7g} at t = {time[-1]:.7g}")


def _measure(run: RunReader, name: str, settings: Settings) -> Any:
    return views.measure(run, name)


def _named_tabs(
    title: str, names: list[str], draw: Callable[[str, Settings], Any], most: int, controls: str
) -> dict[str, Tab]:
    """Every chemical or measure, at most `most` to a tab."""
    rows = [names[first : first + most] for first in range(0, len(names), most)]
    return {
        title + f" {', '.join(row)}" * (len(rows) > 1): Tab(
            [Plot(partial(draw, name)) for name in row], controls
        )
        for row in rows
    }


def _chemical(run: RunReader, name: str, settings: Settings) -> Any:
    options = _window_options(run, settings)
    return views.chemical(run, name, settings.time, log=settings.log, **options)


def _point(run: RunReader, settings: Settings, usual: Sequence[float]) -> Any:
    """The chosen place, filled in from the usual one and kept in the domain."""
    place = [u if p is None else p for p, u in zip(settings.place, usual, strict=True)]
    return np.clip(place, *np.array(run.case.domain.ends).T)


def _ends(run: RunReader, settings: Settings) -> Any:
    """Where the line through the chosen place, or the peak, meets the walls."""
    ends, angle = np.array(run.case.domain.ends), np.radians(settings.angle)
    point = _point(run, settings, peak_of(run.frame(settings.time)))
    point += 1e-9 * (ends.mean(axis=1) - point)
    step = np.round([np.cos(angle), np.sin(angle)], 12)
    walls = np.sort([(own - p) / s for own, p, s in zip(ends, point, step, strict=True) if s])
    return point + np.outer([walls[:, 0].max(), walls[:, 1].min()], step)


def _cut(run: RunReader, settings: Settings) -> Any:
    start, end = _ends(run, settings)
    return views.cut(run, settings.time, start=start, end=end, log=settings.log)


def _cut_line(run: RunReader, settings: Settings) -> Any:
    return _marked(run, settings, hv.Curve, _ends(run, settings))


def _marked(run: RunReader, settings: Settings, kind: Any, points: Any) -> Any:
    """The map of ρ, with a line or a point on it."""
    below = _density(run, settings)
    axes = below.kdims if kind is hv.Curve else [below.kdims]
    size: dict[str, Any] = {"line_width": 2} if kind is hv.Curve else {"size": 10}
    mark = styled(kind(points, *axes), color=VERMILION, framewise=True, **size)
    return titled(below * mark, run.time_label(run.frame(settings.time).time), shape_of(below))


def _velocities(run: RunReader) -> Tab:
    def at_place(view: Callable[..., Any], settings: Settings) -> Any:
        return view(run, settings.time, **dict(zip(run.axes, settings.place, strict=False)))

    def where(settings: Settings) -> Any:
        time = run.f_time(settings.time)
        point = _point(run, settings, default_place(run, time))
        return _marked(run, settings._replace(time=time), hv.Points, point[None])

    controls = "time " * (run.case.output.f == "all") + "place"
    profile = Plot(partial(at_place, views.velocity_profile))
    if run.axes == ("x",):
        whole = Plot(
            lambda c: views.phase_space(run, c.time, window=c.zoom[0] or c.window), clicks=True
        )
        return Tab([whole, profile], f"{controls} span")
    directions = Plot(partial(at_place, views.velocity_map))
    if run.planar:
        return Tab([Plot(where, clicks=True), directions], f"{controls} span")
    return Tab([directions, profile], controls)


def sweep_tabs(sweep: SweepReader) -> dict[str, Tab]:
    def curves(field: str, c: Settings) -> Any:
        return member_profiles(sweep, c.time, c.by, c.at, c.log, field)

    def one_map(rank: int, c: Settings) -> Any:
        shown = mapped_members(sweep, c.by, c.at)[0]
        if rank >= len(shown):
            return None
        pixels = c.pixels if len(shown) <= 3 else c.pixels // 2
        return member_map(shown[rank], c.time, c.log, pixels, _area(c))

    def left_out(c: Settings) -> str:
        note = mapped_members(sweep, c.by, c.at)[1]
        return note and f"Maps of {note}. Any other can be opened alone on the live page."

    first = sweep.run(0)
    tabs = {"Density": Tab([Plot(partial(curves, "rho"))], "time log by at")}
    if first.planar or ("case" in sweep.axes and mapped_members(sweep, "case", None)[0]):
        count = min(MOST_MAPS, max(map(len, sweep.axes.values())))
        maps = [Plot(partial(one_map, rank)) for rank in range(count)]
        tabs["Maps"] = Tab(maps, "time log by at", note=left_out)
    if "case" not in sweep.axes:
        tabs |= _named_tabs("Chemicals", first.chemicals, curves, 3, "time log by at")
    peaks = Plot(lambda c: views.sweep_peak_history(sweep, by=c.by, at=c.at, log=c.log))
    tabs["max ρ"] = Tab([peaks], "log by at", log=True)
    if len(sweep.axes) > 1:
        outcomes = Plot(lambda c: views.outcome_map(sweep, c.by, c.against, at=c.at))
        tabs["Outcome"] = Tab([outcomes], "by against at")
    tabs["Members"] = Tab(markup=lambda: text.member_table(sweep))
    return tabs | {"Case": Tab(markup=lambda: text.case_table(sweep.info))}
