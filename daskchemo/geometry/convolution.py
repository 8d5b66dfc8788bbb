"""The free-space chemoattractant S = -(1/π) log|x| ∗ ρ on equal cells, by padded FFT.

A convolution padded to twice its length is the mean of a cyclic and a negacyclic one of the
unpadded length. The two halves are independent, so two workers can share a field solve.
"""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from rocket_fft import c2c, c2r, r2c

from .._arrays import Array
from .._compile import compiled

Spectrum = NDArray[np.complex128]
Quantity = Literal["potential", "gradient", "face gradient"]


class Convolution(NamedTuple):
    """Gives a quantity on the cells, and on `margin` more beyond each wall."""

    margin: int
    cyclic: Spectrum
    negacyclic: Spectrum
    twist: Spectrum


def plan(quantity: Quantity, cells: int, width: float, margin: int) -> Convolution:
    half = _smooth_size((cells + 2 * margin + 1) // 2)
    response = _response(quantity, np.arange(-2 * half, 2 * half), width)
    behind, ahead = response[: 2 * half], response[2 * half :]
    twist = np.exp(0.5j * np.pi * np.arange(half) / half)
    odd = ahead - behind
    return Convolution(
        margin,
        np.fft.rfft(ahead + behind) / (4 * half),
        np.fft.fft((odd[:half] + 1j * odd[half:]) * twist / (2 * half)),
        twist,
    )


def _smooth_size(least: int) -> int:
    """The smallest size from `least` up that the FFT does quickly: mostly a power of two."""
    sizes = (odd << max(0, (-(-least // odd) - 1).bit_length()) for odd in (1, 3, 5, 9, 15, 25, 45))
    return min(sizes)


def _response(quantity: Quantity, distance: NDArray[np.int64], width: float) -> Array:
    """The quantity `distance` cells away from one cell of unit density.

    The midpoint rule for the gradient at a cell's left face meets no singularity and is
    spectrally accurate. The other two follow from it to fourth order.
    """

    def face(shift: int) -> Array:
        return -1 / (np.pi * (distance + shift - 0.5))

    if quantity == "face gradient":
        return face(0)
    if quantity == "gradient":
        return (9 * (face(0) + face(1)) - face(-1) - face(2)) / 16
    rises = width * (face(-1) + 22 * face(0) + face(1)) / 24
    outward = np.concatenate([[0], np.cumsum(rises[distance > 0]), [0]])
    return outward[np.abs(distance)]


@compiled
def cyclic_half(plan: Convolution, density: Array) -> Array:
    values = _padded(plan, density)
    spectrum = np.empty_like(plan.cyclic)
    axes = np.zeros(1, np.int64)
    r2c(values, spectrum, axes, True, 1.0, 1)
    for k in range(len(spectrum)):
        spectrum[k] *= plan.cyclic[k]
    c2r(spectrum, values, axes, False, 1.0, 1)
    return values[: len(density) + 2 * plan.margin]


@compiled
def negacyclic_half(plan: Convolution, density: Array) -> Array:
    values = _padded(plan, density)
    half = len(plan.twist)
    low, high = values[:half], values[half:]
    folded = np.empty_like(plan.twist)
    axes = np.zeros(1, np.int64)
    for i in range(half):
        folded[i] = complex(low[i], high[i]) * plan.twist[i]
    c2c(folded, folded, axes, True, 1.0, 1)
    for k in range(half):
        folded[k] *= plan.negacyclic[k]
    c2c(folded, folded, axes, False, 1.0, 1)
    for i in range(half):
        unfolded = folded[i] * plan.twist[i].conjugate()
        low[i], high[i] = unfolded.real, unfolded.imag
    return values[: len(density) + 2 * plan.margin]


@compiled
def convolve(plan: Convolution, density: Array) -> Array:
    total, rest = cyclic_half(plan, density), negacyclic_half(plan, density)
    for i in range(len(total)):
        total[i] += rest[i]
    return total


@compiled
def _padded(plan: Convolution, density: Array) -> Array:
    values = np.zeros(2 * len(plan.twist))
    inside = values[plan.margin :]
    for i in range(len(density)):
        inside[i] = density[i]
    return values
