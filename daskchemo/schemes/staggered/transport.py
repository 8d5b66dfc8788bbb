"""First-order steps of ρ under a flux. Every method is called by all blocks together.

`moved` gives ρ after a step, and the change that one direction alone makes, if that is known.
`change` gives that of ρ in a step with a source, and is exactly 0 where source and flux balance.
`positive` says whether ρ is to be kept from falling below 0.
"""

from typing import Self

import numpy as np

from ...compute.arrays import Array
from ...fields import DriftDiffusion, Faces, Immediate, Layout, Patch


class GivenFlux:
    positive = False

    def __init__(self, patch: Patch, flux: Faces) -> None:
        self.divergence = patch.divergence(Immediate(), flux)

    def moved(self, density: Array, dt: float) -> tuple[Array, list[Array]]:
        return density - dt * self.divergence, []

    def change(self, density: Array, source: Array, dt: float) -> Array:
        return dt * (source - self.divergence)


class AlternatingDirections:
    """An Euler step of the limit's flux, implicit along x and then y; averaged over both orders.

    Each solve is positive, keeps mass, damps the finest modes, and leaves exp(∫u/D) as it is.
    """

    positive = True

    def __init__(self, limit: DriftDiffusion) -> None:
        self.limit, self.patch = limit, limit.patch
        self.excess: Faces | None = None

    def corrected(self, density: Array, flux: Faces) -> Self:
        """Add, as a fixed flux, whatever makes this the `flux` of this density."""
        self.excess = tuple(map(np.subtract, flux, self.limit.flux(density)))
        return self

    def _sinks(self) -> list[Array]:
        """The divergence of each part of the excess, in whole lines."""
        patch, parts = self.patch, enumerate(self.excess or ())
        sinks = (np.diff(excess, axis=axis) / patch.volumes[axis] for axis, excess in parts)
        return [patch.redistributed(sink, "boxes", axis) for axis, sink in enumerate(sinks)]

    def moved(self, density: Array, dt: float) -> tuple[Array, list[Array]]:
        return self._both_orders(density, dt, self._sinks())

    def change(self, density: Array, source: Array, dt: float) -> Array:
        flux = self.limit.flux(density)
        flux = tuple(map(np.add, flux, self.excess)) if self.excess else flux
        return self._both_orders(dt * (source - self.patch.divergence(Immediate(), flux)), dt, [])[
            0
        ]

    def _both_orders(
        self, values: Array, dt: float, sinks: list[Array]
    ) -> tuple[Array, list[Array]]:
        move, solvers = self.patch.redistributed, [self.limit.shifted(a, 1 / dt) for a in (0, 1)]

        def along(axis: int, values: Array, layout: Layout) -> Array:
            """The solve's lines run along the first axis of an array."""
            source = np.multiply(move(values, layout, axis).swapaxes(0, axis), 1 / dt, order="C")
            if sinks:
                source -= sinks[axis].swapaxes(0, axis)
            return solvers[axis].solve(source).swapaxes(0, axis)

        start = move(values, "boxes", 0)
        by_x, by_y = along(0, start, 0), along(1, values, "boxes")
        result = move(along(0, by_y, 1), 0, "boxes")
        result += move(along(1, by_x, 0), 1, "boxes")
        result /= 2
        return result, [by_x - start]


Transport = GivenFlux | AlternatingDirections
