"""How well a fit knows its parameters."""

from typing import Any

import holoviews as hv
import numpy as np
from scipy.interpolate import PchipInterpolator

from ..errors import InputError
from .fit_reader import FitReader
from .fits import signed_map
from .style import BLACK, BLUE, GREY, line, styled, titled

_MOST_NUMBERED = 10  # parameters, up to which each correlation is also written out


def profile_likelihood(best: Any, parameter: str | None = None) -> Any:
    """The rise in χ² as one parameter is moved and the others are fitted again.

    The 95% interval is where it is below the level line. The dashed parabola is what the curvature
    alone gives. It needs a fit with `profile=True`.

    Args:
        parameter: Its key. If left out, there is a panel for each that has a profile.
    """
    reader = FitReader.of(best)
    if "profile" not in reader.result:
        raise InputError("this fit has no profiles; repeat it with profile=True, or --profile")
    keys = profiled(reader)
    if not keys or parameter not in (None, *keys):
        mend = f"use one of {', '.join(keys)}" if keys else "none of its parameters is identifiable"
        raise InputError(f"this fit has no profile of {parameter or 'any parameter'}; {mend}")
    if parameter is None:
        return hv.Layout([_profile(reader, key) for key in keys]).cols(2 + (len(keys) != 4))
    return _profile(reader, parameter)


def profiled(reader: FitReader) -> list[str]:
    """The keys that have a profile."""
    if "profile" not in reader.result:
        return []
    return list(reader.result.parameter.values[reader.result.profile.count("step").values > 1])


def _profile(reader: FitReader, key: str) -> Any:
    """Between its points, the signed square root is interpolated: that is nearly straight."""
    found, level = reader.result.sel(parameter=key), reader.info["profile_level"]
    values, rises = (found[name].dropna("step").values for name in ("profile_value", "profile"))
    value, error = float(found.value), float(found.error)
    label = reader.symbols[list(reader.result.parameter.values).index(key)]
    axes, fine = (("value", label), ("rise", "rise in χ²")), np.linspace(values[0], values[-1], 101)
    root = PchipInterpolator(values, np.sign(values - value) * np.sqrt(rises))
    layers = [
        line(hv.Curve((fine, root(fine) ** 2), *axes), BLUE),
        styled(hv.Scatter((values, rises), *axes), color=BLUE, size=6),
        line(hv.Curve((fine, ((fine - value) / error) ** 2), *axes), GREY, "dashed", hover=False),
        line(hv.Curve((values[[0, -1]], [level] * 2), *axes), BLACK, "dotted", hover=False),
    ]
    title = f"95%: {float(found.low):.4g} to {float(found.high):.4g}"
    return titled(hv.Overlay(layers), title, ylim=(0, 1.5 * level), padding=0.04)


def correlations(best: Any) -> Any:
    """The correlation between the errors of each two parameters, from −1 to 1."""
    reader = FitReader.of(best)
    matrix, count = reader.result.correlation.values, len(reader.symbols)
    edges, axes = np.arange(count + 1) - 0.5, [("across", "parameter"), ("down", "with parameter")]
    cells = hv.QuadMesh((edges, edges, matrix[::-1]), axes, "correlation")
    ticks = {
        "xticks": list(enumerate(reader.symbols)),
        "yticks": list(enumerate(reader.symbols[::-1])),
    }
    slant = 30 * (sum(map(len, reader.symbols)) > 30)
    layers = [signed_map(cells, "", 1.0, clim=(-1, 1))]
    for colour, shown in (("white", np.abs(matrix) > 0.6), (BLACK, np.abs(matrix) <= 0.6)):
        texts = [(j, count - 1 - i, f"{matrix[i, j]:.2f}") for i, j in np.argwhere(shown).tolist()]
        if texts and count <= _MOST_NUMBERED:
            layers.append(styled(hv.Labels(texts, axes, "text"), text_color=colour))
    return titled(hv.Overlay(layers), "correlation", 1.0, xrotation=slant, **ticks)
