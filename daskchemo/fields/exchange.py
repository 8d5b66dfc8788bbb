"""Chemicals that a flow carries, or that cross a side: D ΔC - ∇·(w C), and its shifted system."""

from collections.abc import Sequence

import numpy as np

from ..case.formula import name
from ..compute.arrays import Array
from ..model import Chemical, derivative, jumps, leaves
from .coupled import Banded
from .drift_diffusion import DriftDiffusion
from .patch import Faces, centered
from .tape import Immediate
from .tridiagonal import Lines, Tridiagonal
from .values import Fields

_LEAST_DIFFUSIVITY = 1e-100  # stands for 0, at which the flux is upwind


class Exchange:
    """For a group of chemicals that react. Every method is called by all blocks together."""

    def __init__(self, fields: Fields, chemicals: Sequence[Chemical]) -> None:
        self.fields, self.chemicals, self.sides = fields, chemicals, fields.sides
        self.words = [chemical.name for chemical in chemicals]
        self.borders = self.sides.open_to(*self.words)
        self._within: tuple[Faces, list[DriftDiffusion]] | None = None

    @staticmethod
    def is_needed(fields: Fields, chemicals: Sequence[Chemical]) -> bool:
        return not all(fields.model.vessel.is_closed_to(chemical.name) for chemical in chemicals)

    @property
    def is_linear(self) -> bool:
        """Whether the fluxes at the sides are linear in these chemicals."""
        trees = [tree for chemical in self.chemicals for tree in chemical.at_sides]
        slopes = [derivative(tree, name(word)) for tree in trees for word in self.words]
        partials = (leaf for leaf in leaves(*trees) if leaf.operation != "name")
        varying = {leaf.parts[0] for leaf in (*leaves(*slopes, *jumps(*trees)), *partials)}
        return varying.isdisjoint(self.words)

    def rates(self) -> Array:
        """Over (chemical, *cells)."""
        patch, tape = self.fields.patch, Immediate()
        pairs = zip(self.within, self.words, strict=True)
        found = -np.array(
            [patch.divergence(tape, one.flux(self.fields[word])) for one, word in pairs]
        )
        self.crossings = [self.sides.of_chemicals(border, self.words) for border in self.borders]
        for border, _, _, fluxes, _ in self.crossings:
            for rate, flux in zip(found, fluxes, strict=True):
                border.layer(rate)[:] -= flux * (border.area / border.volume)
        return found

    @property
    def within(self) -> list[DriftDiffusion]:
        """Each chemical's flux between the cells."""
        flow, carried = self.fields.flow.faces, self.fields.model.vessel.carried
        if self._within is None or self._within[0] is not flow:
            fluxes = [
                DriftDiffusion(
                    self.fields,
                    tuple(w * (chemical.name in carried) for w in flow),
                    tuple(
                        np.full_like(w, chemical.diffusivity or _LEAST_DIFFUSIVITY) for w in flow
                    ),
                )
                for chemical in self.chemicals
            ]
            self._within = flow, fluxes
        return self._within[1]

    def with_sides(self, matrix: Array) -> Array:
        """A matrix over (equation, unknown, *cells), plus the sides as of the last `rates`."""
        found = matrix + np.zeros(self.fields.patch.shape)
        for border, _, _, _, rates in self.crossings:
            for pair in np.ndindex(found.shape[:2]):
                border.layer(found[pair])[:] += rates[pair] * (border.area / border.volume)
        return found

    def diagonal(self, k: int) -> Array:
        """The rate at which each cell passes a chemical on to its neighbours."""
        volumes, pairs = self.fields.patch.volumes, enumerate(self.within[k].conductances)
        return sum(centered(both.sum(axis=0), axis) / volumes[axis] for axis, both in pairs)  # type: ignore[return-value]

    def factorise(self, matrix: Array) -> None:
        """On one axis: matrix·x - (D Δx - ∇·(w x)), with the sides linearised."""
        (axis,), matrix = self.fields.patch.mesh.intervals, self.with_sides(matrix)[..., None]
        lines = [Lines.between(axis.volumes, *one.conductances[0]) for one in self.within]
        self.direct: Banded | Tridiagonal = (
            Banded(lines, matrix, axis.periodic)
            if len(lines) > 1
            else Tridiagonal(lines[0], matrix[0, 0], axis.periodic)
        )

    def solve(self, source: Array) -> Array:
        return self.direct.solve(source[..., None].copy())[..., 0]
