"""One HTML file that needs no network and no Python."""

import re
from collections.abc import Callable
from functools import partial
from itertools import product
from math import prod
from typing import Any

import holoviews as hv
from bokeh import models
from bokeh.embed import file_html
from bokeh.layouts import column, row
from bokeh.resources import INLINE

from .. import views
from ..views.reader import RunReader, SweepReader
from ..views.style import plain
from ..views.thinning import spaced
from . import text
from .flipbook import Change, connect, flipbook, play_button

MOST_BYTES = 15_000_000
MOST_FRAMES = 60
# Importing panel adds links to its scripts to every Bokeh page. This page uses none of them.
_OUTSIDE_SCRIPT = re.compile(r'<script [^<>]*src="[^"]*"[^<>]*></script>')
_WIDE: dict[str, Any] = {"sizing_mode": "stretch_width"}


def render(reader: RunReader | SweepReader) -> str:
    """The page, with as many frames as fit in `MOST_BYTES`."""
    frames = MOST_FRAMES
    while True:
        body = _run(reader, frames) if isinstance(reader, RunReader) else _sweep(reader, frames)
        page = column(_div(text.heading(reader.info, reader.files.url)), *body, margin=10, **_WIDE)
        markup = file_html(page, INLINE, title=text.name_of(reader.info, reader.files.url))
        markup = _OUTSIDE_SCRIPT.sub("", markup)
        size = len(markup.encode())
        if size <= MOST_BYTES or frames == 2:
            return markup
        frames = max(2, int(0.7 * frames * MOST_BYTES / size))


def _div(markup: str) -> Any:
    return models.Div(text=markup, disable_math=True, **_WIDE)


def _still(view: Any) -> Any:
    return hv.render(view, backend="bokeh")


def _tabs(panels: dict[str, Any]) -> Any:
    return models.Tabs(tabs=[models.TabPanel(title=t, child=c) for t, c in panels.items()], **_WIDE)


def _clock(shown: int, stored: int) -> tuple[Any, list[Any]]:
    slider = models.Slider(
        title="frame", start=0, end=max(1, shown - 1), value=shown - 1, disabled=shown < 2, **_WIDE
    )
    note = (
        f"To stay small this file holds {shown} of the {stored} frames. "
        "<code>daskchemo explore</code> shows them all."
    )
    return slider, [row(slider, play_button(slider), **_WIDE), *[_div(note)] * (shown < stored)]


def _run(run: RunReader, most: int) -> list[Any]:
    times = run.times[spaced(len(run.times), most)]
    changes: list[Change] = []

    def moving(view: Callable[..., Any], needs_f: bool = False, **options: Any) -> Any:
        if needs_f and run.case.output.f != "all":
            return _still(view(run, **options))
        figure, found = flipbook([partial(view, run, t, **options) for t in times], len(times) - 1)
        changes.extend(found)
        return figure

    panels = {"Density": moving(views.density), "Density, log": moving(views.density, log=True)}
    if run.case.radial:
        panels["Disc"] = moving(views.disc)
    panels["Space–time"] = _still(views.space_time(run))
    panels["max ρ"] = _still(views.peak_history(run))
    panels["Mass error"] = _still(views.mass_error(run))
    if run.has_f:
        shown: list[Any] = (
            [views.velocity_map] if run.case.radial else [views.phase_space, views.velocity_profile]
        )
        panels["Velocities"] = row(*(moving(view, needs_f=True) for view in shown), **_WIDE)
    rescaled = [views.spike_scaled] * run.case.kinetic + [views.self_similar]
    panels["Rescaled"] = row(*map(moving, rescaled), **_WIDE)
    panels["Case"] = _div(text.case_table(run.info))
    slider, controls = _clock(len(times), len(run.times))
    connect([slider], changes)
    return [*controls, _tabs(panels)]


def _sweep(sweep: SweepReader, most: int) -> list[Any]:
    by = "eps" if "eps" in sweep.axes else next(iter(sweep.axes))
    others = {key: values for key, values in sweep.axes.items() if key != by}
    kept = dict(others)
    while prod(map(len, kept.values())) > max(1, most // 2):
        key = max(kept, key=lambda key: len(kept[key]))
        kept[key] = [kept[key][n] for n in spaced(len(kept[key]), len(kept[key]) // 2)]
    choices = [dict(zip(kept, values, strict=True)) for values in product(*kept.values())]
    times = sweep.times[spaced(len(sweep.times), max(2, most // len(choices)))]
    selectors = [
        models.Select(
            title=key, value="0", options=[(str(n), plain(v)) for n, v in enumerate(values)]
        )
        for key, values in kept.items()
    ]
    slider, controls = _clock(len(times), len(sweep.times))
    pages = [partial(views.sweep_density, sweep, t, by=by, at=at) for at in choices for t in times]
    density, changes = flipbook(pages, len(times) - 1)
    connect([*selectors, slider], changes)
    history, changes = flipbook(
        [partial(views.sweep_peak_history, sweep, by=by, at=at) for at in choices], 0
    )
    connect(selectors, changes)
    panels = {"Density": density, "max ρ": history}
    if others:
        panels["Outcome"] = _still(views.outcome_map(sweep, by))
    panels["Members"] = _div(text.member_table(sweep.info))
    panels["Case"] = _div(text.case_table(sweep.info))
    if kept != others:
        controls.append(_div("To stay small the selectors offer only some of the swept values."))
    return [*[row(*selectors)] * bool(selectors), *controls, _tabs(panels)]
