"""Making sense of the views that a user has overlaid or restyled, just before they are drawn."""

import re
from typing import Any, NamedTuple

import holoviews as hv
import numpy as np

from .labels import contrast
from .thinning import heights
from .translation import given

_BOTH = ("bokeh", "matplotlib")
_MATHEMATICS = re.compile(r"\$+.*?\$+")


class Origin(NamedTuple):
    """Where a curve comes from, and the words that its view gave it."""

    facts: dict[str, Any]
    label: str
    title: str = ""
    note: str = ""  # follows whatever name the curve is given


def traced(facts: dict[str, Any], label: str, title: str = "", note: str = "") -> dict[str, Any]:
    """The keywords that label an element, and let `tidied` rename it."""
    return {"label": label, "cdims": {"origin": Origin(facts, label, title, note)}}


def tidied(view: Any) -> Any:
    """A copy in which curves are named by what differs between them, and no legend covers them."""
    view = view.map(_tidy_overlay, [hv.Overlay]).map(_above_zero, [hv.Curve, hv.Overlay])
    return view.map(_with_braces)


def _origin(layer: Any) -> Origin | None:
    return next((value for value in layer.cdims.values() if isinstance(value, Origin)), None)


def _tidy_overlay(overlay: Any) -> Any:
    layers = overlay.values()
    ours = {n: origin for n, layer in enumerate(layers) if (origin := _origin(layer))}
    if not ours:
        return overlay
    options = {"legend_position": "right"}
    facts = [origin.facts for origin in ours.values()]
    distinct = [one for n, one in enumerate(facts) if one not in facts[:n]]
    if len(distinct) > 1:
        names = contrast(distinct)
        for n, origin in ours.items():
            if layers[n].label == origin.label:
                layers[n] = layers[n].relabel(names[distinct.index(origin.facts)] + origin.note)
    titles = {origin.title for origin in ours.values()}
    if len(titles) > 1 and all(given(layers[n], "bokeh").get("title") in titles for n in ours):
        options["title"] = ""
    tidy = hv.Overlay(layers).opts(**options | given(overlay, "bokeh"), backend="bokeh")
    own = given(overlay, "matplotlib")
    return tidy.opts(**own, backend="matplotlib") if own else tidy


def _above_zero(view: Any) -> Any:
    """Limits for a log axis that was asked for after the view was made to reach down to 0."""
    curves = view.traverse(lambda curve: curve, [hv.Curve])
    if not any(given(part, backend).get("logy") for part in [view, *curves] for backend in _BOTH):
        return view
    values = np.concatenate([[0.0], *(curve.dimension_values(1) for curve in curves)])
    if not np.nanmax(values) > 0:
        return view
    low, top = heights(values[values > 0], log=True)[1]

    def lifted(curve: Any) -> Any:
        axis = curve.vdims[0]
        if 0 not in (axis.range[0], axis.soft_range[0]):
            return curve
        return curve.redim(**{axis.name: axis.clone(range=(low, 2 * top), soft_range=(None, None))})

    return view.map(lifted, [hv.Curve])


def _with_braces(view: Any) -> Any:
    """holoviews formats titles, and would take the braces of $ρ_{max}$ for a field."""
    for backend in _BOTH:
        title = given(view, backend).get("title")
        if isinstance(title, str) and "{" in title and "{{" not in title:
            title = _MATHEMATICS.sub(lambda m: m[0].replace("{", "{{").replace("}", "}}"), title)
            view = view.opts(title=title, backend=backend, clone=True)
    return view
