"""Zarr format 3 documents.

These are written directly because a store must change in one atomic step, which the zarr
library does not offer: its appends rewrite each array's metadata in turn. Here chunks go to
fixed indices first, and then one root document, which lists every array's shape, commits them.
"""

import json
import os
import re
from collections.abc import Sequence
from typing import Any
from uuid import uuid4

from .._version import __version__
from ..errors import InputError
from .chunks import codecs, fault_of
from .damage import DamageError, dump_with_checksum, parse, verified
from .files import PRIVATE, Files

FORMAT_VERSION = 3
DOCUMENT = "zarr.json"
STORE_ID = f"{PRIVATE}/birth"  # a random token, which differs once the store is overwritten
INCOMPLETE = f"{PRIVATE}/unborn"  # marks a store behind a URL that is, or was left, half made
PROBE = "probe-"  # begins the name of a private file that shows whether workers see the store
UNFINISHED = ("pending", "running", "interrupted")  # the statuses that `resume` continues
SUMMARY_RECOVERY = "The members are not affected, and `daskchemo resume` rebuilds the summary"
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
    checked: bool = True,
) -> Node:
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": list(shape),
        "data_type": kind,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(chunks)}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "fill_value": {"float64": "NaN", "string": ""}.get(kind, 0),
        "codecs": codecs(kind, checked),
        "dimension_names": list(dimensions),
        "attributes": {"long_name": meaning},
    }


def dump(node: Node) -> bytes:
    return json.dumps(node, allow_nan=False).encode()


def write_node(files: Files, path: str, node: Node) -> None:
    files.write(f"{path}/{DOCUMENT}", dump(node))


def write_root(files: Files, node: Node) -> None:
    """The commit: once this returns, a power cut does not undo it."""
    files.write_and_sync({DOCUMENT: dump_with_checksum(node, allow_nan=False)})


def listing_of(root: Node) -> dict[str, Node]:
    return dict((root.get("consolidated_metadata") or {}).get("metadata", {}))


def arrays_in(root: Node, path: str) -> dict[str, Node]:
    """The documents of the arrays in one group, by name."""
    places = ((*key.rpartition("/"), node) for key, node in listing_of(root).items())
    return {name: node for at, _, name, node in places if at == path and "shape" in node}


def read_file(files: Files, key: str) -> bytes | None:
    try:
        return files.read(key)
    except OSError as error:
        raise InputError(
            f"cannot read {files.path(key)}: {error.strerror or error}; check its access"
        ) from None


def read_chunk(files: Files, key: str, node: Node) -> bytes:
    """The bytes of a chunk that the root has committed."""
    data = read_file(files, key)
    if (fault := fault_of(data, node)) is None:
        assert data is not None
        return data
    recovery = (
        "Only that chunk is affected: other frames, arrays and members can still be read, by "
        "plain xarray too. For this one, restore the file from a copy, or run the case again"
    )
    if key.startswith("summary/"):
        recovery = SUMMARY_RECOVERY
    raise DamageError.at(files, key, fault, recovery)


def prepare(files: Files) -> None:
    """Make a store's private folder. It is an empty zarr group, so that xarray skips it."""
    if files.local:
        os.makedirs(files.path(PRIVATE), exist_ok=True)
    write_node(files, PRIVATE, group(listing={}))
    files.write(STORE_ID, uuid4().hex.encode())


def identity(kind: str, checked: bool = True) -> Node:
    version = FORMAT_VERSION if checked else 1
    return {"format_version": version, "kind": kind, "daskchemo_version": __version__}


def is_vacant(files: Files) -> bool:
    """Whether a location holds nothing, or only the traces of a job that has made no store yet."""
    if not (names := files.names()):
        return True
    if files.local or DOCUMENT in names or PRIVATE not in names:
        return False
    private = files.names(PRIVATE)
    if INCOMPLETE.removeprefix(f"{PRIVATE}/") in private:
        return True
    traces = rf"lock|(lock-|draft-|{PROBE})[0-9a-f]+"
    return names == [PRIVATE] and all(re.fullmatch(traces, name) for name in private)


def read_root(files: Files) -> Node:
    """The root document of one of our stores, or a one-line explanation."""
    try:
        data = files.read(DOCUMENT)
        if data is None and is_vacant(files):
            raise InputError(
                f"there is no store at {files.url}: it is missing or empty; check the path"
            )
        return _parse_root(files, data)
    except NotADirectoryError:
        raise _not_a_store(files) from None
    except OSError as error:
        raise InputError(
            f"cannot read {files.url}: {error}; check the path and its access"
        ) from None


def _parse_root(files: Files, data: bytes | None) -> Node:
    try:
        attributes = (document := parse(data)).get("attributes", {})
        if not {"format_version", "daskchemo_version"} <= attributes.keys():
            raise ValueError("is altered")
        version = attributes["format_version"]
        if version in range(1, FORMAT_VERSION + 1):
            root = verified(document, required=version > 1)
            if not {"kind", "status", "case"} <= attributes.keys():
                raise ValueError("is altered")
            return root
    except ValueError as error:
        if not {"lock", "owner", "birth"}.intersection(files.names(PRIVATE)):
            raise _not_a_store(files) from None
        raise DamageError.at(
            files,
            DOCUMENT,
            str(error),
            "That root document held the case and the status. The arrays may be whole: open a "
            'group with xarray.open_zarr(store, group="fields/0", consolidated=False), or a '
            "sweep's members/0, members/1, … each alone",
        ) from None
    raise InputError(
        f"{files.url} has format version {version!r}, newer than the {FORMAT_VERSION} that "
        f"daskchemo {__version__} reads; upgrade daskchemo"
    )


def _not_a_store(files: Files) -> InputError:
    return InputError(f"{files.url} is not a daskchemo store; check the path")
