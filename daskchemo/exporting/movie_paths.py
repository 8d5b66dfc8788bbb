"""The tracked cells in a movie: a dot for each, with a short tail."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..views.paths import MOST_PATHS, PATH_COLOUR, strokes
from ..views.style import GREY, VERMILION
from .source import Run, read

_TAIL = 10  # frames


def tails(axes: Any, run: Run) -> Callable[[int], None]:
    """What draws them for the frame of an index. Over a curve, each cell has a level of its own."""
    stored, case, names = run.tracks, run.case, run.axes
    assert stored is not None
    count, is_map = min(MOST_PATHS, stored.sizes["track"]), len(names) == 2
    where = {"transform": axes.transData if is_map else axes.get_xaxis_transform()}
    (lines,) = axes.plot([], [], color=PATH_COLOUR if is_map else GREY, linewidth=0.7, **where)
    (dots,) = axes.plot([], [], "o", color=VERMILION, markersize=3, **where)

    def show(index: int) -> None:
        rows = slice(max(0, index - _TAIL), index + 1), slice(count)
        places = [read(stored[name].variable, rows) for name in names]
        if not is_map:
            places.append(np.broadcast_to((np.arange(count) + 0.5) / count, places[0].shape))
        lines.set_data(*strokes(case, places))
        dots.set_data(*(along[-1] for along in places))

    return show
