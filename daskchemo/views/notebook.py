"""Showing plots in a notebook, with no extension to load first and no network."""

import sys
from typing import Any

import holoviews as hv

from ..jobs.progress import in_notebook
from .overlays import prepared


class _Scripts:
    """The plotting scripts live in the output of one cell, and are lost when it runs again."""

    def __init__(self) -> None:
        self.loaded, self.cell = False, None

    def load(self) -> None:
        if self.loaded:
            return
        import panel

        shell, backend = sys.modules["IPython"].get_ipython(), hv.Store.current_backend
        panel.config.inline = True
        hv.extension("bokeh", logo=False, inline=True)
        hv.Store.set_current_backend(backend)
        self.loaded = True
        self.cell = shell.parent_header.get("metadata", {}).get("cellId")
        shell.events.register("pre_run_cell", self._forget)
        if _inline_styles not in (hooks := panel.viewable.Viewable._preprocessing_hooks):
            hooks.append(_inline_styles)
        prepare()

    def _forget(self, cell: Any) -> None:
        if self.cell and cell.cell_id == self.cell:
            self.loaded = False


scripts = _Scripts()


def _inline_styles(layout: Any, root: Any) -> None:
    """Panel gives the parts that join a page later their stylesheets from a CDN."""
    from bokeh.models import UIElement
    from panel.io.notebook import patch_inline_stylesheets

    for model in root.select({"type": UIElement}):
        patch_inline_stylesheets(model)


def prepare() -> None:
    """From here on, a view that a cell ends with is shown as a plot."""
    if in_notebook():
        hv.Store.set_display_hook("html+js", hv.core.dimension.LabelledData, _show)


def _show(view: Any) -> Any:
    from holoviews.ipython.display_hooks import pprint_display

    if not isinstance(view, hv.core.Dimensioned):
        return None
    scripts.load()
    is_still = not view.traverse(specs=[hv.HoloMap])
    return pprint_display(prepared(view) if is_still else view)
