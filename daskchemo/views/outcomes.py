"""What became of the members of a sweep."""

from collections.abc import Mapping
from typing import Any

import holoviews as hv
import numpy as np

from ..errors import InputError
from ..store.format import UNFINISHED
from .labels import plain
from .style import BLACK, BLUE, GREY, ORANGE, SKY, VERMILION, styled, titled
from .sweep_reader import SweepReader
from .thinning import spaced

OUTCOMES = {
    "reached the end": BLUE,
    "blows up": ORANGE,
    "unresolved": VERMILION,
    "stopped early": SKY,
    "failed": BLACK,
    "not finished": GREY,
}


def outcome(run: Mapping[str, Any]) -> str:
    if run["status"] in UNFINISHED:
        return "not finished"
    if run["status"] == "failed":
        return "failed"
    if "blow_up_time" in run:
        return "blows up"
    if not run["resolved"]:
        return "unresolved"
    return "reached the end" if run["status"] == "finished" else "stopped early"


def outcome_map(
    sweep: Any, x: str | None = None, y: str | None = None, *, at: dict[str, Any] | None = None
) -> Any:
    """What became of each member over the swept keys `x` and `y`, failures included.

    Args:
        at: The values of any other swept keys, which the title gives. Their first if left out.
    """
    reader = SweepReader.of(sweep)
    given = [key and reader.dimension(key) for key in (x, y)]
    free = [key for key in reader.axes if key not in given]
    first, second = (key or (free.pop(0) if free else None) for key in given)
    if first is None or second is None or first == second:
        raise InputError(
            f"an outcome map needs two swept keys; this sweep has {', '.join(reader.axes)}"
        )
    keys = [first, second]
    found = np.vectorize(lambda index: outcome(reader.info["runs"][index]))(reader.along(keys, at))
    axes, layers = [(f"place_{n}", reader.labels[key]) for n, key in enumerate(keys)], []
    for name, colour in OUTCOMES.items():
        across, up = np.nonzero(found == name)
        if not len(across):
            continue
        tips = [
            f"{reader.setting(first, i)}, {reader.setting(second, j)}: {name}"
            for i, j in zip(across.tolist(), up.tolist(), strict=True)
        ]
        marks = styled(
            hv.Points((across, up, tips), axes, "member", label=name),
            {"marker": "X"} if name == "failed" else {},
            marker="x" if name == "failed" else "square",
            color=colour,
            size=min(20.0, 280 / max(found.shape)),
            line_width=2,
            tools=["hover"],
            hover_tooltips=[("member", "@member")],
        )
        layers.append(marks)
    words = [[plain(name) for name in reader.names[key]] for key in keys]
    ticks = [[(int(n), names[n]) for n in spaced(len(names), 10)] for names in words]
    spans = [(-0.6, size - 0.4) for size in found.shape]
    slant = 30 if max(len(text) for _, text in ticks[0]) * len(ticks[0]) > 50 else 0
    options = {"xticks": ticks[0], "yticks": ticks[1], "xlim": spans[0], "ylim": spans[1]}
    title = reader.slice_label(keys, at)
    return titled(hv.Overlay(layers), title, None, xrotation=slant, **options)
