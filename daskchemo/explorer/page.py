"""What the live pages share: tabs of which only the open one exists, under its own controls."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import panel as pn

from ..errors import DaskchemoError
from ..store.format import UNFINISHED
from . import text
from .live_plot import LivePlot
from .responsive import FULL, SHRINKING, WIDE, WRAPPING, WRAPPING_TABS, plot_grid
from .tabs import Plot, Settings, Tab
from .time_slider import TimeSlider


def html(markup: str, **options: Any) -> Any:
    return pn.pane.HTML(markup, disable_math=True, **WIDE | options)


def _fill(layout: Any, parts: list[Any]) -> None:
    """Laying out the same parts again would interrupt a drag."""
    if layout.objects != parts:
        layout.objects = parts


class Page(ABC):
    def __init__(self, reader: Any) -> None:
        self.reader, self.clock = reader, TimeSlider(reader.times)
        self.tabs = self.contents()
        self.heading = html(text.heading(reader.info, reader.files.url))
        self.buttons = pn.widgets.RadioButtonGroup(
            options=list(self.tabs), stylesheets=[WRAPPING_TABS]
        )
        self.log = pn.widgets.Checkbox(label="log scale", align="center")
        self.controls = pn.Row(stylesheets=[WRAPPING], **WIDE)
        self.note, self.fault = html("", visible=False), html("", visible=False)
        self.table = html("", styles={"overflow": "auto"}, min_height=280, **FULL)
        self.body = pn.Row(**FULL)
        parts = self.heading, self.buttons, self.controls, self.note, self.fault, self.body
        self.layout = pn.Column(*parts, stylesheets=[SHRINKING], **FULL)
        self.logs: dict[str, bool] = {}  # whether each tab has a log scale
        self.plots: dict[tuple[str, int], LivePlot] = {}  # by tab and position
        self.is_adjusting = False
        self.log.param.watch(self._change_scale, "value")
        self.redraw_on(self.buttons, self.clock.slider)
        self.redraw()

    @abstractmethod
    def contents(self) -> dict[str, Tab]: ...

    @abstractmethod
    def own_controls(self) -> list[Any]:
        """Those that the open tab obeys, besides time and the log scale."""

    @abstractmethod
    def with_own_settings(self, settings: Settings) -> Settings:
        """Add what those controls are set to."""

    def clicked(self, x: float, y: float) -> None:  # noqa: B027
        """A plot that takes clicks was clicked here."""

    @property
    def tab(self) -> Tab:
        return self.tabs[self.buttons.value]

    @property
    def open_plots(self) -> list[LivePlot]:
        return [plot for (tab, _), plot in self.plots.items() if tab == self.buttons.value]

    def redraw_on(self, *widgets: Any) -> None:
        for widget in widgets:
            widget.param.watch(lambda _: self.redraw(), "value")

    @contextmanager
    def adjusting(self) -> Iterator[None]:
        """Within this, setting a control redraws nothing."""
        before, self.is_adjusting = self.is_adjusting, True
        try:
            yield
        finally:
            self.is_adjusting = before

    def refresh(self) -> bool:
        """Show new frames; returns whether more may come."""
        try:
            if self.reader.refresh():
                self.reload()
            else:
                self._show_heading()
        except (DaskchemoError, OSError) as error:  # it is being replaced, or is out of reach
            self._show_heading(f"This page is out of date, and will keep trying: {error}")
            return True
        return self.reader.info["status"] in UNFINISHED

    def reload(self) -> None:
        """Show what the reader now holds, with the controls left as they are."""
        before, self.tabs = self.tabs, self.contents()
        keep = len(before) > 1 and self.buttons.value in self.tabs
        name = self.buttons.value if keep else next(iter(self.tabs))
        with self.adjusting():
            self.buttons.param.update(options=list(self.tabs), value=name)
            self.clock.extend(self.reader.times)
        self._show_heading()
        self.redraw()

    def rescale_values(self) -> None:
        """Other members keep the zoom in x, but their values may be of another size."""
        for plot in self.plots.values():
            plot.reset_zoom(values_only=True)

    def _show_heading(self, alert: str = "") -> None:
        heading = text.heading(self.reader.info, self.reader.files.url)
        self.heading.object = heading + (alert and text.alert(alert))

    def redraw(self) -> None:
        """Bring the open tab into line with the controls and the store."""
        if self.is_adjusting:
            return
        for (tab, _), plot in self.plots.items():
            if tab == self.buttons.value:
                plot.read_zoom()
            else:
                plot.close()
        with self.adjusting():
            self._show_controls()
        try:
            _fill(self.body, self.panes())
            fault = ""
        except DaskchemoError as error:  # no old plot may stand for a frame that cannot be read
            fault = text.alert(str(error))
            self.body.stylesheets = []  # a grid's `display` would overrule `visible`
        self.fault.param.update(object=fault, visible=bool(fault))
        self.body.visible = not fault

    def _show_controls(self) -> None:
        tab = self.tab
        self.log.value = self.logs.setdefault(self.buttons.value, tab.log)
        if not tab.obeys("time"):
            self.clock.pause()
        clock = self.clock.widgets if tab.obeys("time") else []
        _fill(self.controls, [*clock, *[self.log] * tab.obeys("log"), *self.own_controls()])

    def panes(self) -> list[Any]:
        tab = self.tab
        time = self.clock.time if tab.obeys("time") else None
        settings = self.with_own_settings(Settings(time, tab.obeys("log") and self.log.value))
        note = tab.note(settings)
        self.note.param.update(object=text.note(note), visible=bool(note))
        if tab.markup:
            self.table.object, self.body.stylesheets = tab.markup(), [SHRINKING]
            return [self.table]
        panes, views = [], []
        for position, plot in enumerate(tab.plots):
            live = self._live_plot(position, plot)
            if (view := plot.view(settings._replace(zoom=tuple(live.zoom)))) is None:
                live.close()
                continue
            live.show(view)
            panes.append(live.pane)
            views.append(view)
        self.body.stylesheets = [plot_grid(views, len(views))] if views else [SHRINKING]
        return panes

    def _live_plot(self, position: int, plot: Plot) -> LivePlot:
        key = self.buttons.value, position
        if key not in self.plots:
            self.plots[key] = LivePlot(self.redraw, self.clicked if plot.clicks else None)
        return self.plots[key]

    def _change_scale(self, event: Any) -> None:
        self.logs[self.buttons.value] = event.new
        self.redraw()
