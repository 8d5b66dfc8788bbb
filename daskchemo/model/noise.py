"""rand() and randn() in initial data: one draw for each cell of `initial.noise_cells`."""

import zlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..case import Case
from ..case.formula import NOISES, Node
from ..case.grid import Domain
from ..compute.arrays import Array
from ..geometry import Interval, Mesh
from .algebra import leaves
from .terms import Term


class Noise:
    """The draws of one formula, each a field that is constant in those cells.

    A draw depends on the seed, on the formula's key and on its place in the formula. So no two
    are alike, and none changes when another formula does.
    """

    def __init__(self, case: Case, term: Term) -> None:
        domain = Domain.of(case.model.geometry, case.grid, case.initial.noise_cells)
        self.edges = [
            np.linspace(*ends, n + 1) for ends, n in zip(domain.ends, domain.shape, strict=True)
        ]
        self.draws: dict[Node, Array] = {}
        for leaf in (leaf for leaf in leaves(term.tree) if leaf.operation in NOISES):
            stream = [case.initial.seed or 0, zlib.crc32(term.key.encode()), int(leaf.parts[0])]
            random = np.random.default_rng(stream)
            draw = random.random if leaf.operation == "rand" else random.standard_normal
            self.draws[leaf] = draw(domain.shape)

    def at(self, *place: Array) -> dict[Node, Array]:
        cells = tuple(
            np.clip(edges.searchsorted(x) - 1, 0, len(edges) - 2)
            for edges, x in zip(self.edges, place, strict=True)
        )
        return {leaf: values[cells] for leaf, values in self.draws.items()} if self.draws else {}

    def averages(self, mesh: Mesh, function: Callable[..., Any]) -> Array:
        """Cell averages of a function that jumps where the noise does.

        They are taken over the pieces that the two meshes share, so every mesh has the same mass.
        """
        if not self.draws:
            return mesh.averages(function)
        pieces = [_cut(axis, edges) for axis, edges in zip(mesh.intervals, self.edges, strict=True)]
        fine: Any = pieces[0]
        if not isinstance(mesh, Interval):
            fine = replace(mesh, **dict(zip(mesh.axes, pieces, strict=True)))  # type: ignore[type-var]
        return np.ascontiguousarray(fine.averaged_onto(mesh, fine.averages(function)))


def _cut(axis: Interval, edges: Array) -> Interval:
    """An axis with more edges, but for those that it has already to round-off."""
    after = np.clip(axis.edges.searchsorted(edges), 1, axis.cells)
    apart = np.minimum(abs(edges - axis.edges[after - 1]), abs(axis.edges[after] - edges))
    is_within = (axis.edges[0] < edges) & (edges < axis.edges[-1])
    new = edges[is_within & (apart > 1e-6 * axis.widths[after - 1])]
    return axis.between(np.union1d(axis.edges, new)) if len(new) else axis
