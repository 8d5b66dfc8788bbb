"""The tabs of a page, live or saved: what each shows, and which controls it obeys."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import holoviews as hv
import numpy as np

from .. import views
from ..store.species import SHARE
from ..views.populations import species_cut
from ..views.profiles import peak_of
from ..views.reader import FEW, RunReader
from ..views.style import VERMILION, shape_of, styled, titled
from ..views.sweep_reader import SweepReader
from ..views.sweeps import MOST_MAPS, mapped_members, member_map, member_profiles
from ..views.thinning import spaced
from ..views.velocities import default_place
from . import text
from .species_tabs import chosen_species, species_tabs
from .tabs import Plot, Settings, Tab, area_of, window_options, with_remark


def run_tabs(run: RunReader) -> dict[str, Tab]:
    case = {"Case": Tab(markup=lambda: text.case_table(run.info))}
    if not len(run.times):
        return case
    tabs = species_tabs(run) | {"Density": Tab([Plot(partial(_density, run))], "time log span")}
    most = 2 if run.planar else 3
    tabs |= _named_tabs("Chemicals", run.chemicals, partial(_chemical, run), most, "time log")
    tabs |= _named_tabs("Internal", list(run.case.internal), partial(_internal, run), most, "time")
    if run.case.output.tracks:
        tabs["Tracks"] = Tab([Plot(partial(_tracks, run))], "time log")
    if run.axes == ("r",):
        tabs["Disc"] = Tab([Plot(partial(_disc, run))], "time log span")
    if run.planar:
        plots = [Plot(partial(_cut_line, run), clicks=True), Plot(partial(_cut, run))]
        tabs["Cut"] = Tab(plots, "time log span place angle")
    if run.holds("flux_x"):
        flux = Plot(lambda c: views.flux(run, c.time, window=area_of(c), pixels=c.pixels))
        tabs["Flux"] = Tab([flux], "time span")
    if run.planar or run.case.grid.refine != "none":
        mesh = Plot(
            lambda c: views.mesh(run, c.time, window=area_of(c) if run.planar else c.zoom[0])
        )
        tabs["Mesh"] = Tab([mesh], "time " * (run.case.grid.refine != "none") + "span" * run.planar)
    tabs["Space–time"] = Tab([Plot(lambda c: views.space_time(run, log=c.log))], "log", log=True)
    tabs["max ρ"] = Tab([Plot(partial(_peak_history, run))], "log", log=True)
    grows = any(one.growth or one.source for one in map(run.case.cells_of, run.case.densities))
    changes = grows or run.case.boundary or run.case.grid.edge == "open"
    mass = [Plot(lambda _: views.mass_history(run))] * bool(changes)
    tabs["Mass error"] = Tab([*mass, Plot(lambda _: views.mass_error(run))])
    tabs |= _named_tabs("Measures", list(run.case.measures), partial(_measure, run), 4, "")
    if run.with_f:
        tabs["Velocities"] = _velocities(run)
    if not (run.chemicals or run.species or run.planar or run.case.boundary):
        spike = [Plot(lambda c: views.spike_scaled(run, c.time))] * run.case.kinetic
        tabs["Rescaled"] = Tab([*spike, Plot(lambda c: views.self_similar(run, c.time))], "time")
    return tabs | case


def _density(run: RunReader, settings: Settings) -> Any:
    return views.density(run, settings.time, log=settings.log, **window_options(run, settings))


def _disc(run: RunReader, settings: Settings) -> Any:
    area = area_of(settings)
    radius = float(np.abs(area).max()) if area else None
    return views.disc(run, settings.time, log=settings.log, radius=radius)


def _peak_history(run: RunReader, settings: Settings) -> Any:
    """The title gives the last value: at a blow-up the curve is too steep to point at."""
    time, peak = run.diagnostics("time", "rho_max")
    view = views.peak_history(run, log=settings.log)
    return with_remark(view, f"last: max ρ = {peak[-1]:.7g} at t = {time[-1]:.7g}")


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
    options = window_options(run, settings)
    return views.chemical(run, name, settings.time, log=settings.log, **options)


def _internal(run: RunReader, name: str, settings: Settings) -> Any:
    return views.internal(run, name, settings.time, **window_options(run, settings))


def _tracks(run: RunReader, settings: Settings) -> Any:
    options = window_options(run, settings) if run.planar else {}
    return views.tracks(run, settings.time, log=settings.log, **options)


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
    if not run.species:
        return views.cut(run, settings.time, start=start, end=end, log=settings.log)
    return species_cut(run, settings.time, start, end, settings.log)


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
        place = dict(zip(run.axes, settings.place, strict=False))
        return view(run, settings.time, species=swimmer(settings), **place)

    def swimmer(settings: Settings) -> str | None:
        """The chosen species. For one that has no f, the titles name another."""
        name = chosen_species(run, settings)
        return name if run.species and name in run.with_f else None

    def where(settings: Settings) -> Any:
        time = run.f_time(settings.time)
        point = _point(run, settings, default_place(run, time, run.population(swimmer(settings))))
        return _marked(run, settings._replace(time=time), hv.Points, point[None])

    controls = "time " * (run.case.output.f == "all") + "place" + " at" * bool(run.species)
    profile = Plot(partial(at_place, views.velocity_profile))
    if run.axes == ("x",):
        whole = Plot(
            lambda c: views.phase_space(
                run, c.time, window=c.zoom[0] or c.window, species=swimmer(c)
            ),
            clicks=True,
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
        return member_map(shown[rank], c.time, c.log, pixels, area_of(c))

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
        some = [first.species[n] for n in spaced(len(first.species), FEW)]
        tabs |= _named_tabs("Species", some, curves, 3, "time log by at")
        tabs |= _named_tabs(
            "Shares", some, lambda name, c: curves(SHARE + name, c), 3, "time by at"
        )
        tabs |= _named_tabs("Chemicals", first.chemicals, curves, 3, "time log by at")
    peaks = Plot(lambda c: views.sweep_peak_history(sweep, by=c.by, at=c.at, log=c.log))
    tabs["max ρ"] = Tab([peaks], "log by at", log=True)
    if len(sweep.axes) > 1:
        outcomes = Plot(lambda c: views.outcome_map(sweep, c.by, c.against, at=c.at))
        tabs["Outcome"] = Tab([outcomes], "by against at")
    tabs["Members"] = Tab(markup=lambda: text.member_table(sweep))
    return tabs | {"Case": Tab(markup=lambda: text.case_table(sweep.info))}
