"""Looking for damage by reading all that a store's root documents name."""

import math
from collections.abc import Iterable

from ..case import load_case
from . import format as zarr
from .checkpoint import INPUT, Checkpoint
from .damage import DamageError
from .files import Files
from .snapshot import Snapshot

# What is read unasked, each about a second's worth: chunks by whether they are local, and values.
_FEW_CHUNKS, _FEW_VALUES = {True: 20_000, False: 300}, 2**25


def is_small(files: Files, snapshots: Iterable[Snapshot]) -> bool:
    chunks = values = 0
    for snapshot in snapshots:
        for array in snapshot.values():
            chunks, values = chunks + math.prod(array.grid) + 3, values + math.prod(array.shape)
        if chunks > _FEW_CHUNKS["://" not in files.url] or values > _FEW_VALUES:
            return False
    return True


def verify_arrays(snapshot: Snapshot) -> None:
    for array in snapshot.values():
        array.verify()


def verify_state(files: Files, attributes: zarr.Node) -> None:
    """Check the checkpoint and the initial data, from which a run would go on."""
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
