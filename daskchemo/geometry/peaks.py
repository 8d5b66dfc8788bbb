"""Where a density peaks, and how wide each peak is."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..compute.kernels import Array, inner, kernel
from .axis import Axis
from .base import Peak

LEAST_SHARE = 1e-3  # of the mass; a lighter bump is a ripple
_MOST_PEAKS = 200  # the tallest; this bounds the cost of a look at noise
CLEAR_DIP = 0.9  # of the height of the lower of two maxima
# Half widths over the domain: a jump is not followed further, and equal cells do for the gentle.
_STEEPEST_FRONT, _GENTLEST_FRONT = 1e-4, 0.1


def find_peaks(edges: Array, volumes: Array, density: Array) -> list[Peak]:
    """The maxima that fall to half their height before the density rises above them again.

    A maximum on the flank of a taller one counts if the dip between them is clear.
    """
    density, tops = np.ascontiguousarray(density), np.empty(len(density) // 2 + 1, np.int64)
    least_mass = LEAST_SHARE * float(density @ volumes)
    tops = tops[: _find_tops(density, least_mass / volumes.sum(), tops)]
    if len(tops) > 1:
        tops = tops[np.argsort(-density[tops], kind="stable")[:_MOST_PEAKS]]
    found = (_measure(edges, volumes, density, top, least_mass) for top in tops.tolist())
    return [Peak(*sizes) for sizes in found if sizes[2]]


def find_fronts(mesh: Axis, density: Array, peaks: list[Peak]) -> list[Peak]:
    """The steep stretches that are not the flank of one of `peaks`, each as a peak as steep.

    A front's half width is 0.7 of the length that the whole range of ρ takes at its slope.
    """
    rise = np.ptp(density)
    if not rise > LEAST_SHARE * density.max():
        return []
    slopes = np.abs(np.diff(mesh.padded(density))) / mesh.gaps
    widths = np.maximum(0.7 * rise / np.maximum(slopes, 1e-300), _STEEPEST_FRONT * mesh.length)
    covered = widths > _GENTLEST_FRONT * mesh.length
    fronts: list[Peak] = []
    for found in range(_MOST_PEAKS):
        for peak in fronts[-1:] if found else peaks:
            covered |= (
                np.hypot(peak.half_width, mesh.separation(mesh.edges, peak.position)) < 3 * widths
            )
        if covered.all():
            break
        face = int(np.where(covered, -1.0, slopes).argmax())
        fronts.append(
            Peak(float(mesh.edges[face]), float(widths[face]), widths[face] / mesh.gaps[face])
        )
    return fronts


@kernel
def _find_tops(density: Array, least: float, tops: NDArray[np.int64]) -> int:
    """List the maxima above a least height, and return their number.

    Of two neighbours with no clear dip between them only the taller is kept, so ripples are few.
    """
    count, last, dip = 0, len(density) - 1, np.inf
    for i in range(len(density)):
        height = density[i]
        dip = height if height < dip else dip
        if height <= least or (i and height <= density[i - 1]):
            continue
        if i < last and height < density[i + 1]:
            continue
        before = density[tops[count - 1]] if count else 0.0
        if height < before and dip >= CLEAR_DIP * height:
            continue
        if count and before < height and dip >= CLEAR_DIP * before:
            count -= 1
        tops[count], count, dip = i, count + 1, height
    return count


@inner
def descent(
    edges: Array, density: Array, top: int, step: int, level: float, ceiling: float
) -> tuple[float, float]:
    """After how many cells, and where, one side falls to a level.

    The cells are 0 if a wall or the ceiling comes first; NaN if the ceiling does with no clear dip.
    """
    at, dip = top, density[top]
    while 0 <= at + step < len(density):
        here, following = density[at], density[at + step]
        if following > ceiling:
            return (0.0 if dip < CLEAR_DIP * density[top] else np.nan), 0.0
        if following < level:
            part, center = (here - level) / (here - following), 0.5 * (edges[at] + edges[at + 1])
            gap = 0.5 * (edges[at + step] + edges[at + step + 1]) - center
            return step * (at - top) + part, center + part * gap
        at, dip = at + step, following if following < dip else dip
    return 0.0, 0.0


@kernel
def _measure(
    edges: Array, volumes: Array, density: Array, top: int, least_mass: float
) -> tuple[float, float, float]:
    """The parts of a `Peak`, or zeros if this maximum is not one.

    Its position is the middle of the stretch above 90% of the height, or the wall that this stretch
    touches. The highest cell of a flat top is a matter of chance. A mesh built off centre pushes
    the peak along, and a narrow one that moves needs very short steps.
    """
    height = density[top]
    back: Any = np.int64(-1)  # a literal would have `descent` compiled twice
    left, low = descent(edges, density, top, back, height / 2, height)
    right, high = descent(edges, density, top, -back, height / 2, height)
    if not left + right > 0:
        return 0.0, 0.0, 0.0
    mass, last = 0.0, int(top + right) + 1
    for i in range(int(top - left), last + (last < len(density))):
        mass += density[i] * volumes[i]
    if not mass > least_mass:
        return 0.0, 0.0, 0.0
    before, start = descent(edges, density, top, back, 0.9 * height, np.inf)
    after, end = descent(edges, density, top, -back, 0.9 * height, np.inf)
    position = edges[0] if not before else edges[-1] if not after else 0.5 * (start + end)
    below = abs(position - low) if left else np.inf
    above = abs(high - position) if right else np.inf
    reach, least = below if below < above else above, 0.5 * (edges[top + 1] - edges[top])
    cells = left + right if left and right else 2 * (left + right)
    return position, reach if reach > least else least, cells
