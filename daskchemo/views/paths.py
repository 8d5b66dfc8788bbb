"""The paths of tracked cells, over their density."""

from collections.abc import Sequence
from typing import Any

import holoviews as hv
import numpy as np

from ..case import Case
from ..compute.arrays import Array
from ..errors import InputError
from .fields import density
from .maps import space_time
from .reader import RunReader, nearest
from .style import VERMILION, shape_of, styled, titled
from .translation import options_of

MOST_PATHS, _MOST_POINTS = 50, 2000
PATH_COLOUR = "#FFFFFF"


def tracks(
    run: Any,
    time: float | None = None,
    *,
    count: int = MOST_PATHS,
    log: bool = False,
    window: Any = None,
    pixels: int | None = None,
) -> Any:
    """The paths of the cells of `output.tracks` up to a time, with a dot where each is then.

    In the plane they lie over ρ at that time. On one axis they lie over ρ in space and time.
    A path is straight from frame to frame, so more `time.frames` show more of its tumbles.

    Args:
        count: Draw the first so many.
        log: Give ρ a log scale.
        window: In the plane, what the axes span, as for `density`. By default the whole vessel.
        pixels: As for `density`.
    """
    reader = RunReader.of(run)
    if not reader.case.output.tracks:
        raise InputError("this run has no tracks; run the case with output.tracks = 20, say")
    if not (isinstance(count, int | np.integer) and count > 0):
        raise InputError(f"count = {count!r} is not valid; give a whole number above 0")
    last = nearest(reader.times, time)
    rows = np.arange(last, -1, -(1 + last // _MOST_POINTS))[::-1]
    places = [reader.root[f"tracks/{axis}"][rows, :count] for axis in reader.axes]
    if reader.planar:
        below = density(
            reader, time, log=log, window=window or reader.case.domain.ends, pixels=pixels
        )
        title, shape = reader.time_label(float(reader.times[last])), shape_of(below)
    else:
        below, shape = space_time(reader, log=log), None
        places.append(np.broadcast_to(reader.times[rows, None], places[0].shape))
        title = options_of(below, "bokeh")["title"]
    lines = hv.Curve(strokes(reader.case, places), *below.kdims, group="Strokes")
    dots = hv.Points(tuple(along[-1] for along in places), below.kdims)
    layers = [
        below,
        styled(
            lines, color=PATH_COLOUR, line_width=0.8, alpha=0.8, framewise=True, show_legend=False
        ),
        styled(dots, color=VERMILION, size=5, framewise=True),
    ]
    shown, every = places[0].shape[1], reader.case.output.tracks
    said = f"{shown} of {every} tracks" if shown < every else f"{every} tracks"
    return titled(hv.Overlay(layers), ", ".join(filter(None, [title.strip(), said])), shape)


def strokes(case: Case, places: Sequence[Array]) -> tuple[Array, ...]:
    """One line for all paths, broken by NaN between two, and where one wraps round a ring.

    Each of the `places` is over (time, track). The first are along the axes of the case.
    """
    is_broken = np.zeros(places[0].shape, bool)
    is_broken[0] = True
    for along, length, wraps in zip(
        places, case.domain.lengths, case.domain.periodic, strict=False
    ):
        is_broken[1:] |= wraps & (abs(np.diff(along, axis=0)) > length / 2)
    breaks = np.flatnonzero(is_broken.T)[1:]
    return tuple(np.insert(along.T.ravel(), breaks, np.nan) for along in places)
