"""The live page of a sweep."""

from typing import Any

import panel as pn

from ..views.labels import plain
from ..views.sweep_reader import SweepReader
from .contents import sweep_tabs
from .page import Page
from .run_page import RunPage
from .tabs import Settings, Tab

_ONE = "One member"


class SweepPage(Page):
    def __init__(self, reader: SweepReader) -> None:
        self.member: RunPage | None = None
        self.member_index: int | None = None
        self.keys = {label: key for key, label in reader.labels.items()}
        self.by = pn.widgets.Select(label="compare by", options=self.keys, width=120)
        self.against = pn.widgets.Select(label="against", width=120)
        self.selectors = {
            key: pn.widgets.Select(label=label, options=_options(reader, key), width=140)
            for label, key in self.keys.items()
        }
        for widget in (self.by, self.against, *self.selectors.values()):
            widget.param.watch(self._change_members, "value")
        super().__init__(reader)

    def contents(self) -> dict[str, Tab]:
        *tabs, case = sweep_tabs(self.reader).items()
        return dict([*tabs, (_ONE, Tab(controls="at")), case])

    def own_controls(self) -> list[Any]:
        others = {label: key for label, key in self.keys.items() if key != self.by.value}
        if others and others != self.against.options:
            kept = self.against.value in others.values()
            value = self.against.value if kept else next(iter(others.values()))
            self.against.param.update(options=others, value=value)
        tab = self.tab
        axes = [self.by] * tab.obeys("by") + [self.against] * tab.obeys("against")
        on_axes = [widget.value for widget in axes]
        held = [one for key, one in self.selectors.items() if key not in on_axes]
        return [one for one in axes + held * tab.obeys("at") if len(one.options) > 1]

    def with_own_settings(self, settings: Settings) -> Settings:
        return settings._replace(by=self.by.value, against=self.against.value, at=self._at)

    def panes(self) -> list[Any]:
        panes = super().panes()
        index = int(self.reader.along([], self._at))
        if self.member and (self.buttons.value, index) != (_ONE, self.member_index):
            self.member.clock.pause()
        if self.buttons.value != _ONE:
            return panes
        run = self.reader.run(index)
        if self.member is None or self.member.reader.axes != run.axes:
            self.member = RunPage(run)
        elif index != self.member_index:
            self.member.reader = run
            self.member.rescale_values()
            self.member.reload()
        self.member_index = index
        return [self.member.layout]

    def refresh(self) -> bool:
        if self.member:
            self.member.refresh()
        return super().refresh()

    def _change_members(self, event: Any) -> None:
        if not self.is_adjusting:
            self.rescale_values()
            self.redraw()

    @property
    def _at(self) -> dict[str, Any]:
        return {key: selector.value for key, selector in self.selectors.items()}


def _options(sweep: SweepReader, key: str) -> dict[str, Any]:
    """Each value under a label of its own, even where the short ones coincide."""
    pairs = list(zip(sweep.names[key], sweep.axes[key], strict=True))
    short = {plain(name): value for name, value in pairs}
    return short if len(short) == len(pairs) else {str(name): value for name, value in pairs}
