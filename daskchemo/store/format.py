"""Zarr format 3 documents and chunks.

These are written directly because a store must change in one atomic step, which the zarr
library does not offer: its appends rewrite each array's metadata in turn. Here chunks go to
fixed indices first, and then one root document, which lists every array's shape, commits them.
Reading goes through zarr and xarray.
"""

import json
import os
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._version import __version__
from ..errors import InputError
from .files import PRIVATE, Files

FORMAT_VERSION = 1
DOCUMENT = "zarr.json"
UNFINISHED = ("pending", "running", "interrupted")  # the statuses that `resume` continues
Node = dict[str, Any]


def group(attributes: Node | None = None, listing: dict[str, Node] | None = None) -> Node:
    node: Node = {"zarr_format": 3, "node_type": "group", "attributes": attributes or {}}
    if listing is not None:
        node["consolidated_metadata"] = {
            "kind": "inline",
            "must_understand": False,
            "metadata": listing,
        }
    return node


def array(
    dimensions: Sequence[str],
    shape: Sequence[int],
    chunks: Sequence[int],
    meaning: str,
    kind: str = "float64",
) -> Node:
    numbers = {"name": "bytes", "configuration": {"endian": "little"}}
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": list(shape),
        "data_type": kind,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(chunks)}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "fill_value": {"float64": "NaN", "string": ""}.get(kind, 0),
        "codecs": [{"name": "vlen-utf8", "configuration": {}} if kind == "string" else numbers],
        "dimension_names": list(dimensions),
        "attributes": {"long_name": meaning},
    }


def chunk_key(path: str, *index: int) -> str:
    return f"{path}/" + ".".join(map(str, ("c", *index)))


def encode(values: NDArray[Any], length: int | None = None) -> bytes:
    """One chunk, with its first axis padded to `length`."""
    if values.dtype.kind in "UO":
        texts = [str(text).encode(errors="replace") for text in values.ravel()]
        return struct.pack("<I", len(texts)) + b"".join(
            struct.pack("<I", len(t)) + t for t in texts
        )
    if length is not None and len(values) < length:
        padded = np.full((length, *values.shape[1:]), np.nan if values.dtype.kind == "f" else 0)
        padded[: len(values)] = values
        values = padded
    return values.astype("<f8" if values.dtype.kind == "f" else "<i8", copy=False).tobytes()


def write_node(files: Files, path: str, node: Node) -> None:
    files.write(
        f"{path}/{DOCUMENT}" if path else DOCUMENT, json.dumps(node, allow_nan=False).encode()
    )


def prepare(files: Files) -> None:
    """Make a store's private folder. As a group that lists nothing, readers pass it by."""
    if files.local:
        os.makedirs(files.path(PRIVATE), exist_ok=True)
    write_node(files, PRIVATE, group(listing={}))


def identity(kind: str) -> Node:
    return {"format_version": FORMAT_VERSION, "kind": kind, "daskchemo_version": __version__}


def read_root(files: Files) -> Node:
    """The root document of one of our stores, or a one-line explanation."""
    try:
        data = files.read(DOCUMENT)
        if data is None and not files.names():
            raise InputError(
                f"there is no store at {files.url}: it is missing or empty; check the path"
            )
    except NotADirectoryError:
        data = None
    except OSError as error:
        raise InputError(
            f"cannot read {files.url}: {error}; check the path and its access"
        ) from None
    try:
        node = json.loads(data or b"")
        attributes = node["attributes"]
        version, ours = attributes["format_version"], "daskchemo_version" in attributes
    except (ValueError, KeyError, TypeError):
        ours = False
    if not ours:
        raise InputError(f"{files.url} is not a daskchemo store; check the path")
    if version != FORMAT_VERSION:
        raise InputError(
            f"{files.url} has format version {version!r}, newer than the {FORMAT_VERSION} that "
            f"daskchemo {__version__} reads; upgrade daskchemo"
        )
    return dict(node)
