"""A fit's store: the data of each experiment, and once it has finished, its result."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

from . import format as zarr
from .chunks import chunk_key, encode
from .files import Files

Arrays = dict[str, tuple[list[str], NDArray[Any], str]]  # by name: dimensions, values and meaning
RESULT = "result"
_KINDS = {"f": "float64", "U": "string"}


def commit(files: Files, attributes: zarr.Node, groups: Mapping[str, Arrays]) -> None:
    """Add some groups, and then a root with these attributes. An earlier result is dropped.

    Every array is one chunk. Truth values are stored as integers, marked as xarray marks them.
    """
    before = zarr.listing_of(zarr.read_root(files)) if files.read(zarr.DOCUMENT) else {}
    listing = {path: node for path, node in before.items() if path.split("/")[0] != RESULT}
    nodes: dict[str, zarr.Node] = {}
    chunks = {}
    for path, arrays in groups.items():
        nodes |= {path.split("/")[0]: zarr.group(), path: zarr.group()}
        for name, (dimensions, values, meaning) in arrays.items():
            kind = _KINDS.get(values.dtype.kind, "int64")
            node = nodes[f"{path}/{name}"] = zarr.array(
                dimensions, values.shape, values.shape, meaning, kind
            )
            if values.dtype.kind == "b":
                node["attributes"]["dtype"] = "bool"
            chunks[chunk_key(f"{path}/{name}", *(0 for _ in dimensions))] = encode(
                values, values.shape
            )
    documents = {f"{path}/{zarr.DOCUMENT}": zarr.dump(node) for path, node in nodes.items()}
    files.write_and_sync(chunks | documents)
    zarr.write_root(files, zarr.group(zarr.identity("fit") | attributes, listing | nodes))
    if RESULT not in groups:
        files.remove(RESULT)
