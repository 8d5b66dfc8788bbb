"""Saved states, in pieces that any division into blocks can read back.

A piece is a .npy file whose name gives its place in the whole array, followed by a CRC-32.
"""

import math
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from ..compute.arrays import Array
from .damage import DamageError, dump_with_checksum, parse_and_verify
from .files import PRIVATE, Files

INPUT = "input"  # the private folder for initial data that the case alone cannot rebuild
Where = tuple[slice, ...]
_Box = list[tuple[int, int | None]]  # [start, stop) along the leading axes
_NOTE, _CHECKED = "note.json", ".crc.npy"
_SLAB = 2**18  # values that are read or written at a time


@dataclass(frozen=True)
class Checkpoint:
    """A private folder of arrays, and one JSON note that lists them."""

    files: Files
    name: str

    def key(self, name: str) -> str:
        return f"{PRIVATE}/{self.name}/{name}"

    def contents(self) -> list[str]:
        return [self.key(name) for name in self._names()]

    def save(self, stem: str, values: Array) -> None:
        self.save_piece(stem, (), values)

    def load(self, stem: str) -> Array:
        return self.load_piece(stem, ())

    def has(self, stem: str) -> bool:
        return bool(self._pieces(stem))

    def save_piece(self, stem: str, where: Where, values: Array) -> None:
        """Save `whole[where]`. Only the slices' starts count, and missing ones are 0."""
        starts = [part.start or 0 for part in where] + [0] * (values.ndim - len(where))
        place = "".join(f".{a}-{a + n}" for a, n in zip(starts, values.shape, strict=True))
        fortran = bool(np.isfortran(values))
        ordered, total = values.T if fortran else values, 0
        with self.files.open_to_write(self.key(f"{stem}{place}{_CHECKED}")) as file:
            header = {"descr": "<f8", "fortran_order": fortran, "shape": values.shape}
            npy.write_array_header_1_0(file, header)
            for slab in _slabs(ordered.shape):
                data = np.ascontiguousarray(ordered[slab], "<f8").data.cast("B")
                total = zlib.crc32(data, total)
                file.write(data)
            file.write(_trailer(total, values.shape, fortran))

    def load_piece(self, stem: str, where: Where, out: Array | None = None) -> Array:
        """`whole[where]`, gathered from whichever pieces hold it. Open slices run to the end."""
        pieces = self._pieces(stem)
        if not pieces:
            raise self._damaged(stem, "is lost")
        boxes = {name: self._box(name, box) for name, box in pieces.items()}
        ends = np.max([[stop for _, stop in box] for box in boxes.values()], axis=0).tolist()
        parts = [*where, *[slice(None)] * (len(ends) - len(where))]
        wanted = [
            (part.start or 0, end if part.stop is None else part.stop)
            for part, end in zip(parts, ends, strict=True)
        ]
        boxes = {name: box for name, box in boxes.items() if _overlap(box, wanted)}
        if not _covers(list(boxes.values()), wanted):
            raise self._damaged(stem, "lacks some of its cells")
        result = out
        for name, box in boxes.items():
            for fortran, place, values in self._stream(name, box):
                if result is None:
                    result = np.empty([b - a for a, b in wanted], order="F" if fortran else "C")
                if shared := _overlap(place, wanted):
                    result[_within(shared, wanted)] = values[_within(shared, place)]
        assert result is not None
        return result

    def save_note(self, note: dict[str, Any]) -> None:
        """Written last, so that it lists every piece."""
        pieces = [name for name in self._names() if name != _NOTE]
        self.files.write(self.key(_NOTE), dump_with_checksum(note | {"pieces": pieces}))

    def load_note(self) -> dict[str, Any]:
        names = self._names()
        try:
            checked = any(name.endswith(_CHECKED) for name in names)
            note = parse_and_verify(self.files.read(self.key(_NOTE)), required=checked)
        except ValueError as error:
            raise self._damaged(_NOTE, str(error)) from None
        for name in set(note.pop("pieces", [])).difference(names):
            raise self._damaged(name, "is lost")
        if not self._pieces(r"\w+"):
            raise self._damaged("", "has lost its arrays")
        return note

    def verify(self) -> None:
        """Read every piece, only to check it."""
        if "density.npy" not in self._names():  # format 1 kept initial data with no note
            self.load_note()
        for name, box in self._pieces(r"\w+").items():
            for _ in self._stream(name, self._box(name, box)):
                pass

    def _names(self) -> list[str]:
        return sorted(self.files.names(f"{PRIVATE}/{self.name}"))

    def _pieces(self, stem: str) -> dict[str, _Box]:
        found: dict[str, _Box] = {}
        for name in self._names():
            if match := re.fullmatch(rf"{stem}((?:\.\d+-\d+)+)\.crc\.npy", name):
                found[name] = [(int(a), int(b)) for a, b in re.findall(r"(\d+)-(\d+)", match[1])]
            elif match := re.fullmatch(rf"{stem}(?:-(\d+)-(\d+))?\.npy", name):  # format 1
                found[name] = [(0, None), (int(match[1]), int(match[2]))] if match[1] else []
        return found

    def _box(self, name: str, box: _Box) -> Any:
        """Format 1 names only the columns of a piece, and its header tells the rest."""
        if name.endswith(_CHECKED):
            return box
        with self.files.open_to_read(self.key(name)) as file:
            shape, _ = self._header(name, file)
        return [(0, shape[0]), box[1]] if box else [(0, size) for size in shape]

    def _header(self, name: str, file: IO[bytes]) -> tuple[tuple[int, ...], bool]:
        try:
            version = npy.read_magic(file)
            shape, fortran, kind = npy.read_array_header_1_0(file)
        except Exception:  # numpy's parser raises errors of many kinds
            raise self._damaged(name, "is cut short or altered") from None
        if kind != "<f8" or version != (1, 0):
            raise self._damaged(name, "is altered")
        return shape, fortran

    def _stream(self, name: str, box: Any) -> Iterator[tuple[bool, Any, Array]]:
        """A piece in slabs: whether it is in Fortran order, the slab's box, and its values.

        The checksum is verified after the last slab.
        """
        with self.files.open_to_read(self.key(name)) as file:
            shape, fortran = self._header(name, file)
            if list(shape) != [stop - start for start, stop in box]:
                raise self._damaged(name, "is altered")
            flip, total = -1 if fortran else 1, 0
            for slab in _slabs(shape[::flip]):
                sizes = [part.stop - part.start for part in slab]
                data = file.read(8 * math.prod(sizes))
                if len(data) < 8 * math.prod(sizes):
                    raise self._damaged(name, "is cut short")
                total = zlib.crc32(data, total)
                values = np.frombuffer(data, "<f8").reshape(sizes)
                parts = zip(box, slab[::flip], strict=True)
                place = [(start + part.start, start + part.stop) for (start, _), part in parts]
                yield fortran, place, values.T if fortran else values
            if name.endswith(_CHECKED) and file.read(5) != _trailer(total, shape, fortran):
                raise self._damaged(name, "fails its checksum")

    def _damaged(self, name: str, fault: str) -> DamageError:
        what = "initial data" if self.name == INPUT else "saved state"
        return DamageError.at(
            self.files,
            self.key(name),
            fault,
            f"The stored frames still open, but without its {what} the run cannot go on: restore "
            "the file from a copy, or run the case again into another output",
        )


def _trailer(total: int, shape: tuple[int, ...], fortran: bool) -> bytes:
    return zlib.crc32(repr((shape, fortran)).encode(), total).to_bytes(4, "little")


def _slabs(shape: tuple[int, ...]) -> Iterator[Where]:
    """Small boxes that follow one another through an array in C order."""
    axis = next(n for n in range(len(shape)) if math.prod(shape[n + 1 :]) <= _SLAB)
    step = _SLAB // max(1, math.prod(shape[axis + 1 :]))
    whole = [slice(0, size) for size in shape[axis + 1 :]]
    for index in np.ndindex(shape[:axis]):
        for start in range(0, shape[axis], step):
            run = slice(start, min(start + step, shape[axis]))
            yield (*(slice(n, n + 1) for n in index), run, *whole)


def _overlap(one: Any, other: Any) -> Any:
    shared = [(max(a, c), min(b, d)) for (a, b), (c, d) in zip(one, other, strict=True)]
    return shared if all(start < stop for start, stop in shared) else None


def _within(inner: Any, outer: Any) -> Where:
    return tuple(slice(a - c, b - c) for (a, b), (c, _) in zip(inner, outer, strict=True))


def _covers(boxes: list[Any], wanted: Any) -> bool:
    """Whether boxes, which may overlap, cover `wanted`. Tested on the grid of their corners."""
    shared = [_overlap(box, wanted) for box in boxes]
    cuts = [np.unique(ends) for ends in zip(wanted, *shared, strict=True)]
    seen = np.zeros([len(cut) - 1 for cut in cuts], bool)
    for box in shared:
        spans = zip(cuts, box, strict=True)
        seen[tuple(slice(*np.searchsorted(cut, ends)) for cut, ends in spans)] = True
    return bool(boxes) and bool(seen.all())
