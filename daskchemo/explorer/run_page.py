"""The live page of one run."""

from typing import Any

import panel as pn

from ..views.reader import RunReader
from .contents import run_tabs
from .page import Page, html
from .tabs import Settings, Tab

_FOLLOW, _WHOLE, _KEEP = "follow the peak", "whole domain", "keep my zoom"


class RunPage(Page):
    def __init__(self, reader: RunReader) -> None:
        self.span = pn.widgets.Select(label="axes", options=[_FOLLOW, _WHOLE, _KEEP], width=140)
        self.unzoomed = _FOLLOW  # what the axes do where the user has not zoomed
        step = reader.case.grid.extent / 100
        self.place = [
            pn.widgets.FloatInput(label=axis, value=None, placeholder="auto", step=step, width=100)
            for axis in reader.axes
        ]
        self.angle = pn.widgets.FloatInput(label="angle in degrees", value=0, step=15, width=110)
        self.hint = html("Click the map to choose a place.", sizing_mode=None, align="center")
        self.species = pn.widgets.Select(label="species", options=reader.species, width=140)
        self.span.param.watch(self._change_span, "value")
        self.species.param.watch(lambda _: self.rescale_values(), "value")
        self.redraw_on(self.angle, self.species, *self.place)
        super().__init__(reader)

    def contents(self) -> dict[str, Tab]:
        return run_tabs(self.reader)

    def own_controls(self) -> list[Any]:
        tab = self.tab
        zoomed = any(any(plot.zoom) for plot in self.open_plots)
        self.span.value = _KEEP if zoomed else self.unzoomed
        self.species.options = self.reader.species  # another member of a sweep may have others
        return [
            *[self.species] * tab.obeys("at"),
            *[self.span] * tab.obeys("span"),
            *self.place * tab.obeys("place"),
            *[self.angle] * tab.obeys("angle"),
            *[self.hint] * any(plot.clicks for plot in tab.plots),
        ]

    def with_own_settings(self, settings: Settings) -> Settings:
        window = None
        if self.tab.obeys("span") and self.unzoomed == _WHOLE:
            window = [tuple(edges[[0, -1]]) for edges in self.reader.edges(-1)]
        place = tuple(widget.value for widget in self.place)
        at, angle = {"species": self.species.value}, self.angle.value or 0.0
        return settings._replace(window=window, place=place, angle=angle, at=at)

    def clicked(self, x: float, y: float) -> None:
        with self.adjusting():
            for widget, value in zip(self.place, (x, y), strict=False):
                widget.value = float(f"{value:.8g}")
        self.redraw()

    def _change_span(self, event: Any) -> None:
        if self.is_adjusting:
            return
        for plot in self.open_plots:
            if event.new == _KEEP:
                plot.hold_still()
            else:
                plot.reset_zoom()
        self.unzoomed = self.unzoomed if event.new == _KEEP else event.new
        self.redraw()
