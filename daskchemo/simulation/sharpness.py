"""The errors that jumps in a model's formulas leave, which do not fall smoothly with the cells."""

import numpy as np

from ..case.formula import name
from ..compute.arrays import Array
from ..geometry import Mesh
from ..model import Model, jumps, leaves
from ..model.means import means_in


def has_layers(model: Model) -> bool:
    """Whether D has sharp features of place, across which ρ may jump."""
    return any(means_in(one.rate) for one in model.populations)


def has_jumps_within_cells(model: Model) -> bool:
    """Whether the error depends on where in its cell a jump falls, and so is of first order."""
    sources = [c.formula for c in model.chemicals.values()]
    sources += [tree for one in model.populations for tree in (one.net_growth, one.source)]
    sharp = (mean.quadrature.tree for mean in model.means)
    return bool(leaves(*jumps(*sources, *sharp)) - {name("t")})


def unplaced_mass(mesh: Mesh, density: Array, rows: slice = slice(None)) -> tuple[float, float]:
    """How much mass may be on the wrong side of a jump in ρ, in some rows; and all their mass.

    A thin layer acts at the nearest face, a quarter of a cell from its place on average. The
    fourth differences round a jump add up to 8 times its height, and are tiny where ρ is smooth.
    """
    volumes, jumps = [axis.volumes for axis in mesh.intervals], np.zeros(density.shape)
    volumes[0] = volumes[0][rows]
    for axis in range(density.ndim):
        inner = np.moveaxis(jumps, axis, 0)[2:-2]
        inner += np.nan_to_num(np.abs(np.diff(np.moveaxis(density, axis, 0), 4, axis=0))) / 8
    return mesh.integrate(jumps, volumes) / 4, mesh.integrate(np.nan_to_num(density), volumes)
