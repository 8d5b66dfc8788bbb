"""What the live pages share: tabs of which only the open one exists, under its own controls."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import holoviews as hv
import panel as pn

from ..errors import DaskchemoError
from ..store.format import UNFINISHED
from . import text
from .clock import Clock
from .contents import Choice, Plot, Tab
from .sizing import filling

WIDE: dict[str, Any] = {"sizing_mode": "stretch_width"}
FULL: dict[str, Any] = {"sizing_mode": "stretch_both"}
_Count = hv.streams.Stream.define("Count", counter=0)


def html(markup: str, **options: Any) -> Any:
    return pn.pane.HTML(markup, disable_math=True, **WIDE | options)


class Page(ABC):
    def __init__(self, reader: Any) -> None:
        self.reader, self.clock = reader, Clock(reader.times)
        self.heading = html(text.heading(reader.info, reader.files.url))
        self.log = pn.widgets.Checkbox(label="log scale", align="center")
        self.tabs = self.contents()
        self.buttons = pn.widgets.RadioButtonGroup(options=list(self.tabs))
        self.controls, self.body = pn.Row(**WIDE), pn.Row(min_height=280, **FULL)
        self.fault = html("", visible=False)
        parts = self.heading, self.buttons, self.controls, self.fault, self.body
        self.layout = pn.Column(*parts, **FULL)
        self.logs: dict[str, bool] = {}
        self.redraws: list[Any] = []
        self.buttons.param.watch(lambda _: self.rebuild(), "value")
        self.log.param.watch(self._change_scale, "value")
        self.clock.slider.param.watch(lambda _: self.redraw(), "value")
        self.rebuild()

    @abstractmethod
    def contents(self) -> dict[str, Tab]: ...

    @abstractmethod
    def own_controls(self) -> list[Any]:
        """Those that the open tab obeys, besides time and the log scale."""

    @abstractmethod
    def choose(self, choice: Choice, zoom: Any) -> Choice:
        """Add the settings of those controls. `zoom` is where the user last left a plot."""

    def clicked(self, x: float, y: float) -> None:  # noqa: B027
        """A plot that takes clicks was clicked here."""

    @property
    def tab(self) -> Tab:
        return self.tabs[self.buttons.value]

    def refresh(self) -> bool:
        """Show new frames; returns whether more may come."""
        had_clock = bool(self.clock.widgets)
        if self.reader.refresh():
            self.heading.object = text.heading(self.reader.info, self.reader.files.url)
            before, self.tabs = list(self.tabs), self.contents()
            keep = len(before) > 1 and self.buttons.value in self.tabs
            name = self.buttons.value if keep else next(iter(self.tabs))
            self.buttons.param.update(options=list(self.tabs), value=name)
            self.clock.extend(self.reader.times)
            self.update(had_clock != bool(self.clock.widgets))
        return self.reader.info["status"] in UNFINISHED

    def update(self, controls_changed: bool) -> None:
        if controls_changed or not self.tab.obeys("time"):
            self.rebuild()

    def rebuild(self) -> None:
        tab, self.redraws = self.tab, []
        self.log.value = self.logs.setdefault(self.buttons.value, tab.log)
        if not tab.obeys("time"):
            self.clock.pause()
        clock = self.clock.widgets if tab.obeys("time") else []
        self.controls[:] = [*clock, *[self.log] * tab.obeys("log"), *self.own_controls()]
        self._guarded(lambda: self.body.param.update(objects=self.panes()))

    def panes(self) -> list[Any]:
        if self.tab.markup:
            return [html(self.tab.markup(), styles={"overflow": "auto"}, **FULL)]
        return [self._pane(plot) for plot in self.tab.plots]

    def redraw(self) -> None:
        def draw() -> None:
            for moving, count in self.redraws:
                count.update(counter=count.counter + 1)
                moving[()]  # here, where a fault can be caught; the plots then reuse it
            hv.streams.Stream.trigger([count for _, count in self.redraws])

        self._guarded(draw)

    def _guarded(self, action: Callable[[], Any]) -> None:
        """A frame that cannot be read is reported on the page, and no old plot stands for it."""
        try:
            self.fault.visible, self.body.visible = False, True
            action()
        except DaskchemoError as error:
            self.fault.object = text.alert(str(error))
            self.fault.visible, self.body.visible = True, False

    def _change_scale(self, event: Any) -> None:
        if event.new != self.logs[self.buttons.value]:
            self.logs[self.buttons.value] = event.new
            self.rebuild()

    def _pane(self, plot: Plot) -> Any:
        """A plot that is updated in place."""
        seen: list[Any] = [None]
        timed, logged = self.tab.obeys("time"), self.tab.obeys("log")

        def view(counter: int, x_range: Any = None, y_range: Any = None, **click: Any) -> Any:
            zoom = [x_range, y_range] if x_range and y_range else None
            choice = Choice(self.clock.time if timed else None, logged and self.log.value)
            fresh, seen[0] = zoom if zoom != seen[0] else None, zoom
            return filling(plot.draw(self.choose(choice._replace(zoom=fresh), zoom)))

        # An overlay hears only the streams that its own map was made with.
        count, tap = _Count(), hv.streams.Tap()
        tap.add_subscriber(self.clicked)
        streams = [count, *[hv.streams.RangeXY()] * plot.zooms, *[tap] * plot.clicks]
        moving = hv.DynamicMap(view, streams=streams)
        moving[()]
        self.redraws.append((moving, count))
        return pn.pane.HoloViews(moving, backend="bokeh", linked_axes=False, **FULL)
