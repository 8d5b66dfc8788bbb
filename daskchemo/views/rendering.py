"""Having holoviews draw a view on Matplotlib axes that we have laid out."""

from typing import Any

import holoviews as hv
import numpy as np

from .labels import for_matplotlib
from .style import PALETTE
from .translation import Options, matplotlib_options, options_of

BETWEEN_AXES = 58  # points, for the ticks and the label of a further value axis
_OF_THE_VALUE_AXIS = {"ylim", "ylabel", "logy", "yticks", "yformatter", "invert_yaxis"}
_NO_WIDTH = "\u200b"


def restyled(view: Any, **fixed: Any) -> Any:
    """A copy with its options restated for Matplotlib. `fixed` overrules any that it has."""
    options = matplotlib_options(view)
    named = options | options_of(view, "matplotlib")
    options |= {name: value for name, value in fixed.items() if name in named}
    label = for_matplotlib(view.label)
    if isinstance(view, hv.Element) and label and view.get_dimension(label):
        label += _NO_WIDTH  # holoviews would put the dimension's values in place of the label
    if label != view.label:
        view = type(view).relabel(view, label)  # not the layers too
    return view.opts(**options, backend="matplotlib", clone=True) if options else view


def merged_options(view: Any, options: Any) -> Options:
    """The options of a panel: its own, over those of its first layer, over the next's."""
    found: Options = {}
    for part in reversed(view.traverse(lambda part: part)):
        found |= options(part)
    return found


def render(view: Any, axes: Any) -> None:
    """Have holoviews draw a view on given axes."""
    # It places colour bars, and shapes log axes, in ways that spoil a layout.
    ready = view.map(lambda part: restyled(part, colorbar=False, aspect=None))
    renderer = hv.renderer("matplotlib")
    plot = renderer.plotting_class(ready)(
        ready, fig=axes.figure, axis=axes, renderer=renderer, keys=[(0,)], dimensions=[]
    )
    plot.initialize_plot()
    for text in axes.get_legend().texts if axes.get_legend() else ():
        text.set_text(text.get_text().removesuffix(_NO_WIDTH))


def render_on_twin_axes(view: Any, groups: list[list[Any]], axes: Any) -> list[Any]:
    """Draw each group of layers against a value axis of its own, under one legend.

    holoviews has `multi_y` for Bokeh alone. As there, options of the overlay go to the first
    axis, and those of a layer to its own. Returns the axes that were added.
    """
    paper, colours = merged_options(view, matplotlib_options), _cycle_colours(view)
    inverted = bool(paper.get("invert_axes"))
    shared, own, side = ("y", "x", "top") if inverted else ("x", "y", "right")
    twins = [axes.twiny() if inverted else axes.twinx() for _ in groups[1:]]
    handles, labels, limits = [], [], []
    for one, layers in zip([axes, *twins], groups, strict=True):
        part = hv.Overlay([colours.get(id(layer), layer) for layer in layers])
        for backend in ("bokeh", "matplotlib"):
            options = options_of(view, backend)
            if one is not axes:
                options = {name: options[name] for name in options.keys() - _OF_THE_VALUE_AXIS}
            part = part.opts(**options, backend=backend) if options else part
        render(part, one)
        one.set_aspect("auto")
        limits.append(getattr(one, f"get_{shared}lim")())
        if legend := one.get_legend():
            handles += legend.legend_handles
            labels += [text.get_text() for text in legend.texts]
            legend.remove()
    reach = [np.min(limits), np.max(limits)]
    axes.set(**{f"{shared}lim": reach if limits[0][0] < limits[0][1] else reach[::-1]})
    for n, twin in enumerate(twins):
        twin.set_title("")
        twin.grid(False)
        twin.spines[side].set(position=("outward", BETWEEN_AXES * n), visible=True)
        getattr(twin, f"{own}axis").set_ticks_position(side)
        getattr(twin, f"{own}axis").set_label_position(side)
    if handles:
        corners = hv.plotting.mpl.element.LegendPlot.legend_specs
        place = corners[paper.get("legend_position", "best")]
        axes.legend(handles, labels, **place, ncols=paper.get("legend_cols") or 1)
    return twins


def _cycle_colours(view: Any) -> dict[int, Any]:
    """Copies of the layers that take the next colour in turn, with it fixed, by their `id`."""
    fixed: dict[int, Any] = {}
    for layer in view.traverse(lambda layer: layer, [hv.Curve]):
        colour = matplotlib_options(layer).get("color", hv.Cycle(PALETTE))
        if isinstance(colour, hv.Cycle):
            turn = colour.values[len(fixed) % len(colour.values)]
            fixed[id(layer)] = layer.opts(color=turn, backend="matplotlib", clone=True)
    return fixed
