"""Where a density peaks, and how wide each peak is."""

import numpy as np

from .._arrays import Array
from .base import Peak
from .cells import Cells

_LEAST_SHARE = 1e-3  # of the mass; a lighter bump is a ripple
_MOST_PEAKS = 200
_CLEAR_DIP = 0.9  # of the height of the lower of two maxima
# Half widths over the domain: a jump is not followed further, and equal cells do for the gentle.
_STEEPEST_FRONT, _GENTLEST_FRONT = 1e-4, 0.1


def find_peaks(mesh: Cells, density: Array) -> list[Peak]:
    """The maxima that fall to half their height before the density rises above them again.

    A maximum on the flank of a taller one counts if the dip between them is clear.
    """
    padded = np.concatenate([[-np.inf], density, [-np.inf]])
    tops = np.flatnonzero((density > padded[:-2]) & (density >= padded[2:]))
    least_mass = _LEAST_SHARE * mesh.integrate(density)
    tops = tops[density[tops] * mesh.volumes.sum() > least_mass]
    if len(tops) > 2:  # rule out at once those with no clear dip before a taller neighbour
        heights, dips = density[tops], np.minimum.reduceat(density, tops)[:-1]
        shallow = dips >= _CLEAR_DIP * np.minimum(heights[:-1], heights[1:])
        rise = np.diff(heights) * shallow
        tops = tops[~(np.append(rise > 0, False) | np.append(False, rise < 0))]
    peaks = []
    for top in tops[np.argsort(-density[tops], kind="stable")[:_MOST_PEAKS]]:
        sides = [_descent(density[top::-1]), _descent(density[top:])]
        if None in sides or not any(sides):
            continue
        left, right = (side or 0.0 for side in sides)
        index = np.arange(mesh.cells)
        ends = np.interp([top - left, top + right], index, mesh.centers)
        position = _summit(mesh, density, int(top))
        reach = [abs(end - position) for end, side in zip(ends, sides, strict=True) if side]
        inside = slice(int(top - left), int(top + right) + 2)
        if (density[inside] * mesh.volumes[inside]).sum() > least_mass:
            cells = left + right if left and right else 2 * (left + right)
            peaks.append(Peak(position, max(min(reach), mesh.widths[top] / 2), cells))
    return peaks


def find_fronts(mesh: Cells, density: Array, peaks: list[Peak]) -> list[Peak]:
    """The steep stretches that are not the flank of one of `peaks`, each as a peak as steep.

    A front's half width is 0.7 of the length that the whole range of ρ takes at its slope.
    """
    rise = np.ptp(density)
    if not rise > _LEAST_SHARE * density.max():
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


def _descent(side: Array) -> float | None:
    """How many cells a side takes to fall to half height.

    0 if a wall or a taller peak comes first; None if a taller peak comes with no clear dip.
    """
    height = side[0]
    leaves = (side < height / 2) | (side > height)
    end = int(leaves.argmax())
    if not leaves[end]:
        return 0.0
    if side[end] > height:
        return 0.0 if side[:end].min() < _CLEAR_DIP * height else None
    return float(end - (height / 2 - side[end]) / (side[end - 1] - side[end]))


def _summit(mesh: Cells, density: Array, top: int) -> float:
    """The middle of the stretch above 90% of the height, or the wall that this stretch touches.

    The highest cell of a flat top is a matter of chance. A mesh built off centre pushes the peak
    along, and a narrow one that moves needs very short steps.
    """
    level, ends = 0.9 * density[top], []
    for step, wall in ((-1, 0), (1, -1)):
        side, centers = density[top::step], mesh.centers[top::step]
        end = int((side < level).argmax())
        if not end:
            return float(mesh.edges[wall])
        ends.append(np.interp(level, side[[end, end - 1]], centers[[end, end - 1]]))
    return float(ends[0] + ends[1]) / 2
