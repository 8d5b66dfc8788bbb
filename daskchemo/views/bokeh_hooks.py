"""Hover, ticks and seams on screen: what holoviews' options do not reach in a Bokeh figure."""

from functools import partial
from typing import Any

import holoviews as hv
from bokeh.core.properties import field
from bokeh.models import (
    BasicTickFormatter,
    ColorBar,
    CustomJSHover,
    CustomJSTickFormatter,
    CustomJSTransform,
    HoverTool,
    Line,
    LogScale,
    Quad,
)
from holoviews.core.util import dimension_sanitizer

_ABOVE_ZERO = "return Float64Array.from(xs, (x) => Math.max(x, 1e-300))"
_SHORT_NUMBER = """
const number = Number(Number({}).toPrecision({})), size = Math.abs(number)
return size == 0 || (size >= 1e-3 && size < {}) ? `${{number}}` : number.toExponential()
"""
_SHORT_TICK = _SHORT_NUMBER.format("tick", 12, 1e5)
_SHORT_HOVER = _SHORT_NUMBER.format("value", 7, 1e7)
_SEVEN_DIGITS = "{%.7g}"


def hover_options(view: Any, member: str | None = None, kind: str = "member") -> dict[str, Any]:
    """Hover with seven digits. Bokeh's own four cannot tell the last steps of a blow-up apart."""
    columns = _hover_columns(view)
    return {
        "tools": ["hover"],
        "hooks": [adjust_bokeh_figure, *[partial(_name_renderer, member)] * bool(member)],
        "hover_tooltips": [(kind, "$name")] * bool(member) + _hover_rows(columns),
        "hover_formatters": dict.fromkeys(columns.values(), "printf"),
    }


def _hover_columns(view: Any) -> dict[str, str]:
    """For the label of each dimension, where Bokeh finds its value."""
    labels = [axis.pprint_label for axis in view.dimensions()]
    if isinstance(view, hv.Image):  # it has no columns, only the picture and the pointer
        return dict(zip(labels, ("$x", "$y", "@image"), strict=False))
    columns = [f"@{{{dimension_sanitizer(axis.name)}}}" for axis in view.dimensions()]
    return dict(zip(labels, columns, strict=True))


def _hover_rows(columns: dict[str, str]) -> list[tuple[str, str]]:
    return [(label, column + _SEVEN_DIGITS) for label, column in columns.items()]


def _adjust_hover(plot: Any, element: Any) -> None:
    own = plot.handles.get("hover")
    if own and "glyph" in plot.handles and not plot.overlaid and _SEVEN_DIGITS in str(own.tooltips):
        columns = _hover_columns(element)  # the user may have renamed them
        own.tooltips = [row for row in own.tooltips if row[1] == "$name"] + _hover_rows(columns)
        own.formatters = dict.fromkeys(columns.values(), "printf") | own.formatters
    for hover in (tool for tool in plot.state.tools if isinstance(tool, HoverTool)):
        for column, kind in list(hover.formatters.items()):
            if kind == "printf" and column + _SEVEN_DIGITS in str(hover.tooltips):
                hover.formatters[column] = CustomJSHover(code=_SHORT_HOVER)  # not 0.00000123


def _name_renderer(name: str | None, plot: Any, element: Any) -> None:
    """A name that is written into a tooltip is read as a template; a renderer's name is not."""
    if renderer := plot.handles.get("glyph_renderer"):
        renderer.name = name


def _value_scale(plot: Any) -> Any:
    """The scale of a curve's own axis, which under `multi_y` may not be the figure's."""
    name = plot.handles["glyph_renderer"].y_range_name
    return plot.state.extra_y_scales.get(name, plot.state.y_scale)


def adjust_bokeh_figure(plot: Any, element: Any) -> None:
    """The hook that every view runs after each frame."""
    figure = plot.state
    figure.output_backend = "canvas"  # WebGL leaves seams between cells
    if figure.sizing_mode == "fixed":
        figure.sizing_mode = None
    glyph = plot.handles.get("glyph")
    if isinstance(glyph, Quad):  # outlines in each cell's own colour close the seams
        glyph.update(line_color=glyph.fill_color, line_width=0.7, line_alpha=1)
    if isinstance(glyph, Line) and isinstance(_value_scale(plot), LogScale):
        # A curve would break off beside a 0. It drops out of sight, and hover keeps the value.
        lift = plot.handles.setdefault("lift", CustomJSTransform(v_func=_ABOVE_ZERO))
        glyph.y = field(glyph.y if isinstance(glyph.y, str) else glyph.y.field, lift)
    _adjust_hover(plot, element)
    for part in (*figure.axis, *(side for side in figure.right if isinstance(side, ColorBar))):
        if part.formatter == "auto" or isinstance(part.formatter, BasicTickFormatter):
            part.formatter = CustomJSTickFormatter(code=_SHORT_TICK)
