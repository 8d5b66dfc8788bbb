"""One HTML file that needs no network and no Python."""

import re
from itertools import product
from math import prod
from typing import Any

from bokeh import models
from bokeh.embed import file_html
from bokeh.layouts import column, row
from bokeh.resources import INLINE

from ..views.fit_reader import FitReader
from ..views.labels import plain
from ..views.reader import FEW, RunReader
from ..views.sweep_reader import SweepReader
from ..views.thinning import spaced
from . import text
from .contents import run_tabs, sweep_tabs
from .fit_page import fit_tabs
from .responsive import FULL, WIDE, WRAPPING, WRAPPING_TABS, plot_grid
from .saved_plot import SavedPlot, follow
from .tabs import Settings, Tab
from .time_slider import LABEL, SLIDER, play_button, time_label

MOST_BYTES = 15_000_000
MOST_FRAMES = 60
_MOST_PLANE_FRAMES, _PIXELS = 16, 160
_LEAST_FRAMES = 6  # with many species
# Importing panel adds links to its scripts to every Bokeh page. This page uses none of them.
_OUTSIDE_SCRIPT = re.compile(r'<script [^<>]*src="[^"]*"[^<>]*></script>')
_BLOCK = ":host .bk-clearfix { display: block !important }"
_LOG = ", log"
# A tab and its twin on a log scale show the same thing, so the zoom goes from one to the other.
_SHOW_TAB = """
const before = bodies.findIndex((body) => body.visible)
for (const [one, other, pairs] of twins) {
  if (![one, other].every((tab) => tab == before || tab == buttons.active)) continue
  for (const pair of pairs) {
    const [from, to] = before == one ? pair : [pair[1], pair[0]]
    const zoomed = from.start != from.reset_start || from.end != from.reset_end
    const [start, end] = zoomed ? [from.start, from.end] : [to.reset_start, to.reset_end]
    to.setv({start, end})
  }
}
bodies.forEach((body, n) => { body.visible = n == buttons.active })
for (const [control, tabs] of controls) control.visible = tabs[buttons.active]
"""


def render(reader: RunReader | SweepReader | FitReader) -> str:
    """The page, with as many frames as fit in `MOST_BYTES`."""
    planar = "Maps" in sweep_tabs(reader) if isinstance(reader, SweepReader) else reader.planar
    frames = _MOST_PLANE_FRAMES if planar else MOST_FRAMES
    parts: Any = {RunReader: _run, SweepReader: _sweep, FitReader: _fit}[type(reader)]
    while True:
        body = parts(reader, frames)
        page = column(_div(text.heading(reader.info, reader.files.url)), *body, **FULL)
        markup = file_html(page, INLINE, title=text.name_of(reader.info, reader.files.url))
        markup = _OUTSIDE_SCRIPT.sub("", markup)
        size = len(markup.encode())
        if size <= MOST_BYTES or frames == 2:
            return markup
        frames = max(2, int(0.7 * frames * MOST_BYTES / size))


def _div(markup: str, **options: Any) -> Any:
    return models.Div(text=markup, disable_math=True, **WIDE | options)


def _with_log_twins(tabs: dict[str, Tab]) -> dict[str, Tab]:
    """The densities and the chemicals a second time, on a log scale."""
    found = {}
    for name, tab in tabs.items():
        found[name] = tab
        if name.startswith(("Density", "Species", "Chemicals")):
            found[name + _LOG] = tab._replace(log=True)
    return found


def _run(run: RunReader, most: int) -> list[Any]:
    """Each species adds a curve to draw in every frame, so with many there are fewer frames."""
    shown = [run.species[n] for n in spaced(len(run.species), FEW)]
    options = [(str(rank), name) for rank, name in enumerate(shown)]
    selector = models.Select(title="species", value="0", width=140, options=options)
    selectors = {"species": selector} if shown[1:] else {}
    slices = [{"species": name} for name in shown] or [{}]
    most = min(most, max(_LEAST_FRAMES, 2 * most // max(1, len(run.species))))
    tabs = _with_log_twins(run_tabs(run))
    return _tabs(tabs, run.times, most, slices, selectors, Settings(pixels=_PIXELS))


def _fit(fit: FitReader, most: int) -> list[Any]:
    shown = spaced(fit.experiments, max(1, most // 4)).tolist()
    options = [(str(rank), str(number)) for rank, number in enumerate(shown)]
    selector = models.Select(title="experiment", value="0", width=140, options=options)
    selectors, slices = (
        {"experiment": selector} if shown[1:] else {},
        [{"experiment": n} for n in shown],
    )
    return _tabs(
        fit_tabs(fit), fit.times, max(2, most // len(shown)), slices, selectors, Settings()
    )


def _sweep(sweep: SweepReader, most: int) -> list[Any]:
    by = "eps" if "eps" in sweep.axes else next(iter(sweep.axes))
    others = {key: list(range(len(values))) for key, values in sweep.axes.items() if key != by}
    kept = dict(others)
    while prod(map(len, kept.values())) > max(1, most // 2):
        key = max(kept, key=lambda key: len(kept[key]))
        kept[key] = [kept[key][n] for n in spaced(len(kept[key]), len(kept[key]) // 2)]
    slices = [
        dict(zip(kept, values, strict=True))
        for values in product(*([sweep.axes[key][n] for n in kept[key]] for key in kept))
    ]
    selectors = {
        key: models.Select(
            title=sweep.labels[key],
            value="0",
            width=140,
            options=[(str(rank), plain(sweep.names[key][n])) for rank, n in enumerate(places)],
        )
        for key, places in kept.items()
        if len(places) > 1
    }
    settings = Settings(by=by, against=next(iter(others), None), pixels=_PIXELS)
    tabs, frames = _with_log_twins(sweep_tabs(sweep)), max(2, most // len(slices))
    note = _div(text.note("To stay small the selectors offer only some of the swept values."))
    return [
        *[note] * (kept != others),
        *_tabs(tabs, sweep.times, frames, slices, selectors, settings),
    ]


def _tabs(
    tabs: dict[str, Tab],
    stored: Any,
    most: int,
    slices: list[dict[str, Any]],
    selectors: dict[str, Any],
    settings: Settings,
) -> list[Any]:
    """The tabs and their controls.

    Args:
        stored: The times of the frames, of which at most `most` are drawn.
        slices: The values of the swept keys, in row-major order over the `selectors`.
    """
    times = stored[spaced(len(stored), most)]
    labels = [time_label(time) for time in times]
    last = len(times) - 1
    slider = models.Slider(show_value=False, start=0, end=max(1, last), value=last, **SLIDER)
    label = models.Div(text=labels[-1], **LABEL)
    follow([slider], [(label, "text", labels)])
    clock = [play_button(slider), label, slider]
    if len(times) < len(stored):
        note = f"This file holds {len(times)} of the {len(stored)} frames, to stay small."
        clock.append(_div(note, sizing_mode=None, align="center"))

    bodies: list[Any] = []
    plots, obeyed = {}, []  # of each tab: its plots, and the controls that it obeys
    for name, tab in tabs.items():
        timed = tab.obeys("time") and last > 0
        keys = [key for key in selectors if tab.obeys("at")]
        keys = [key for key in keys if not (tab.obeys("against") and key == settings.against)]
        own_slices = {tuple(at[key] for key in keys): at for at in slices}.values()
        states = [
            settings._replace(at=at, time=time, log=tab.log)
            for at in own_slices
            for time in (times if timed else [None])
        ]
        chosen = [selectors[key] for key in keys]
        body, plots[name] = _body(tab, states, last * timed, chosen + [slider] * timed)
        body.visible = not bodies
        bodies.append(body)
        obeyed.append(clock * timed + chosen)

    controls = [(one, [one in own for own in obeyed]) for one in (*clock, *selectors.values())]
    for control, where in controls:
        control.visible = where[0]
    buttons = models.RadioButtonGroup(labels=list(tabs), active=0, stylesheets=[WRAPPING_TABS])
    arguments = {"buttons": buttons, "bodies": bodies, "controls": controls, "twins": _twins(plots)}
    buttons.js_on_change("active", models.CustomJS(args=arguments, code=_SHOW_TAB))
    return [buttons, row(*clock, *selectors.values(), stylesheets=[WRAPPING], **WIDE), *bodies]


def _body(
    tab: Tab, states: list[Settings], opening: int, controls: list[Any]
) -> tuple[Any, list[SavedPlot]]:
    """What one tab shows, with its plots in every state of the controls."""
    if tab.markup:
        look = {"styles": {"overflow": "auto"}, "stylesheets": [_BLOCK], "min_height": 280}
        return _div(tab.markup(), **look, **FULL), []
    plots = [SavedPlot([plot.view(state) for state in states], opening) for plot in tab.plots]
    for plot in plots:
        plot.follow(controls)
    views = [view for plot in plots for view in plot.views if view is not None]
    figures = [figure for plot in plots for figure in plot.figures]
    columns = sum(bool(plot.figures) for plot in plots)
    grid = row(*figures, stylesheets=[plot_grid(views, columns)], **FULL)
    notes = [text.note(tab.note(state)) for state in states]
    if set(notes) == {text.note("")}:
        return column(grid, **FULL), plots  # a grid itself cannot be hidden
    note = _div(notes[opening])
    follow(controls, [(note, "text", notes)])
    return column(note, grid, **FULL), plots


def _twins(plots: dict[str, list[SavedPlot]]) -> list[Any]:
    """For each tab with a twin on a log scale: both tabs' numbers, and the ranges that match."""
    names = list(plots)
    return [
        (
            names.index(name),
            names.index(name + _LOG),
            [
                (linear.ranges[n], log.ranges[n])
                for linear, log in zip(plots[name], plots[name + _LOG], strict=True)
                for n in range(2 if linear.is_map else 1)
            ],
        )
        for name in names
        if name + _LOG in plots
    ]
