"""The tabs of a page, live or saved: what each shows, and which controls it obeys."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import holoviews as hv
import numpy as np

from .. import views
from ..views.profiles import peak_of
from ..views.reader import RunReader
from ..views.style import VERMILION, framed, styled
from ..views.sweep_reader import SweepReader
from ..views.sweeps import member_map, members
from ..views.velocities import usual_place
from . import text


class Choice(NamedTuple):
    """What the controls are set to."""

    time: float | None = None
    log: bool = False
    window: Any = None
    zoom: Any = None  # the stretch that the user has just zoomed to
    place: tuple[float | None, ...] = (None, None)
    angle: float = 0.0
    by: str | None = None
    at: dict[str, Any] | None = None
    pixels: int = 512


class Plot(NamedTuple):
    draw: Callable[[Choice], Any]
    zooms: bool = False  # whether it has more to show when zoomed
    clicks: bool = False  # whether a click on it chooses the place


class Tab(NamedTuple):
    plots: Sequence[Plot] = ()
    controls: str = ""  # names among: time log span place angle by at
    markup: Callable[[], str] | None = None
    log: bool = False  # at first

    def obeys(self, control: str) -> bool:
        return control in self.controls.split()


def run_tabs(run: RunReader) -> dict[str, Tab]:
    case = {"Case": Tab(markup=lambda: text.case_table(run.info))}
    if not len(run.times):
        return case
    tabs = {"Density": Tab([Plot(partial(_density, run), zooms=True)], "time log span")}
    tabs |= _chemicals(run)
    if run.axes == ("r",):
        tabs["Disc"] = Tab([Plot(partial(_disc, run))], "time log span")
    if run.planar:
        plots = [Plot(partial(_cut_line, run), clicks=True), Plot(partial(_cut, run))]
        tabs["Cut"] = Tab(plots, "time log span place angle")
    if run.holds("flux_x"):
        flux = Plot(lambda c: views.flux(run, c.time, window=_area(c), pixels=c.pixels), zooms=True)
        tabs["Flux"] = Tab([flux], "time span")
    if run.planar or run.case.grid.refine != "none":
        mesh = Plot(lambda c: views.mesh(run, c.time, window=_area(c)), zooms=run.planar)
        tabs["Mesh"] = Tab([mesh], "time " * (run.case.grid.refine != "none") + "span" * run.planar)
    tabs["Space–time"] = Tab([Plot(lambda c: views.space_time(run, log=c.log))], "log", log=True)
    tabs["max ρ"] = Tab([Plot(lambda c: views.peak_history(run, log=c.log))], "log", log=True)
    changes = run.info["case"]["model"].get("growth") or run.case.grid.edge == "open"
    mass = [Plot(lambda _: views.mass_history(run))] * bool(changes)
    tabs["Mass error"] = Tab([*mass, Plot(lambda _: views.mass_error(run))])
    if run.holds("f"):
        tabs["Velocities"] = _velocities(run)
    if not (run.chemicals or run.planar):
        spike = [Plot(lambda c: views.spike_scaled(run, c.time))] * run.case.kinetic
        tabs["Rescaled"] = Tab([*spike, Plot(lambda c: views.self_similar(run, c.time))], "time")
    return tabs | case


def _area(choice: Choice) -> Any:
    return choice.zoom or choice.window


def _reach(run: RunReader, choice: Choice) -> dict[str, Any]:
    if run.planar:
        return {"window": _area(choice), "pixels": choice.pixels}
    return {"window": choice.window, "detail": choice.zoom and choice.zoom[0]}


def _density(run: RunReader, choice: Choice) -> Any:
    return views.density(run, choice.time, log=choice.log, **_reach(run, choice))


def _disc(run: RunReader, choice: Choice) -> Any:
    return views.disc(
        run, choice.time, log=choice.log, radius=choice.window and choice.window[0][1]
    )


def _chemicals(run: RunReader) -> dict[str, Tab]:
    def draw(name: str, choice: Choice) -> Any:
        return views.chemical(run, name, choice.time, **_reach(run, choice))

    most = 2 if run.planar else 3
    rows = [run.chemicals[first : first + most] for first in range(0, len(run.chemicals), most)]
    return {
        "Chemicals" + f" {', '.join(names)}" * (len(rows) > 1): Tab(
            [Plot(partial(draw, name), zooms=True) for name in names], "time"
        )
        for names in rows
    }


def _point(run: RunReader, choice: Choice, usual: Sequence[float]) -> Any:
    """The chosen place, filled in from the usual one and kept in the domain."""
    place = [u if p is None else p for p, u in zip(choice.place, usual, strict=True)]
    return np.clip(place, -run.case.grid.extent, run.case.grid.extent)


def _ends(run: RunReader, choice: Choice) -> Any:
    """Where the line through the chosen place, or the peak, meets the walls."""
    extent, angle = run.case.grid.extent, np.radians(choice.angle)
    point = _point(run, choice, peak_of(run.frame(choice.time))) * (1 - 1e-9)
    step = np.round([np.cos(angle), np.sin(angle)], 12)
    walls = np.sort(
        [(np.array([-extent, extent]) - p) / s for p, s in zip(point, step, strict=True) if s]
    )
    return point + np.outer([walls[:, 0].max(), walls[:, 1].min()], step)


def _cut(run: RunReader, choice: Choice) -> Any:
    start, end = _ends(run, choice)
    return views.cut(run, choice.time, start=start, end=end, log=choice.log)


def _cut_line(run: RunReader, choice: Choice) -> Any:
    return _marked(run, choice, hv.Curve, _ends(run, choice))


def _marked(run: RunReader, choice: Choice, kind: Any, points: Any) -> Any:
    """The map of ρ, with a line or a point on it."""
    below = _density(run, choice)
    axes = below.kdims if kind is hv.Curve else [below.kdims]
    size: dict[str, Any] = {"line_width": 2} if kind is hv.Curve else {"size": 10}
    mark = styled(kind(points, *axes), color=VERMILION, framewise=True, **size)
    return framed(below * mark, run.stamp(run.frame(choice.time).time), 1.0)


def _velocities(run: RunReader) -> Tab:
    def at_place(view: Callable[..., Any], choice: Choice) -> Any:
        return view(run, choice.time, **dict(zip(run.axes, choice.place, strict=False)))

    def where(choice: Choice) -> Any:
        time = run.f_time(choice.time)
        point = _point(run, choice, usual_place(run, time))
        return _marked(run, choice._replace(time=time), hv.Points, point[None])

    controls = "time " * (run.case.output.f == "all") + "place"
    profile = Plot(partial(at_place, views.velocity_profile))
    if run.axes == ("x",):
        whole = Plot(lambda c: views.phase_space(run, c.time, window=c.window), clicks=True)
        return Tab([whole, profile], f"{controls} span")
    directions = Plot(partial(at_place, views.velocity_map))
    if run.planar:
        return Tab([Plot(where, clicks=True), directions], f"{controls} span")
    return Tab([directions, profile], controls)


def sweep_tabs(sweep: SweepReader) -> dict[str, Tab]:
    def curves(field: str, c: Choice) -> Any:
        return views.sweep_density(sweep, c.time, by=c.by, at=c.at, log=c.log, field=field)

    def one_map(rank: int, c: Choice) -> Any:
        shown = members(sweep, c.by, c.at, 3)[0]
        return member_map(shown[min(rank, len(shown) - 1)], c.time, c.log, c.pixels)

    first = sweep.run(0)
    tabs = {"Density": Tab([Plot(partial(curves, "rho"))], "time log by at")}
    if first.planar:
        count = min(3, max(map(len, sweep.axes.values())))
        tabs["Maps"] = Tab([Plot(partial(one_map, n)) for n in range(count)], "time log by at")
    if first.chemicals and "case" not in sweep.axes:
        plots = [Plot(partial(curves, name)) for name in first.chemicals[:3]]
        tabs["Chemicals"] = Tab(plots, "time by at")
    peaks = Plot(lambda c: views.sweep_peak_history(sweep, by=c.by, at=c.at, log=c.log))
    tabs["max ρ"] = Tab([peaks], "log by at", log=True)
    if len(sweep.axes) > 1:
        tabs["Outcome"] = Tab([Plot(lambda c: views.outcome_map(sweep, c.by, at=c.at))], "by at")
    tabs["Members"] = Tab(markup=lambda: text.member_table(sweep))
    return tabs | {"Case": Tab(markup=lambda: text.case_table(sweep.info))}
