"""How far apart two runs of one problem are."""

import numpy as np

from ..compute.arrays import Array
from ..geometry import Mesh

Profile = tuple[Mesh, Array]  # a density on its mesh


def on_coarser(mesh: Mesh, fine: Profile) -> Array:
    """A density's averages over other cells: exact where those nest, and of third order if not."""
    finer, density = fine
    nested = mesh.even and finer.even and finer.shape[0] % mesh.shape[0] == 0
    return (finer.averaged_onto if nested else finer.remapped_onto)(mesh, density)


def distance(coarse: Profile, fine: Profile) -> float:
    """The L¹ distance on the coarser mesh, over the finer run's mass."""
    mesh, density = coarse
    return mesh.integrate(np.abs(on_coarser(mesh, fine) - density)) / fine[0].integrate(fine[1])
