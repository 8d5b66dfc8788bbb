"""The modes of the second difference along one axis, in which field equations separate."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from ..compute.arrays import Array
from ..compute.team import Piece
from .line import Line

_CHARGES, _SAMPLES = 20, 64  # along an axis of the domain, and of the margin's rim


class Modes(NamedTuple):
    """-∂² multiplies each mode by its eigenvalue. Both transforms act along the last axis."""

    eigenvalues: Array
    of: Callable[[Array], Array]
    summed: Callable[[Array], Array]


def couplings(axis: Line, grounded: bool) -> Array:
    """The flux through each face for a unit difference. A grounded wall holds the value 0."""
    found = 1 / axis.gaps
    if not axis.periodic:
        found[[0, -1]] *= 2 * grounded
    return found


def modes_of(axis: Line, grounded: bool = False) -> Modes:
    count = axis.cells
    if not axis.even:
        return _graded_modes(axis, grounded)

    def eigenvalues(half_waves: Any) -> Array:
        return (2 * np.sin(np.pi * half_waves / (2 * count)) / axis.widths[0]) ** 2

    if axis.periodic:
        return Modes(
            eigenvalues(np.arange(0.0, count + 1, 2).repeat(2)),
            lambda values: fft.rfft(values).view(float),
            lambda modes: fft.irfft(np.ascontiguousarray(modes).view(complex), count),
        )
    forward, backward = (fft.dst, fft.idst) if grounded else (fft.dct, fft.idct)
    return Modes(eigenvalues(np.arange(count) + float(grounded)), forward, backward)


def _graded_modes(axis: Line, grounded: bool) -> Modes:
    """From the singular values of the first difference, which keeps the slow modes accurate."""
    count, root = axis.cells, np.sqrt(axis.widths)
    difference = np.eye(count + 1, count) - np.eye(count + 1, count, -1)
    if axis.periodic:
        difference[0] += difference[-1]
        difference[-1] = 0
    scaled = np.sqrt(couplings(axis, grounded))[:, None] * difference / root
    _, singular, shapes = np.linalg.svd(scaled, full_matrices=False)
    singular[-1] *= grounded
    forward, backward = (shapes * root).T, shapes / root
    return Modes(singular**2, lambda values: values @ forward, lambda modes: modes @ backward)


class Rim:
    """-(1/2π) log|x| ∗ ρ on the outer edge of the margins.

    Seen from there the logarithm is smooth over the domain, so a few hundred charges at Chebyshev
    points stand for all cells, to about 1e-7.
    """

    def __init__(self, inner: tuple[Line, Line], outer: tuple[Line, Line], box: Piece) -> None:
        """`box` has the cells of the `inner` axes whose `charges` will be asked for."""
        (x, to_x), (y, to_y) = (_chebyshev(axis, _CHARGES) for axis in inner)
        pairs = zip((to_x, to_y), inner, box, strict=True)
        self.shares = [to[own] * axis.widths[own, None] for to, axis, own in pairs]
        along_x, along_y = (_chebyshev(axis, _SAMPLES)[0] for axis in outer)
        x_ends, y_ends = (axis.edges[[0, -1], None] for axis in outer)
        points = np.stack([along_x + 1j * y_ends, x_ends + 1j * along_y])
        charges = np.add.outer(x, 1j * y).ravel()
        self._potentials = np.log(np.abs(points[..., None] - charges)) / (-2 * np.pi)

    def charges(self, density: Array) -> Array:
        """Those that stand for the density in the box."""
        return self.shares[0].T @ (density @ self.shares[1])

    def samples(self, charges: Array) -> Array:
        """On the two edges that run in x, and on the two that run in y; lower ones first."""
        return np.asarray(np.einsum("abpc,c->abp", self._potentials, charges.ravel()))

    @staticmethod
    def interpolation(axis: Line) -> Array:
        """From the `samples` along an outer axis to its centres; over (sample, centre)."""
        return _chebyshev(axis, _SAMPLES)[1].T


def _chebyshev(axis: Line, count: int) -> tuple[Array, Array]:
    """Chebyshev points over an axis, and the weights that interpolate from them to its centres."""
    polynomials = np.polynomial.chebyshev
    nodes, middle, half = polynomials.chebpts1(count), axis.edges[[0, -1]].mean(), axis.length / 2
    at_centers = polynomials.chebvander((axis.centers - middle) / half, count - 1)
    at_centers[:, 1:] *= 2
    return middle + half * nodes, at_centers @ polynomials.chebvander(nodes, count - 1).T / count
