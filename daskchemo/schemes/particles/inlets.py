"""What the sides bring in: a mass through each straight piece of each, with velocities as F.

    value      value·⟨(v·n/ε + w·n)⁺ F⟩, for the inward normal n.
    flux       The formula, of the fields at the side.
    outflow    ρ times what the limit's drift and an inward flow would carry in.

A mass below 0 is brought by particles of negative weight; see `resampling.py`.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from ...compute.arrays import Array
from ...fields import Drift, Fields
from ...fields.borders import Border, RimBorder
from ...fields.sides import AtSide
from ...geometry import CutCells
from ...model import Values, evaluator
from .behaviour import Behaviour
from .draws import isotropic_cosine, turned
from .space import Space

_INSET = 1e-7  # of a cell: a new particle starts so far within
_ROUNDS = 200  # of drawing velocities that enter; after that, hardly any can swim against the flow
_AT_ONCE = 1000  # tries in a round, at least
_COUNTED = 30  # particles, on average, from which the density at a point of a side is taken


class Inlet:
    """For one population at one side. Vectors are over (axis of the mesh, piece)."""

    def __init__(
        self, kind: Behaviour, fields: Fields, border: Border, space: Space, cut: CutCells | None
    ) -> None:
        self.kind, self.fields, self.border, self.space = kind, fields, border, space
        self.condition = kind.model.vessel.sides_of(kind.model.name)[border.side]
        if isinstance(border, RimBorder):
            assert cut
            self._along_rim(border, cut)
        else:
            self._along_faces(border, cut)

    def densities(self, counted: Array, smoothed: Array) -> Array:
        """Those that a straight side sees. Smoothing across it would flatten the layer there."""
        if isinstance(self.border, RimBorder):
            return smoothed
        if counted.ndim == 2:  # over species and one axis
            return counted
        length = _COUNTED * self.space.mesh.cells / self.kind.model.case.particles
        return np.asarray(
            ndimage.uniform_filter1d(counted, 1 + 2 * int(length / 2), 2 - self.border.axis)
        )

    def rates(self) -> Array:
        """The mass that enters by each piece in unit time, given the present fields."""
        kind, border, at_side = self.kind, self.border, AtSide(self.fields.sides, self.border)
        if self.condition.kind != "outflow":
            stated = self._by_piece(at_side.evaluate(self.condition.tree))
            speeds = kind.inflow(self._flow()) if self.condition.kind == "value" else 1.0
            return np.asarray(stated * speeds * self.sizes)
        speeds = np.maximum(self._flow(), 0.0)
        if kind.has_limit and kind.model.attraction:
            self._drift.update()
            speeds = speeds - border.sign * self._by_piece(border.across(self._drift.drift))
        density = np.maximum(border.extrapolated(self.fields[kind.model.name]), 0.0)
        return np.asarray(speeds * self._by_piece(density) * self.sizes)

    def entering(
        self, pieces: Any, random: np.random.Generator
    ) -> tuple[list[Any], list[Any], Any]:
        """A place, a heading and a speed for a particle through each of some pieces."""
        space, inward = self.space, self.inward[:, pieces]
        on_axes = self.middles[:, pieces] + _INSET * space.mesh.narrowest * inward
        on_axes += self.spans[:, pieces] * (random.random(len(pieces)) - 0.5)
        heading, speed = self._velocities(inward, self._flow()[pieces], random)
        return space.embedded(list(on_axes)), list(heading), speed

    def _velocities(self, inward: Array, flow: Array, random: np.random.Generator) -> Any:
        """From F, each kept in proportion to its speed inward."""
        kind, dimensions, eps = self.kind, self.space.dimensions, self.kind.model.eps
        heading, speed = np.zeros((dimensions, len(flow))), np.full(len(flow), kind.fastest)
        heading[: len(inward)], waiting = inward, np.arange(len(flow))

        def uniform() -> Array:
            return random.random(len(tries))

        for _ in range(_ROUNDS):
            tries = np.repeat(waiting, max(1, _AT_ONCE // len(waiting)))
            cosine = isotropic_cosine(dimensions, uniform)
            tried = np.array(turned(list(heading[:, tries]), cosine, uniform))
            own = kind.speeds.draw(uniform) + np.zeros(len(tries))
            pace = own * (tried[: len(inward)] * inward[:, tries]).sum(axis=0) / eps
            is_kept = uniform() * abs(kind.fastest / eps + flow[tries]) <= pace + flow[tries]
            heading[:, tries[is_kept]], speed[tries[is_kept]] = tried[:, is_kept], own[is_kept]
            if not len(waiting := np.setdiff1d(waiting, tries[is_kept])):
                break
        return heading, speed

    def _flow(self) -> Array:
        """Inward, at the middle of each piece."""
        places = dict(zip(self.space.mesh.axes, self.middles, strict=True))
        values, found = Values.named(places | {"t": self.fields.time}), np.zeros(len(self.sizes))
        for tree, part in zip(self.kind.model.vessel.flow, self.inward, strict=False):
            found += evaluator(tree)(values) * part
        return found

    def _by_piece(self, values: Any) -> Array:
        return np.asarray(np.broadcast_to(values, self.border.shape).ravel()[self.entries])

    @cached_property
    def _drift(self) -> Drift:
        return Drift(self.fields.of(self.kind.model))

    def _along_rim(self, border: RimBorder, cut: CutCells) -> None:
        cells, self.middles, normals = cut.segments
        self.sizes, self.spans = np.hypot(*normals), normals[::-1] * [[-1], [1]]
        self.inward, shape = -normals / self.sizes, self.space.mesh.shape
        own, all_cut = (np.ravel_multi_index(x, shape) for x in (cells, border.cells))
        self.entries = all_cut.searchsorted(own)

    def _along_faces(self, border: Border, cut: CutCells | None) -> None:
        sizes = np.broadcast_to(border.size, border.shape).ravel()
        self.entries = np.flatnonzero(sizes)
        self.sizes = sizes[self.entries]
        self.middles = np.array([self._by_piece(x) for x in border.places.values()])
        self.inward, self.spans = np.zeros((2, *self.middles.shape))
        self.inward[border.axis] = -border.sign
        if len(self.middles) > 1:
            self.spans[1 - border.axis] = self.sizes
        if cut:
            centres = border.layer(cut.face_centres[border.axis])
            self.middles[1 - border.axis] = self._by_piece(centres)
