"""What is doubtful about a vessel before any step is taken."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..case.grid import RIM, Side
from ..compute.arrays import Array
from ..geometry import CutCells, Mesh
from ..geometry.transfer import slabs
from ..model import Model, Values, cut_cells, evaluator
from ..model.measured import shortfalls
from ..model.outline import outline_of

_TIMES, _SAMPLES = 17, 64  # at which a flow is tried; the second along each axis
# The speed into a wall that is noticed, over the flow's highest. The normal of a rim is only
# approximate, and that of a picture's pixels far more so.
_INTO_A_SIDE, _INTO_A_RIM, _INTO_PIXELS = 1e-3, 0.05, 0.5
Wall = tuple[Side, Array, Array]  # some points on it and its outward normals, over (axis, point)


def vessel_warnings(model: Model, mesh: Mesh) -> list[str]:
    case, found, walls, narrow = model.case, [], list(_sides(model, mesh)), [np.empty((2, 0))]
    for cells in _cut_cells(model, mesh):
        walls.append((RIM, cells.rim.place, cells.rim.normal))
        narrow.append(cells.narrow)
    if (places := np.concatenate(narrow, axis=1)).size:
        found.append(
            f"grid.inside has a passage narrower than a cell, near {_place(mesh, places[:, 0])}, "
            "so what passes through it is not resolved, and it may even be shut. Raise grid.cells."
        )
    found += _flows_into(model, mesh, walls) if model.vessel.flow else []
    for key in (key for key in case.lasting_files if key.startswith("chemicals.")):
        if spans := shortfalls(case, key.split(".")[1]):
            found.append(
                f"{key} covers only {' and '.join(spans)}, and keeps its nearest value beyond. "
                "Check the file's units, or shorten the run or the domain."
            )
    return found


def _cut_cells(model: Model, mesh: Mesh) -> Iterator[CutCells]:
    for rows in slabs(mesh) if model.case.domain.masked else ():
        if cells := cut_cells(model.case, mesh, (rows, slice(0, mesh.shape[1]))):
            yield cells


def _sides(model: Model, mesh: Mesh) -> Iterator[Wall]:
    for side in model.case.domain.sides:
        if side.axis is not None:
            along = [axis.centers for axis in mesh.intervals]
            along[side.axis] = np.array([mesh.intervals[side.axis].edges[-side.upper]])
            points = _open_points(model, along, inset=side)
            normal = np.zeros_like(points)
            normal[side.axis] = 1.0 if side.upper else -1.0
            yield side, points, normal


def _open_points(model: Model, along: list[Array], inset: Side | None = None) -> Array:
    """Those of a product of places that are not masked. On a side, that is asked just within."""
    points = np.array(np.meshgrid(*along, indexing="ij")).reshape(len(along), -1)
    if (outline := outline_of(model.case)) is None:
        return points
    within = points.copy()
    if inset and inset.axis is not None:
        within[inset.axis] += (-1e-9 if inset.upper else 1e-9) * model.case.grid.extent
    return points[:, outline.contains(*within)]


def _flows_into(model: Model, mesh: Mesh, walls: list[Wall]) -> list[str]:
    case, vessel = model.case, model.vessel
    times = np.linspace(0, case.time.end, _TIMES)[:, None]

    def flow(points: Array) -> Array:
        values = Values.named(dict(zip(mesh.axes, points, strict=True)) | {"t": times})
        blank = np.zeros((_TIMES, points.shape[1]))
        return np.nan_to_num(
            [evaluator(w)(values) + blank for w in vessel.flow], posinf=0, neginf=0
        )

    along = [np.linspace(*ends, 2 * _SAMPLES + 1)[1::2] for ends in case.domain.ends]
    highest, found = abs(flow(_open_points(model, along))).max(initial=0.0), {}
    rim = _INTO_PIXELS if "grid.inside" in case.lasting_files else _INTO_A_RIM
    for side, points, normals in walls:
        held = [
            word
            for word in case.transported
            if word in vessel.carried and side not in vessel.sides_of(word)
        ]
        speeds = (flow(points) * normals[:, None]).sum(axis=0).max(axis=0)
        if held and speeds.max(initial=0.0) > highest * (rim if side == RIM else _INTO_A_SIDE):
            found[side] = (
                f"model.flow runs into a wall, the side {side.name}, at "
                f"{_place(mesh, points[:, speeds.argmax()])}, so {' and '.join(held)} will pile up "
                f'there. Let it out with boundary.{side.name}.{held[0]} = "outflow", or make the '
                "flow follow the wall."
            )
    return list(found.values())


def _place(mesh: Mesh, point: Any) -> str:
    return ", ".join(f"{axis} = {x:.4g}" for axis, x in zip(mesh.axes, point, strict=True))
