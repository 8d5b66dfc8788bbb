"""A case's `[measures]`, taken where the fields live. Only a few numbers pass between blocks."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..case.formula import Node
from ..case.names import POTENTIAL
from ..compute.arrays import Array
from ..compute.team import ALONE, Team
from ..geometry import Mesh
from ..geometry.interpolation import interpolated, stencil
from ..model import PARTIALS, Model, Values, apply, evaluator, leaves
from ..model.measures import Measure, jump_depth, measures_of
from ..model.outline import cut_cells
from .cut_cells import positive_share
from .patch import LEAST_SIDE, Patch, Span

_DENSITY = Node("name", ("rho",))
_SAMPLES = 64  # between two centres, among which a front is found by linear interpolation


class Measures:
    """Each measure is second order in the cell width, wherever its jumps or its front may lie.

    In the plane the blocks of the `team` hold the boxes of a `Patch`. On one axis, one block has
    the whole of each field and takes the measures alone.
    """

    def __init__(self, model: Model, mesh: Mesh, team: Team = ALONE) -> None:
        self.measures, self.mesh, self.team = measures_of(model.case), mesh, team
        in_cells = [m for m in self.measures.values() if m.kind != "value"]
        halo = max((jump_depth(m.tree) + (m.kind == "front") for m in in_cells), default=0)
        used = leaves(
            _DENSITY, *(x for one in self.measures.values() for x in (one.tree, one.weight))
        )
        self.leaves = sorted(leaf for leaf in used if leaf.parts[0] not in ("t", *mesh.axes))
        has_slopes = any(leaf.operation in PARTIALS for leaf in self.leaves)
        self.patch = patch = Patch(mesh, team, min(max(halo, 2 * has_slopes), LEAST_SIDE))
        # The centres of the cells that are held. On a ring, the halo's go on beyond the end.
        self.centers = [_unwrapped(span) for span in patch.spans]
        self.places = list(np.ix_(*self.centers))
        self.shares: Array | None = None  # of each own cell, that a mask leaves open
        starts = [box.start - own.start for box, own in zip(patch.box, patch.own, strict=True)]
        held = tuple(slice(n, n + count) for n, count in zip(starts, patch.held, strict=True))
        if self.measures and (cells := cut_cells(model.case, mesh, held)):
            within = np.ix_(*(span.centers for span in patch.spans))
            offsets = (centroid - x for centroid, x in zip(cells.centroids, within, strict=True))
            self.places = [x + offset for x, offset in zip(self.places, offsets, strict=True)]
            self.shares = cells.share[patch.own]

    def take(self, fields: Mapping[str, Array], time: float) -> dict[str, float]:
        """Together: from ρ and the chemicals in the own cells; in the plane, also the potential.

        Every block gets the same numbers. One that does not exist, such as the front of a formula
        that is nowhere positive, is NaN.
        """
        if not self.measures:
            return {}
        own = {leaf: self._field(fields, leaf) for leaf in self.leaves}
        with np.errstate(all="ignore"):
            cells = _InCells(self, own, time)
            parts = [self._part(measure, cells, own) for measure in self.measures.values()]
            starts = np.cumsum([len(part) for part in parts])[:-1]
            sums = np.split(self.team.total(np.concatenate(parts)), starts)
            return {
                word: float(self._finished(measure, total, time))
                for (word, measure), total in zip(self.measures.items(), sums, strict=True)
            }

    def _field(self, fields: Mapping[str, Array], leaf: Node) -> Array:
        """Together: a field or one of its derivatives in the own cells; NaN outside a mask."""
        if (word := leaf.parts[0]) == POTENTIAL and word not in fields:
            axis, density = self.mesh.intervals[0], fields["rho"]
            field = axis.potential(density, axis.potential_gradient()(density))
        else:
            field = fields[word]
        field = field if self.shares is None else np.where(self.shares > 0, field, np.nan)
        if leaf.operation in PARTIALS:
            number = PARTIALS.index(leaf.operation)
            field = _derivative(self.patch.with_halo(field), self.centers[number], number)
            return field[self.patch.own]
        return np.asarray(field)

    def _part(self, measure: Measure, cells: "_InCells", own: dict[Node, Array]) -> Array:
        """What this block adds to the sums from which a measure follows."""
        if measure.kind == "value":
            return self._around(measure.at, own).ravel()
        if measure.kind == "total":
            return np.array([cells.integral(measure.tree)])
        if measure.kind == "mean":
            weighted = apply("*", measure.tree, measure.weight)
            return np.array([cells.integral(weighted), cells.integral(measure.weight)])
        if len(self.mesh.axes) > 1:
            return np.array([cells.integral(apply("positive", measure.tree))])
        return np.array([_furthest(self.mesh.intervals[0], cells.own(measure.tree))])

    def _finished(self, measure: Measure, sums: Array, time: float) -> Any:
        if measure.kind == "value":
            return self._at_point(measure, sums, time)
        if measure.kind == "mean":
            return sums[0] / sums[1]
        is_area = measure.kind == "front" and len(self.mesh.axes) > 1
        return np.sqrt(sums[0] / np.pi) if is_area else sums[0]

    def _around(self, point: tuple[float, ...], own: dict[Node, Array]) -> Array:
        """Each field on the stencil of a point: 0 in other blocks' cells, and NaN beyond a wall."""
        found, places, inside = np.zeros((len(own), *[4] * len(point))), [], []
        for number, (axis, box) in enumerate(zip(self.mesh.intervals, self.patch.box, strict=True)):
            cells = stencil(axis, point[number]).cells
            found.swapaxes(0, number + 1)[cells < 0] = np.nan
            places.append(np.flatnonzero((box.start <= cells) & (cells < box.stop)))
            inside.append(cells[places[-1]] - box.start)
        for row, field in zip(found, own.values(), strict=True):
            row[np.ix_(*places)] = field[np.ix_(*inside)]
        return found

    def _at_point(self, measure: Measure, sums: Array, time: float) -> Any:
        values = np.moveaxis(sums.reshape(-1, *[4] * len(measure.at)), 0, -1)
        for axis, place in zip(self.mesh.intervals, measure.at, strict=True):
            values = interpolated(stencil(axis, place).centers, values, place)
        known = Values.named(dict(zip((*self.mesh.axes, "t"), (*measure.at, time), strict=True)))
        known.update(zip(self.leaves, values, strict=True))
        known[_DENSITY] = np.maximum(known[_DENSITY], 0.0)
        return evaluator(measure.tree)(known)


class _InCells(Values):
    """Formulas in a block's cells and its halo, with each jump averaged over the cell."""

    def __init__(self, measures: Measures, own: dict[Node, Array], time: float) -> None:
        self.patch, self.centers, self.shares = measures.patch, measures.centers, measures.shares
        self.widths = [span.widths for span in self.patch.spans]
        places = dict(zip(self.patch.mesh.axes, measures.places, strict=True))
        super().__init__(Values.named(places | {"t": time}))
        self.update((leaf, self.patch.with_halo(field)) for leaf, field in own.items())
        self[_DENSITY] = np.maximum(self[_DENSITY], 0.0)  # sqrt(rho) must survive an undershoot

    def own(self, tree: Node) -> Array:
        return np.broadcast_to(evaluator(tree)(self), self.patch.held)[self.patch.own]

    def integral(self, tree: Node) -> float:
        """Over the own cells."""
        values = self.own(tree)
        if self.shares is not None:
            values = np.where(self.shares > 0, values * self.shares, 0.0)
        return self.patch.mesh.integrate(values, [v.ravel() for v in self.patch.volumes])

    def apply(self, operate: Callable[..., Any], *operands: Any) -> Any:
        """0 times anything is 0, so that empty cells add nothing to ∫ρ log ρ."""
        found = operate(*operands)
        if operate is np.multiply and np.isnan(found).any():
            return np.where(np.equal(operands[0], 0) | np.equal(operands[1], 0), 0.0, found)
        return found

    def positive(self, z: Any) -> Any:
        return positive_share(np.broadcast_to(z, self.patch.held), self.centers, self.widths)

    def sign(self, z: Any) -> Any:
        return self.positive(z) - self.positive(np.negative(z))


def _unwrapped(span: Span) -> Array:
    centers = np.cumsum(span.widths) - span.widths / 2
    centers += span.centers[span.own.start] - centers[span.own.start]
    centers[span.own] = span.centers[span.own]
    return np.asarray(centers)


def _derivative(field: Array, centers: Array, axis: int) -> Array:
    """Centred; beside a mask, from the open side alone."""
    found = np.gradient(field, centers, axis=axis, edge_order=2)
    lines, slopes = np.moveaxis(field, axis, -1), np.moveaxis(found, axis, -1)
    if np.isnan(found).any():
        chords = np.diff(lines) / np.diff(centers)
        for side in (slopes[..., :-1], slopes[..., 1:]):
            np.copyto(side, chords, where=np.isnan(side))
        slopes[np.isnan(slopes) & ~np.isnan(lines)] = 0.0
    return np.asarray(found)


def _furthest(axis: Any, z: Array) -> float:
    """The largest place along an axis at which z > 0."""
    if not (z > 0).any():
        return math.nan
    last = np.flatnonzero(z > 0)[-1]
    cells, centers = stencil(axis, axis.centers[last])
    places = np.linspace(centers[1], min(centers[2], axis.edges[-1]), _SAMPLES + 1)
    values = np.where((cells < 0) | np.isinf(z[cells]), np.nan, z[cells])
    if cells[2] >= 0 and np.isnan(values[2]):  # the formula has no value further on
        return float(axis.edges[last + 1])
    found = interpolated(centers, values, places)
    if (found > 0).all():
        return float(places[-1])
    beyond = int(np.argmin(found > 0))
    return float(np.interp(0.0, found[[beyond, beyond - 1]], places[[beyond, beyond - 1]]))
