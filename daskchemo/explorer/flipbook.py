"""Plots that change with a slider in a saved page, where no Python is running."""

from collections.abc import Callable, Sequence
from typing import Any

import holoviews as hv
import numpy as np
from bokeh import models

from .clock import PLAY_MILLISECONDS

_TURN = """
let page = 0
for (const control of controls) {
  const many = control.options ? control.options.length : control.end + 1
  page = page * many + Number(control.value)
}
for (const [model, property, values] of changes) model[property] = values[page]
"""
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
Change = tuple[Any, str, list[Any]]


def flipbook(pages: Sequence[Callable[[], Any]], opening: int) -> tuple[Any, list[Change]]:
    """Draw each page in one figure, and note what differs. Leaves the figure at `opening`."""
    book = hv.DynamicMap(
        lambda page: pages[page](), kdims=hv.Dimension("page", values=range(len(pages)))
    )
    plot = hv.renderer("bokeh").get_plot(book)
    figure = plot.state
    watched = [(figure.title, "text")]
    for axis in (figure.x_range, figure.y_range):
        watched += [(axis, name) for name in ("start", "end", "reset_start", "reset_end")]
    watched += [(source, "data") for source in figure.select(models.ColumnDataSource)]
    for mapper in figure.select(models.ContinuousColorMapper):
        watched += [(mapper, "low"), (mapper, "high")]
    watched += [(item, "label") for item in figure.select(models.LegendItem)]
    changes: list[Change] = [(model, name, []) for model, name in watched]
    for page in range(len(pages)):
        plot.update((page,))
        for model, name, values in changes:
            value = getattr(model, name)
            values.append({key: _copy(c) for key, c in value.items()} if name == "data" else value)
    plot.update((opening,))
    return figure, changes


def _copy(column: Any) -> Any:
    return list(column) if isinstance(column, list) else np.array(column)


def connect(controls: list[Any], changes: list[Change]) -> None:
    """Turn the page when a control changes. Pages are in row-major order over the controls."""
    turn = models.CustomJS(args={"controls": controls, "changes": changes}, code=_TURN)
    for control in controls:
        control.js_on_change("value", turn)


def play_button(slider: Any) -> Any:
    button = models.Button(label="Play", width=70, align="center")
    arguments = {"button": button, "slider": slider, "period": PLAY_MILLISECONDS}
    button.js_on_click(models.CustomJS(args=arguments, code=_PLAY))
    return button
