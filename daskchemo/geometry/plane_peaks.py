"""Where a density in the plane peaks, and how wide each peak is along the two axes."""

import math
from typing import Any

import numpy as np

from ..compute.kernels import Array, kernel
from .base import Peak
from .line import Line
from .peaks import LEAST_SHARE, descent

_MOST_TOPS = 48  # the tallest; each refines whole rows and columns, so more would refine them all


def find_summits(x: Line, y: Line, density: Array, mass: float) -> list[Peak]:
    """The tallest maxima that fall to half their height, each as wide as its narrower cut."""
    peaks = []
    density = np.require(density, float, ["C", "W"])
    tops = _tops(density, LEAST_SHARE * mass / (x.length * y.length), x.periodic)
    for top in tops[np.argsort(-density.flat[tops], kind="stable")[:_MOST_TOPS]].tolist():
        i, j = divmod(top, y.cells)
        across, up = _cut(x, density[:, j], i), _cut(y, density[i], j)
        if math.isnan(across.cells + up.cells) or across.cells == up.cells == np.inf:
            continue
        area = 4 * min(across.half_width, x.length) * min(up.half_width, y.length)
        if area * density[i, j] > LEAST_SHARE * mass:
            half_width = min(across.half_width, up.half_width)
            peaks.append(Peak([across.position, up.position], half_width, min(across[2], up[2])))
    return peaks


def find_fronts(x: Line, y: Line, density: Array) -> list[Peak]:
    """The features of the two cuts through the steepest slopes along x and along y."""
    found = []
    for axis, (interval, other) in enumerate([(x, y), (y, x)]):
        cuts = density.T if axis else density
        slopes = np.abs(np.diff(cuts, axis=0)) / interval.gaps[1:-1, None]
        steepest = int(slopes.max(axis=0).argmax())
        for feature in interval.features(cuts[:, steepest], True):
            place = [feature.position, float(other.centers[steepest])]
            found.append(feature._replace(position=place[::-1] if axis else place))
    return found


@kernel
def _tops(density: Array, least: float, periodic: bool) -> Any:
    """The flat indices of the cells above their eight neighbours; of equal ones, the first."""
    rows, columns = density.shape
    found, count = np.empty((rows + 1) // 2 * ((columns + 1) // 2), np.int64), 0
    for i in range(rows):
        row = density[i]
        for j in range(columns):
            here = row[j]
            if not here > least or here < row[min(j + 1, columns - 1)] or here < row[max(j - 1, 0)]:
                continue
            top = True
            for near in range(9):
                a, b = i + near // 3 - 1, j + near % 3 - 1
                if periodic or (0 <= a < rows and 0 <= b < columns):
                    a, b = a % rows, b % columns
                    earlier = a * columns + b < i * columns + j
                    top &= here > density[a, b] or (here == density[a, b] and not earlier)
            if top:
                found[count], count = i * columns + j, count + 1
    return found[:count]


def _cut(axis: Line, values: Array, top: int) -> Peak:
    """A cut through a top. Its cells are endless if it never halves, and NaN on a taller flank."""
    edges = axis.edges
    if axis.periodic:  # with a period more on either side, there is no seam to cross
        edges = np.concatenate([edges[:-1] - axis.length, edges[:-1], edges + axis.length])
        values, top = np.concatenate([values] * 3), top + axis.cells
    return Peak(*_measure(np.array(edges), np.array(values), top))


@kernel
def _measure(edges: Array, values: Array, top: int) -> tuple[float, float, float]:
    height, width, position = values[top], edges[top + 1] - edges[top], edges[-1 if top else 0]
    if 0 < top < len(values) - 1:  # the top of the parabola through three cells
        rise = (height - values[top - 1]) / (edges[top + 1] - edges[top - 1])
        fall = (height - values[top + 1]) / (edges[top + 2] - edges[top])
        position = edges[top] + width * (rise / (rise + fall) if rise else 0.0)
    half_width, cells, sides = np.inf, 0.0, 0
    for step in (-1, 1):
        passed, place = descent(edges, values, top, step, height / 2, height)
        if passed != 0:
            half_width = min(half_width, max(abs(place - position), width / 2))
            cells, sides = cells + passed, sides + 1
    return position, half_width, 2 * cells / sides if sides else np.inf
