"""An interval of the line."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.fft import next_fast_len

from ..case import Case
from ..compute.arrays import Array
from .directions import ALONG_A_LINE, Directions
from .graded import Grading
from .interval import Interval
from .velocities import Pairs

_MOST_FOR_FFT = 512  # cells; above this the multipole sum is worth the time to compile it


class Line(Interval):
    """The potential is S = -(1/π) log|x| ∗ ρ; on a ring, the periodic one of ρ less its mean."""

    axes, dimensions, meaning = ("x",), 1, "position"

    @classmethod
    def velocities(cls, case: Case) -> Pairs:
        return Pairs(*Pairs.rule(case, case.grid.velocities // 2))

    @classmethod
    def grading(cls, case: Case) -> Grading:
        return replace(super().grading(case), pinned=True)

    @property
    def volumes(self) -> Array:
        return self.widths

    @cached_property
    def areas(self) -> Array:
        return np.ones(self.cells + 1)

    @property
    def flare(self) -> Array:
        return np.zeros(self.cells)

    def potential_gradient(self) -> Callable[[Array], Array]:
        from . import convolution, exponentials  # compiled, and not needed to read a store

        if not self.even:
            return exponentials.face_gradient(self)
        if self.periodic or self.cells <= _MOST_FOR_FFT:
            return self._by_fft()
        plan = convolution.plan("face gradient", self.cells, self.widths[0], margin=1)
        return lambda density: convolution.convolve(plan, density)[1:]

    def _by_fft(self) -> Callable[[Array], Array]:
        cells = self.cells
        if self.periodic:
            distance = np.arange(cells) - 0.5  # from a cell's centre to another's left face
            response = -1 / (cells * np.tan(np.pi * distance / cells))
        else:
            size = next_fast_len(2 * cells, real=True)  # padded, so that nothing wraps round
            distance = np.arange(size) - 0.5
            response = -1 / (np.pi * (distance - size * (distance > cells)))
        spectrum, size = np.fft.rfft(response), len(response)
        faces = np.arange(cells + 1) % size
        return lambda density: np.fft.irfft(spectrum * np.fft.rfft(density, size), size)[faces]

    def potential(self, density: Array, gradient: Array) -> Array:
        rise = self._rise(gradient)
        if self.periodic:
            return rise - self.integrate(rise) / self.length
        x = self.edges - self.centers[0]
        return rise - np.diff(x * np.log(np.abs(x)) - x) @ density / np.pi

    def pull(self, density: Array, place: Any, blur: float) -> float:
        apart = self.separation(self.centers, place)
        turned = np.cos(np.pi / self.length * (self.centers - place)) if self.periodic else 1.0
        # So flat near 0 that a spike with two tops does not pull on either of them.
        return self.integrate(density * turned * apart**3 / (apart**4 + blur**4)) / np.pi

    def directions(self, case: Case) -> Directions:
        return ALONG_A_LINE

    def displacement(self, cosines: Array, lengths: Array) -> Array:
        return cosines * lengths


def split_parities(f: Array, eps: float) -> tuple[Array, Array]:
    """The even and odd parts of f(x, v), over the positive speeds."""
    half = f.shape[1] // 2
    forward, backward = f[:, half:], f[:, half - 1 :: -1]
    return (forward + backward) / 2, (forward - backward) / (2 * eps)


def join_parities(even: Array, odd: Array, eps: float) -> Array:
    return np.concatenate([(even - eps * odd)[:, ::-1], even + eps * odd], axis=1)
