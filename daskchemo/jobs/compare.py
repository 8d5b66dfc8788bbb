"""How far apart two runs of one problem are."""

from typing import Any, NamedTuple

import numpy as np

from ..compute.arrays import Array
from ..geometry import Mesh


class Profile(NamedTuple):
    """A density on its mesh. Outside a mask it goes on as in the nearest open cell."""

    mesh: Mesh
    density: Array
    share: Any = 1.0  # of each cell, that is open

    @classmethod
    def of(cls, mesh: Mesh, density: Array, volume: Array | None = None) -> "Profile":
        """With the open `volume` of each cell, if there is a mask."""
        if volume is None:
            return cls(mesh, density)
        from scipy.ndimage import distance_transform_edt

        nearest = distance_transform_edt(~(volume > 0), return_distances=False, return_indices=True)
        return cls(mesh, density[*nearest], np.nan_to_num(volume) / mesh.volumes)

    def integral(self, values: Array) -> float:
        return self.mesh.integrate(values * self.share)

    @property
    def mass(self) -> float:
        """Never quite 0, so that an error can be measured against that of an empty vessel."""
        return self.integral(self.density) or 1e-300

    @property
    def second_moment(self) -> float:
        return self.mesh.second_moment(self.density * self.share)


def on_coarser(mesh: Mesh, fine: Profile) -> Array:
    """A density's averages over other cells: exact where those nest, and of third order if not."""
    finer, density, _ = fine
    nested = mesh.even and finer.even and not np.mod(finer.shape, mesh.shape).any()
    return (finer.averaged_onto if nested else finer.remapped_onto)(mesh, density)


def distance(coarse: Profile, fine: Profile) -> float:
    """The L¹ distance on the coarser mesh, over the finer run's mass."""
    return coarse.integral(np.abs(on_coarser(coarse.mesh, fine) - coarse.density)) / fine.mass
