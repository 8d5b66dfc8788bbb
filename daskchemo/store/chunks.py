"""The bytes of one chunk: shuffled, compressed and checksummed by zarr's standard codecs."""

import math
import struct
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import Blosc, VLenUTF8, blosc
from numpy.typing import NDArray

from ..host.process import start_method_restored

_BLOSC = Blosc("lz4", 5, Blosc.SHUFFLE)


def codecs(kind: str, checked: bool) -> list[dict[str, Any]]:
    """What an array's document says of its chunks."""
    text = kind == "string"
    first = {"name": "vlen-utf8", "configuration": {}}
    if not text:
        first = {"name": "bytes", "configuration": {"endian": "little"}}
    settings = {"typesize": 1 if text else 8, "cname": "lz4", "clevel": 5, "shuffle": "shuffle"}
    compression = {"name": "blosc", "configuration": settings | {"blocksize": 0}}
    return [first, compression, {"name": "crc32c"}] if checked else [first]


def chunk_key(path: str, *index: int) -> str:
    return f"{path}/" + ".".join(map(str, ("c", *index)))


def encode(values: NDArray[Any], shape: Sequence[int], checked: bool = True) -> bytes:
    """One chunk, padded to `shape`."""
    if values.dtype.kind in "UO":
        texts = [str(text).encode(errors="replace").decode() for text in values.ravel()]
        raw = np.frombuffer(VLenUTF8().encode(np.array(texts, object)), np.uint8)
    else:
        real = values.dtype.kind == "f"
        raw = np.ascontiguousarray(values, "<f8" if real else "<i8")
        if raw.shape != tuple(shape):
            raw = np.full(shape, np.nan if real else 0, raw.dtype)
            raw[tuple(map(slice, values.shape))] = values
    if not checked:
        return raw.tobytes()
    with _blosc_in_this_thread():
        packed = bytes(_BLOSC.encode(raw))
    return packed + struct.pack("<I", google_crc32c.value(packed))


def fault_of(data: bytes | None, node: dict[str, Any]) -> str | None:
    """What is wrong with a chunk of an array, if anything. Format 1 shows only a wrong length."""
    if data is None:
        return "is lost"
    if len(node["codecs"]) > 1:
        sound = len(data) > 4 and data[-4:] == struct.pack("<I", google_crc32c.value(data[:-4]))
        return None if sound else "fails its checksum, so it is cut short or altered"
    if node["data_type"] == "string":
        try:
            VLenUTF8().decode(data)
        except ValueError:
            return "is cut short or altered"
        return None
    size = 8 * math.prod(node["chunk_grid"]["configuration"]["chunk_shape"])
    return None if len(data) == size else f"has {len(data)} bytes, not {size}"


def decode(data: bytes, node: dict[str, Any]) -> NDArray[Any]:
    """The values in a sound chunk, flat."""
    with _blosc_in_this_thread():
        raw = _BLOSC.decode(data[:-4]) if len(node["codecs"]) > 1 else data
    if node["data_type"] == "string":
        return VLenUTF8().decode(raw)
    return np.frombuffer(raw, np.dtype(node["data_type"]).newbyteorder("<"))


@contextmanager
def _blosc_in_this_thread() -> Iterator[None]:
    """Keep Blosc from starting threads, which would outlive the run and reorder a chunk's blocks.

    The switch is the whole process's, so it is put back. By default only the main thread needs it.
    """
    if blosc.use_threads is False or threading.current_thread() is not threading.main_thread():
        yield
        return
    before, blosc.use_threads = blosc.use_threads, False
    try:
        yield
    finally:
        blosc.use_threads = before


with start_method_restored():  # numcodecs makes a multiprocessing lock when it is first used
    encode(np.zeros(1), [1])
