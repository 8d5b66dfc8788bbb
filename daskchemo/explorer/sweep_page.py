"""The live page of a sweep."""

from typing import Any

import panel as pn

from ..views.labels import plain, symbol
from ..views.sweep_reader import SweepReader
from .contents import Choice, Tab, sweep_tabs
from .page import Page
from .run_page import RunPage

_ONE = "One member"


class SweepPage(Page):
    def __init__(self, reader: SweepReader) -> None:
        self.member: RunPage | None = None
        keys = {symbol(key): key for key in reader.axes}
        self.by = pn.widgets.Select(label="compare by", options=keys, width=120)
        self.selectors = {
            key: pn.widgets.Select(label=symbol(key), options=_options(reader, key), width=140)
            for key in reader.axes
        }
        for widget in (self.by, *self.selectors.values()):
            widget.param.watch(lambda _: self.rebuild(), "value")
        super().__init__(reader)

    def contents(self) -> dict[str, Tab]:
        *tabs, case = sweep_tabs(self.reader).items()
        return dict([*tabs, (_ONE, Tab(controls="at")), case])

    def own_controls(self) -> list[Any]:
        if not self.tab.obeys("at"):
            return []
        free = dict(self.selectors)
        if self.tab.obeys("by"):
            del free[self.by.value]
        if self.buttons.value == "Outcome":  # its other axis
            del free[next(iter(free))]
        by = [self.by] * (self.tab.obeys("by") and len(self.selectors) > 1)
        return [*by, *(selector for selector in free.values() if len(selector.options) > 1)]

    def choose(self, choice: Choice, zoom: Any) -> Choice:
        return choice._replace(by=self.by.value, at=self._at)

    def panes(self) -> list[Any]:
        if self.member:
            self.member.clock.pause()
        if self.buttons.value != _ONE:
            self.member = None
            return super().panes()
        self.member = RunPage(self.reader.run(int(self.reader.along([], self._at))))
        return [self.member.layout]

    def refresh(self) -> bool:
        if self.member:
            self.member.refresh()
        return super().refresh()

    def update(self, controls_changed: bool) -> None:
        if not self.member:
            self.rebuild()

    @property
    def _at(self) -> dict[str, Any]:
        return {key: selector.value for key, selector in self.selectors.items()}


def _options(sweep: SweepReader, key: str) -> dict[str, Any]:
    """Each value under a label of its own, even where the short ones coincide."""
    pairs = list(zip(sweep.names[key], sweep.axes[key], strict=True))
    short = {plain(name): value for name, value in pairs}
    return short if len(short) == len(pairs) else {str(name): value for name, value in pairs}
