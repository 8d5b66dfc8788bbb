"""Where a density in the plane peaks, and how wide each peak is along the two axes.

The blocks of a team do this together, each on its own cells. Only a few numbers travel.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..compute.kernels import Array, kernel
from ..compute.team import Piece, Team
from .base import Peak
from .line import Line
from .peaks import CLEAR_DIP, LEAST_SHARE

_MOST_TOPS = 48  # the tallest; each refines whole rows and columns, so more would refine them all
# What a cut from a top may meet: a clear dip, half the height, or more than the height.
_DIP, _HALF, _HIGHER = range(3)


class Share(NamedTuple):
    """One block's part of a field. It is NaN in the cells at a mask's walls and beyond."""

    around: Array  # the cells of its box and one more ring, a mirror image beyond a wall
    box: Piece
    team: Team


def find_summits(axes: tuple[Line, Line], density: Share, mass: float) -> list[Peak]:
    """The tallest maxima that fall to half their height, each as wide as its narrower cut."""
    around, box, team = density
    frame = np.array([[s.start, a.cells, a.periodic] for s, a in zip(box, axes, strict=True)])
    least = LEAST_SHARE * mass / (axes[0].length * axes[1].length)
    tops = team.reduce(_tallest(_tops(around, frame, least)), _tallest)
    if not len(tops):
        return []
    met = team.reduce(_cuts(around, frame, tops), np.minimum)
    x, y = (_measures(np.array(a.edges), tops, met, axis) for axis, a in enumerate(axes))
    areas = 4 * np.minimum(x[:, 1], axes[0].length) * np.minimum(y[:, 1], axes[1].length)
    narrower = np.minimum(x, y)
    counts = np.isfinite(narrower[:, 2]) & (areas * tops[:, 0] > LEAST_SHARE * mass)
    found = np.column_stack([x[:, 0], y[:, 0], narrower[:, 1:]])[counts].tolist()
    return [Peak(peak[:2], *peak[2:]) for peak in found]


def find_fronts(axes: tuple[Line, Line], density: Share) -> list[Peak]:
    """The features of the two cuts through the steepest slopes along x and along y."""
    (around, box, team), found = density, []
    for axis, (interval, other) in enumerate([axes, axes[::-1]]):
        cuts, along, across = around.swapaxes(0, axis)[:-1, 1:-1], box[axis], box[1 - axis]
        slopes = np.abs(np.diff(cuts, axis=0)) / interval.gaps[along, None]
        slopes = np.fmax.reduce(slopes, axis=0, initial=0.0)
        _, steepest = team.reduce((-slopes.max(), across.start + int(slopes.argmax())), min)
        line = np.zeros(interval.cells)
        if across.start <= steepest < across.stop:
            line[along] = cuts[1:, steepest - across.start]
        for feature in interval.features(_one_stretch(team.total(line)), True):
            place = [feature.position, float(other.centers[steepest])]
            found.append(feature._replace(position=place[::-1] if axis else place))
    return found


def _one_stretch(line: Array) -> Array:
    """The steepest stretch between closed cells, continued level beyond them."""
    closed, cells = np.flatnonzero(np.isnan(line)), np.arange(len(line))
    steepest = int(np.nan_to_num(np.abs(np.diff(line))).argmax())
    first = closed[closed <= steepest].max(initial=-1) + 1
    last = closed[closed > steepest].min(initial=len(line)) - 1
    return np.nan_to_num(line[cells.clip(first, last)])


def _tallest(*lists: Array) -> Array:
    tops = np.concatenate(lists)
    return tops[np.lexsort((tops[:, 2], tops[:, 1], -tops[:, 0]))[:_MOST_TOPS]]


@kernel
def _tops(around: Array, frame: Any, least: float) -> Array:
    """The taller of the cells above their eight neighbours; of equal ones, the first.

    `frame` has, for each axis, the block's first cell, the number in all, and whether it is a ring.
    Each top has its height, its two indices, and then its neighbours along x and along y.
    """
    rows, columns = around.shape[0] - 2, around.shape[1] - 2
    found, count = np.empty((2 * _MOST_TOPS, 7)), 0
    for i in range(1, rows + 1):
        row, before, after, hopefuls = around[i], around[i - 1], around[i + 1], 0
        for j in range(1, columns + 1):  # most rows have none, and this loop is vectorised
            is_lower = (row[j] < row[j - 1]) | (row[j] < row[j + 1]) | (row[j] < before[j])
            hopefuls += (row[j] > least) > (is_lower | (row[j] < after[j]))
        for j in range(1, columns + 1 if hopefuls else 0):
            here = row[j]
            if not here > least or here < row[j + 1] or here < row[j - 1] or here < after[j]:
                continue
            x, y, top = frame[0, 0] + i - 1, frame[1, 0] + j - 1, True
            for near in range(9):
                a, b = x + near // 3 - 1, y + near % 3 - 1
                if (frame[0, 2] or 0 <= a < frame[0, 1]) and (frame[1, 2] or 0 <= b < frame[1, 1]):
                    other = around[i + near // 3 - 1, j + near % 3 - 1]
                    earlier = (a % frame[0, 1], b % frame[1, 1]) < (x, y)
                    top &= not (here < other or (here == other and earlier))
            if top:
                if count == len(found):  # no lower one need be looked at again
                    found[:] = found[np.argsort(-found[:, 0], kind="mergesort")]
                    count, least = _MOST_TOPS, found[_MOST_TOPS - 1, 0]
                sides = before[j], after[j], row[j - 1], row[j + 1]
                for k, value in enumerate((here, float(x), float(y), *sides)):
                    found[count, k] = here if math.isnan(value) else value
                count += 1
    return found[:count]


@kernel
def _cuts(around: Array, frame: Any, tops: Array) -> Array:
    """For each top, axis and way: after how many cells it first meets each thing in this block."""
    met = np.full((len(tops), 2, 2, 3), np.inf)
    for n, axis, way in np.ndindex(len(tops), 2, 2):
        height, step, found = tops[n, 0], 2 * way - 1, met[n, axis, way]
        line, (first, cells, is_ring) = int(tops[n, 2 - axis]) - frame[1 - axis, 0] + 1, frame[axis]
        if not 0 < line < around.shape[1 - axis] - 1:
            continue
        for distance in range(1, cells):
            cell = int(tops[n, 1 + axis]) + step * distance
            at = (cell % cells if is_ring else cell) - first + 1
            if not 0 < at < around.shape[axis] - 1:
                continue
            value = around[line, at] if axis else around[at, line]
            last = around[line, at - step] if axis else around[at - step, line]
            if not value >= CLEAR_DIP * height:  # a closed cell ends the cut, as a wall does
                found[_DIP] = min(found[_DIP], distance)
            if not value <= height:
                found[_HIGHER] = distance
                break
            if value < height / 2 <= last:
                found[_HALF] = distance - 1 + (last - height / 2) / (last - value)
                break
    return met


@kernel
def _measures(edges: Array, tops: Array, met: Array, axis: int) -> Array:
    """The parts of a `Peak` along an axis. Its cells are endless if it never halves, and NaN if it
    is on the flank of a taller one."""
    found, count = np.empty((len(tops), 3)), len(edges) - 1

    def center(cell: int) -> float:
        """Counting on round a ring."""
        inside = (edges[cell % count] + edges[cell % count + 1]) / 2
        return inside + cell // count * (edges[-1] - edges[0])  # type: ignore[no-any-return]

    for n in range(len(tops)):
        top, height = int(tops[n, 1 + axis]), tops[n, 0]
        rise = (height - tops[n, 3 + 2 * axis]) / (center(top) - center(top - 1))
        fall = (height - tops[n, 4 + 2 * axis]) / (center(top + 1) - center(top))
        width = edges[top + 1] - edges[top]
        # The top of the parabola through three cells. A mirror image puts that on the wall.
        position = edges[top] + width * (rise / (rise + fall) if rise else 0.0)
        half_width, cells, sides = np.inf, 0.0, 0
        for way in range(2):
            dip, passed, higher = met[n, axis, way]
            if passed < higher:
                step = 2 * way - 1
                cell = top + step * math.floor(passed)
                place = center(cell) + passed % 1 * (center(cell + step) - center(cell))
                half_width = min(half_width, max(abs(place - position), width / 2))
                cells, sides = cells + passed, sides + 1
            elif higher < dip:
                cells, sides = np.nan, 1
        found[n, 0], found[n, 1] = position, half_width
        found[n, 2] = 2 * cells / sides if sides else np.inf
    return found
