"""Saying what is damaged, and sealing JSON documents so that damage to them shows."""

import json
import zlib
from typing import Any, Self

from ..errors import InputError, RunError
from .files import Files

CHECKSUM = "checksum"


class DamageError(RunError, InputError):
    """Part of a store is lost, cut short or altered. Whatever expects either error catches it."""

    @classmethod
    def at(cls, files: Files, key: str, fault: str, recovery: str) -> Self:
        return cls(f"the store {files.url} is damaged: {key} {fault}. {recovery}")


def seal(document: dict[str, Any], allow_nan: bool = True) -> bytes:
    """JSON with a checksum of its meaning, which a zarr document keeps among its attributes."""
    holder = json.loads(json.dumps(_holder(document), allow_nan=allow_nan))  # as it will be read
    holder.pop(CHECKSUM, None)
    document = document | {"attributes": holder} if "attributes" in document else holder
    holder[CHECKSUM] = _checksum(document)
    return json.dumps(document).encode()


def parse(data: bytes | None) -> dict[str, Any]:
    """A JSON object; raises ValueError with the fault."""
    if data is None:
        raise ValueError("is lost")
    try:
        document = json.loads(data)
    except (ValueError, RecursionError):
        raise ValueError("is cut short or altered") from None
    if not isinstance(document, dict) or not isinstance(_holder(document), dict):
        raise ValueError("is altered")
    return document


def unseal(data: bytes | None, required: bool) -> dict[str, Any]:
    """The document without its checksum; raises ValueError with the fault."""
    return verified(parse(data), required)


def verified(document: dict[str, Any], required: bool) -> dict[str, Any]:
    """`unseal`, of what has been parsed."""
    stated = _holder(document).pop(CHECKSUM, None)
    if (required or stated is not None) and stated != _checksum(document):
        raise ValueError("fails its checksum")
    return document


def _holder(document: dict[str, Any]) -> Any:
    return document.get("attributes", document)


def _checksum(document: dict[str, Any]) -> str:
    return f"{zlib.crc32(json.dumps(document, sort_keys=True).encode()):08x}"
