"""What a tab is made of: plots, which are drawn from the settings of its controls."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ..views.reader import RunReader
from ..views.thinning import LOG_DECADES, NoLogScaleError, Span
from ..views.translation import options_of
from .responsive import layers_of


class Settings(NamedTuple):
    """What the controls are set to."""

    time: float | None = None
    log: bool = False
    window: Any = None  # the whole domain, or None to follow the peak
    zoom: tuple[Span | None, ...] = (None, None)  # of x and y, in the plot that is being drawn
    place: tuple[float | None, ...] = (None, None)
    angle: float = 0.0
    by: str | None = None
    against: str | None = None  # the second key of the outcome map
    at: dict[str, Any] | None = None  # the values of a sweep's keys, or the species of a run
    pixels: int = 512


class Plot(NamedTuple):
    draw: Callable[[Settings], Any]  # None, if these settings leave its place empty
    clicks: bool = False  # whether a click on it chooses the place

    def view(self, settings: Settings) -> Any:
        """The plot, whose title says so if a log scale cannot show all of it."""
        try:
            view = self.draw(settings)
        except NoLogScaleError:  # as for a chemical that starts at 0
            return with_remark(self.draw(settings._replace(log=False)), "linear: nowhere above 0")
        if view is not None and settings.log:
            low, high = view.range(layers_of(view)[0].vdims[0], dimension_range=False)
            if low < -high * 10.0**-LOG_DECADES:
                return with_remark(view, "negative in places")
        return view


def with_remark(view: Any, remark: str) -> Any:
    title = ", ".join(filter(None, [options_of(view, "bokeh")["title"], remark]))
    return view.opts(title=title, backend="bokeh")


class Tab(NamedTuple):
    plots: Sequence[Plot] = ()
    controls: str = ""  # names among: time log span place angle by against at
    markup: Callable[[], str] | None = None
    log: bool = False  # at first
    note: Callable[[Settings], str] = lambda _: ""  # a line above the plots

    def obeys(self, control: str) -> bool:
        return control in self.controls.split()


def area_of(settings: Settings) -> Any:
    """The window of a map: where the user has zoomed to, if anywhere."""
    return settings.zoom if all(settings.zoom) else settings.window


def window_options(run: RunReader, settings: Settings) -> dict[str, Any]:
    if run.planar:
        return {"window": area_of(settings), "pixels": settings.pixels}
    return {"window": settings.window, "detail": settings.zoom[0]}
