"""Fitting controls and plots to the window: controls wrap, and plots stack."""

from collections.abc import Sequence
from typing import Any

import holoviews as hv
from bokeh.models import BoxZoomTool, CustomJS

from ..views.translation import options_of

WIDE: dict[str, Any] = {"sizing_mode": "stretch_width"}
FULL: dict[str, Any] = {"sizing_mode": "stretch_both"}
# Panel gives a layout a least width, the sum of its children's, as if they could not wrap.
SHRINKING = ":host { min-width: 0 !important }"
WRAPPING = SHRINKING + ":host { flex-wrap: wrap }"
WRAPPING_TABS = """
:host { max-width: calc(100% - 20px); height: auto !important }
.bk-btn-group { flex-wrap: wrap; row-gap: 2px; height: auto }
.bk-btn-group > .bk-btn { flex-grow: 0; height: auto }
"""
_SIZES = ("width", "height", "frame_width", "frame_height")
_NARROW = 600  # pixels of window, below which a legend goes under its plot
_ROW, _STACKED_ROW, _LEGEND_ROW = 340, 420, 24  # least heights, in pixels

# It runs in the browser, a moment after the last change of size. Nothing goes back to a server.
_FIT = """
const set = (model, values) => model.setv(values, {sync: false})
clearTimeout(figure.timer)
figure.timer = setTimeout(() => {
  if (!(figure.inner_width >= 0 && figure.outer_width > 0)) return
  const letters = Math.max(20, Math.floor((figure.outer_width - 80) / 7.2))
  const line = new RegExp(`(.{1,${letters}}|\\\\S+)(?: |$)`, "g")
  const title = figure.title.text.replaceAll("\\n", " ")
  set(figure.title, {text: title.replace(line, "$1\\n").trimEnd()})

  const narrow = window.innerWidth <= narrow_window
  const [from, to] = narrow ? ["right", "below"] : ["below", "right"]
  const legend = figure[from].find((part) => part.type == "Legend")
  if (legend) {
    const short = legend.items.every((item) => item.label.value.length <= 20)
    set(legend, {ncols: narrow && short ? 2 : 1, label_width: narrow ? 110 : 20})
    const rest = figure[from].filter((part) => part != legend)
    set(figure, {[from]: rest, [to]: [...figure[to], legend]})
  }

  // Limit the longer side of a map, or lift the limit that makes the other one too short.
  const wide = figure.inner_width - figure.inner_height / shape
  const extra = wide > 0 ? wide : wide * shape
  const off = Math.abs(wide) * Math.min(1, shape)  // along the shorter side
  if (shape && off > 2 && figure.inner_width > 0 && figure.inner_height > 0) {
    const [long, short] = extra > 0 ? ["width", "height"] : ["height", "width"]
    const limit = figure[`max_${short}`]
    const limited = limit != null && figure[`outer_${short}`] >= limit - 1
    set(figure, {[`max_${short}`]: null})
    const size = Math.round(figure[`outer_${long}`] - Math.abs(extra))
    if (!limited) set(figure, {[`max_${long}`]: size})
  }
}, 20)
"""


def plot_grid(views: Sequence[Any], columns: int) -> str:
    """The stylesheet of a row of plots. Two stand side by side only above 1,024 pixels."""
    width = 520 if columns <= 2 else 400
    labels = max((sum(bool(layer.label) for layer in layers_of(view)) for view in views), default=0)
    return f"""{SHRINKING}
    :host {{
      display: grid; flex: 1 0 auto !important; height: auto !important;
      grid-template-columns: repeat(auto-fit, minmax(min(100%, {width}px), 1fr));
      grid-auto-rows: minmax({_ROW}px, 1fr);
    }}
    :host > * {{ width: 100% !important; height: 100% !important; margin: 0 auto !important }}
    @media (max-width: 1040px) {{
      :host {{ grid-auto-rows: minmax({_STACKED_ROW if columns == 2 else _ROW}px, 1fr) }}
    }}
    @media (max-width: {_NARROW}px) {{
      :host {{ grid-auto-rows: minmax({_ROW + _LEGEND_ROW * (labels - 1)}px, 1fr) }}
    }}
    """


def layers_of(view: Any) -> list[Any]:
    return view.values() if isinstance(view, hv.Overlay) else [view]


def responsive(view: Any, *hooks: Any) -> Any:
    """Make a view fill its place in the grid; a map to scale becomes the largest one that fits.

    holoviews then leaves the axes alone from frame to frame. `hooks` run after each frame.
    """
    sizes = options_of(view, "bokeh")
    shape = sizes["frame_height"] / sizes["frame_width"] if "frame_width" in sizes else 0

    def fit_in_browser(plot: Any, view: Any) -> None:
        if "fit" not in plot.handles:
            figure = plot.state
            arguments = {"figure": figure, "shape": shape, "narrow_window": _NARROW}
            plot.handles["fit"] = fit = CustomJS(args=arguments, code=_FIT)
            figure.js_on_change("inner_width", fit)
            figure.js_on_change("inner_height", fit)
            figure.title.js_on_change("text", fit)
            for tool in figure.select(BoxZoomTool):
                tool.match_aspect = bool(shape)

    for part in view.traverse(lambda part: part):
        options = {key: one for key, one in options_of(part, "bokeh").items() if key not in _SIZES}
        options |= {"framewise": False, "responsive": True, "fontsize": {"title": "10pt"}}
        if part is view:
            options["hooks"] = [*options["hooks"], fit_in_browser, *hooks]
        part.id = None  # an option cannot be unset alone
        part.opts(**options, backend="bokeh")
    return view
