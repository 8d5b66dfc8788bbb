"""First-order steps of ρ under a flux."""

from typing import Any, Protocol

import numpy as np

from ..._arrays import Array
from . import lines
from .patch import Patch

Pair = tuple[Array, Array]  # through the faces across x and across y of a block's own cells
_AXES = (0, 1)


class Transport(Protocol):
    """Every method is called by all blocks together."""

    positive: bool  # whether ρ is to be kept from falling below 0

    def moved(self, density: Array, dt: float) -> tuple[Array, Any]:
        """ρ after a step, and the change that one direction alone makes to it."""

    def change(self, density: Array, source: Array, dt: float) -> Array:
        """That of ρ in a step with a source. It is exactly 0 where source and flux balance."""


class GivenFlux:
    positive = False

    def __init__(self, divergence: Array) -> None:
        self.divergence = divergence

    def moved(self, density: Array, dt: float) -> tuple[Array, Any]:
        moved = self.divergence * -dt
        moved += density
        return moved, 0.0

    def change(self, density: Array, source: Array, dt: float) -> Array:
        return dt * (source - self.divergence)


class DriftDiffusion:
    """The flux u ρ - D ∇ρ, implicit along x and then y, averaged with the other order.

    Each solve is positive, keeps mass, damps the finest modes, and leaves exp(∫u/D) as it is.
    The arrays here are whole lines, which run along their first axis.
    """

    positive = True

    def __init__(self, patch: Patch, drift: Pair, diffusivity: Pair | float) -> None:
        self.patch, self.sides = patch, patch.mesh.sides
        self.conductances = [
            lines.fitted(
                self._faces(drift, axis),
                self._faces(diffusivity, axis)
                if isinstance(diffusivity, tuple)
                else np.full((1, 1), diffusivity),
                side.gaps,
                side.periodic,
            )
            for axis, side in enumerate(self.sides)
        ]
        self.extra: list[Array] = []

    def correct(self, density: Array, flux: Pair) -> None:
        """Together: add, as a fixed source, whatever makes this the `flux` of this density."""
        for axis, side in enumerate(self.sides):
            wanted = self._faces(flux, axis)
            missing = np.concatenate([wanted, wanted[:1]]) - self._flux(density, axis)
            self.extra.append(np.diff(missing, axis=0) / side.widths[:, None])

    def flux(self, density: Array) -> Pair:
        """Together: at the centres of the own cells."""
        faces = [self._flux(density, axis) for axis in _AXES]
        x, y = ((flux[:-1] + flux[1:]) / 2 for flux in faces)
        return self._blocks(x, 0), self._blocks(y, 1)

    def moved(self, density: Array, dt: float) -> tuple[Array, Any]:
        return self._both_orders(density, dt, self.extra)

    def change(self, density: Array, source: Array, dt: float) -> Array:
        for axis, side in enumerate(self.sides):
            loss = np.diff(self._flux(density, axis), axis=0) / side.widths[:, None]
            source = source - self._blocks(loss + self.extra[axis] if self.extra else loss, axis)
        return self._both_orders(dt * source, dt, [])[0]

    def _both_orders(self, values: Array, dt: float, sinks: list[Array]) -> tuple[Array, Array]:
        patch = self.patch
        start = patch.moved(values, "blocks", 0)
        by_x = self._solved(start, 0, dt, sinks)
        by_y = self._solved(patch.moved(values, "blocks", 1), 1, dt, sinks)
        x_first = patch.moved(self._solved(patch.moved(by_x, 0, 1), 1, dt, sinks), 1, "blocks")
        y_first = patch.moved(self._solved(patch.moved(by_y, 1, 0), 0, dt, sinks), 0, "blocks")
        y_first += x_first
        y_first /= 2
        return y_first, by_x - start

    def _solved(self, values: Array, axis: int, dt: float, sinks: list[Array]) -> Array:
        side = self.sides[axis]
        source = np.multiply(values.T if axis else values, 1 / dt, order="C")
        if sinks:
            source -= sinks[axis]
        rates = np.full(source.shape[1], 1 / dt)
        rightward, leftward = self.conductances[axis]
        lines.solve(side.widths, rates, rightward, leftward, source, side.periodic)
        return source.T if axis else source

    def _flux(self, density: Array, axis: int) -> Array:
        around = self.sides[axis].padded(self._lines(density, axis))
        rightward, leftward = self.conductances[axis]
        return rightward * around[:-1] - leftward * around[1:]

    def _faces(self, pair: Pair, axis: int) -> Array:
        """The value at the face before each cell."""
        return self._lines(pair[1][:, :-1] if axis else pair[0][:-1], axis)

    def _lines(self, values: Array, axis: int) -> Array:
        if axis:
            return np.ascontiguousarray(self.patch.moved(values, "blocks", 1).T)
        return np.ascontiguousarray(self.patch.moved(values, "blocks", 0))

    def _blocks(self, values: Array, axis: int) -> Array:
        if axis:
            return self.patch.moved(values.T, 1, "blocks")
        return self.patch.moved(values, 0, "blocks")
