"""One look for every view, on screen (Bokeh) and on paper (Matplotlib)."""

from typing import Any

import holoviews as hv
from bokeh.models import BasicTickFormatter, ColorBar, CustomJSTickFormatter, Quad

from . import notebook
from .translation import Defaults, given, restated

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
_SHORT_TICK = """
const value = Number(tick.toPrecision(12)), size = Math.abs(value)
return size == 0 || (size >= 1e-3 && size < 1e5) ? `${value}` : value.toExponential()
"""


def styled(view: Any, paper: dict[str, Any] | None = None, **screen: Any) -> Any:
    """Give a view its screen options, and the same for paper."""
    view = view.opts(**screen, backend="bokeh")
    options = restated(view, given(view, "bokeh")) | (paper or {})
    return view.opts(**options, initial_hooks=[Defaults(options)], backend="matplotlib")


def line(view: Any, colour: str | None = None, dash: str = "solid") -> Any:
    """With no colour, each curve of an overlay takes the next one."""
    return styled(
        view,
        color=colour or _IN_TURN,
        line_width=1.8,
        line_dash=dash,
        tools=["hover"],
        hover_mode="vline",
        framewise=True,
    )


def polish(plot: Any, element: Any) -> None:
    figure = plot.state
    figure.output_backend = "canvas"  # WebGL leaves seams between cells
    if figure.sizing_mode == "fixed":
        figure.sizing_mode = None
    glyph = plot.handles.get("glyph")
    if isinstance(glyph, Quad):  # outlines in each cell's own colour close the seams
        glyph.update(line_color=glyph.fill_color, line_width=0.7, line_alpha=1)
    for part in (*figure.axis, *(side for side in figure.right if isinstance(side, ColorBar))):
        if part.formatter == "auto" or isinstance(part.formatter, BasicTickFormatter):
            part.formatter = CustomJSTickFormatter(code=_SHORT_TICK)


def framed(view: Any, title: str, shape: float | None = None, **options: Any) -> Any:
    """Size and title a view. `shape` is the height over the width of a map that is to scale."""
    notebook.prepare()
    size = {"width": WIDTH, "height": HEIGHT}
    if shape:
        longer = max(1.0, shape := min(max(shape, 0.2), 5.0))
        size = {"frame_width": int(SIDE / longer), "frame_height": int(SIDE * shape / longer)}
    paper = {"aspect": 1 / shape if shape else WIDTH / HEIGHT, "fig_inches": 6.0}
    options |= size | {"shared_axes": False, "hooks": [polish], "framewise": True}
    options["title"] = title.replace("{", "{{").replace("}", "}}")  # holoviews formats titles
    if isinstance(view, hv.Overlay):
        styled(view.values()[0], paper, **options)  # an overlay's own are lost when it is overlaid
        options["legend_position"] = "right"
    return styled(view, paper, **options)


def coloured(view: Any, title: str, shape: float | None = None, **options: Any) -> Any:
    options |= {"cmap": COLOUR_MAP, "colorbar": True, "clabel": view.vdims[0].label}
    return framed(view, title, shape, tools=["hover"], **options)
