"""Writing one run: diagnostics, frames, and the commit that makes them visible."""

from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any
from uuid import uuid4

import numpy as np

from .._arrays import Array
from ..case import Case
from ..errors import RunError
from ..geometry import Mesh, geometry_of
from . import format as zarr
from .files import PRIVATE, Files

DIAGNOSTICS = {
    "time": "time",
    "mass": "mass in the domain",
    "rho_max": "largest density",
    "grad_s_max": "largest |∇S|",
    "second_moment": "integral of |x|² ρ",
    "f_min": "least value of f",
    "cells": "number of cells",
    "dt": "time step",
    "peak_cells": "cells across the narrowest peak at half height",
    "outflow": "mass that has left through an open edge",
}
INPUT = "input"  # the private folder for initial data that the case alone cannot rebuild
_OWNER = f"{PRIVATE}/owner"
_ROWS, _CELLS, _VALUES = 512, 2**17, 2**20  # in one chunk of a series, a profile and f
_AXES = {"x": "position", "r": "radius", "v": "velocity", "omega": "speed", "theta": "angle to r"}


@dataclass
class Contents:
    """How much of a run has been written; enough to list every array."""

    rows: int = 0
    cells: list[int] = field(default_factory=list)  # of each stored mesh
    frames: list[int] = field(default_factory=list)  # on each stored mesh
    on_stored_mesh: bool = False  # whether the run is still on the last of them
    last_f: bool = False


def create_run(files: Files, case: Case, status: str = "pending", message: str = "") -> None:
    """An empty run. Its root document comes last, and makes it a store."""
    attributes = {"status": status, "message": message, "case": case.as_dict()}
    zarr.write_node(files, "", zarr.group(zarr.identity("run") | attributes, listing={}))


class _Series:
    """A growing 1-D array. Its last chunk is rewritten, only ever with more values."""

    def __init__(self, files: Files, path: str, length: int, kind: type = float) -> None:
        self.files, self.path, self.kind = files, path, kind
        self.chunk, count = divmod(length, _ROWS)
        data = files.read(zarr.chunk_key(path, self.chunk)) if count else b""
        if data is None or len(data) < 8 * count:
            raise RunError(f"{files.path(path)} is damaged; run the case again with --overwrite")
        self.tail: list[float] = np.frombuffer(data, kind, count).tolist()
        self.saved = count

    def append(self, value: float) -> None:
        self.tail.append(value)
        if len(self.tail) == _ROWS:
            self.flush()
            self.chunk, self.tail, self.saved = self.chunk + 1, [], 0

    def flush(self) -> None:
        if len(self.tail) > self.saved:
            values: Any = np.array(self.tail, self.kind)
            self.files.write(zarr.chunk_key(self.path, self.chunk), zarr.encode(values, _ROWS))
            self.saved = len(self.tail)


class RunWriter:
    """Takes over a run's store from whoever wrote it before.

    A worker that was presumed dead may still be running. What it writes are the same frames,
    and it stops as soon as it sees that the store has a new owner.
    """

    def __init__(self, files: Files, case: Case) -> None:
        self.files, self.case, self.token = files, case, uuid4().hex.encode()
        self.axes = geometry_of(case).velocities(case).coordinates
        self.written: dict[str, zarr.Node] = {}
        files.write(_OWNER, self.token)

    def continue_from(self, contents: Contents) -> None:
        self.contents = contents
        self.diagnostics = {
            name: _Series(self.files, f"diagnostics/{name}", contents.rows, _kind(name))
            for name in DIAGNOSTICS
        }
        frames = contents.frames[-1] if contents.frames else 0
        self.times = _Series(self.files, f"{self._group}/time", frames)

    @property
    def _group(self) -> str:
        return f"fields/{len(self.contents.cells) - 1}"

    def add_row(self, row: dict[str, float]) -> None:
        if (self.contents.rows + 1) % _ROWS == 0:
            self._check_owner()
        for name, series in self.diagnostics.items():
            series.append(row[name])
        self.contents.rows += 1

    def leave_mesh(self) -> None:
        self.contents.on_stored_mesh = False

    def add_frame(self, time: float, mesh: Mesh, fields: dict[str, Array]) -> None:
        contents = self.contents
        if not contents.on_stored_mesh:
            self._check_owner()
            self.times.flush()
            contents.cells.append(mesh.cells)
            contents.frames.append(0)
            contents.on_stored_mesh = True
            self.times = _Series(self.files, f"{self._group}/time", 0)
            axes = self.axes if self.case.output.f != "none" else {}
            for name, values in ({n: c.values for n, c in mesh.coordinates.items()} | axes).items():
                self._profile(name, (), values)
        for name, values in fields.items():
            self._profile(name, (contents.frames[-1],), values)
        self.times.append(time)
        contents.frames[-1] += 1

    def distribution_sink(self) -> tuple[int, Any]:
        """The cells in a chunk of f, and a function that writes one for the latest frame."""
        every = self.case.output.f == "all"
        self.contents.last_f = not every
        frame, chunk = (
            (self.contents.frames[-1] - 1,) if every else (),
            self._f_chunk(self.contents.cells[-1]),
        )
        return chunk, partial(_write_f, self.files, f"{self._group}/f", frame, chunk)

    def commit(self, attributes: zarr.Node) -> None:
        """Make all that was added visible at once, under these root attributes."""
        self._check_owner()
        listing = self._listing()
        for series in (*self.diagnostics.values(), self.times):
            series.flush()
        for path, node in listing.items():  # for readers that ignore the root's listing
            if self.written.get(path) != node:
                zarr.write_node(self.files, path, node)
        self.written = listing
        nested = {
            p: zarr.group(listing={}) if n["node_type"] == "group" else n
            for p, n in listing.items()
        }
        known = zarr.identity("run") | {"case": self.case.as_dict()}
        zarr.write_node(self.files, "", zarr.group(known | attributes, nested))

    def discard_checkpoints(self, keep: str | None) -> None:
        self._check_owner()
        for name in self.files.names(PRIVATE):
            if name.startswith(("checkpoint-", "draft-")) and name != keep:
                self.files.remove(f"{PRIVATE}/{name}")

    def note(self) -> dict[str, Any]:
        return asdict(self.contents)

    def _check_owner(self) -> None:
        if self.files.read(_OWNER) != self.token:
            raise RunError(f"another run has taken over {self.files.url}, so this one stopped")

    def _profile(self, name: str, frame: tuple[int, ...], values: Array) -> None:
        chunk = min(len(values), _CELLS)
        for index, start in enumerate(range(0, len(values), chunk)):
            key = zarr.chunk_key(f"{self._group}/{name}", *frame, index)
            self.files.write(key, zarr.encode(values[start : start + chunk], chunk))

    def _f_chunk(self, cells: int) -> int:
        return min(cells, max(1, _VALUES // int(np.prod([len(a) for a in self.axes.values()]))))

    def _listing(self) -> dict[str, zarr.Node]:
        contents = self.contents
        nodes = {"diagnostics": zarr.group(), "fields": zarr.group()}
        for name, meaning in DIAGNOSTICS.items():
            kind = np.dtype(_kind(name)).name
            nodes[f"diagnostics/{name}"] = zarr.array(
                ["time"], [contents.rows], [_ROWS], meaning, kind
            )
        for index, (cells, frames) in enumerate(zip(contents.cells, contents.frames, strict=True)):
            last = index == len(contents.cells) - 1
            nodes[f"fields/{index}"] = zarr.group()
            for name, node in self._fields(cells, frames, last and contents.last_f).items():
                nodes[f"fields/{index}/{name}"] = node
        return nodes

    def _fields(self, cells: int, frames: int, last_f: bool) -> dict[str, zarr.Node]:
        axis, chunk = geometry_of(self.case).axes[0], min(cells, _CELLS)
        nodes = {
            "time": zarr.array(["time"], [frames], [_ROWS], "time"),
            axis: zarr.array([axis], [cells], [chunk], _AXES[axis]),
            "edges": zarr.array(["edge"], [cells + 1], [min(cells + 1, _CELLS)], "cell edges"),
            "rho": zarr.array(["time", axis], [frames, cells], [1, chunk], "density"),
            "grad_s": zarr.array(["time", axis], [frames, cells], [1, chunk], "gradient of S"),
        }
        if self.case.output.f == "none":
            return nodes
        sizes = [len(values) for values in self.axes.values()]
        for name, size in zip(self.axes, sizes, strict=True):
            nodes[name] = zarr.array([name], [size], [size], _AXES[name])
        if last_f or self.case.output.f == "all":
            layout = (
                ["time", axis, *self.axes],
                [frames, cells, *sizes],
                [1, self._f_chunk(cells), *sizes],
            )
            dimensions, shape, chunks = (part[int(last_f) :] for part in layout)
            nodes["f"] = zarr.array(dimensions, shape, chunks, "phase-space density")  # type: ignore[arg-type]
        return nodes


def _kind(diagnostic: str) -> type:
    return int if diagnostic == "cells" else float


def _write_f(
    files: Files, path: str, frame: tuple[int, ...], chunk: int, first: int, f: Array
) -> None:
    key = zarr.chunk_key(path, *frame, first // chunk, *(0 for _ in f.shape[1:]))
    files.write(key, zarr.encode(f, chunk))
