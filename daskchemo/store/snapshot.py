"""The arrays of one commit. Every read is checked, where zarr would fill a lost chunk with NaN."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from . import format as zarr
from .chunks import chunk_key, decode
from .damage import DamageError, parse
from .files import Files


class Commit:
    """Identifies one commit of a store, so that a reader can tell when another has followed it."""

    def __init__(self, files: Files, root: zarr.Node) -> None:
        self.files, self.store_id = files, files.read(zarr.STORE_ID)
        self.progress = _progress_of(root)
        self.ended = root["attributes"]["status"] not in zarr.UNFINISHED

    def is_latest(self) -> bool:
        return _progress_of(zarr.read_root(self.files)) == self.progress

    def check_not_replaced(self) -> None:
        if self.files.read(zarr.STORE_ID) != self.store_id:
            raise self.changed()

    def changed(self) -> InputError:
        return InputError(
            f"{self.files.url} has been changed or replaced since it was opened; open it again"
        )


class StoredArray:
    """Is indexed with integers, slices or lists, each along its own axis. It can be pickled."""

    def __init__(self, commit: Commit, path: str, node: zarr.Node) -> None:
        self.commit, self.path, self.node = commit, path, node
        self.shape, self.dims = tuple(node["shape"]), tuple(node["dimension_names"])
        self.chunks = tuple(node["chunk_grid"]["configuration"]["chunk_shape"])
        self.dtype = np.dtype(object if node["data_type"] == "string" else node["data_type"])
        self.attrs, self.ndim = node["attributes"], len(self.shape)
        self.documents_checked = False

    def __getitem__(self, where: Any) -> NDArray[Any]:
        parts = list(where) if isinstance(where, tuple) else [] if where is ... else [where]
        parts += [slice(None)] * (self.ndim - len(parts))
        wanted = [_indices(part, size) for part, size in zip(parts, self.shape, strict=True)]
        result = np.empty([np.size(indices) for indices in wanted], self.dtype)
        runs = [
            _split_by_chunk(np.atleast_1d(i), size)
            for i, size in zip(wanted, self.chunks, strict=True)
        ]
        for pieces in itertools.product(*runs):
            index, inside, outside = zip(*pieces, strict=True)
            values = decode(self._read(index), self.node).reshape(self.chunks)
            for axis, part in enumerate(inside):
                values = values[(slice(None),) * axis + (part,)]
            result[outside] = values
        self._check_unchanged()
        return result.reshape([len(indices) for indices in wanted if np.ndim(indices)])

    @property
    def grid(self) -> list[int]:
        """The number of chunks along each axis."""
        return [math.ceil(n / size) for n, size in zip(self.shape, self.chunks, strict=True)]

    def verify(self) -> None:
        for index in np.ndindex(*self.grid):
            self._read(index)

    def _read(self, index: tuple[int, ...]) -> bytes:
        try:
            if not self.documents_checked:
                self._check_documents()
                self.documents_checked = True
            return zarr.read_chunk(self.commit.files, chunk_key(self.path, *index), self.node)
        except DamageError:
            self._check_unchanged()
            if not self.commit.is_latest():
                raise self.commit.changed() from None
            raise

    def _check_unchanged(self) -> None:
        """A longer run keeps its frames, and overwrites only the f that is stored at its end."""
        self.commit.check_not_replaced()
        is_last_f = self.path.startswith("fields/") and self.ndim > 1 and "time" not in self.dims
        if is_last_f and not self.commit.is_latest():
            raise self.commit.changed()

    def _check_documents(self) -> None:
        """Plain xarray may read these in place of the root's listing, so they must agree."""
        found = self._document(self.path)
        if found != self.node:
            growing = self.dims[0] == "time" and not (self.commit.ended and self.commit.is_latest())
            if not growing or found | {"shape": None} != self.node | {"shape": None}:
                raise self._damaged(self.path, "is altered")
        path = self.path
        while (path := path.rpartition("/")[0]) not in ("", "summary"):
            if self._document(path) != zarr.group():
                raise self._damaged(path, "is altered")

    def _document(self, path: str) -> zarr.Node:
        try:
            return parse(zarr.read_file(self.commit.files, f"{path}/{zarr.DOCUMENT}"))
        except ValueError as error:
            raise self._damaged(path, str(error)) from None

    def _damaged(self, path: str, fault: str) -> DamageError:
        recovery = (
            "No numbers are lost: the root document holds a copy of it under "
            "consolidated_metadata, and xarray.open_datatree reads through that"
        )
        if path.startswith("summary"):
            recovery = zarr.SUMMARY_RECOVERY
        return DamageError.at(self.commit.files, f"{path}/{zarr.DOCUMENT}", fault, recovery)


class Snapshot(Mapping[str, StoredArray]):
    """The arrays that a root document lists, by their paths, such as "fields/0/rho"."""

    def __init__(
        self, files: Files, root: zarr.Node, listing: dict[str, zarr.Node] | None = None
    ) -> None:
        self.root, self.attrs, commit = root, root["attributes"], Commit(files, root)
        self.groups: dict[str, dict[str, StoredArray]] = {}
        for path, node in (zarr.listing_of(root) if listing is None else listing).items():
            if node["node_type"] == "group":
                self.groups.setdefault(path, {})
            else:
                group, _, name = path.rpartition("/")
                self.groups.setdefault(group, {})[name] = StoredArray(commit, path, node)

    def __getitem__(self, path: str) -> StoredArray:
        group, _, name = path.rpartition("/")
        return self.groups[group][name]

    def __iter__(self) -> Iterator[str]:
        return (array.path for arrays in self.groups.values() for array in arrays.values())

    def __len__(self) -> int:
        return sum(map(len, self.groups.values()))


def _progress_of(root: zarr.Node) -> list[Any]:
    return [root["attributes"].get(name) for name in ("status", "steps", "members", "changes")]


def _indices(part: Any, size: int) -> Any:
    if isinstance(part, slice):
        return np.arange(*part.indices(size))
    indices = np.asarray(part, int)
    if ((indices < -size) | (indices >= size)).any():
        raise IndexError(f"index {part} is out of bounds for size {size}")
    return indices % size


def _split_by_chunk(indices: NDArray[Any], size: int) -> list[tuple[int, Any, slice]]:
    """For each stretch of indices in one chunk: the chunk, and its places in it and the result."""
    cuts = [0, *(np.flatnonzero(np.diff(indices // size)) + 1).tolist(), len(indices)]
    found = []
    for start, stop in itertools.pairwise(cuts if len(indices) else []):
        inside: Any = indices[start:stop] % size
        if (np.diff(inside) == 1).all():
            inside = slice(inside[0], inside[-1] + 1)
        found.append((int(indices[start]) // size, inside, slice(start, stop)))
    return found
