"""The axes of a plot whose contents change.

A Bokeh range has the limits that it shows, `start` and `end`, and those that Reset returns to.
Pages keep the second pair at the limits that suit the present frame. An axis whose two pairs
differ has therefore been zoomed, and is left where it is.
"""

from typing import Any, NamedTuple

import holoviews as hv
import numpy as np

from ..views.thinning import Span
from ..views.translation import options_of
from .responsive import layers_of

_MARGIN = 0.04


class Axis(NamedTuple):
    """What an axis measures. A zoom means nothing once this changes."""

    label: str
    log: bool


def is_map(view: Any) -> bool:
    """Whether both axes are coordinates. The upright axis of a curve holds its values."""
    return layers_of(view)[0].ndims == 2


def axes_of(view: Any) -> list[Axis]:
    x, y, *_ = layers_of(view)[0].dimensions()
    return [Axis(x.label, False), Axis(y.label, bool(options_of(view, "bokeh").get("logy")))]


def structure(view: Any) -> Any:
    """Views of equal structure can take turns in one figure. Others need a figure of their own."""
    layers = tuple(
        (
            type(layer),
            layer.label * isinstance(view, hv.Overlay),
            *(quantity.label for quantity in layer.vdims),
            *map(options.get, ("logz", "line_dash")),
        )
        for layer in layers_of(view)
        for options in [options_of(layer, "bokeh")]
    )
    return *axes_of(view), layers


def default_limits(view: Any) -> list[Span]:
    """The limits of x and y that suit a view, when nobody has zoomed."""
    return [_limits(view, n, axis.log) for n, axis in enumerate(axes_of(view))]


def _limits(view: Any, n: int, log: bool) -> Span:
    first = layers_of(view)[0]
    dimension = first.get_dimension(n)
    stated = options_of(view, "bokeh").get(("xlim", "ylim")[n], dimension.range)
    if None not in stated or is_map(view):
        low, high = first.range(n) if None in stated else stated
        return float(low), float(high)
    values = np.concatenate([layer.dimension_values(n) for layer in layers_of(view)]).astype(float)
    values = values[np.isfinite(values) & ((values > 0) | (not log))]
    if not len(values):
        return (1.0, 10.0) if log else (0.0, 1.0)
    from_zero = dimension.soft_range[0] == 0 and values.min() >= 0 and not log
    values = np.log10(values) if log else np.r_[values, [0.0] * int(from_zero)]
    low, high = float(values.min()), float(values.max())
    size = 1.0 if log else abs(high) or 1.0
    margin = _MARGIN * (high - low if high - low > 1e-9 * size else size)
    low, high = 0.0 if from_zero else low - margin, high + margin
    return (10**low, 10**high) if log else (low, high)


def is_zoomed(bokeh_range: Any) -> bool:
    return (bokeh_range.start, bokeh_range.end) != (bokeh_range.reset_start, bokeh_range.reset_end)


def set_limits(bokeh_range: Any, default: Span, shown: Span | None = None) -> None:
    start, end = shown or default
    bokeh_range.update(start=start, end=end, reset_start=default[0], reset_end=default[1])
