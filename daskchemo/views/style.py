"""One look for every view, on screen (Bokeh) and on paper (Matplotlib)."""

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

from . import notebook
from .translation import DefaultOptions, options_of, translated

_CHOSEN = hv.Store.current_backend if hv.Store.renderers else "bokeh"
import holoviews.plotting.bokeh  # noqa: E402
import holoviews.plotting.mpl  # noqa: E402

hv.Store.set_current_backend(_CHOSEN)

# Okabe and Ito's colours and the viridis map stay distinct under colour blindness.
BLUE, ORANGE, GREEN, VERMILION, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9"
BLACK, GREY, PURPLE = "#000000", "#999999", "#CC79A7"
PALETTE = [BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, BLACK, GREY]
COLOUR_MAP = "viridis"
WIDTH, HEIGHT, SIDE = 640, 380, 320
_IN_TURN = hv.Cycle(PALETTE)
_ABOVE_ZERO = "return Float64Array.from(xs, (x) => Math.max(x, 1e-300))"
_SHORT_NUMBER = """
const number = Number(Number({}).toPrecision({})), size = Math.abs(number)
return size == 0 || (size >= 1e-3 && size < {}) ? `${{number}}` : number.toExponential()
"""
_SHORT_TICK = _SHORT_NUMBER.format("tick", 12, 1e5)
_SHORT_HOVER = _SHORT_NUMBER.format("value", 7, 1e7)
_SEVEN_DIGITS = "{%.7g}"


def styled(view: Any, paper: dict[str, Any] | None = None, **screen: Any) -> Any:
    """Give a view its screen options, and the same for paper."""
    screen.setdefault("hooks", options_of(view, "bokeh").get("hooks", [adjust_bokeh_figure]))
    view = view.opts(**screen, backend="bokeh")
    options = translated(view, options_of(view, "bokeh")) | (paper or {})
    return view.opts(**options, initial_hooks=[DefaultOptions(options)], backend="matplotlib")


def line(
    view: Any,
    colour: str | None = None,
    dash: str = "solid",
    *,
    hover: bool = True,
    member: str | None = None,
) -> Any:
    """Style a curve. With no colour, each curve of an overlay takes the next one.

    Args:
        hover: Whether pointing at it shows its values.
        member: The name under which hover shows it.
    """
    options: dict[str, Any] = {"framewise": True}
    if hover:
        options |= hover_options(view, member) | {"hover_mode": "vline"}
    return styled(view, color=colour or _IN_TURN, line_width=1.8, line_dash=dash, **options)


def hover_options(view: Any, member: str | None = None) -> dict[str, Any]:
    """Hover with seven digits. Bokeh's own four cannot tell the last steps of a blow-up apart."""
    fields = {axis.label: f"@{{{dimension_sanitizer(axis.name)}}}" for axis in view.dimensions()}
    if isinstance(view, hv.Image):  # it has no columns, only the picture and the pointer
        fields = dict(zip(fields, ("$x", "$y", "@image"), strict=True))
    rows = [(label, column + _SEVEN_DIGITS) for label, column in fields.items()]
    return {
        "tools": ["hover"],
        "hooks": [adjust_bokeh_figure, *[partial(_name_renderer, member)] * bool(member)],
        "hover_tooltips": [("member", "$name")] * bool(member) + rows,
        "hover_formatters": dict.fromkeys(fields.values(), "printf"),
    }


def _name_renderer(name: str | None, plot: Any, element: Any) -> None:
    """A name that is written into a tooltip is read as a template; a renderer's name is not."""
    if renderer := plot.handles.get("glyph_renderer"):
        renderer.name = name


def adjust_bokeh_figure(plot: Any, element: Any) -> None:
    """A holoviews hook for what its options do not reach."""
    figure = plot.state
    figure.output_backend = "canvas"  # WebGL leaves seams between cells
    if figure.sizing_mode == "fixed":
        figure.sizing_mode = None
    glyph = plot.handles.get("glyph")
    if isinstance(glyph, Quad):  # outlines in each cell's own colour close the seams
        glyph.update(line_color=glyph.fill_color, line_width=0.7, line_alpha=1)
    if isinstance(glyph, Line) and isinstance(figure.y_scale, LogScale):
        # A curve would break off beside a 0. It drops out of sight, and hover keeps the value.
        lift = plot.handles.setdefault("lift", CustomJSTransform(v_func=_ABOVE_ZERO))
        glyph.y = field(glyph.y if isinstance(glyph.y, str) else glyph.y.field, lift)
    for hover in (tool for tool in figure.tools if isinstance(tool, HoverTool)):
        for column, kind in list(hover.formatters.items()):
            if kind == "printf" and column + _SEVEN_DIGITS in str(hover.tooltips):
                hover.formatters[column] = CustomJSHover(code=_SHORT_HOVER)  # not 0.00000123
    for part in (*figure.axis, *(side for side in figure.right if isinstance(side, ColorBar))):
        if part.formatter == "auto" or isinstance(part.formatter, BasicTickFormatter):
            part.formatter = CustomJSTickFormatter(code=_SHORT_TICK)


def literal_title(title: str) -> str:
    """holoviews formats titles, so braces are doubled."""
    return title.replace("{", "{{").replace("}", "}}")


def titled(view: Any, title: str, shape: float | None = None, **options: Any) -> Any:
    """Size and title a view. `shape` is the height over the width of a map that is to scale."""
    notebook.prepare()
    size = {"width": WIDTH, "height": HEIGHT}
    if shape:
        longer = max(1.0, shape := min(max(shape, 0.2), 5.0))
        size = {"frame_width": int(SIDE / longer), "frame_height": int(SIDE * shape / longer)}
    paper = {"aspect": 1 / shape if shape else WIDTH / HEIGHT, "fig_inches": 6.0}
    options |= size | {"shared_axes": False, "framewise": True}
    options["title"] = literal_title(title)
    if isinstance(view, hv.Overlay):
        styled(view.values()[0], paper, **options)  # an overlay's own are lost when it is overlaid
        options["legend_position"] = "right"
    return styled(view, paper, **options)


def colour_mapped(view: Any, title: str, shape: float | None = None, **options: Any) -> Any:
    options |= {"cmap": COLOUR_MAP, "colorbar": True, "clabel": view.vdims[0].label}
    return titled(view, title, shape, **hover_options(view) | options)
