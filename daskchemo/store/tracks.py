"""The group `tracks`: the paths of some particles, with a row for each frame."""

from collections.abc import Sequence

from . import format as zarr

GROUP, TRACK = "tracks", "track"
_MEANINGS = {
    TRACK: "number of the cell",
    "x": "position along x",
    "y": "position along y",
    "r": "radius",
    "v": "velocity",
    "vx": "velocity along x",
    "vy": "velocity along y",
    "vr": "velocity along the radius",
    "species": "place of its species in the case, from 0",
}


def listing(names: Sequence[str], count: int, frames: int, rows: int) -> dict[str, zarr.Node]:
    """The documents of the group and its arrays. `rows` are those in a chunk of a series."""
    arrays = {"time": zarr.array(["time"], [frames], [rows], "time")}
    arrays[TRACK] = zarr.array([TRACK], [count], [count], _MEANINGS[TRACK], "int64")
    for name in names:
        meaning = _MEANINGS.get(name, name)
        arrays[name] = zarr.array(["time", TRACK], [frames, count], [1, count], meaning)
    return {GROUP: zarr.group(), **{f"{GROUP}/{name}": node for name, node in arrays.items()}}
