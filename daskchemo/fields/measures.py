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
from ..model import Model, Values, apply, evaluator, leaves
from ..model.measures import Measure, jump_depth, measures_of
from .cut_cells import positive_share
from .patch import LEAST_SIDE, Patch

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
        self.patch = Patch(mesh, team, min(halo, LEAST_SIDE))
        used = leaves(_DENSITY, *(measure.tree for measure in self.measures.values()))
        self.words = sorted({leaf.parts[0] for leaf in used} - {"t", *mesh.axes})

    def take(self, fields: Mapping[str, Array], time: float) -> dict[str, float]:
        """Together: from ρ and the chemicals in the own cells; in the plane, also the potential.

        Every block gets the same numbers. One that does not exist, such as the front of a formula
        that is nowhere positive, is NaN.
        """
        if not self.measures:
            return {}
        own = {word: self._field(fields, word) for word in self.words}
        with np.errstate(all="ignore"):
            cells = _InCells(self.patch, own, time)
            parts = [self._part(measure, cells, own) for measure in self.measures.values()]
            starts = np.cumsum([len(part) for part in parts])[:-1]
            sums = np.split(self.team.total(np.concatenate(parts)), starts)
            return {
                word: float(self._finished(measure, total, time))
                for (word, measure), total in zip(self.measures.items(), sums, strict=True)
            }

    def _field(self, fields: Mapping[str, Array], word: str) -> Array:
        if word == POTENTIAL and word not in fields:
            axis, density = self.mesh.intervals[0], fields["rho"]
            return np.asarray(axis.potential(density, axis.potential_gradient()(density)))
        return fields[word]

    def _part(self, measure: Measure, cells: "_InCells", own: dict[str, Array]) -> Array:
        """What this block adds to the sums from which a measure follows."""
        if measure.kind == "value":
            return self._around(measure.at, own).ravel()
        if measure.kind == "total":
            return np.array([cells.integral(measure.tree)])
        if measure.kind == "mean":
            weighted = apply("*", measure.tree, _DENSITY)
            return np.array([cells.integral(weighted), cells.integral(_DENSITY)])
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

    def _around(self, point: tuple[float, ...], own: dict[str, Array]) -> Array:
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
        known = dict(zip((*self.words, *self.mesh.axes), (*values, *measure.at), strict=True))
        known |= {"rho": np.maximum(known["rho"], 0.0), "t": time}
        return evaluator(measure.tree)(Values.named(known))


class _InCells(Values):
    """Formulas in a block's cells and its halo, with each jump averaged over the cell."""

    def __init__(self, patch: Patch, own: dict[str, Array], time: float) -> None:
        self.patch, self.widths = patch, [span.widths for span in patch.spans]
        self.centers = []
        for span in patch.spans:  # on a ring, the halo's places go on beyond the end
            centers = np.cumsum(span.widths) - span.widths / 2
            centers += span.centers[span.own.start] - centers[span.own.start]
            centers[span.own] = span.centers[span.own]
            self.centers.append(centers)
        known = dict(zip(patch.mesh.axes, np.ix_(*self.centers), strict=True)) | {"t": time}
        known |= {word: patch.with_halo(field) for word, field in own.items()}
        known["rho"] = np.maximum(known["rho"], 0.0)  # sqrt(rho) must survive an undershoot
        super().__init__(Values.named(known))

    def own(self, tree: Node) -> Array:
        return np.broadcast_to(evaluator(tree)(self), self.patch.held)[self.patch.own]

    def integral(self, tree: Node) -> float:
        """Over the own cells."""
        return self.patch.mesh.integrate(self.own(tree), [v.ravel() for v in self.patch.volumes])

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
