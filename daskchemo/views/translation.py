"""The options of a plot on screen (Bokeh), restated for paper (Matplotlib)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import holoviews as hv

from .labels import for_matplotlib

Options = dict[str, Any]
_DASHES = {"solid": "-", "dashed": "--", "dotted": ":", "dotdash": "-.", "dashdot": "-."}
_MARKERS = {
    "circle": "o", "square": "s", "triangle": "^", "inverted_triangle": "v", "diamond": "D",
    "cross": "+", "plus": "P", "asterisk": "*", "star": "*", "hex": "h", "dot": ".", "dash": "_",
}  # fmt: skip
_CORNERS = {"top_center": "top", "bottom_center": "bottom", "center_left": "left"}
_CORNERS |= {"center_right": "right"}
# For each screen option, the names it may have on paper. An element takes the first it knows.
_NAMES = {
    "line_width": ("linewidth", "lw"),
    "line_dash": ("linestyle",),
    "line_alpha": ("alpha",),
    "fill_alpha": ("alpha",),
    "fill_color": ("facecolor", "color"),
    "line_color": ("edgecolor", "color"),
    "text_color": ("color",),
    "text_align": ("horizontalalignment",),
    "size": ("s",),
}
_SCREEN_ONLY = {"hooks", "width", "height", "backend_opts", "colorbar_opts", "legend_opts"}
_SCREEN_ONLY |= {"gridstyle", "projection"}


@dataclass(eq=False)
class DefaultOptions:
    """The paper options that a view was made with. They tell a user's options from ours.

    holoviews has no place for data of our own, so this is kept as a hook that does nothing.
    """

    options: Options

    def __call__(self, plot: Any, element: Any) -> None:
        pass


def options_of(view: Any, backend: str) -> Options:
    return dict(view.opts.get(backend=backend, defaults=False).kwargs)


def matplotlib_options(view: Any) -> Options:
    """A view's screen options restated, then those that a user gave for paper itself."""
    own = options_of(view, "matplotlib")
    hooks = own.pop("initial_hooks", [])
    ours = next((hook.options for hook in hooks if isinstance(hook, DefaultOptions)), {})
    theirs = {name: value for name, value in own.items() if ours.get(name, ours) is not value}
    return translated(view, options_of(view, "bokeh")) | theirs


def translated(view: Any, screen: Mapping[str, Any]) -> Options:
    tree = hv.Store.options(backend="matplotlib")
    kind = type(view).__name__
    groups = tree[kind].groups.values() if kind in tree else ()
    known = {name for group in groups for name in group.allowed_keywords}
    found: Options = {}
    for name in sorted(screen.keys() - _SCREEN_ONLY, key=lambda name: (name in _NAMES, name)):
        new = next((new for new in _NAMES.get(name, (name,)) if new in known), None)
        if new and (value := _value(name, screen[name])) is not None:
            found[new] = value
    if kind == "ErrorBars" and "color" in found:  # their bars take the colour of the edge
        found.setdefault("edgecolor", found["color"])
    return found


def _value(name: str, value: Any) -> Any:
    if name in ("title", "xlabel", "ylabel", "clabel") and isinstance(value, str):
        return for_matplotlib(value)
    if name.endswith("ticks") and isinstance(value, list):
        return [(t[0], for_matplotlib(str(t[1]))) if isinstance(t, tuple) else t for t in value]
    if type(value).__module__.startswith("bokeh"):  # a ticker or a formatter
        return None
    if name == "size":
        return (0.75 * value) ** 2
    if name == "fontsize":
        return _points(value)
    if name == "line_dash" and isinstance(value, list | tuple):
        return (0, tuple(value)) if value else "-"
    table = {"line_dash": _DASHES, "marker": _MARKERS, "legend_position": _CORNERS}.get(name, {})
    return table.get(value, value) if isinstance(value, str) else value


def _points(size: Any) -> Any:
    if isinstance(size, dict):
        return {part: _points(value) for part, value in size.items()}
    if isinstance(size, str) and size.endswith(("pt", "px")):
        return float(size[:-2]) * (0.75 if size.endswith("px") else 1)
    return size
