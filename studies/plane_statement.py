"""The staggered scheme in plain NumPy: the local kernel, on equal cells between walls.

The compiled sweep is tested and timed against this. Arrays are [velocity, x, y].
"""

from typing import Any

import numpy as np

from daskchemo._arrays import Array


def between(values: Array, axis: int) -> Array:
    """The mean of each two neighbours."""
    ahead = np.moveaxis(values, axis, 0)
    return np.moveaxis((ahead[:-1] + ahead[1:]) / 2, 0, axis)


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
        self.sensitivity, self.chemistry = model.sensitivity, scheme.chemistry
        self.a = self.equilibrium * density
        self.b, self.c, self.d = (
            np.zeros((len(self.weights), cells + x, cells + y)) for x, y in ((1, 0), (0, 1), (1, 1))
        )
        self._sense(density)

    def step(self, dt: float, before: float) -> None:
        """The faces go from half the step `before` to half of this one, and then the rest follow."""
        self.move_faces((before + dt) / 2)
        flux_x, flux_y = self._mean(self.vx * self.b), self._mean(self.vy * self.c)
        outflow = (np.diff(flux_x, axis=0) + np.diff(flux_y, axis=1)) / self.width / self.eps
        push_a = self._push(self.b, self.c)
        push_d = self._push(self.c[:, :, 1:-1], self.b[:, 1:-1])
        self._half_step(dt / 2, push_a, push_d)
        self._sense(self.density - dt * outflow)
        self._half_step(dt / 2, push_a, push_d)
        self.a += self.equilibrium * (self.density - self._mean(self.a))

    def move_faces(self, span: float) -> None:
        gx, gy = self.gx[1:-1], between(between(self.gy, 1), 0)
        source = self.vx * gx / 2 * self._leaning(gx, 0)
        push = self._push(self.a, self.d[:, 1:-1])
        self.b[:, 1:-1] = self._relaxed(self.b[:, 1:-1], span, gx, gy, source, push)
        gx, gy = between(between(self.gx, 0), 1), self.gy[:, 1:-1]
        source = self.vy * gy / 2 * self._leaning(gy, 1)
        push = self._push(self.d[:, :, 1:-1], self.a)
        self.c[:, :, 1:-1] = self._relaxed(self.c[:, :, 1:-1], span, gx, gy, source, push)

    def _half_step(self, span: float, push_a: Array, push_d: Array) -> None:
        gx, gy = between(self.gx, 0), between(self.gy, 1)
        source = np.maximum(abs(self.vx * gx), abs(self.vy * gy)) / 2 * self.density
        self.a = self._relaxed(self.a, span, gx, gy, source, push_a)
        gx, gy = between(self.gx[1:-1], 1), between(self.gy[:, 1:-1], 0)
        odd = (abs(self.vx * gx + self.vy * gy) - abs(self.vx * gx - self.vy * gy)) / 4
        source, inner = odd * between(between(self.density, 0), 1), self.d[:, 1:-1, 1:-1]
        self.d[:, 1:-1, 1:-1] = self._relaxed(inner, span, gx, gy, source, push_d)

    def _relaxed(self, u: Array, span: float, gx: Array, gy: Array, b: Array, push: Array) -> Array:
        sigma = 1 + self.eps * self._mean(np.maximum(abs(self.vx * gx), abs(self.vy * gy)) / 2)
        kept = np.exp(-sigma * span / self.eps**2)
        return kept * u + (1 - kept) * self.eps / sigma * (b - push)

    def _push(self, along_x: Array, along_y: Array) -> Array:
        return (
            self.vx * np.diff(along_x, axis=1) + self.vy * np.diff(along_y, axis=2)
        ) / self.width

    def _leaning(self, slope: Array, axis: int) -> Array:
        peclet = self.sensitivity * slope * self.width / self.diffusivity
        lean = peclet / np.sqrt(36 + peclet**2)
        return between(self.density, axis) - lean * np.diff(self.density, axis=axis) / 2

    def _mean(self, values: Array) -> Array:
        return np.tensordot(self.weights, values, 1)

    def _sense(self, density: Array) -> None:
        """∇S at the faces, continued in a straight line to those on the walls."""
        self.density, potential = density, self.chemistry.settled({"rho": density}, 0.0)["S"]
        gx, gy = (np.diff(potential, axis=axis) / self.width for axis in (0, 1))
        self.gx = np.pad(gx, ((1, 1), (0, 0)), "reflect", reflect_type="odd")
        self.gy = np.pad(gy, ((0, 0), (1, 1)), "reflect", reflect_type="odd")
