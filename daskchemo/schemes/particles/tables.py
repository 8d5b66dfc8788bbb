"""The fields on the mesh as particles read them: linear in place, and in time over a step."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from ...case.names import POTENTIAL
from ...compute.arrays import Array
from ...errors import InputError
from ...fields import Fields, Immediate, Patch
from ...fields.free_space import FreeSpace
from ...geometry import Plane
from ...model import PARTIALS
from ..system import FieldState
from .colony import Colony

Key = tuple[str, int | None]  # a field; and the axis of its derivative, or None for its value
_MOST_BEYOND = 20  # times the cells of the mesh, on which the potential is found beyond the walls


@dataclass(frozen=True, eq=False)
class Table:
    """On a lattice that covers the whole vessel. Loops refer to `values`: never rebind it."""

    values: Array  # over (*lattice, start or end of the step)
    first: tuple[float, ...]  # the place of its first point


class Tables:
    """A value lies at the centres and their ghosts. A derivative lies at the faces across it."""

    def __init__(self, colony: Colony, fields: Fields) -> None:
        self.colony, self.fields, self.mesh = colony, fields, colony.space.mesh
        self.sizes = fields.sizes.copy()  # the largest that each field has been
        self.span = np.array([0.0, 1.0])  # when the step starts, and one over its length
        self.tables: dict[Key, Table] = {}
        for operation, (word,) in sorted(x for x in colony.leaves if x.parts[0] in colony.tabled):
            is_slope = operation in ("along", *PARTIALS)
            for axis in fields.patch.axes if is_slope else [None]:
                self.tables[word, axis] = self._empty(word, axis)

    def load(self, before: FieldState, after: FieldState) -> None:
        """For the step between two states."""
        for end, state in enumerate((before, after) if self.tables else ()):
            self.fields.load(state.fields, state.time)
            for key, table in self.tables.items():
                table.values[..., end] = self._on_lattice(*key)
        self.span[:] = before.time, 1 / ((after.time - before.time) or math.inf)
        self.sizes[:] = before.sizes

    def _empty(self, word: str, axis: int | None) -> Table:
        mesh = self._wide[0] if axis is None and self.fields.is_free(word) else self.mesh
        at_faces = [k == axis for k in range(len(mesh.shape))]
        shape = [count + 2 - faces for count, faces in zip(mesh.shape, at_faces, strict=True)]
        first = (
            along.edges[0] - (not faces) * along.widths[0] / 2
            for along, faces in zip(mesh.intervals, at_faces, strict=True)
        )
        return Table(np.zeros((*shape, 2)), tuple(first))

    def _on_lattice(self, word: str, axis: int | None) -> Array:
        fields, patch = self.fields, self.fields.patch
        if word not in fields.rows and axis is not None:
            return fields.potential_gradient(fields["rho"])
        if axis is None and (fields.is_free(word) or word not in fields.rows):
            return self._potential()
        if patch.mask and not fields.is_free(word):
            fields[word][:] = fields[word][self._nearest_open(None)]
        if fields.model.is_density(word):  # which has no slope at a side, whatever enters there
            padded = patch.padded(Immediate(), fields[word])
        else:
            padded = fields.padded(Immediate(), word)
        if axis is None:
            return _without_dips(padded) if fields[word].min() >= 0 else padded
        slopes = np.diff(padded, axis=axis) / self.colony.space.widths[axis]
        return slopes[self._nearest_open(axis)] if patch.mask else slopes

    def _potential(self) -> Array:
        """With ghosts; in free space, as far beyond the walls as a cell can sense."""
        mesh, margins = self._wide
        found = self._solve_potential(
            np.pad(self.fields.patch.amounts(self.fields["rho"]), margins)
        )
        return Patch(mesh).padded(Immediate(), found, has_slope_at_walls=not mesh.periodic)

    @cached_property
    def _solve_potential(self) -> Callable[[Array], Array]:
        mesh = self._wide[0]
        if isinstance(mesh, Plane):
            return FreeSpace(Patch(mesh)).solve
        gradient = mesh.potential_gradient()
        return lambda density: mesh.potential(density, gradient(density))

    @cached_property
    def _wide(self) -> tuple[Any, list[tuple[int, int]]]:
        """The mesh with margins of equal cells, and their counts at the ends of each axis."""
        far = any(x.operation in ("ahead", "behind") for x in self.colony.leaves)
        model, axes, margins = self.colony.model, [], []
        reach = model.eps * model.v_max * (far and self.fields.is_free(POTENTIAL))
        for axis in self.mesh.intervals:
            width, (low, high) = axis.widths[0], axis.edges[[0, -1]]
            count = math.ceil(reach / width)
            margins.append((count * (not self.colony.space.radial), count))
            ends = low - margins[-1][0] * width, high + count * width
            if (1 + 2 * count / axis.cells) ** len(self.mesh.axes) > _MOST_BEYOND:
                raise InputError(
                    f"at model.eps = {model.eps:g} cells sense the potential {reach:g} away, far "
                    "beyond the vessel, where particles have no mesh; lower it, or widen the vessel"
                )
            axes.append(axis.dividing(*ends, axis.cells + sum(margins[-1]), axis.ends))
        return Plane(*axes) if axes[1:] else axes[0], margins

    def _nearest_open(self, axis: int | None) -> Any:
        """For each cell, or each face of the lattice across an axis, the nearest that is open."""
        if axis not in self._nearest:
            patch = self.fields.patch
            shares: Any = patch.shares
            if axis is not None:
                ghosts = [(int(k != axis),) * 2 for k in patch.axes]
                shares = np.pad(patch.apertures(axis), ghosts, "edge")
            found = ndimage.distance_transform_edt(shares == 0, return_indices=True)[1]
            self._nearest[axis] = tuple(found)
        return self._nearest[axis]

    @cached_property
    def _nearest(self) -> dict[int | None, Any]:
        return {}


def _without_dips(padded: Array) -> Array:
    """Raise the ghosts so that a field which is nowhere negative is not so at a side either."""
    for axis in range(padded.ndim):
        lines = padded.swapaxes(0, axis)
        for inward in (lines, lines[::-1]):
            inward[0] = np.maximum(inward[0], -inward[1] * (1 - 1e-9))
    return padded
