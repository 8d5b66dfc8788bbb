"""One look for every view, on screen (Bokeh) and on paper (Matplotlib)."""

import os
from pathlib import Path
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import holoviews.plotting.mpl
from bokeh.models import BasicTickFormatter, ColorBar, CustomJSTickFormatter, Quad

from ..errors import InputError

hv.Store.set_current_backend("bokeh")

# Okabe and Ito's colours and the viridis map stay distinct under colour blindness.
BLUE, ORANGE, GREEN, VERMILION, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9"
BLACK, GREY = "#000000", "#999999"
COLOUR_MAP = "viridis"
HEIGHT = 400
_ASPECT = 1.7
_SHORT_TICK = """
const value = Number(tick.toPrecision(12)), size = Math.abs(value)
return size == 0 || (size >= 1e-3 && size < 1e5) ? `${value}` : value.toExponential()
"""
_DASHES = {"solid": "-", "dashed": "--", "dotted": ":"}


def both(view: Any, screen: dict[str, Any], paper: dict[str, Any], **shared: Any) -> Any:
    view = view.opts(**shared, **screen, backend="bokeh")
    return view.opts(**shared, **paper, backend="matplotlib")


def line(view: Any, colour: str = BLUE, dash: str = "solid") -> Any:
    screen = {"line_width": 2, "line_dash": dash}
    return both(
        view, screen, {"linewidth": 1.4, "linestyle": _DASHES[dash]}, color=colour, framewise=True
    )


def _polish(plot: Any, element: Any) -> None:
    figure = plot.state
    figure.output_backend = "canvas"  # WebGL leaves seams between cells
    if figure.sizing_mode == "fixed":
        figure.sizing_mode = None
    if isinstance(element, hv.Overlay):  # holoviews does not rescale these from frame to frame
        for axis, dimension in zip(
            (figure.x_range, figure.y_range), element.values()[0].dimensions(), strict=False
        ):
            low, high = dimension.range
            if low is not None:
                axis.update(start=low, end=high, reset_start=low, reset_end=high)
    for glyph in figure.select(Quad):  # outlines in each cell's own colour close the seams
        glyph.update(line_color=glyph.fill_color, line_width=0.7, line_alpha=1)
    for part in (*figure.axis, *figure.select(ColorBar)):
        if part.formatter == "auto" or isinstance(part.formatter, BasicTickFormatter):
            part.formatter = CustomJSTickFormatter(code=_SHORT_TICK)


def framed(view: Any, title: str, square: bool = False, **shared: Any) -> Any:
    """Size and title a view. Its axes rescale from frame to frame."""
    screen: dict[str, Any] = {"responsive": True, "height": HEIGHT, "shared_axes": False}
    paper: dict[str, Any] = {"aspect": 1.0 if square else _ASPECT, "fig_inches": 6.0}
    if square:
        screen = {"frame_width": HEIGHT - 80, "frame_height": HEIGHT - 80, "shared_axes": False}
    screen["hooks"] = [_polish]
    if isinstance(view, hv.Overlay):
        few_curves = len(view) <= 4 and isinstance(view.values()[0], hv.Curve)
        screen["legend_position"] = "right"
        paper["legend_position"] = "best" if few_curves else "right"
    escaped = title.replace("{", "{{").replace("}", "}}")  # holoviews formats titles
    return both(view, screen, paper, title=escaped, framewise=True, **shared)


def coloured(view: Any, title: str, square: bool = False, **shared: Any) -> Any:
    label = view.vdims[0].label
    return framed(view, title, square, cmap=COLOUR_MAP, colorbar=True, clabel=label, **shared)


def plain(value: Any) -> str:
    """A short label for a swept value. A dollar sign would start mathematics in a plot."""
    text = f"{value:.6g}" if isinstance(value, float) else str(value)
    return (text if len(text) <= 32 else f"{text[:12]}…{text[-19:]}").replace("$", "＄")


def save(view: Any, path: str | os.PathLike[str], dpi: int = 200) -> None:
    """Write a view, or a layout of views, as PNG, SVG or PDF. No browser is needed."""
    import matplotlib.pyplot as plt
    from matplotlib.collections import QuadMesh

    if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"cannot save a figure as {path}; end the name in .png, .svg or .pdf")
    if isinstance(view, hv.Layout):
        view = view.opts(hspace=0.55, fig_inches=4.5, backend="matplotlib", clone=True)
    figure = hv.render(view, backend="matplotlib")
    for axes in figure.axes:  # holoviews gets the aspect of a log axis wrong
        if axes.get_yscale() == "log" and axes.get_xlabel():
            axes.set(aspect="auto", box_aspect=1 / _ASPECT)
    for cells in figure.findobj(QuadMesh):  # as vectors they are large, and show seams
        cells.set_rasterized(True)
    try:
        figure.savefig(path, dpi=dpi, bbox_inches="tight")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; check its folder") from None
    finally:
        plt.close(figure)
