"""The one control of time on a page, live or saved."""

from typing import Any

import panel as pn
from bokeh import models

from ..compute.arrays import Array

PLAY_MILLISECONDS = 200
SLIDER: dict[str, Any] = {
    "sizing_mode": "stretch_width",
    "min_width": 150,
    "align": "center",
    "margin": (5, 20, 5, 5),
}
LABEL: dict[str, Any] = {"width": 115, "align": "center", "styles": {"font": "14px sans-serif"}}
_PLAY = """
const stop = () => { clearInterval(button.timer); button.timer = null; button.label = "Play" }
if (button.timer) return stop()
if (slider.value == slider.end) slider.value = 0
button.label = "Pause"
button.timer = setInterval(() => {
  slider.value = Math.min(slider.value + 1, slider.end)
  if (slider.value == slider.end) stop()
}, period)
"""


def play_button(slider: Any) -> Any:
    """The button of a saved page, where the browser itself moves the slider."""
    button = models.Button(label="Play", width=70, align="center")
    arguments = {"button": button, "slider": slider, "period": PLAY_MILLISECONDS}
    button.js_on_click(models.CustomJS(args=arguments, code=_PLAY))
    return button


def time_label(time: float) -> str:
    return f"t = {time:.7g}"


class TimeSlider:
    """A slider over the frames, and a button that plays them. At the last, it follows new ones."""

    def __init__(self, times: Array) -> None:
        self.slider = pn.widgets.IntSlider(show_value=False, **SLIDER)
        self.label = pn.widgets.StaticText(**LABEL)
        self.button = pn.widgets.Button(label="Play", width=70, align="center")
        self.timer: Any = None
        self.times = times
        self.slider.param.watch(lambda _: self._relabel(), "value")
        self.button.on_click(lambda _: self.pause() if self.timer else self.play())
        self.slider.value = self.slider.end
        self.extend(times)

    @property
    def widgets(self) -> list[Any]:
        return [self.button, self.label, self.slider] if len(self.times) > 1 else []

    @property
    def time(self) -> float:
        last = len(self.times) - 1
        return float(self.times[min(self.slider.value, last)]) if last >= 0 else 0.0

    def extend(self, times: Array) -> None:
        following, self.times = self.slider.value == self.slider.end, times
        self.slider.end = last = max(1, len(times) - 1)
        if following or self.slider.value > last:
            self.slider.value = last
        self._relabel()

    def play(self) -> None:
        if self.slider.value == self.slider.end:
            self.slider.value = 0
        self.button.label = "Pause"
        self.timer = pn.state.add_periodic_callback(self._advance, period=PLAY_MILLISECONDS)

    def pause(self) -> None:
        if self.timer:
            self.timer.stop()
        self.button.label, self.timer = "Play", None

    def _advance(self) -> None:
        self.slider.value = min(self.slider.value + 1, self.slider.end)
        if self.slider.value == self.slider.end:
            self.pause()

    def _relabel(self) -> None:
        self.label.value = time_label(self.time)
