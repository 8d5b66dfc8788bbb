"""The table of errors against the plain solver, with a row for each kind of problem."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

Result = dict[str, Any]
_REGIMES = {"limit": "ε = 0", "tiny": "ε = 1e-6", "kinetic": "ε > 0.15"}


def by_setting(
    results: list[Result], settings: Iterable[tuple[str, str, str]], in_plane: Mapping[str, str]
) -> str:
    """A setting is a geometry, axes and a regime of ε. `in_plane` has a label for each axes."""
    lines = [
        "| Setting | Runs | Median L¹ error | Worst | Worst drift in mass |",
        "|---|---|---|---|---|",
    ]
    for geometry, axes, regime in dict.fromkeys(settings):
        own = [one for one in results if one["name"].split()[:3] == [geometry, axes, regime]]
        errors = [max(one["true"].values()) for one in own] or [np.nan]
        where = in_plane[axes] if geometry == "plane" else geometry
        drift = max((one["mass_drift"] for one in own), default=np.nan)
        lines.append(
            f"| {where}, {_REGIMES[regime]} | {len(own)} | {np.median(errors):.1e} "
            f"| {max(errors):.1e} | {drift:.0e} |"
        )
    return "\n".join(lines)
