"""The growth rate of small waves over their wavenumber."""

from typing import Any

import holoviews as hv
import xarray as xr

from ..errors import InputError
from .labels import flat_keys, plain, setting
from .overlays import origin_keywords, relabelling_layers
from .style import BLACK, GREY, line, styled, titled


def growth_rate(found: Any, *, frequency: bool = False, label: str | None = None) -> Any:
    """Re s over k, with a point at the fastest wave that the domain holds.

    Args:
        found: What `daskchemo.stability` returned.
        frequency: Draw |Im s| in its place.
        label: The curve's name in a legend.
    """
    if not (isinstance(found, xr.Dataset) and "growth_rate" in found and "case" in found.attrs):
        raise InputError("growth_rate needs what daskchemo.stability returns; pass that")
    found, case = found.sortby("k"), found.attrs["case"]
    name = "frequency" if frequency else "growth_rate"
    k, axes = found.k.values, (("k", "wavenumber k"), (name, name.replace("_", " ")))
    words = ", ".join(filter(None, [plain(case["title"]), setting("eps", case["model"]["eps"])]))
    origin = origin_keywords(dict(flat_keys(case)), words)
    layers = [line(hv.Curve((k, found[name].values), *axes, **origin))]
    layers.append(
        line(hv.Curve((k[[0, -1]], [0.0, 0.0]), *axes, group="Mark"), GREY, "dotted", hover=False)
    )
    if not frequency and found.domain_k is not None and k[0] <= found.domain_k <= k[-1]:
        mark = hv.Scatter(([found.domain_k], [found.domain_rate]), *axes, group="Mark")
        layers.append(styled(mark, color=BLACK, size=7))
    view = relabelling_layers(titled(hv.Overlay(layers), "", padding=(0, 0.05)))
    return view if label is None else view.relabel(label)
