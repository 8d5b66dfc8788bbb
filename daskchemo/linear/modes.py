"""The waves that a domain holds: the eigenfunctions of its Laplacian, -Δu = k² u."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import eigvalsh_tridiagonal
from scipy.sparse.linalg import eigsh

from ..case.grid import RIM, Side
from ..compute.arrays import Array
from ..geometry import geometry_of
from ..model import ZERO, Model, Values, evaluator, leaves
from ..model.outline import cut_cells
from .dispersion import Dispersion, Wave

_RINGS = 4000  # cells along a radius, on which the first hundred k are right to 3e-4
_EXACT_RINGS = 100
_MASK_CELLS = 256  # at most, along an axis
_NEAREST = 6  # eigenvalues of a mask
_MOST_ROWS = 2000  # values of k along x that are tried in a rectangle


class Modes:
    def __init__(self, dispersion: Dispersion) -> None:
        self.dispersion, self.model, self.case = dispersion, dispersion.model, dispersion.model.case
        self.fixed: set[Side] = set()  # where a disturbance is 0; at the other sides, its slope is
        self.obstacle = self._obstacle()  # why waves are not the domain's modes, if so

    def near(self, k: float) -> list[Wave]:
        """Some of the domain's waves, with the nearest on either side of a wavenumber."""
        domain = self.case.domain
        if domain.masked:
            return [(own, 0.0) for own in self._in_mask(k).tolist()]
        if len(domain.axes) == 1:
            found = self._along_radius(k) if self.case.radial else self._along(0, np.array([k]))
            return [(own, 0.0) for own in np.unique(found).tolist()]
        rows = np.unique(self._along(0, np.linspace(0, k, _MOST_ROWS)))
        across = self._along(1, np.sqrt(np.maximum(k**2 - rows**2, 0.0)))
        waves = np.stack(np.broadcast_arrays(rows, across), axis=-1).reshape(-1, 2)
        if self.dispersion.equations.is_isotropic:
            sizes = np.hypot(*waves.T)
            order = np.argsort(sizes)
            place = sizes[order].searchsorted(k, "right")
            waves = waves[order[max(place - 1, 0) : place + 1]]
        else:
            waves = np.concatenate([waves, waves * [1, -1]])
        return [(x, y) for x, y in np.unique(waves, axis=0).tolist()]

    def _ends_fixed(self, axis: int) -> int:
        return sum(side.axis == axis for side in self.fixed)

    def _along(self, axis: int, ks: Array) -> Array:
        """The wavenumbers of an interval below and above each of some, as two rows."""
        domain = self.case.domain
        step = math.pi / domain.lengths[axis] * (2 if domain.periodic[axis] else 1)
        first = self._ends_fixed(axis) / 2
        return step * (first + np.maximum(np.floor(ks / step - first), 0) + np.array([[0], [1]]))

    @cached_property
    def _radial(self) -> Array:
        """The first wavenumbers of waves that depend only on r, by finite volumes."""
        (axis,) = geometry_of(self.case).uniform(self.case, _RINGS).intervals
        conductances = axis.areas / axis.widths[0]
        for end in (0, -1):
            conductances[end] *= 2 * any(side.upper == bool(end) for side in self.fixed)
        diagonal = (conductances[:-1] + conductances[1:]) / axis.volumes
        beside = -conductances[1:-1] / np.sqrt(axis.volumes[:-1] * axis.volumes[1:])
        squares = eigvalsh_tridiagonal(diagonal, beside, "i", (0, _EXACT_RINGS))
        squares[0] *= bool(self.fixed)
        return np.sqrt(np.abs(squares))

    def _along_radius(self, k: float) -> Array:
        """Far up they are π over the length apart, as on an interval."""
        known, step = self._radial, math.pi / self.case.domain.lengths[0]
        if k < known[-1]:
            return known[max(known.searchsorted(k, "right") - 1, 0) :][:2]
        return known[-1] + step * ((k - known[-1]) // step + np.arange(2))

    @cached_property
    def _laplacian(self) -> Any:
        """-Δ on the open cells of a mask, made symmetric by the roots of their volumes.

        It is of second order at a wall, and of first at a rim that fixes the values.
        """
        mesh = geometry_of(self.case).uniform(self.case, min(self.case.grid.cells, _MASK_CELLS))
        cells = cut_cells(self.case, mesh)
        assert cells is not None
        number = np.arange(mesh.cells).reshape(mesh.shape)
        own, links = np.zeros(mesh.shape), sparse.csr_array((mesh.cells, mesh.cells))
        for axis, interval in enumerate(mesh.intervals):
            faces = np.moveaxis(cells.faces[axis], axis, 0) / interval.widths[0] ** 2
            lines, last = np.moveaxis(number, axis, 0), None if interval.periodic else -1
            if RIM in self.fixed:  # a cut cell's value is then that at its centroid
                offsets = np.moveaxis(cells.centroids[axis], axis, 0) - interval.centers[:, None]
                faces[1:] /= 1 + (np.roll(offsets, -1, 0) - offsets) / interval.widths[0]
            pairs = lines[:last].ravel(), np.roll(lines, -1, 0)[:last].ravel()
            links += sparse.csr_array((faces[1:last].ravel(), pairs), links.shape)
            for end in (-side.upper for side in self.fixed if side.axis == axis):
                np.moveaxis(own, axis, 0)[end] += 2 * faces[end]
        if RIM in self.fixed:
            own[*cells.rim.cells] += cells.rim.length / cells.rim.depth / mesh.volumes.flat[0]
        links += links.T
        is_open = np.flatnonzero(cells.share.ravel() > 0)
        matrix = (sparse.diags_array(own.ravel() + links.sum(axis=0)) - links).tocsr()
        scaling = sparse.diags_array(cells.share.ravel()[is_open] ** -0.5)
        return (scaling @ matrix[is_open][:, is_open] @ scaling).tocsc()

    def _in_mask(self, k: float) -> Array:
        least, size = (math.pi / max(self.case.domain.lengths)) ** 2, self._laplacian.shape[0]
        count, start = min(_NEAREST, size - 1), np.random.default_rng(0).random(size)
        squares = eigsh(self._laplacian, count, sigma=k**2 - 1e-3 * least, v0=start)[0]
        return np.asarray(np.sqrt(np.where(squares > 1e-8 * least, squares, 0.0)))

    def _obstacle(self) -> str:
        model, domain, equations = self.model, self.case.domain, self.dispersion.equations
        if model.uses_potential and not self.case.periodic:
            return "the potential S of free space pulls a uniform density toward the middle"
        if any(side.axis is None or equations.flow[side.axis] for side in domain.sides) and any(
            equations.flow
        ):
            return "the flow meets a side"
        if domain.sides and not self.dispersion.is_at_rest:
            return "the cells drift toward a side"
        if domain.masked and not equations.is_isotropic:
            return "the cells prefer a direction, within a mask"
        moving = [one.name for one in model.populations if _moves(one)]
        moving += [one.name for one in equations.chemicals if one.diffusivity]
        for side in domain.sides:
            kinds = {self._kind(word, side) for word in moving}
            if len(kinds) > 1 or "" in kinds:
                cause = "does not keep the uniform state, or exchanges with it"
                return f"boundary.{side.name} {cause if '' in kinds else 'fixes only some fields'}"
            if kinds == {"value"}:
                self.fixed.add(side)
        return ""

    def _kind(self, word: str, side: Side) -> str:
        """ "value" or "slope", for what a side holds at 0 of a field's disturbance; or else ""."""
        condition = self.model.vessel.sides_of(word).get(side)
        if condition is None or condition.kind == "outflow":
            return "slope"
        if leaves(condition.tree):
            return ""
        value = evaluator(condition.tree)(Values())
        if condition.kind == "flux":
            return "" if value else "slope"
        return "value" if math.isclose(value, self.dispersion.state[word], rel_tol=1e-6) else ""


def _moves(population: Model) -> bool:
    """A species that does not swim needs no condition at a side."""
    spread = population.terms.get(population.key("diffusivity"))
    return spread is None or spread.tree != ZERO or bool(population.attraction)
