"""The staggered scheme in plain NumPy: the local kernel, on equal cells between walls.

The compiled sweep is tested and timed against this. Arrays are [velocity, x, y].
"""

from typing import Any

import numpy as np

from daskchemo.compute.arrays import Array
from daskchemo.fields.free_space import FreeSpace

Site = tuple[Array, Array, Array]  # ρ and ∇S


def between(values: Array, axis: int) -> Array:
    """The mean of each two neighbours."""
    ahead = np.moveaxis(values, axis, 0)
    return np.moveaxis((ahead[:-1] + ahead[1:]) / 2, 0, axis)


def rounded(z: Array, reach: Array) -> Array:
    square = (z / (reach + 1e-300)) ** 2
    return np.where(square < 1, reach * (3 + square * (18 - 5 * square)) / 16, abs(z))


class Plane:
    """A is even in vx and vy, B odd in vx, C odd in vy, and D odd in both."""

    def __init__(self, scheme: Any, density: Array) -> None:
        model, cells = scheme.model, len(density)
        theta = model.velocities.coordinates["theta"]
        theta, speeds = theta[: len(theta) // 4], model.velocities.speeds
        self.vx, self.vy = (np.outer(f(theta), speeds).reshape(-1, 1, 1) for f in (np.cos, np.sin))
        self.weights = np.tile(model.velocities.weights / len(theta), len(theta))
        self.equilibrium = np.tile(model.equilibrium, len(theta)).reshape(-1, 1, 1)
        self.eps, self.width, self.diffusivity = model.eps, scheme.mesh.narrowest, model.diffusivity
        self.sensitivity, self.potential = model.sensitivity, FreeSpace(scheme.patch).solve
        self.arc = min(np.pi / 2 / len(theta), 0.8)
        self.a = self.equilibrium * density
        self.b, self.c, self.d = (
            np.zeros((len(self.weights), cells + x, cells + y)) for x, y in ((1, 0), (0, 1), (1, 1))
        )
        self._sense(density)

    def step(self, dt: float, before: float) -> None:
        """The faces go from half the step `before` to half of this one, and the rest follow."""
        self.move_faces((before + dt) / 2)
        flux_x, flux_y = self._mean(self.vx * self.b), self._mean(self.vy * self.c)
        outflow = (np.diff(flux_x, axis=0) + np.diff(flux_y, axis=1)) / self.width / self.eps
        push_a = self._push(self.b, self.c)
        push_d = self._push(self.c[:, :, 1:-1], self.b[:, 1:-1])
        early = self._at_centers(), self._at_corners()
        self._sense(self.density - dt * outflow)
        self.a = self._two_halves(self.a, dt, early[0], self._at_centers(), push_a, 1)
        self.a += self.equilibrium * (self.density - self._mean(self.a))
        inner = self.d[:, 1:-1, 1:-1]
        inner[...] = self._two_halves(inner, dt, early[1], self._at_corners(), push_d, -1)

    def move_faces(self, span: float) -> None:
        gx, gy = self.gx[1:-1], between(between(self.gy, 1), 0)
        kept, weight = self._relaxed(span, gx, gy)
        source = self.vx * gx / 2 * self._leaning(gx, 0) - self._push(self.a, self.d[:, 1:-1])
        self.b[:, 1:-1] = kept * self.b[:, 1:-1] + weight * source
        gx, gy = between(between(self.gx, 0), 1), self.gy[:, 1:-1]
        kept, weight = self._relaxed(span, gx, gy)
        source = self.vy * gy / 2 * self._leaning(gy, 1) - self._push(self.d[:, :, 1:-1], self.a)
        self.c[:, :, 1:-1] = kept * self.c[:, :, 1:-1] + weight * source

    def _at_centers(self) -> Site:
        return self.density, between(self.gx, 0), between(self.gy, 1)

    def _at_corners(self) -> Site:
        density = between(between(self.density, 0), 1)
        return density, between(self.gx[1:-1], 1), between(self.gy[:, 1:-1], 0)

    def _two_halves(
        self, u: Array, dt: float, early: Site, late: Site, push: Array, sign: int
    ) -> Array:
        (first_kept, first), (kept, second) = (self._relaxed(dt / 2, *s[1:]) for s in (early, late))
        gx, gy = (kept * first * early[0] * early[k] + second * late[0] * late[k] for k in (1, 2))
        reach = self.arc * np.hypot(self.vx, self.vy) * np.hypot(gx, gy)
        x, y = self.vx * gx, self.vy * gy
        bias = (rounded(x + y, reach) + sign * rounded(x - y, reach)) / 4
        return kept * first_kept * u + bias - (kept * first + second) * push

    def _relaxed(self, span: float, gx: Array, gy: Array) -> tuple[Array, Array]:
        sigma = 1 + self.eps * self._mean(np.hypot(self.vx, self.vy)) / np.pi * np.hypot(gx, gy)
        kept = np.exp(-sigma * span / self.eps**2)
        return kept, (1 - kept) * self.eps / sigma

    def _push(self, along_x: Array, along_y: Array) -> Array:
        return (
            self.vx * np.diff(along_x, axis=1) + self.vy * np.diff(along_y, axis=2)
        ) / self.width

    def _leaning(self, slope: Array, axis: int) -> Array:
        peclet = self.sensitivity * slope * self.width / self.diffusivity
        safe = np.where(abs(peclet) < 1e-3, 1.0, peclet)  # the difference would cancel
        lean = np.where(abs(peclet) < 1e-3, peclet / 6, 1 / np.tanh(safe / 2) - 2 / safe)
        return between(self.density, axis) - lean * np.diff(self.density, axis=axis) / 2

    def _mean(self, values: Array) -> Array:
        return np.tensordot(self.weights, values, 1)

    def _sense(self, density: Array) -> None:
        """∇S at the faces, continued in a straight line to those on the walls."""
        self.density, potential = density, self.potential(density)
        gx, gy = (np.diff(potential, axis=axis) / self.width for axis in (0, 1))
        self.gx = np.pad(gx, ((1, 1), (0, 0)), "reflect", reflect_type="odd")
        self.gy = np.pad(gy, ((0, 0), (1, 1)), "reflect", reflect_type="odd")
