"""The error in a measure from taking it on cells, even if their averages were exact."""

from collections.abc import Mapping

import numpy as np

from ...case import Case
from ...compute.arrays import Array
from ...fields import Measures
from ...geometry import Mesh, Plane
from ...model import Model

_PARTS = {1: 4, 2: 2}  # into which each cell is cut along each axis, by the number of axes


def subcell_errors(
    case: Case, mesh: Mesh, fields: Mapping[str, Array], time: float
) -> dict[str, float]:
    """How much each measure changes when the fields are moved, at third order, to smaller cells.

    That part of the error varies with where a jump or a front lies in its cell, so meshes can agree
    by chance, and Richardson's estimate miss it. It is left at 0 in a mask, whose rim meets cells
    in every way at once, and for the potential in the plane, which is not stored.
    """
    model, parts = Model.of(case), _PARTS[len(mesh.axes)]
    coarse = Measures(model, mesh)
    is_stored = len(mesh.axes) == 1 or all(leaf.parts[0] in fields for leaf in coarse.leaves)
    if case.domain.masked or not is_stored:
        return dict.fromkeys(case.measures, 0.0)
    axes = [
        axis.between(
            np.interp(
                np.arange(parts * axis.cells + 1) / parts, np.arange(axis.cells + 1), axis.edges
            ),
            axis.even,
        )
        for axis in mesh.intervals
    ]
    finer = Plane(*axes) if axes[1:] else axes[0]
    moved = {word: mesh.remapped_onto(finer, field) for word, field in fields.items()}
    before, after = coarse.take(fields, time), Measures(model, finer).take(moved, time)
    return {word: abs(before[word] - after[word]) / (1 - parts**-2) for word in before}
