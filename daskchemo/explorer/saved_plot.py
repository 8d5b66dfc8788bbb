"""Plots that change with the controls of a saved page, where no Python is running.

A *state* is one setting of the controls, numbered in row-major order over them. Every state is
drawn beforehand, and the browser copies what differs into the figure.
"""

from collections.abc import Sequence
from typing import Any

import holoviews as hv
import numpy as np
from bokeh import models

from .axes import default_limits, is_map, set_limits, structure
from .responsive import responsive

_STATE = """
let state = 0
for (const control of controls) {
  const many = control.options ? control.options.length : control.end + 1
  state = state * many + Number(control.value)
}
"""
_ASSIGN = "for (const [model, property, values] of changes) model[property] = values[state]"
# Another member keeps the zoom in x, but its values may be of another size.
_MOVE_AXES = """
ranges.forEach((range, n) => {
  if (limits[state] == null) return
  const zoomed = range.start != range.reset_start || range.end != range.reset_end
  const [start, end] = limits[state][n]
  range.setv({reset_start: start, reset_end: end})
  if (!zoomed || (n == 1 && !is_map && cb_obj.options)) range.setv({start, end})
})
"""
_SHOW_STATE = """
figures.forEach((figure, n) => { figure.visible = n == owners[state] })
if (owners[state] != null) {
  for (const [model, property, values] of changes[owners[state]]) model[property] = values[state]
}
"""
Change = tuple[Any, str, list[Any]]  # a model, one of its properties, and its value in each state


class SavedPlot:
    """One figure for each structure among the views, of which the present state's is visible.

    Args:
        views: The view in each state, or None where there is no plot.
        opening: The state in which the page opens.
    """

    def __init__(self, views: Sequence[Any], opening: int) -> None:
        self.views = views
        groups: dict[Any, list[int]] = {}
        for state, view in enumerate(views):
            if view is not None:
                groups.setdefault(structure(view), []).append(state)
        self.limits = [None if view is None else default_limits(view) for view in views]
        self.is_map = any(view is not None and is_map(view) for view in views)
        self.owners: list[int | None] = [None] * len(views)  # the figure of each state
        self.figures: list[Any] = []
        self.changes: list[list[Change]] = []
        for states in groups.values():
            for state in states:
                self.owners[state] = len(self.figures)
            figure, changes = _record(views, states, opening if opening in states else states[0])
            figure.visible = opening in states
            self.figures.append(figure)
            self.changes.append(changes)
        # The figures share their ranges, so that a zoom outlasts a change of figure.
        self.ranges = [models.Range1d(), models.Range1d()]
        first = self.limits[opening] or next(filter(None, self.limits), [])
        for one, limits in zip(self.ranges, first, strict=False):
            set_limits(one, limits)
        for figure in self.figures:
            figure.x_range, figure.y_range = self.ranges

    def follow(self, controls: list[Any]) -> None:
        names = ("figures", "owners", "changes", "ranges", "limits", "is_map")
        arguments = {name: getattr(self, name) for name in names}
        _on_change(controls, arguments, _MOVE_AXES + _SHOW_STATE)


def _record(views: Sequence[Any], states: list[int], opening: int) -> tuple[Any, list[Change]]:
    """Draw some states in one figure, and note what differs. Leaves the figure at `opening`."""
    order = [*(state for state in states if state != opening), opening]
    frames = hv.DynamicMap(
        lambda turn: responsive(views[order[turn]]),
        kdims=hv.Dimension("turn", values=range(len(order))),
    )
    plot = hv.renderer("bokeh").get_plot(frames)
    figure = plot.state
    if len(order) == 1:
        return figure, []
    watched = [(figure.title, "text")]
    watched += [(source, "data") for source in figure.select(models.ColumnDataSource)]
    for mapper in figure.select(models.ContinuousColorMapper):
        watched += [(mapper, "low"), (mapper, "high")]
    changes: list[Change] = [(model, name, [None] * len(views)) for model, name in watched]
    for turn, state in enumerate(order):
        if turn:
            plot.update((turn,))
        for model, name, values in changes:
            value = getattr(model, name)
            values[state] = {key: _copy(c) for key, c in value.items()} if name == "data" else value
    return figure, changes


def _copy(column: Any) -> Any:
    return list(column) if isinstance(column, list) else np.array(column)


def follow(controls: list[Any], changes: list[Change]) -> None:
    """Set properties to their values in the present state, whenever a control changes."""
    _on_change(controls, {"changes": changes}, _ASSIGN)


def _on_change(controls: list[Any], arguments: dict[str, Any], code: str) -> None:
    callback = models.CustomJS(args={"controls": controls, **arguments}, code=_STATE + code)
    for control in controls:
        control.js_on_change("value", callback)
