"""The error for a damaged store, and the checksums of its JSON documents."""

import json
import zlib
from typing import Any, Self

from ..errors import InputError, RunError
from .files import Files

CHECKSUM = "checksum"


class DamageError(RunError, InputError):
    """Part of a store is lost, cut short or altered. It is both kinds of error."""

    @classmethod
    def at(cls, files: Files, key: str, fault: str, recovery: str) -> Self:
        return cls(f"the store {files.url} is damaged: {key} {fault}. {recovery}")


def dump_with_checksum(document: dict[str, Any], allow_nan: bool = True) -> bytes:
    """JSON with a CRC-32 of its sorted contents, among the attributes if it is a zarr document."""
    # A round trip gives the values as they will be read, such as lists for tuples.
    table = json.loads(json.dumps(_checksum_table(document), allow_nan=allow_nan))
    table.pop(CHECKSUM, None)
    document = document | {"attributes": table} if "attributes" in document else table
    table[CHECKSUM] = _checksum(document)
    return json.dumps(document).encode()


def parse(data: bytes | None) -> dict[str, Any]:
    """A JSON object; raises ValueError with the fault."""
    if data is None:
        raise ValueError("is lost")
    try:
        document = json.loads(data)
    except (ValueError, RecursionError):
        raise ValueError("is cut short or altered") from None
    if not isinstance(document, dict) or not isinstance(_checksum_table(document), dict):
        raise ValueError("is altered")
    return document


def parse_and_verify(data: bytes | None, required: bool) -> dict[str, Any]:
    """The document without its checksum; raises ValueError with the fault."""
    return verified(parse(data), required)


def verified(document: dict[str, Any], required: bool) -> dict[str, Any]:
    """A parsed document without its checksum; raises ValueError if that is wrong."""
    stated = _checksum_table(document).pop(CHECKSUM, None)
    if (required or stated is not None) and stated != _checksum(document):
        raise ValueError("fails its checksum")
    return document


def _checksum_table(document: dict[str, Any]) -> Any:
    return document.get("attributes", document)


def _checksum(document: dict[str, Any]) -> str:
    return f"{zlib.crc32(json.dumps(document, sort_keys=True).encode()):08x}"
