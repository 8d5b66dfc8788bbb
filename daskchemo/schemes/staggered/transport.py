"""First-order steps of ρ under a flux. Every method is called by all blocks together.

`moved` gives ρ after a step, and the change that one direction alone makes, if that is known.
`change` gives that of ρ in a step with a source, and is exactly 0 where source and flux balance.
`positive` says whether ρ is to be kept from falling below 0.
`coefficients` are what an explicit step needs of the same flux.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...compute.arrays import Array
from ...fields import Crossing, DriftDiffusion, Faces, Fields, Immediate
from ...fields.passage import Leak, Passage


class GivenFlux:
    """Between walls, in a fluid at rest."""

    positive = False

    def __init__(self, fields: Fields, flux: Faces) -> None:
        self.patch, self.given, self.coefficients = fields.patch, flux, {"flux": flux}

    def flux(self, density: Array) -> Faces:
        return self.given

    def moved(self, density: Array, dt: float) -> tuple[Array, list[Array]]:
        return density + self.change(density, 0.0, dt), []

    def change(self, density: Array, source: Any, dt: float) -> Array:
        return dt * (source - self.patch.divergence(Immediate(), self.given))  # type: ignore[no-any-return]

    def outflows(self) -> dict[str, float]:
        return {}


class AlternatingDirections:
    """The flux of drift and diffusion `within` the mesh, what `crossings` take through its sides,
    and a fixed `excess`. See `Passage` for the step."""

    def __init__(
        self,
        fields: Fields,
        within: DriftDiffusion,
        crossings: Sequence[Crossing],
        excess: Faces | None = None,
        positive: bool = True,
    ) -> None:
        self.patch, self.crossings, self.excess = fields.patch, crossings, excess
        self.positive, is_open = positive, fields.model.name in fields.model.vessel.conditions
        leak = Leak.of(self.patch, crossings, fields.density) if is_open else None
        self.passage = Passage(within, leak)

    @property
    def coefficients(self) -> dict[str, Any]:
        within, leak = self.passage
        found = {"drift": within.drift, "diffusivity": within.diffusivity, "flux": self.excess}
        return found | ({"leak": (leak.gain, leak.loss)} if leak else {})

    def flux(self, density: Array) -> Faces:
        """The whole of it, for the density that this was made for."""
        found = self.passage.within.flux(density)
        for border, _, _, fluxes, _ in self.crossings:
            if border.side.axis is not None:
                border.across(found)[:] += border.sign * border.area * fluxes[0]
        return tuple(map(np.add, found, self.excess)) if self.excess else found

    def outflows(self) -> dict[str, float]:
        """The mass that this block loses by each side in unit time."""
        found = {}
        for border, _, _, (flux,), _ in self.crossings:
            if self.excess and border.side.axis is not None:
                flux = flux + border.sign * border.across(self.excess) / (border.area + 1e-300)
            found[border.side.name] = float(np.sum(flux * border.size))
        return found

    def moved(self, density: Array, dt: float) -> tuple[Array, list[Array]]:
        if self.passage.leak:
            return density + self.change(density, 0.0, dt), []
        patch, sinks = self.patch, []
        for axis, excess in enumerate(self.excess or ()):
            sink = np.diff(excess, axis=axis) / patch.volumes[axis]
            sinks.append(patch.redistributed(sink, "boxes", axis))
        result, along_x = self.passage.alternate(density, dt, sinks)
        return result, [along_x]

    def change(self, density: Array, source: Any, dt: float) -> Array:
        rate = source + self.passage.rate(density, self.excess)
        return self.passage.alternate(dt * rate, dt)[0]


Transport = GivenFlux | AlternatingDirections


def coefficients_of(transports: Mapping[str, Transport]) -> dict[str, Any]:
    """Those of several populations, named as in `rates`."""
    return {
        f"{pair} {word}": values
        for word, transport in transports.items()
        for pair, values in transport.coefficients.items()
    }
