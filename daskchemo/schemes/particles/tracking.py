"""The particles whose paths are stored. Each has its number, from 1, in `track`."""

import math

import numpy as np

from ...compute.arrays import Array
from .colony import Colony
from .senses import Senses
from .shares import Held, Purpose, Shares
from .tables import Tables


def track_first(colony: Colony, shares: Shares, held: Held) -> int:
    """Together: choose at random among those at the start. Returns how many were chosen.

    If more cells will come, half of the tracks are kept for them.
    """
    counts, wanted = shares.counts(held), colony.case.output.tracks
    is_supplied = colony.is_supplied and wanted > 1
    number = min(int(counts.sum()), wanted // 2 if is_supplied else wanted)
    chosen = shares.random(Purpose.TRACKS, 0).choice(counts.sum(), number, replace=False)
    firsts = np.cumsum(counts) - counts
    for share, particles in held.items() if number else ():
        tracks = np.flatnonzero(
            (firsts[share] <= chosen) & (chosen < firsts[share] + counts[share])
        )
        colony.layout.cells(particles).track[chosen[tracks] - firsts[share]] = tracks + 1
    return number


def track_arrivals(
    colony: Colony,
    arrivals: Array,
    tracked: int,
    times: tuple[float, float],
    random: np.random.Generator,
) -> int:
    """Give the tracks that are left to new cells, evenly over the first half of the run."""
    cells, (start, end) = colony.layout.cells(arrivals), times
    left, waiting = colony.case.output.tracks - tracked, colony.case.time.end / 2 - start
    due = (
        left
        if waiting <= end - start
        else math.floor(left * (end - start) / waiting + random.random())
    )
    real = np.flatnonzero(cells.weight > 0)
    if number := min(due, len(real)):
        cells.track[random.choice(real, number, replace=False)] = tracked + 1 + np.arange(number)
    return tracked + number


def tracks_now(tables: Tables, shares: Shares, held: Held) -> dict[str, Array]:
    """Together: each variable over the tracks, in block 0; NaN for a cell that is not there."""
    colony, layout = tables.colony, tables.colony.layout
    own = np.hstack([x[:, x[layout.row("track")] > 0] for x in held.values()])
    cells = layout.cells(np.hstack(shares.team.gather(own)))
    senses = Senses(tables, cells)
    names = (
        ["v"] if colony.case.model.geometry == "line" else [f"v{axis}" for axis in senses.places]
    )
    named = senses.places | dict(zip(names, senses.along_axes, strict=True)) | cells.internal
    named |= {"species": cells.species} if colony.case.species else {}
    found = {word: np.full(colony.case.output.tracks, np.nan) for word in named}
    for word, values in named.items():
        found[word][cells.track.astype(np.int64) - 1] = np.where(cells.left == 0, values, np.nan)
    return found
