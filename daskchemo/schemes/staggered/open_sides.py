"""What the sides that ρ crosses mean for f in the plane.

On a side lie the parities that are odd across it. With r the even part there and j the odd one:

    value            r + j, the f that enters, is value·F. The sweep solves for j on that side.
    flux, outflow    j is the multiple of F that makes up the limit's flux, beside the flow's.

ρ itself crosses a side of the second kind, and the rim of a mask, by the limit's condition.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...case.grid import Side
from ...compute.arrays import Array
from ...fields import Crossing, DriftDiffusion, Faces, Fields
from ...fields.drift_diffusion import LEAST_DIFFUSIVITY
from ...model import Values, evaluator
from ..population import Population
from .parts import Parts
from .relaxation import Motion
from .transport import AlternatingDirections, GivenFlux, Transport


class Reservoirs:
    """The sides of a block at which ρ has a value, and those values along the held cells."""

    def __init__(self, fields: Fields) -> None:
        self.fields, self.conditions = fields, fields.model.vessel.sides_of(fields.model.name)
        self.values: dict[Side, Array] = {
            border.side: np.empty(
                [1 if k == border.axis else n for k, n in enumerate(fields.patch.held)]
            )
            for border in fields.sides.open_to(fields.model.name)
            if border.side.axis is not None and self.conditions[border.side].kind == "value"
        }

    def update(self, time: float) -> None:
        patch = self.fields.patch
        for side, values in self.values.items():
            places: dict[str, Any] = {"t": time}
            for k, (word, span) in enumerate(zip(patch.mesh.axes, patch.spans, strict=True)):
                places[word] = (
                    span.faces[-side.upper] if k == side.axis else patch.along(k, span.centers)
                )
            values[...] = evaluator(self.conditions[side].tree)(Values.named(places))


def following(population: Population, motion: Motion) -> AlternatingDirections:
    """Together: the limit's flux, corrected to that of an f which follows the fields."""
    fields = population.fields
    within = DriftDiffusion(fields, motion.drift, motion.diffusivity)
    excess = tuple(map(np.subtract, motion.flux, within.flux(fields.density)))
    crossings = fields.sides.of_density(population.name, motion.drift, motion.diffusivity)
    for border, _, _, fluxes, _ in _of_kind(fields, crossings, value=True):
        border.across(excess)[:] -= border.sign * border.area * fluxes[0]
    if fields.model.vessel.flow:
        within = DriftDiffusion(fields, population.with_flow(motion.drift), motion.diffusivity)
        crossings = fields.sides.of_density(population.name, within.drift, within.diffusivity)
    return AlternatingDirections(fields, within, crossings, excess)


def given(population: Population, motion: Motion, flux: Faces) -> Transport:
    """Together: what moves ρ in the leapfrog. Beside the `flux` of f, that is the flow."""
    fields = population.fields
    if fields.model.vessel.is_closed_to(population.name):
        return GivenFlux(fields, flux)
    flow = fields.flow.faces
    still = tuple(np.full_like(w, LEAST_DIFFUSIVITY) for w in flow)
    crossings = _of_kind(fields, fields.sides.of_density(population.name, flow, still), value=True)
    crossings += _by_the_limit(population, motion)
    return AlternatingDirections(
        fields, DriftDiffusion(fields, flow, still), crossings, flux, False
    )


def reflect(population: Population, parts: Parts, f: Array, motion: Motion) -> None:
    """Set j on the sides with a flux or an outflow, for the present fields."""
    fields, quadrant, (x, y) = population.fields, parts.quadrant, population.patch.own
    for border, _, _, (flux,), _ in _by_the_limit(population, motion):
        if (axis := border.side.axis) is None:
            continue
        flux = flux - border.sign * border.across(fields.flow.faces) * border.extrapolated(
            fields.density
        )
        direction, end = (
            (quadrant.cos, quadrant.sin)[axis],
            population.patch.held[axis] * border.side.upper,
        )
        carried = direction.sum() * (quadrant.speeds * quadrant.weights) @ quadrant.equilibrium
        j = np.outer(
            quadrant.equilibrium,
            border.sign * fields.model.eps / carried * flux * (border.area > 0),
        )
        if axis:
            f[x, 2, :, :, end] = j.T[:, None]
        else:
            f[end, 1, :, :, y] = j


def _by_the_limit(population: Population, motion: Motion) -> list[Crossing]:
    every = population.fields.sides.of_density(
        population.name, population.with_flow(motion.drift), motion.diffusivity
    )
    return _of_kind(population.fields, every, value=False)


def _of_kind(fields: Fields, crossings: Sequence[Crossing], value: bool) -> list[Crossing]:
    """Those of the mesh's sides that have a value, or all the others."""
    conditions = fields.model.vessel.sides_of(fields.model.name)
    sides = {
        side for side, one in conditions.items() if one.kind == "value" and side.axis is not None
    }
    return [crossing for crossing in crossings if (crossing.border.side in sides) == value]
