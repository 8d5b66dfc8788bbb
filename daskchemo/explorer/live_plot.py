"""One plot of a live page, which keeps the user's zoom while its contents change."""

from collections.abc import Callable
from typing import Any

import holoviews as hv
import panel as pn
from bokeh import events

from ..views.thinning import Span
from .axes import Axis, axes_of, default_limits, is_map, is_zoomed, set_limits, structure
from .responsive import FULL, responsive


class LivePlot:
    """The figure is updated in place, and replaced only when the structure of the view changes.

    Args:
        on_zoom: Called after the user has zoomed, panned or pressed Reset.
        on_click: Called with the x and y of a click.
    """

    def __init__(
        self, on_zoom: Callable[[], None], on_click: Callable[[float, float], None] | None
    ) -> None:
        self.on_zoom, self.on_click = on_zoom, on_click
        self.zoom: list[Span | None] = [None, None]  # of x and y; None follows the data
        self.pane: Any = None
        self._view: Any = None
        self._axes: list[Axis] = []
        self._figure: Any = None
        self._counter = hv.streams.Counter()

    def show(self, view: Any) -> None:
        for n, (old, new) in enumerate(zip(self._axes, axes_of(view), strict=False)):
            if old != new:
                self.zoom[n] = None
        in_place = self.pane is not None and structure(view) == structure(self._view)
        self._view, self._axes = responsive(view, self._after_drawing), axes_of(view)
        if in_place:
            self._counter.event()
        else:
            self._figure, self._counter = None, hv.streams.Counter()
            frames = hv.DynamicMap(lambda counter: self._view, streams=[self._counter])
            self.pane = pn.pane.HoloViews(frames, backend="bokeh", linked_axes=False, **FULL)

    def close(self) -> None:
        """Let go of the figure, and remember only the zoom."""
        self.read_zoom()
        self.pane = self._figure = None

    def read_zoom(self) -> None:
        """Take the zoom from the figure. Its event comes only when a gesture has ended."""
        moved = [is_zoomed(one) for one in self._ranges()]
        for n, one in enumerate(self._ranges()):
            if moved[n] or (any(moved) and is_map(self._view)):
                self.zoom[n] = (min(one.start, one.end), max(one.start, one.end))

    def hold_still(self) -> None:
        """Keep the present window, as if the user had zoomed to it."""
        for n, one in enumerate(self._ranges()):
            if n == 0 or is_map(self._view):
                self.zoom[n] = (one.start, one.end)

    def reset_zoom(self, values_only: bool = False) -> None:
        """Let the axes follow the data again; or only the axis of a curve's values."""
        self.read_zoom()
        if values_only and (self._view is None or is_map(self._view)):
            return
        self.zoom = [self.zoom[0] if values_only else None, None]
        for one in self._ranges()[values_only:]:
            set_limits(one, (one.reset_start, one.reset_end))

    def _ranges(self) -> list[Any]:
        return [self._figure.x_range, self._figure.y_range] if self._figure else []

    def _after_drawing(self, plot: Any, view: Any) -> None:
        is_new = "listening" not in plot.handles
        if is_new:
            plot.handles["listening"] = self._figure = plot.state
            self._figure.on_event(events.RangesUpdate, self._zoomed)
            self._figure.on_event(events.Reset, self._reset)
            if click := self.on_click:
                self._figure.on_event(events.Tap, lambda event: click(event.x, event.y))
        ranges = plot.state.x_range, plot.state.y_range
        for one, default, zoom in zip(ranges, default_limits(view), self.zoom, strict=True):
            if is_new or zoom is None:
                set_limits(one, default, zoom)
            else:  # setting `start` and `end` here would fight a drag in progress
                one.update(reset_start=default[0], reset_end=default[1])

    def _zoomed(self, event: Any) -> None:
        if any(map(is_zoomed, self._ranges())):
            self.on_zoom()

    def _reset(self, event: Any) -> None:
        self.reset_zoom()
        self.on_zoom()
