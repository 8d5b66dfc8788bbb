"""The line, on [-extent, extent]."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Array
from ..case import Case
from .directions import ALONG_A_LINE, Directions
from .graded import Grading
from .interval import Interval
from .velocities import Velocities, speed_rule

_MOST_FOR_SUM = 320  # cells; up to here the plain sum is quicker than an FFT
_MOST_FOR_FFT = 512  # cells; above this the multipole sum is worth the time to compile it


@dataclass(frozen=True, eq=False)
class Pairs(Velocities):
    """Each speed backward and forward."""

    dimensions = 1

    @property
    def coordinates(self) -> dict[str, Array]:
        return {"v": np.concatenate([-self.speeds[::-1], self.speeds])}

    def on_nodes(self, values: Array) -> Array:
        return np.concatenate([values[::-1], values])


class Line(Interval):
    """The potential is S = -(1/π) log|x| ∗ ρ; on a ring, the periodic one of ρ less its mean."""

    axes, dimensions, meaning, lower_end = ("x",), 1, "position", -1.0

    @classmethod
    def velocities(cls, case: Case) -> Pairs:
        return Pairs(*speed_rule(case, case.grid.velocities // 2, cls.dimensions))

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

    def at_walls(self, values: Array) -> float:
        return 0.0 if self.periodic else float(max(values[0], values[-1]))

    def potential_gradient(self) -> Callable[[Array], Array]:
        from . import convolution, exponentials  # compiled, and not needed to read a store

        if not self.even:
            return exponentials.face_gradient(self)
        if not self.periodic and self.cells <= _MOST_FOR_SUM:
            response = -1 / (np.pi * (np.arange(1 - self.cells, self.cells + 1) - 0.5))
            return lambda density: np.convolve(response, density, "valid")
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
            size = min(n << (-(-2 * cells // n) - 1).bit_length() for n in (1, 3, 5))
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
