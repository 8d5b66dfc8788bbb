"""Parts that the live pages share."""

from collections.abc import Callable, Sequence
from typing import Any

import panel as pn

from .._arrays import Array

WIDE: dict[str, Any] = {"sizing_mode": "stretch_width"}


def html(markup: str) -> Any:
    return pn.pane.HTML(markup, disable_math=True, **WIDE)


def plot(view: Any) -> Any:
    return pn.pane.HoloViews(view, backend="bokeh", linked_axes=False)


class Clock:
    """A slider and a player over frames. Left at the last frame, it follows new ones."""

    def __init__(self, times: Array) -> None:
        self.times, last = times, max(1, len(times) - 1)
        self.slider = pn.widgets.IntSlider(name="frame", start=0, end=last, value=last, **WIDE)
        self.player = pn.widgets.Player(
            start=0, end=last, value=last, interval=200, show_loop_controls=False, width=260,
            height=60, visible_buttons=["first", "previous", "pause", "play", "next", "last"],
        )  # fmt: skip
        self.player.link(self.slider, value="value", bidirectional=True)
        self.widgets = [self.slider, self.player]

    @property
    def time(self) -> float:
        return float(self.times[min(self.slider.value, len(self.times) - 1)])

    def extend(self, times: Array) -> None:
        following, self.times = self.slider.value == self.slider.end, times
        self.slider.end = self.player.end = last = max(1, len(times) - 1)
        if following or self.slider.value > last:
            self.slider.value = last


class LazyTabs:
    """Tabs of which only the open one exists, so that no other reads the store."""

    def __init__(self, builders: dict[str, Callable[[], Any]], rebuild_on: Sequence[Any]) -> None:
        self.builders = builders
        self.buttons = pn.widgets.RadioButtonGroup(
            options=list(builders), value=next(iter(builders))
        )
        self.body = pn.Column(**WIDE)
        self.layout = pn.Column(self.buttons, self.body, **WIDE)
        for widget in (self.buttons, *rebuild_on):
            widget.param.watch(lambda _: self.rebuild(), "value")
        self.rebuild()

    @property
    def current(self) -> str:
        return str(self.buttons.value)

    def rebuild(self) -> None:
        self.body[:] = [self.builders[self.current]()]

    def replace(self, builders: dict[str, Callable[[], Any]]) -> None:
        keep = len(self.builders) > 1 and self.current in builders
        self.builders = builders
        self.buttons.param.update(
            options=list(builders), value=self.current if keep else next(iter(builders))
        )
        self.rebuild()
