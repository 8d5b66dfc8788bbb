"""Looking for damage by reading all that a store's root documents name."""

import math
from collections.abc import Iterable

from ..case import load_case
from . import format as zarr
from .checkpoint import INPUT, Checkpoint
from .damage import DamageError
from .files import Files
from .snapshot import Snapshot

# A store is read through by default if that takes about a second.
_FEW_LOCAL_CHUNKS, _FEW_REMOTE_CHUNKS, _FEW_VALUES = 20_000, 300, 2**25


def is_small(files: Files, snapshots: Iterable[Snapshot]) -> bool:
    chunks = values = 0
    most_chunks = _FEW_REMOTE_CHUNKS if "://" in files.url else _FEW_LOCAL_CHUNKS
    for snapshot in snapshots:
        for array in snapshot.values():
            chunks += math.prod(array.grid) + 3  # and the documents of it and two groups above
            values += math.prod(array.shape)
        if chunks > most_chunks or values > _FEW_VALUES:
            return False
    return True


def verify_arrays(snapshot: Snapshot) -> None:
    for array in snapshot.values():
        array.verify()


def verify_state(files: Files, attributes: zarr.Node) -> None:
    """Check the checkpoint and the initial data, from which a run would be resumed."""
    if name := attributes.get("checkpoint"):
        try:
            Checkpoint(files, name).verify()
        except (DamageError, FileNotFoundError):
            if zarr.read_root(files)["attributes"].get("checkpoint") == name:
                raise  # otherwise its writer has just replaced it
    verify_input(files, attributes)


def verify_input(files: Files, attributes: zarr.Node) -> None:
    kept = Checkpoint(files, INPUT)
    never_started = attributes["status"] == "failed" and "final" not in attributes
    if not never_started and load_case(attributes["case"]).reads_files:
        kept.verify()
