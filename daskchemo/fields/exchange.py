"""Chemicals that a flow carries, or that cross a side: D ΔC - ∇·(w C), and its shifted system."""

from collections.abc import Sequence

import numpy as np

from ..case.formula import name
from ..compute.arrays import Array
from ..model import Chemical, derivative, jumps, leaves
from .coupled import Banded
from .drift_diffusion import LEAST_DIFFUSIVITY, DriftDiffusion
from .passage import Leak, Passage
from .patch import Faces, centered
from .sides import Crossing
from .sparse import Sparse
from .tape import Immediate
from .tridiagonal import Lines, Tridiagonal
from .values import Fields


class Exchange:
    """For a group of chemicals that react. Every method is called by all blocks together."""

    def __init__(self, fields: Fields, chemicals: Sequence[Chemical]) -> None:
        self.fields, self.chemicals, self.sides = fields, chemicals, fields.sides
        self.words = [chemical.name for chemical in chemicals]
        self.borders = self.sides.open_to(*self.words)
        self.sparse = Sparse(fields.patch) if len(fields.patch.axes) > 1 else None
        self._within: tuple[Faces, list[DriftDiffusion]] | None = None

    @staticmethod
    def is_needed(fields: Fields, chemicals: Sequence[Chemical]) -> bool:
        is_closed = all(fields.model.vessel.is_closed_to(chemical.name) for chemical in chemicals)
        return not is_closed or bool(fields.patch.mask and any(c.diffusivity for c in chemicals))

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
        for border, _, _, fluxes, _ in self._cross():
            for rate, flux in zip(found, fluxes, strict=True):
                border.spread(-flux, rate)
        return found

    def leaks(self) -> dict[str, Leak]:
        """In the plane, for each chemical that has a condition at some side."""
        fields, crossings = self.fields, self._cross()
        return {
            word: Leak.of(fields.patch, crossings, fields[word], k)
            for k, word in enumerate(self.words)
            if word in fields.model.vessel.conditions
        }

    def changes(self, dt: float) -> Array:
        """In the plane: of each chemical in an implicit Euler step, to first order."""
        leaks, found = self.leaks(), []
        for word, within in zip(self.words, self.within, strict=True):
            passage = Passage(within, leaks.get(word))
            found.append(passage.alternate(dt * passage.rate(self.fields[word]), dt)[0])
        return np.array(found)

    def _cross(self) -> list[Crossing]:
        self.crossings = [self.sides.of_chemicals(border, self.words) for border in self.borders]
        return self.crossings

    @property
    def within(self) -> list[DriftDiffusion]:
        """Each chemical's flux between the cells."""
        flow, carried = self.fields.flow.faces, self.fields.model.vessel.carried
        if self._within is None or self._within[0] is not flow:
            fluxes = [
                DriftDiffusion(
                    self.fields,
                    tuple(w * (chemical.name in carried) for w in flow),
                    tuple(np.full_like(w, chemical.diffusivity or LEAST_DIFFUSIVITY) for w in flow),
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
                border.spread(rates[pair], found[pair])
        return found

    def diagonal(self, k: int) -> Array:
        """The rate at which each cell passes a chemical on to its neighbours."""
        volumes, pairs = self.fields.patch.volumes, enumerate(self.within[k].conductances)
        return sum(centered(both.sum(axis=0), axis) / volumes[axis] for axis, both in pairs)  # type: ignore[return-value]

    def factorise(self, matrix: Array) -> None:
        """matrix·x - (D Δx - ∇·(w x)), with the sides linearised."""
        if self.sparse:
            self.sparse.prepare(self.with_sides(matrix), self.within)
            return
        (axis,), matrix = self.fields.patch.mesh.intervals, self.with_sides(matrix)[..., None]
        lines = [Lines.between(axis.volumes, *one.conductances[0]) for one in self.within]
        self.direct: Banded | Tridiagonal = (
            Banded(lines, matrix, axis.periodic)
            if len(lines) > 1
            else Tridiagonal(lines[0], matrix[0, 0], axis.periodic)
        )

    def solve(self, source: Array) -> Array:
        if self.sparse:
            return self.sparse.solve(source)
        return self.direct.solve(source[..., None].copy())[..., 0]
