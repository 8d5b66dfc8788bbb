"""Making a view fill the room that a page gives it."""

from typing import Any

import holoviews as hv
from bokeh.models import CustomJS

from ..views.style import polish
from ..views.translation import given

_SIZES = ("width", "height", "frame_width", "frame_height")
# Limit the longer side, or lift the limit that makes the other one too short.
_SQUARE = """
const extra = figure.inner_width - figure.inner_height
const [long, short] = extra > 0 ? ["width", "height"] : ["height", "width"]
if (Math.abs(extra) > 2 && figure.inner_width > 0 && figure.inner_height > 0) {
  const limit = figure[`max_${short}`]
  if (limit != null && figure[`outer_${short}`] >= limit - 1) figure[`max_${short}`] = null
  else figure[`max_${long}`] = Math.round(figure[`outer_${long}`] - Math.abs(extra))
}
"""
_SOON = f"clearTimeout(figure.timer); figure.timer = setTimeout(() => {{ {_SQUARE} }}, 20)"


def filling(view: Any) -> Any:
    """A map to scale becomes the largest square that fits."""
    square = "frame_width" in given(view, "bokeh")
    for part in [view, *view.values()[:1]] if isinstance(view, hv.Overlay) else [view]:
        options = {key: value for key, value in given(part, "bokeh").items() if key not in _SIZES}
        part.id = None  # an option cannot be unset alone
        part.opts(**options, responsive=True, fontsize={"title": "10pt"}, backend="bokeh")
    return view.opts(hooks=[polish, _follow_ranges, *[_keep_square] * square], backend="bokeh")


def _follow_ranges(plot: Any, view: Any) -> None:
    """holoviews does not rescale an overlay from frame to frame."""
    if isinstance(view, hv.Overlay):
        axes = (plot.state.x_range, plot.state.y_range)
        for axis, dimension in zip(axes, view.values()[0].dimensions(), strict=False):
            low, high = dimension.range
            if low is not None:
                axis.update(start=low, end=high, reset_start=low, reset_end=high)


def _keep_square(plot: Any, view: Any) -> None:
    if "square" not in plot.handles:
        plot.handles["square"] = CustomJS(args={"figure": plot.state}, code=_SOON)
        plot.state.styles = {"margin-inline": "auto"}
        for side in ("inner_width", "inner_height"):
            plot.state.js_on_change(side, plot.handles["square"])
