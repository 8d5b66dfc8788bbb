"""The frames of a stored run, and how they differ from those of a run on other cells."""

from functools import cached_property
from typing import Any

import numpy as np

from ..case import Case
from ..compute.arrays import Array
from ..geometry import Axis, Mesh, geometry_of
from ..geometry.transfer import Transfer, slabs
from ..model.outline import cut_cells
from ..store.files import Files
from ..store.format import read_root
from ..store.snapshot import Snapshot
from .sharpness import unplaced_mass

# Of the extent: a mesh with so narrow a cell has a spike; and for mass that is moved so far, the
# whole of it counts as error.
_SPIKE_CELL, _FAR = 1e-5, 0.1


def frames_of(run: Snapshot) -> dict[float, tuple[str, int]]:
    """The group and the row of each stored time."""
    groups = [path for path in run.groups if path.startswith("fields/")]
    times = ((path, run[f"{path}/time"][:].tolist()) for path in groups)
    return {time: (path, row) for path, own in times for row, time in enumerate(own)}


class StoredRun:
    def __init__(self, files: Files, case: Case) -> None:
        self.case, self.arrays = case, Snapshot(files, read_root(files))
        self.attributes, self._meshes = self.arrays.attrs, dict[str, Mesh]()

    @cached_property
    def frames(self) -> dict[float, tuple[str, int]]:
        return frames_of(self.arrays)

    @cached_property
    def heights(self) -> tuple[Array, Array]:
        """The time of each look, and max ρ then."""
        return self.arrays["diagnostics/time"][:], self.arrays["diagnostics/rho_max"][:]

    def mesh(self, time: float) -> Mesh:
        (path, _), geometry = self.frames[time], geometry_of(self.case)
        if path not in self._meshes:
            edges = {name: self.arrays[f"{path}/{name}"][:] for name in geometry.edge_names}
            self._meshes[path] = geometry.stored(self.case, edges)
        return self._meshes[path]

    def read(self, word: str, time: float, *box: slice) -> Array:
        """Part of a field; NaN outside a mask."""
        path, row = self.frames[time]
        return self.arrays[f"{path}/{word}"][row, *box]

    def amounts(self, word: str, time: float, rows: slice) -> Array:
        """Some rows of a field, as means over whole cells of which a mask may leave only part."""
        mesh, values = self.mesh(time), self.read(word, time, rows)
        cells = cut_cells(self.case, mesh, (rows, *(slice(0, n) for n in mesh.shape[1:])))
        return values if cells is None else np.where(cells.share > 0, values * cells.share, 0.0)

    def unplaced_share(self, time: float) -> float:
        mesh, sums = self.mesh(time), np.zeros(2)
        for rows in slabs(mesh):
            sums += unplaced_mass(mesh, self.read("rho", time, rows), rows)
        return float(sums[0] / sums[1]) if sums[1] else 0.0

    def peak(self, time: float) -> tuple[float, float]:
        """The highest average of ρ over a cell, and its highest value within that cell."""
        mesh, height, top = self.mesh(time), -np.inf, list[Any]()
        for rows in slabs(mesh):
            values = np.nan_to_num(self.read("rho", time, rows), nan=-np.inf)
            if values.max() > height:
                height, top = values.max(), list(np.unravel_index(values.argmax(), values.shape))
                top[0] += rows.start
        near = [slice(max(0, i - 2), min(n, i + 3)) for i, n in zip(top, mesh.shape, strict=True)]
        around = values[near[0]][:, *near[1:]] if rows.start == 0 else self.read("rho", time, *near)
        own: list[Any] = [i - cells.start for i, cells in zip(top, near, strict=True)]
        rises = [
            _rise_within(cells, near[k], own[k], around[*own[:k], :, *own[k + 1 :]])
            for k, cells in enumerate(mesh.intervals)
        ]
        return float(height), float(height + sum(rises))


def _rise_within(axis: Axis, near: slice, top: int, averages: Array) -> float:
    """How far a parabola with the averages of three cells rises above the `top` one, within it.

    Of the parabolas that hold that cell the lowest is taken, so a jump beside it is no peak.
    """
    cells = axis.part(near.start, near.stop)
    offsets, weights = cells.quadrature(3)
    places = (cells.centers[:, None] + offsets - cells.centers[top]) / cells.widths[top]
    moments = np.array([(weights * places**n).sum(axis=1) for n in (2, 1, 0)]).T
    rises = [
        np.polyval(np.linalg.solve(moments[three], averages[three]), np.linspace(-0.5, 0.5, 17))
        for three in (slice(first, first + 3) for first in range(len(averages) - 2))
        if np.isfinite(averages[three]).all()
    ]
    return max(0.0, min((values.max() - averages[top] for values in rises), default=0.0))


def distances(
    fine: StoredRun, coarse: StoredRun, time: float, words: list[str]
) -> dict[str, tuple[float, float]]:
    """For each field: the L¹ distance between two runs, on the coarser cells; and its L¹ size.

    A spike on a graded axis can be so narrow that round-off moves it by its whole width. So
    there, mass that is misplaced by less than `_FAR` counts only in proportion.
    """
    mesh, found = coarse.mesh(time), {word: np.zeros(2) for word in words}
    transfer, volumes = Transfer(fine.mesh(time), mesh, True), [a.volumes for a in mesh.intervals]
    for word, sums in found.items():
        for rows in slabs(mesh):
            moved = transfer.rows(lambda used: fine.amounts(word, time, used), rows)  # noqa: B023
            apart = moved - coarse.amounts(word, time, rows)
            for k, values in enumerate((apart, moved)):
                sums[k] += mesh.integrate(np.abs(values), [volumes[0][rows], *volumes[1:]])
        extent = fine.case.grid.extent
        if (
            isinstance(mesh, Axis)
            and not mesh.even
            and mesh.narrowest < _SPIKE_CELL * extent
            and rows.start == 0
        ):
            carried = np.abs(np.cumsum(apart * mesh.volumes)) @ mesh.widths  # mass × distance
            sums[0] = min(sums[0], carried / (_FAR * extent))
    return {word: (float(gap), float(size)) for word, (gap, size) in found.items()}
