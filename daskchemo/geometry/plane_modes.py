"""The modes of the second difference along one side, in which field equations separate."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from .._arrays import Array
from .line import Line

_MARGIN = 1 / 8  # of the domain's length, beyond each wall
_CHARGES, _SAMPLES = 20, 64  # along a side of the domain, and of the margin's rim


class Modes(NamedTuple):
    """-∂² multiplies each mode by its `rate`. Both transforms act along the last axis."""

    rates: Array
    of: Callable[[Array], Array]
    summed: Callable[[Array], Array]


def couplings(side: Line, grounded: bool) -> Array:
    """The flux through each face for a unit difference. A grounded wall holds the value 0."""
    found = 1 / side.gaps
    if not side.periodic:
        found[[0, -1]] *= 2 * grounded
    return found


def modes_of(side: Line, grounded: bool = False) -> Modes:
    count = side.cells
    if not side.even:
        return _graded_modes(side, grounded)

    def rates(half_waves: Any) -> Array:
        return (2 * np.sin(np.pi * half_waves / (2 * count)) / side.widths[0]) ** 2

    if side.periodic:
        return Modes(
            rates(np.arange(0.0, count + 1, 2).repeat(2)),
            lambda values: fft.rfft(values).view(float),
            lambda modes: fft.irfft(np.ascontiguousarray(modes).view(complex), count),
        )
    forward, backward = (fft.dst, fft.idst) if grounded else (fft.dct, fft.idct)
    return Modes(rates(np.arange(count) + float(grounded)), forward, backward)


def _graded_modes(side: Line, grounded: bool) -> Modes:
    """From the singular values of the first difference, which keeps the slow modes accurate."""
    count, root = side.cells, np.sqrt(side.widths)
    difference = np.eye(count + 1, count) - np.eye(count + 1, count, -1)
    if side.periodic:
        difference[0] += difference[-1]
        difference[-1] = 0
    scaled = np.sqrt(couplings(side, grounded))[:, None] * difference / root
    _, singular, shapes = np.linalg.svd(scaled, full_matrices=False)
    singular[-1] *= grounded
    forward, backward = (shapes * root).T, shapes / root
    return Modes(singular**2, lambda values: values @ forward, lambda modes: modes @ backward)


def with_margins(side: Line, reach: float) -> tuple[Line, slice]:
    """A side continued beyond both walls, at least as far as `reach`; and where it lies in that."""
    distance = max(_MARGIN * side.length, 1.5 * reach + 3 * side.widths[[0, -1]].max())
    if side.even and distance < side.length / 2:
        width = side.widths[0]
        extra = math.ceil(distance / width)
        while fft.next_fast_len(side.cells + 2 * extra, True) > side.cells + 2 * extra:
            if side.cells % 2 and extra > 2 * distance / width:
                break
            extra += 1
        edges = side.edges[0] + width * np.arange(-extra, side.cells + extra + 1.0)
        return side.between(edges, even=True), slice(extra, extra + side.cells)
    ratio = 1 + min(0.15, 8 / side.cells)

    def stretched(width: float) -> Array:
        count = math.ceil(math.log(1 + (ratio - 1) * distance / width, ratio))
        return np.cumsum(width * ratio ** np.arange(1.0, count + 1))

    low, high = stretched(side.widths[0]), stretched(side.widths[-1])
    edges = np.concatenate([side.edges[0] - low[::-1], side.edges, side.edges[-1] + high])
    return side.between(edges), slice(len(low), len(low) + side.cells)


class Rim:
    """-(1/2π) log|x| ∗ ρ on the outer edge of the margins.

    Seen from there the logarithm is smooth over the domain, so a few hundred charges at Chebyshev
    points stand for all cells, to about 1e-7.
    """

    def __init__(self, inner: tuple[Line, Line], outer: tuple[Line, Line]) -> None:
        (x, to_x), (y, to_y) = (_chebyshev(side, _CHARGES) for side in inner)
        self.shares = to_x * inner[0].widths[:, None], to_y * inner[1].widths[:, None]
        (along_x, self._from_x), (along_y, self._from_y) = (_chebyshev(s, _SAMPLES) for s in outer)
        x_ends, y_ends = (side.edges[[0, -1], None] for side in outer)
        points = np.stack([along_x + 1j * y_ends, x_ends + 1j * along_y])
        charges = np.add.outer(x, 1j * y).ravel()
        self._potentials = np.log(np.abs(points[..., None] - charges)) / (-2 * np.pi)

    def charges(self, density: Array, box: tuple[slice, ...]) -> Array:
        """Those that stand for one box of the cells."""
        return self.shares[0][box[0]].T @ (density @ self.shares[1][box[1]])

    def values(self, charges: Array) -> tuple[Array, Array]:
        """Along the two edges that run in x, and along the two that run in y; lower ones first."""
        in_x, in_y = np.einsum("abpc,c->abp", self._potentials, charges.ravel())
        return in_x @ self._from_x.T, in_y @ self._from_y.T


def _chebyshev(side: Line, count: int) -> tuple[Array, Array]:
    """Chebyshev points over a side, and the weights that interpolate from them to its centres."""
    polynomials = np.polynomial.chebyshev
    nodes, middle, half = polynomials.chebpts1(count), side.edges[[0, -1]].mean(), side.length / 2
    at_centers = polynomials.chebvander((side.centers - middle) / half, count - 1)
    at_centers[:, 1:] *= 2
    return middle + half * nodes, at_centers @ polynomials.chebvander(nodes, count - 1).T / count
