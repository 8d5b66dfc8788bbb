"""The page of a fit: its tabs, live or saved, and the live page's controls."""

from functools import partial
from typing import Any

import panel as pn

from .. import views
from ..views import fits, likelihood
from ..views.fit_reader import FitReader
from . import text
from .page import Page
from .tabs import Plot, Settings, Tab


def fit_tabs(fit: FitReader) -> dict[str, Tab]:
    case = {"Case": Tab(markup=lambda: text.case_table(fit.info))}
    if not fit.result:
        return case

    def number(settings: Settings) -> int:
        return int((settings.at or {}).get("experiment", 0))

    def picture(name: str, settings: Settings) -> Any:
        return fits.picture(fit, number(settings), name, settings.time)

    def profile(key: str, settings: Settings) -> Any:
        return views.profile_likelihood(fit, key)

    plots = [
        Plot(lambda c: fits.history(fit, number(c))),
        Plot(lambda c: fits.residual_history(fit, number(c))),
    ]
    if fit.axes:
        plots = [Plot(partial(picture, name)) for name in fits.MAPS]
    tabs = {"Fit": Tab(plots, "time " * (fit.planar and "time" in fit.result.dims) + "at")}
    if fits.has_slices(fit):
        tabs["Slices"] = Tab([Plot(lambda c: fits.slices(fit, number(c), c.time))], "time at")
    tabs["Parameters"] = Tab(markup=lambda: text.parameter_table(fit.info))
    if len(fit.symbols) > 1:
        tabs["Correlations"] = Tab([Plot(lambda _: views.correlations(fit))])
    if keys := likelihood.profiled(fit):
        tabs["Profiles"] = Tab([Plot(partial(profile, key)) for key in keys])
    return tabs | case


class FitPage(Page):
    def __init__(self, reader: FitReader) -> None:
        numbers = list(range(reader.experiments))
        self.experiment = pn.widgets.Select(label="experiment", options=numbers, width=140)
        self.experiment.param.watch(lambda _: self.rescale_values(), "value")
        self.redraw_on(self.experiment)
        super().__init__(reader)

    def contents(self) -> dict[str, Tab]:
        return fit_tabs(self.reader)

    def own_controls(self) -> list[Any]:
        return [self.experiment] * (self.tab.obeys("at") and self.reader.experiments > 1)

    def with_own_settings(self, settings: Settings) -> Settings:
        return settings._replace(at={"experiment": self.experiment.value})
