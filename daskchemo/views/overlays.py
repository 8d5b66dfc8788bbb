"""Making sense of the views that a user has overlaid or restyled, just before they are drawn."""

import re
from functools import partial
from typing import Any, NamedTuple

import holoviews as hv
import numpy as np

from .labels import distinguishing_names
from .thinning import Span, value_range
from .translation import options_of

_BACKENDS = ("bokeh", "matplotlib")
_MATHEMATICS = re.compile(r"\$+.*?\$+")


class Origin(NamedTuple):
    """Where a curve comes from, and the words that its view gave it."""

    identity: dict[str, Any]  # what may tell it from other curves; if empty, it keeps its label
    label: str
    title: str = ""
    suffix: str = ""  # follows whatever name the curve is given


def origin_keywords(
    identity: dict[str, Any], label: str, title: str = "", suffix: str = ""
) -> dict[str, Any]:
    """The keywords that label an element, and let `prepared` rename it."""
    return {"label": label, "cdims": {"origin": Origin(identity, label, title, suffix)}}


def _origin(layer: Any) -> Origin | None:
    return next((value for value in layer.cdims.values() if isinstance(value, Origin)), None)


def relabelling_layers(overlay: Any) -> Any:
    """Make `.relabel()` on an overlay, and on its copies, reach the curves in it.

    `a * b` keeps the layers of each and drops their own labels. A subclass could not do this,
    since holoviews unpacks only objects whose type is exactly `Overlay`.
    """
    vars(overlay).update(relabel=partial(_relabel, overlay), clone=partial(_clone, overlay))
    return overlay


def _clone(overlay: Any, *arguments: Any, **keywords: Any) -> Any:
    copy = hv.Overlay.clone(overlay, *arguments, **keywords)
    return relabelling_layers(copy) if isinstance(copy, hv.Overlay) else copy


def _relabel(
    overlay: Any, label: str | None = None, group: str | None = None, depth: int = 0
) -> Any:
    if label and not depth:
        layers = [
            layer.relabel(label + origin.suffix) if (origin := _origin(layer)) else layer
            for layer in overlay
        ]
        overlay = overlay.clone(layers)
    return hv.Overlay.relabel(overlay, label, group, depth)


def prepared(view: Any) -> Any:
    """A copy in which curves are named by what differs between them, and no legend covers them."""
    view = _with_log_limits(view.map(_with_names, [hv.Overlay]))
    return view.map(_with_escaped_braces)


def _option(view: Any, name: str) -> Any:
    """An option that was set on a view or on any of its layers, for either back end."""
    parts = view.traverse(lambda part: part)
    found = (options_of(part, backend).get(name) for part in parts for backend in _BACKENDS)
    return next(filter(None, found), None)


def layers_by_axis(view: Any) -> list[list[Any]]:
    """The layers on each value axis. With `multi_y`, each quantity has an axis of its own."""
    if not isinstance(view, hv.core.CompositeOverlay):
        return [[view]]
    if not _option(view, "multi_y"):
        return [view.values()]
    axes: dict[str, list[Any]] = {}
    others = []  # such as text and rules, which go with the first axis
    for layer in view.traverse(lambda layer: layer, [hv.Element]):
        if isinstance(layer, hv.element.Chart) and layer.vdims:
            axes.setdefault(layer.vdims[0].name, []).append(layer)
        else:
            others.append(layer)
    first, *rest = list(axes.values()) or [[]]
    return [first + others, *rest]


def _with_names(overlay: Any) -> Any:
    layers = overlay.values()
    origins = {
        n: origin
        for n, layer in enumerate(layers)
        if (origin := _origin(layer)) and origin.identity
    }
    if not origins:
        return overlay
    options = {"legend_position": "right"}
    identities = [origin.identity for origin in origins.values()]
    distinct = [one for n, one in enumerate(identities) if one not in identities[:n]]
    quantities = list(dict.fromkeys(layers[n].vdims[0].label for n in origins))
    names = distinguishing_names(distinct) if len(distinct) > 1 else None
    for n, origin in origins.items():
        words = [names[distinct.index(origin.identity)]] if names else []
        if len(quantities) > 1 and (quantity := layers[n].vdims[0].label) not in "".join(words):
            words.insert(0, quantity)
        if words and layers[n].label == origin.label:
            layers[n] = layers[n].relabel(", ".join(words) + origin.suffix)
    titles = {origin.title for origin in origins.values()}
    shown = [options_of(layers[n], "bokeh").get("title", "") for n in origins]
    if len(titles) > 1 and all(title in titles for title in shown):
        options["title"] = ""
    if len(quantities) > 1 and not (_option(overlay, "multi_y") or _option(overlay, "ylabel")):
        options["ylabel"] = ", ".join(quantities)
    named = hv.Overlay(layers).opts(**options | options_of(overlay, "bokeh"), backend="bokeh")
    own = options_of(overlay, "matplotlib")
    return named.opts(**own, backend="matplotlib") if own else named


def _with_log_limits(view: Any) -> Any:
    """Limits for a log scale that was asked for after the view was made to reach down to 0."""
    if not isinstance(view, hv.Element | hv.core.CompositeOverlay):
        is_container = isinstance(view, hv.Layout | hv.core.ndmapping.UniformNdMapping)
        if not is_container or isinstance(view, hv.DynamicMap):
            return view
        return view.clone([(key, _with_log_limits(part)) for key, part in view.items()])
    limits: dict[str, Span] = {}
    for n, layers in enumerate(layers_by_axis(view)):
        asked = [options_of(view, backend).get("logy") for backend in _BACKENDS if n == 0]
        if any(asked) or any(_option(layer, "logy") for layer in layers):
            curves = [c for layer in layers for c in layer.traverse(lambda c: c, [hv.Curve])]
            values = np.concatenate([[0.0], *(curve.dimension_values(1) for curve in curves)])
            if (values > 0).any():
                low, top = value_range(values[values > 0], log=True)
                limits |= {curve.vdims[0].name: (low, 2 * top) for curve in curves}

    def above_zero(curve: Any) -> Any:
        axis = curve.vdims[0]
        lows = [low for low in (axis.range[0], axis.soft_range[0]) if low is not None]
        if axis.name not in limits or min(lows, default=1) > 0:
            return curve
        lifted = axis.clone(range=limits[axis.name], soft_range=(None, None))
        return curve.redim(**{axis.name: lifted})

    return view.map(above_zero, [hv.Curve]).map(_with_log_colours, [hv.Image, hv.QuadMesh])


def _with_log_colours(cells: Any) -> Any:
    options = options_of(cells, "bokeh")
    is_log = _option(cells, "logz") or _option(cells, "cnorm") == "log"
    low = options.get("clim", (None,))[0]
    if not is_log or low is None or low > 0:
        return cells
    values = cells.dimension_values(2)
    limits = value_range(values[np.isfinite(values)], log=True)
    return cells.opts(clim=limits, backend="bokeh", clone=True)


def _with_escaped_braces(view: Any) -> Any:
    """holoviews formats titles, and would take the braces of $ρ_{max}$ for a field."""
    for backend in _BACKENDS:
        title = options_of(view, backend).get("title")
        if isinstance(title, str) and "{" in title and "{{" not in title:
            title = _MATHEMATICS.sub(lambda m: m[0].replace("{", "{{").replace("}", "}}"), title)
            view = view.opts(title=title, backend=backend, clone=True)
    return view
