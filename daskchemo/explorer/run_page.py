"""The live page of one run."""

from typing import Any

import panel as pn

from ..views.reader import RunReader
from .contents import Choice, Tab, run_tabs
from .page import Page, html

_FOLLOW, _WHOLE, _KEEP = "follow the peak", "whole domain", "keep my zoom"


class RunPage(Page):
    def __init__(self, reader: RunReader) -> None:
        self.span = pn.widgets.Select(label="axes", options=[_FOLLOW, _WHOLE], width=140)
        step = reader.case.grid.extent / 100
        self.place = [
            pn.widgets.FloatInput(label=axis, value=None, placeholder="auto", step=step, width=100)
            for axis in reader.axes
        ]
        self.angle = pn.widgets.FloatInput(label="angle in degrees", value=0, step=15, width=110)
        self.moving_place = False
        for widget in (self.span, self.angle, *self.place):
            widget.param.watch(lambda _: None if self.moving_place else self.redraw(), "value")
        super().__init__(reader)

    def contents(self) -> dict[str, Tab]:
        return run_tabs(self.reader)

    def own_controls(self) -> list[Any]:
        tab = self.tab
        keeps = tab.obeys("time") and any(plot.zooms for plot in tab.plots)
        self.span.options = [_FOLLOW, _WHOLE, *[_KEEP] * keeps]
        hint = html("Click the map to choose a place.", sizing_mode=None, align="center")
        return [
            *[self.span] * tab.obeys("span"),
            *self.place * tab.obeys("place"),
            *[self.angle] * tab.obeys("angle"),
            *[hint] * any(plot.clicks for plot in tab.plots),
        ]

    def choose(self, choice: Choice, zoom: Any) -> Choice:
        run, window = self.reader, None
        if self.tab.obeys("span") and self.span.value != _FOLLOW:
            whole = [tuple(edges[[0, -1]]) for edges in run.edges(-1)]
            window = zoom[: len(whole)] if self.span.value == _KEEP and zoom else whole
        place = tuple(widget.value for widget in self.place)
        return choice._replace(window=window, place=place, angle=self.angle.value or 0.0)

    def clicked(self, x: float, y: float) -> None:
        self.moving_place = True
        for widget, value in zip(self.place, (x, y), strict=False):
            widget.value = float(f"{value:.8g}")
        self.moving_place = False
        self.redraw()
