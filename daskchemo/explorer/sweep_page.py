"""The live page of a sweep."""

from collections.abc import Callable
from typing import Any

import holoviews as hv
import panel as pn

from .. import views
from ..store.format import UNFINISHED
from ..views.reader import SweepReader
from ..views.style import plain
from . import text
from .run_page import RunPage
from .widgets import WIDE, Clock, LazyTabs, html, plot

_ONE = "One member"


class SweepPage:
    def __init__(self, reader: SweepReader) -> None:
        self.reader, self.clock = reader, Clock(reader.times)
        self.member: RunPage | None = None
        self.heading = html(text.heading(reader.info, reader.files.url))
        self.by = pn.widgets.Select(name="colour by", options=list(reader.axes), width=120)
        self.log = pn.widgets.Checkbox(name="log scale", align="center")
        self.selectors = {
            key: pn.widgets.Select(name=key, options=_options(values), width=140)
            for key, values in reader.axes.items()
        }
        builders: dict[str, Callable[[], Any]] = {
            "Density": self._density,
            "max ρ": lambda: plot(views.sweep_peak_history(reader, by=self.by.value, at=self._at)),
        }
        if len(reader.axes) > 1:
            builders["Outcome"] = lambda: plot(
                views.outcome_map(reader, self.by.value, at=self._at)
            )
        builders |= {
            "Members": lambda: html(text.member_table(reader.info)),
            _ONE: self._one,
            "Case": lambda: html(text.case_table(reader.info)),
        }
        self.tabs = LazyTabs(builders, rebuild_on=[self.by, self.log, *self.selectors.values()])
        controls = pn.FlexBox(self.by, *self.selectors.values(), **WIDE)
        self.layout = pn.Column(self.heading, controls, self.tabs.layout, **WIDE)

    def refresh(self) -> bool:
        if self.reader.refresh():
            self.heading.object = text.heading(self.reader.info, self.reader.files.url)
            self.clock.extend(self.reader.times)
            if self.tabs.current != _ONE:
                self.tabs.rebuild()
        if self.member and self.tabs.current == _ONE:
            self.member.refresh()
        return self.reader.info["status"] in UNFINISHED

    @property
    def _at(self) -> dict[str, Any]:
        return {key: selector.value for key, selector in self.selectors.items()}

    def _density(self) -> Any:
        def view(frame: int) -> Any:
            options = {"by": self.by.value, "at": self._at, "log": self.log.value}
            return views.sweep_density(self.reader, self.clock.time, **options)

        controls = pn.Row(*self.clock.widgets, self.log, **WIDE)
        return pn.Column(controls, plot(hv.DynamicMap(pn.bind(view, self.clock.slider))), **WIDE)

    def _one(self) -> Any:
        self.member = RunPage(self.reader.run(int(self.reader.along([], self._at))))
        return self.member.layout


def _options(values: list[Any]) -> dict[str, Any]:
    """Each value under a label of its own, even where the short ones coincide."""
    short = {plain(value): value for value in values}
    return short if len(short) == len(values) else {str(value): value for value in values}
