"""Where a density in the plane peaks, and how wide each peak is along the two axes."""

import numpy as np

from .._arrays import Array
from .base import Peak
from .line import Line

_LEAST_SHARE = 1e-3  # of the mass; a lighter bump is a ripple
_MOST_TOPS = 48
_CLEAR_DIP = 0.9  # of a top's height, on the way to a taller one


def find_summits(x: Line, y: Line, density: Array, mass: float) -> list[Peak]:
    """The tallest maxima that fall to half their height, each as wide as its narrower cut."""
    peaks = []
    for i, j in _tops(density, _LEAST_SHARE * mass / (x.length * y.length), x.periodic):
        across, up = _cut(x, density[:, j], i), _cut(y, density[i], j)
        if across is None or up is None or across.cells == up.cells == np.inf:
            continue
        if 4 * across.half_width * up.half_width * density[i, j] > _LEAST_SHARE * mass:
            half_width = min(across.half_width, up.half_width)
            peaks.append(Peak([across.position, up.position], half_width, min(across[2], up[2])))
    return peaks


def find_fronts(x: Line, y: Line, density: Array) -> list[Peak]:
    """The features of the two cuts through the steepest slopes along x and along y."""
    found = []
    for axis, (side, other) in enumerate([(x, y), (y, x)]):
        cuts = density.T if axis else density
        slopes = np.abs(np.diff(cuts, axis=0)) / side.gaps[1:-1, None]
        steepest = int(slopes.max(axis=0).argmax())
        for feature in side.features(cuts[:, steepest], True):
            place = [feature.position, float(other.centers[steepest])]
            found.append(feature._replace(position=place[::-1] if axis else place))
    return found


def _tops(density: Array, least: float, periodic: bool) -> list[tuple[int, int]]:
    """The cells above their eight neighbours, tallest first. Of equal cells the first counts."""
    crest = density > least
    crest[:, 1:] &= density[:, 1:] > density[:, :-1]
    crest[:, :-1] &= density[:, :-1] >= density[:, 1:]
    i, j = np.nonzero(crest)
    for di, dj in ((-1, 0), (1, 0), (-1, -1), (1, 1), (-1, 1), (1, -1), (0, -1), (0, 1)):
        where = np.ravel_multi_index(
            (i + di, j + dj), density.shape, "wrap" if periodic else "clip"
        )
        here, there = density[i, j], density.flat[where]
        first = where >= np.ravel_multi_index((i, j), density.shape)
        kept = (here > there) | ((here == there) & first)
        i, j = i[kept], j[kept]
    order = np.argsort(-density[i, j], kind="stable")[:_MOST_TOPS]
    return list(zip(i[order].tolist(), j[order].tolist(), strict=True))


def _cut(side: Line, values: Array, top: int) -> Peak | None:
    """A cut through a top, of endless cells if it never halves. None on a taller one's flank."""
    height, count = values[top], side.cells
    before, after = values[(top - 1) % count], values[(top + 1) % count]
    if side.periodic or 0 < top < count - 1:
        rise, fall = (height - before) / side.gaps[top], (height - after) / side.gaps[top + 1]
        position = side.edges[top] + side.widths[top] * (rise / (rise + fall) if rise else 0.0)
    else:
        position = side.edges[-1 if top else 0]
    reaches, cells = [], []
    for step in (-1, 1):
        length = count if side.periodic else (top + 1 if step < 0 else count - top)
        path = (top + step * np.arange(length)) % count
        slope = values[path]
        end = int(((slope < height / 2) | (slope > height)).argmax())
        if slope[end] > height and slope[:end].min() > _CLEAR_DIP * height:
            return None
        if slope[end] < height / 2:
            beyond = (height / 2 - slope[end]) / (slope[end - 1] - slope[end])
            gaps = side.gaps[path[:end] + (step > 0)]
            cells.append(end - beyond)
            reaches.append(gaps.sum() - beyond * gaps[-1] + step * (side.centers[top] - position))
    if not cells:
        return Peak(float(position), side.length, np.inf)
    half_width = max(min(reaches), side.widths[top] / 2)
    return Peak(float(position), float(half_width), 2 * float(np.mean(cells)))
