"""How far apart two runs of one problem are."""

import numpy as np

from .._arrays import Array
from ..geometry import Mesh

Profile = tuple[Mesh, Array]  # a density on its mesh


def distance(coarse: Profile, fine: Profile) -> float:
    """The L¹ distance on the coarser mesh, over the finer run's mass."""
    (mesh, density), (finer, other) = coarse, fine
    nested = mesh.even and finer.even and finer.shape[0] % mesh.shape[0] == 0
    moved = (finer.averaged_onto if nested else finer.remapped_onto)(mesh, other)
    return mesh.integrate(np.abs(moved - density)) / finer.integrate(other)
