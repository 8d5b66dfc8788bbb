"""The live page of one run."""

from collections.abc import Callable
from typing import Any

import holoviews as hv
import panel as pn

from .. import views
from ..store.format import UNFINISHED
from ..views.reader import RunReader
from ..views.thinning import Span
from . import text
from .widgets import WIDE, Clock, LazyTabs, html, plot

_FOLLOW, _WHOLE, _KEEP = "follow the peak", "whole domain", "keep my zoom"


class RunPage:
    def __init__(self, reader: RunReader) -> None:
        self.reader, self.clock = reader, Clock(reader.times)
        self.heading = html(text.heading(reader.info, reader.files.url))
        self.log = pn.widgets.Checkbox(name="log scale", align="center")
        self.span = pn.widgets.Select(name="axis", options=[_FOLLOW, _WHOLE, _KEEP], width=140)
        self.tabs = LazyTabs(self._builders(), rebuild_on=[self.log])
        controls = pn.Row(*self.clock.widgets, self.log, self.span, **WIDE)
        self.layout = pn.Column(self.heading, controls, self.tabs.layout, **WIDE)

    def refresh(self) -> bool:
        """Show new frames; returns whether more may come."""
        had = (bool(len(self.reader.times)), self.reader.has_f)
        if self.reader.refresh():
            self.heading.object = text.heading(self.reader.info, self.reader.files.url)
            self.clock.extend(self.reader.times)
            if had != (bool(len(self.reader.times)), self.reader.has_f):
                self.tabs.replace(self._builders())
            elif self.tabs.current in ("Space–time", "max ρ", "Mass error"):
                self.tabs.rebuild()
        return self.reader.info["status"] in UNFINISHED

    def _builders(self) -> dict[str, Callable[[], Any]]:
        run, case = self.reader, self.reader.case
        tabs: dict[str, Callable[[], Any]] = {}
        if len(run.times):
            tabs["Density"] = self._density
            if case.radial:
                tabs["Disc"] = lambda: self._moving(
                    lambda t: views.disc(
                        run, t, log=self.log.value, radius=(self._window() or (0, None))[1]
                    )
                )
            tabs["Space–time"] = lambda: plot(views.space_time(run))
            tabs["max ρ"] = lambda: plot(views.peak_history(run))
            tabs["Mass error"] = lambda: plot(views.mass_error(run))
            tabs["Velocities"] = self._velocities
            tabs["Rescaled"] = self._rescaled
        return tabs | {"Case": lambda: html(text.case_table(run.info))}

    def _window(self, zoom: Span | None = None) -> Span | None:
        if self.span.value == _FOLLOW:
            return None
        extent = self.reader.case.grid.extent
        whole = (0.0 if self.reader.case.radial else -extent, extent)
        return zoom if self.span.value == _KEEP and zoom else whole

    def _moving(self, view: Callable[[float], Any], *more: Any) -> Any:
        """A plot that is updated in place as the frame or the given widgets change."""
        bound = pn.bind(lambda *_: view(self.clock.time), self.clock.slider, self.span, *more)
        return plot(hv.DynamicMap(bound))

    def _density(self) -> Any:
        def view(x_range: Span | None, frame: int, span: str) -> Any:
            time, window = self.clock.time, self._window(x_range)
            return views.density(
                self.reader, time, log=self.log.value, window=window, detail=x_range
            )

        streams = [
            hv.streams.RangeX(),
            hv.streams.Params(self.clock.slider, ["value"], rename={"value": "frame"}),
            hv.streams.Params(self.span, ["value"], rename={"value": "span"}),
        ]
        return plot(hv.DynamicMap(view, streams=streams))

    def _velocities(self) -> Any:
        run = self.reader
        if not run.has_f:
            return html('This store does not hold f. Run the case with output.f = "last" or "all".')
        axis = "r" if run.case.radial else "x"
        place = pn.widgets.FloatInput(
            name=f"{axis} (empty: automatic)",
            value=None,
            step=run.case.grid.extent / 100,
            width=170,
        )
        if run.case.radial:
            return pn.Row(
                place,
                self._moving(lambda t: views.velocity_map(run, t, r=place.value), place),
                **WIDE,
            )
        return pn.Row(
            self._moving(lambda t: views.phase_space(run, t, window=self._window())),
            self._moving(lambda t: views.velocity_profile(run, t, x=place.value), place),
            place,
            **WIDE,
        )

    def _rescaled(self) -> Any:
        run = self.reader
        spike = [self._moving(lambda t: views.spike_scaled(run, t))] if run.case.kinetic else []
        return pn.Row(*spike, self._moving(lambda t: views.self_similar(run, t)), **WIDE)
