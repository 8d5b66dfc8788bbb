"""One HTML file that needs no network and no Python."""

import re
from functools import partial
from itertools import product
from math import prod
from typing import Any

import holoviews as hv
from bokeh import models
from bokeh.embed import file_html
from bokeh.layouts import column, row
from bokeh.resources import INLINE

from ..views.labels import plain, symbol
from ..views.reader import RunReader
from ..views.sweep_reader import SweepReader
from ..views.thinning import spaced
from . import text
from .clock import LABEL, SLIDER, time_label
from .contents import Choice, Plot, Tab, run_tabs, sweep_tabs
from .flipbook import connect, flipbook, play_button
from .sizing import filling

MOST_BYTES = 15_000_000
MOST_FRAMES = 60
_MOST_PLANE_FRAMES, _PIXELS = 16, 160
# Importing panel adds links to its scripts to every Bokeh page. This page uses none of them.
_OUTSIDE_SCRIPT = re.compile(r'<script [^<>]*src="[^"]*"[^<>]*></script>')
_WIDE: dict[str, Any] = {"sizing_mode": "stretch_width"}
_FULL: dict[str, Any] = {"sizing_mode": "stretch_both"}
_BLOCK = ":host .bk-clearfix { display: block !important }"
_SHOW_TAB = """
bodies.forEach((body, n) => { body.visible = n == buttons.active })
for (const [control, tabs] of controls) control.visible = tabs[buttons.active]
"""


def render(reader: RunReader | SweepReader) -> str:
    """The page, with as many frames as fit in `MOST_BYTES`."""
    planar = (reader if isinstance(reader, RunReader) else reader.run(0)).planar
    frames = _MOST_PLANE_FRAMES if planar else MOST_FRAMES
    while True:
        body = _run(reader, frames) if isinstance(reader, RunReader) else _sweep(reader, frames)
        page = column(_div(text.heading(reader.info, reader.files.url)), *body, **_FULL)
        markup = file_html(page, INLINE, title=text.name_of(reader.info, reader.files.url))
        markup = _OUTSIDE_SCRIPT.sub("", markup)
        size = len(markup.encode())
        if size <= MOST_BYTES or frames == 2:
            return markup
        frames = max(2, int(0.7 * frames * MOST_BYTES / size))


def _div(markup: str, **options: Any) -> Any:
    return models.Div(text=markup, disable_math=True, **_WIDE | options)


def _run(run: RunReader, most: int) -> list[Any]:
    (name, first), *others = run_tabs(run).items()
    tabs = {name: first, f"{name}, log": first._replace(log=True), **dict(others)}
    return _book(tabs, run.times, most, [Choice(pixels=_PIXELS)], [])


def _sweep(sweep: SweepReader, most: int) -> list[Any]:
    by = "eps" if "eps" in sweep.axes else next(iter(sweep.axes))
    others = {key: list(range(len(values))) for key, values in sweep.axes.items() if key != by}
    kept = dict(others)
    while prod(map(len, kept.values())) > max(1, most // 2):
        key = max(kept, key=lambda key: len(kept[key]))
        kept[key] = [kept[key][n] for n in spaced(len(kept[key]), len(kept[key]) // 2)]
    choices = [
        Choice(by=by, at=dict(zip(kept, values, strict=True)), pixels=_PIXELS)
        for values in product(*([sweep.axes[key][n] for n in kept[key]] for key in kept))
    ]
    selectors = [
        models.Select(
            title=symbol(key),
            value="0",
            width=140,
            options=[(str(rank), plain(sweep.names[key][n])) for rank, n in enumerate(places)],
        )
        for key, places in kept.items()
        if len(places) > 1
    ]
    tabs = sweep_tabs(sweep)
    if "Outcome" in tabs:  # its markers differ in kind from choice to choice
        tabs["Outcome"] = tabs["Outcome"]._replace(controls="")
    note = _div("To stay small the selectors offer only some of the swept values.")
    book = _book(tabs, sweep.times, max(2, most // len(choices)), choices, selectors)
    return [*[note] * (kept != others), *book]


def _book(
    tabs: dict[str, Tab], stored: Any, most: int, choices: list[Choice], selectors: list[Any]
) -> list[Any]:
    """The tabs at up to `most` times, for each of the choices that the selectors run through."""
    times = stored[spaced(len(stored), most)]
    labels = [time_label(time) for time in times]
    last = len(times) - 1
    slider = models.Slider(show_value=False, start=0, end=max(1, last), value=last, **SLIDER)
    label = models.Div(text=labels[-1], **LABEL)
    connect([slider], [(label, "text", labels)])

    def body(tab: Tab) -> Any:
        if tab.markup:
            return _div(tab.markup(), styles={"overflow": "auto"}, stylesheets=[_BLOCK], **_FULL)
        timed, chosen = tab.obeys("time") and last > 0, tab.obeys("at")
        pages = [
            choice._replace(time=time, log=tab.log)
            for choice in (choices if chosen else choices[:1])
            for time in (times if timed else [None])
        ]
        controls = [*selectors * chosen, *[slider] * timed]
        return row(*(_figure(plot, pages, last * timed, controls) for plot in tab.plots), **_FULL)

    clock = row(play_button(slider), label, slider, **_WIDE)
    if len(times) < len(stored):
        note = f"This file holds {len(times)} of the {len(stored)} frames, to stay small."
        clock.children.append(_div(note, sizing_mode=None, align="center"))
    controls = [(clock, [tab.obeys("time") and last > 0 for tab in tabs.values()])]
    controls += [(one, [tab.obeys("at") for tab in tabs.values()]) for one in selectors]
    bodies, buttons = list(map(body, tabs.values())), models.RadioButtonGroup(labels=list(tabs))
    buttons.active, clock.visible = 0, last > 0
    for hidden in bodies[1:]:
        hidden.visible = False
    arguments = {"buttons": buttons, "bodies": bodies, "controls": controls}
    buttons.js_on_change("active", models.CustomJS(args=arguments, code=_SHOW_TAB))
    return [buttons, row(clock, *selectors, **_WIDE), *bodies]


def _figure(plot: Plot, pages: list[Choice], opening: int, controls: list[Any]) -> Any:
    def draw(choice: Choice) -> Any:
        return filling(plot.draw(choice))

    if len(pages) == 1:
        return hv.render(draw(pages[0]), backend="bokeh")
    figure, changes = flipbook([partial(draw, page) for page in pages], opening)
    connect(controls, changes)
    return figure
