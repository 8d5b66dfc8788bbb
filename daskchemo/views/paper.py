"""Figures for a paper, drawn by Matplotlib."""

import os
from string import ascii_uppercase
from typing import Any

import holoviews as hv
import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import QuadMesh
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator
from matplotlib.transforms import ScaledTranslation

from ..errors import InputError
from ..host.output import target, whole
from .overlays import layers_by_axis, prepared
from .rendering import BETWEEN_AXES, merged_options, render, render_on_twin_axes, restyled
from .style import HEIGHT, WIDTH
from .ticks import label_log_axis
from .translation import Options, matplotlib_options, options_of

_SETTINGS: Any = {"pdf.fonttype": 42, "axes.titlesize": "medium", "legend.frameon": False}
_SETTINGS |= {"axes.formatter.limits": (-3, 5), "axes.formatter.use_mathtext": True}
_PER_INCH, _LONGEST_TITLE = 100, 28
_PANEL = (4.4, 3.2)  # inches, in a layout
_AROUND_A_MAP = (1.5, 0.8)


def save(view: Any, path: str | os.PathLike[str], dpi: int = 200) -> None:
    """Write a view, an overlay (`a * b`) or a layout (`a + b`) as PNG, SVG or PDF.

    No browser is needed. Options given with `.opts(...)` are kept, and 100 of `width` or
    `height` is an inch. Fonts in a PDF are embedded as TrueType.

    Args:
        view: Any holoviews object.
        path: The file. Its suffix chooses the format.
        dpi: Dots to an inch, for a PNG and for the coloured maps in the other formats.
    """
    path = target(path, (".png", ".svg", ".pdf"), "a figure")
    if not isinstance(view, hv.core.Dimensioned):
        raise InputError(
            f"cannot save a {type(view).__name__} as a figure; pass a view, such as "
            "views.density(run)"
        )
    if not (isinstance(dpi, int | float) and 10 <= dpi <= 2400):
        raise InputError(f"dpi = {dpi!r} is out of range; use 10 to 2400")
    with whole(path) as draft, mpl.rc_context(_SETTINGS):
        drawn(view).savefig(draft, dpi=dpi)


def drawn(view: Any) -> Any:
    """The Matplotlib figure of a view."""
    view = prepared(view.map(_last, [hv.HoloMap]))
    several = isinstance(view, hv.Layout | hv.NdLayout)
    panels = view.values() if several else [view]
    if not all(isinstance(one, hv.Element | hv.core.CompositeOverlay) for one in panels):
        return hv.render(view.map(restyled, [hv.Element]), backend="matplotlib")
    rows, columns = view.shape if several else (1, 1)
    figure = Figure(layout="constrained")
    FigureCanvasAgg(figure)
    sizes = np.zeros((rows * columns, 2))
    for n, panel in enumerate(panels):
        axes = figure.add_subplot(rows, columns, n + 1)
        sizes[n] = _draw(panel, axes, _PANEL if len(panels) > 1 else None)
        if len(panels) > 1:
            _letter(axes, ascii_uppercase[n % 26])
    grid = sizes.reshape(rows, columns, 2)
    figure.set_size_inches(grid[..., 0].max(axis=0).sum(), grid[..., 1].max(axis=1).sum())
    if several and (title := matplotlib_options(view).get("title")):
        figure.suptitle(title.replace("{{", "{").replace("}}", "}"))
    for cells in figure.findobj(QuadMesh):  # as vectors they are large, and show seams
        cells.set_rasterized(True)
    return figure


def _letter(axes: Any, letter: str) -> None:
    """Name a panel, and break a title that is too long for one."""
    axes.annotate(letter, (0, 1), (-34, 8), "axes fraction", "offset points", weight="bold")
    title = axes.get_title()
    if len(title) > _LONGEST_TITLE and "$" not in title:
        axes.title.set_text(title.replace(", t = ", "\nt = ").replace("; ", "\n"))


def _last(frames: Any) -> Any:
    hv.plotting.util.initialize_dynamic(frames)
    return frames.last


def _add_colour_bar(axes: Any, paper: Options, is_below: bool) -> None:
    maps = [part for part in (*axes.images, *axes.collections) if part.get_array() is not None]
    for cells in maps:
        if isinstance(cells.norm, LogNorm) and cells.norm.vmin:  # it would leave a hole at each 0
            cells.set_array(np.maximum(cells.get_array(), cells.norm.vmin / 10))
    if paper.get("colorbar") and maps:
        place: Any = {"cax": axes.inset_axes([1.03, 0, 0.04, 1])} if not is_below else {}
        if is_below:
            place = {"ax": axes, "location": "bottom", "aspect": 40, "shrink": 0.6, "fraction": 0.1}
        bar = axes.figure.colorbar(maps[0], **place)
        bar.set_label(paper.get("clabel", ""), size=axes.xaxis.label.get_size())
        bar.ax.tick_params(labelsize=axes.xaxis.get_major_ticks()[0].label1.get_size())
        label_log_axis(bar.ax.xaxis if is_below else bar.ax.yaxis)


def _draw(view: Any, axes: Any, usual: tuple[float, float] | None) -> tuple[float, float]:
    """Draw one panel, and return the inches that it should take."""
    screen = merged_options(view, lambda part: options_of(part, "bokeh"))
    paper, groups, twins = merged_options(view, matplotlib_options), layers_by_axis(view), []
    if len(groups) > 1:
        twins = render_on_twin_axes(view, groups, axes)
    else:
        render(view, axes)
    if not paper.get("data_aspect") and paper.get("aspect") != "equal":
        axes.set_aspect("auto")
    if isinstance(axes.xaxis.get_major_locator(), AutoLocator):
        axes.locator_params("x", nbins=6)  # more would touch
    for one in (axes, *twins):
        label_log_axis(one.xaxis)
        label_log_axis(one.yaxis)
    _add_colour_bar(axes, paper, screen.get("colorbar_position") == "bottom")

    size, chosen = _size(screen, paper, usual)
    if isinstance(paper.get("aspect"), int | float):
        axes.set_box_aspect(1 / paper["aspect"])
    elif screen.get("frame_width") and screen.get("frame_height"):
        axes.set_box_aspect(screen["frame_height"] / screen["frame_width"])
    legend = axes.get_legend()
    if legend and paper.get("legend_position") == "right":
        beyond = len(twins) * BETWEEN_AXES / 72 * (not paper.get("invert_axes"))
        anchor = axes.transAxes + ScaledTranslation(beyond, 0, axes.figure.dpi_scale_trans)
        legend.set_bbox_to_anchor((1.25 if paper.get("colorbar") else 1.0, 1.0), anchor)
        if not chosen:
            box = legend.get_window_extent()
            dots = axes.figure.dpi
            return size[0] + beyond + box.width / dots, max(size[1], box.height / dots + 0.9)
    return size


def _size(
    screen: Options, paper: Options, usual: tuple[float, float] | None
) -> tuple[tuple[float, float], bool]:
    """A panel's inches, and whether the user chose them."""
    pixels = (screen.get("width") or WIDTH, screen.get("height") or HEIGHT)
    chosen = pixels != (WIDTH, HEIGHT)
    width, height = usual if usual and not chosen else np.divide(pixels, _PER_INCH)
    if screen.get("frame_width") and not chosen:
        frame = (screen["frame_width"], screen.get("frame_height") or screen["frame_width"])
        width, height = np.divide(frame, _PER_INCH) * (0.8 if usual else 1) + _AROUND_A_MAP
        height += 0.9 * (screen.get("colorbar_position") == "bottom")
    if inches := paper.get("fig_inches"):
        width, height = inches if np.ndim(inches) else (inches, inches * height / width)
    scale = paper.get("fig_size", 100) / 100
    return (scale * width, scale * height), chosen or bool(inches)
