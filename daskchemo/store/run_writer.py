"""Writing one run: diagnostics, frames, and the commit that makes them visible."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any
from uuid import uuid4

import numpy as np

from ..case import Case
from ..compute.arrays import Array
from ..errors import WorkerLost
from ..geometry import Mesh, geometry_of
from . import format as zarr
from . import tracks
from .checkpoint import INPUT as INPUT
from .chunks import chunk_key, decode, encode
from .damage import dump_with_checksum
from .files import PRIVATE, Files
from .layout import ROWS, Contents, Group, kind_of
from .species import distributions

_OWNER = f"{PRIVATE}/owner"
Corner = int | tuple[int, ...]  # the first cell of a chunk, along each axis of space


def create_run(files: Files, case: Case, attributes: zarr.Node) -> None:
    """An empty run, not yet synced. Its root document comes last, and makes it a store."""
    known = zarr.identity("run") | {"case": case.as_dict()}
    files.write(zarr.DOCUMENT, dump_with_checksum(zarr.group(known | attributes, listing={})))


class _Series:
    """A growing 1-D array. Its last chunk is rewritten, only ever with more values."""

    def __init__(self, path: str, kind: str, checked: bool) -> None:
        self.path, self.node = path, zarr.array(["time"], [0], [ROWS], "", kind, checked)
        self.kind, self.checked = kind, checked
        self.chunk, self.saved = 0, 0
        self.tail: list[float] = []  # from the start of that chunk

    def reopen(self, files: Files, length: int) -> None:
        self.chunk, self.saved = divmod(length, ROWS)
        if self.saved:
            data = zarr.read_chunk(files, chunk_key(self.path, self.chunk), self.node)
            self.tail = decode(data, self.node)[: self.saved].tolist()

    def changes(self) -> dict[str, bytes]:
        """The chunks that have grown since the last call."""
        if len(self.tail) == self.saved:
            return {}
        found = {
            chunk_key(self.path, self.chunk + number): encode(
                np.array(self.tail[start : start + ROWS], self.kind), [ROWS], self.checked
            )
            for number, start in enumerate(range(0, len(self.tail), ROWS))
        }
        full, self.saved = divmod(len(self.tail), ROWS)
        self.chunk, self.tail = self.chunk + full, self.tail[full * ROWS :]
        return found


class RunWriter:
    """Takes over a run's store from whoever wrote it before.

    A worker that was presumed dead may still be running. What it writes are the same frames,
    and it stops as soon as it sees that the store has a new owner.
    """

    def __init__(self, files: Files, case: Case) -> None:
        self.files, self.case, self.token = files, case, uuid4().hex.encode()
        self.written: dict[str, zarr.Node] = {}
        self.unsynced: list[str] = []
        self.series: dict[str, _Series] = {}
        files.write(_OWNER, self.token)

    def continue_from(self, contents: Contents) -> None:
        self.contents, self.series = contents, {}
        for name in contents.diagnostics:
            self._series(f"diagnostics/{name}").reopen(self.files, contents.rows)
        if contents.groups:
            self._series(f"{self._path}/time").reopen(self.files, contents.groups[-1].frames)
        if contents.tracked:
            self._series(f"{tracks.GROUP}/time").reopen(self.files, contents.groups[0].frames)

    def add_row(self, row: dict[str, float]) -> None:
        """Append the diagnostics at one time. One that a row lacks is NaN there."""
        contents = self.contents
        for name in row:
            if name not in contents.diagnostics:
                contents.diagnostics.append(name)
                self._series(f"diagnostics/{name}").tail = [np.nan] * contents.rows
        for name in contents.diagnostics:
            self.series[f"diagnostics/{name}"].tail.append(row.get(name, np.nan))
        contents.rows += 1

    def leave_mesh(self) -> None:
        """The mesh has changed, so the next frame starts a new group."""
        self.contents.on_stored_mesh = False

    def add_frame(self, time: float, mesh: Mesh, fields: dict[str, Array]) -> None:
        """Append fields of the mesh's shape."""
        group = self.begin_frame(time, mesh, list(fields), max(mesh.shape))
        for name in group.fields:
            values = fields[name] if name in fields else np.full(mesh.shape, np.nan)
            self._write(name, (group.frames - 1,), values)

    def begin_frame(self, time: float, mesh: Mesh, fields: list[str], side: int) -> Group:
        """Append a frame, whose fields blocks with this many cells a `side` will then write.

        The first frame on a mesh fixes the names of the fields, and their chunks.
        """
        if not self.contents.on_stored_mesh:
            self._add_group(mesh, fields, side)
        self.series[f"{self._path}/time"].tail.append(time)
        self.contents.groups[-1].frames += 1
        return self.contents.groups[-1]

    def add_tracks(self, time: float, variables: Mapping[str, Array]) -> None:
        """Append a value of each for every track, at the time of the latest frame."""
        contents, count = self.contents, self.case.output.tracks
        chunks = {
            chunk_key(f"{tracks.GROUP}/{name}", contents.groups[0].frames - 1, 0): values
            for name, values in variables.items()
        }
        if not contents.tracked:
            contents.tracked, contents.tracks = list(variables), count
            chunks[chunk_key(f"{tracks.GROUP}/{tracks.TRACK}", 0)] = np.arange(count, dtype="int64")
            self._series(f"{tracks.GROUP}/time")
        self.series[f"{tracks.GROUP}/time"].tail.append(time)
        for key, values in chunks.items():
            self.files.write(key, encode(values, [count], contents.checked))
            self.unsynced.append(key)

    def sink(self, name: str) -> tuple[int, Callable[[Corner, Array], None]]:
        """The cells along each side of a chunk of a field or of f, and a function that writes one.

        The function takes a corner whose parts are multiples of that side, and the values from
        there, with space first. It belongs to the latest frame, and may be called on any worker.
        """
        group = self.contents.groups[-1]
        nodes = group.velocity_axes_of(name) or []
        path, every = f"{self._path}/{name}", not nodes or self.case.output.f == "all"
        frame = (group.frames - 1,) if every else ()
        chunk, shape = group.chunk(name), group.sizes(group.axes + nodes)
        self.unsynced += [_key(path, frame, corner, chunk) for corner in _corners(shape, chunk)]
        write = partial(_write_chunk, self.files, path, frame, chunk, self.contents.checked)
        return max(chunk[: len(group.axes)]), write

    def commit(self, attributes: zarr.Node, named: Iterable[str] = ()) -> None:
        """Make all that was added visible at once, under these root attributes.

        It reaches the disk before the root does, and so do the files in `named`.
        """
        self.check_owner()
        listing = self.contents.listing(self.case.output.f == "all", self.case.species)
        changes = {  # these documents serve readers that ignore the root's listing
            f"{path}/{zarr.DOCUMENT}": zarr.dump(node)
            for path, node in listing.items()
            if self.written.get(path) != node
        }
        for series in self.series.values():
            changes |= series.changes()
        self.files.write_and_sync(changes, [*self.unsynced, *named])
        self.written, self.unsynced = listing, []
        nested = {
            path: zarr.group(listing={}) if node["node_type"] == "group" else node
            for path, node in listing.items()
        }
        known = zarr.identity("run", self.contents.checked) | {"case": self.case.as_dict()}
        self.check_owner()
        zarr.write_root(self.files, zarr.group(known | attributes, nested))

    def discard_checkpoints(self, keep: str | None) -> None:
        self.check_owner()
        for name in self.files.names(PRIVATE):
            if name.startswith(("checkpoint-", "ending-", "draft-")) and name != keep:
                self.files.remove(f"{PRIVATE}/{name}")

    def discard_unlisted(self) -> None:
        """Remove the groups, and the last f, that an earlier attempt wrote and this one did not."""
        self.check_owner()
        unlisted = [f"fields/{name}" for name in self.files.names("fields") if name.isdigit()]
        if self.case.output.f == "last":
            unlisted += [
                f"{group}/{f}" for group in unlisted for f in distributions(self.case.as_dict())
            ]
        for path in unlisted:
            if path not in self.written:
                self.files.remove(path)

    def note(self) -> dict[str, Any]:
        return asdict(self.contents)

    def check_owner(self) -> None:
        if self.files.read(_OWNER) != self.token:
            raise WorkerLost(f"another run has taken over {self.files.url}, so this one stopped")

    @property
    def _path(self) -> str:
        return f"fields/{len(self.contents.groups) - 1}"

    def _series(self, path: str) -> _Series:
        kind = kind_of(path.rpartition("/")[2])
        self.series[path] = _Series(path, kind, self.contents.checked)
        return self.series[path]

    def _add_group(self, mesh: Mesh, fields: list[str], side: int) -> None:
        self.check_owner()
        velocities: dict[str, Array] = {}
        for name in self.case.densities if self.case.output.f != "none" else ():
            own = geometry_of(self.case).velocities(self.case.as_species(name)).coordinates
            ending = f"_{name}" * bool(self.case.species)
            velocities |= {axis + ending: values for axis, values in own.items()}
        self.contents.groups.append(Group.on(mesh, fields, velocities, side))
        self.contents.on_stored_mesh = True
        self._series(f"{self._path}/time")
        for name, values in (
            {n: c.values for n, c in mesh.coordinates.items()} | velocities
        ).items():
            self._write(name, (), values)

    def _write(self, name: str, frame: tuple[int, ...], values: Array) -> None:
        path, chunk = f"{self._path}/{name}", self.contents.groups[-1].chunk(name)
        for corner in _corners(values.shape, chunk):
            part = values[tuple(slice(a, a + n) for a, n in zip(corner, chunk, strict=True))]
            _write_chunk(self.files, path, frame, chunk, self.contents.checked, corner, part)
            self.unsynced.append(_key(path, frame, corner, chunk))


def _corners(shape: Sequence[int], chunk: Sequence[int]) -> Iterator[tuple[int, ...]]:
    return itertools.product(*(range(0, n, step) for n, step in zip(shape, chunk, strict=True)))


def _key(path: str, frame: tuple[int, ...], corner: Corner, chunk: Sequence[int]) -> str:
    starts = itertools.zip_longest(np.atleast_1d(corner).tolist(), chunk, fillvalue=0)
    return chunk_key(path, *frame, *(start // size for start, size in starts))


def _write_chunk(
    files: Files,
    path: str,
    frame: tuple[int, ...],
    chunk: Sequence[int],
    checked: bool,
    corner: Corner,
    values: Array,
) -> None:
    files.write(_key(path, frame, corner, chunk), encode(np.asarray(values, float), chunk, checked))
