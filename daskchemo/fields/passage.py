"""How one field passes between the cells of the plane and through its sides, and steps of that."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..compute.arrays import Array
from .drift_diffusion import DriftDiffusion
from .patch import Faces, Layout, Patch
from .sides import Crossing
from .tape import Immediate


class Leak(NamedTuple):
    """The sides add gain - loss·u to each cell's rate of change, for a field u near its own."""

    gain: Array
    losses: Array  # for each axis, through the sides across it. The rim counts half to each.

    @classmethod
    def of(cls, patch: Patch, crossings: Sequence[Crossing], field: Array, k: int = 0) -> "Leak":
        """For the field number k of the crossings. What grows with the field counts as gain."""
        gain, losses = np.zeros(patch.shape), np.zeros((2, *patch.shape))
        for border, _, _, fluxes, rates in crossings:
            loss = np.maximum(rates[k, k], 0.0)
            border.spread(loss * border.layer(field) - fluxes[k], gain)
            axes = patch.axes if border.side.axis is None else [border.side.axis]
            for axis in axes:
                border.spread(loss / len(axes), losses[axis])
        return cls(gain, losses)

    @property
    def loss(self) -> Array:
        return self.losses[0] + self.losses[1]  # type: ignore[no-any-return]


class Passage(NamedTuple):
    """Every method is called by all blocks together."""

    within: DriftDiffusion
    leak: Leak | None = None

    def rate(self, field: Array, excess: Faces | None = None) -> Array:
        """Of change, with a further flux."""
        flux = self.within.flux(field)
        flux = tuple(map(np.add, flux, excess)) if excess else flux
        rate = -self.within.patch.divergence(Immediate(), flux)
        return rate + self.leak.gain - self.leak.loss * field if self.leak else rate

    def alternate(
        self, values: Array, dt: float, sinks: Sequence[Array] = ()
    ) -> tuple[Array, Array]:
        """An Euler step with no gain, implicit along x and then y; averaged over both orders.

        Each solve is positive, keeps mass, damps the finest modes, and leaves exp(∫u/D) as it is.
        `sinks` are in whole lines along each axis. Also gives the change that x alone makes.
        """
        patch, losses = self.within.patch, self.leak.losses if self.leak else (0, 0)
        move, shares = patch.redistributed, np.ones((1, 1))
        if patch.shares is not None:
            shares = np.where(patch.shares, patch.shares, 1.0)
        shifts = [(shares if patch.mask else 1.0) * (1 / dt + loss) for loss in losses]
        solvers = [self.within.shifted(axis, shift) for axis, shift in enumerate(shifts)]
        scales = [move(shares, "boxes", axis).swapaxes(0, axis) for axis in (0, 1) if patch.mask]

        def along(axis: int, values: Array, layout: Layout) -> Array:
            """The solve's lines run along the first axis of an array."""
            source = np.multiply(move(values, layout, axis).swapaxes(0, axis), 1 / dt, order="C")
            if sinks:
                source -= sinks[axis].swapaxes(0, axis)
            if scales:
                source *= scales[axis]
            return solvers[axis].solve(source).swapaxes(0, axis)

        start = move(values, "boxes", 0)
        by_x, by_y = along(0, start, 0), along(1, values, "boxes")
        result = move(along(0, by_y, 1), 0, "boxes")
        result += move(along(1, by_x, 0), 1, "boxes")
        result /= 2
        return result, by_x - start
