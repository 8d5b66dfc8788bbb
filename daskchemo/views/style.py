"""One look for every view, on screen (Bokeh) and on paper (Matplotlib)."""

from typing import Any

import holoviews as hv

from . import notebook
from .bokeh_hooks import adjust_bokeh_figure, hover_options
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
WALL = "#B8B8B8"
FLAT = 0.35  # the height over the width of a map whose colour bar goes below it
_MOST_SLENDER = 40.0  # a longer map is stretched, since nothing could be seen in it
_IN_TURN = hv.Cycle(PALETTE)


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
    **more: Any,
) -> Any:
    """Style a curve. With no colour, each curve of an overlay takes the next one.

    Args:
        hover: Whether pointing at it shows its values.
        member: The name under which hover shows it.
        more: Other options for the screen.
    """
    options: dict[str, Any] = {"framewise": True}
    if hover:
        options |= hover_options(view, member) | {"hover_mode": "vline"}
    return styled(view, color=colour or _IN_TURN, line_width=1.8, line_dash=dash, **options | more)


def literal_title(title: str) -> str:
    """holoviews formats titles, so braces are doubled."""
    return title.replace("{", "{{").replace("}", "}}")


def titled(view: Any, title: str, shape: float | None = None, **options: Any) -> Any:
    """Size and title a view. `shape` is the height over the width of a map that is to scale."""
    notebook.prepare()
    size = {"width": WIDTH, "height": HEIGHT}
    if shape:
        shape = min(max(shape, 1 / _MOST_SLENDER), _MOST_SLENDER)
        width = SIDE * min(shape**-0.5, 2.0, 1.5 / shape)
        size = {"frame_width": round(width), "frame_height": round(width * shape)}
    paper = {"aspect": 1 / shape if shape else WIDTH / HEIGHT, "fig_inches": 6.0}
    options |= size | {"shared_axes": False, "framewise": True}
    options["title"] = literal_title(title)
    if isinstance(view, hv.Overlay):
        styled(view.values()[0], paper, **options)  # an overlay's own are lost when it is overlaid
        options["legend_position"] = "right"
    return styled(view, paper, **options)


def shape_of(view: Any) -> float:
    """The height over the width of a map."""
    first = view.values()[0] if isinstance(view, hv.Overlay) else view
    (left, right), (bottom, top) = (axis.range for axis in first.kdims)
    return float((top - bottom) / (right - left))


def colour_mapped(view: Any, title: str, shape: float | None = None, **options: Any) -> Any:
    options |= {"cmap": COLOUR_MAP, "colorbar": True, "clabel": view.vdims[0].pprint_label}
    if shape and shape < FLAT:
        options |= {"colorbar_position": "bottom"}
    return titled(view, title, shape, **hover_options(view) | options)
