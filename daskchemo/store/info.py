"""What a store says about itself."""

import math
from collections.abc import Iterator
from typing import Any

from .audit import is_small, verify_arrays, verify_state
from .files import Files
from .format import read_root
from .layout import stored_shapes as stored_shapes
from .locking import is_being_written
from .snapshot import Snapshot
from .summary import open_summary
from .sweep_writer import member, member_order, member_root, parent_sweep


def describe(files: Files) -> dict[str, Any]:
    """The root attributes, with frame counts. A sweep's `runs` are row-major over its axes."""
    root = read_root(files)
    live = root["attributes"]["status"] in ("pending", "running") and _is_live(files)
    found = _with_contents(root, live)
    if found["kind"] == "sweep":
        found["runs"] = []
        for index in member_order(found):
            run = _with_contents(member_root(files, index), live)
            title = run.pop("case")["title"]
            found["runs"].append(run | {"member": index, "title": title})
    return found


def verify(files: Files, however_large: bool = False) -> bool:
    """Read a whole store, and raise at the first damage. False if it was left unread.

    A store is left unread while it is being written, or if it is large and not `however_large`.
    """
    if _is_live(files):
        return False
    root = read_root(files)
    stores = [files]
    if root["attributes"]["kind"] == "sweep":
        verify_arrays(open_summary(files, root))
        stores = [member(files, index) for index in range(root["attributes"]["members"])]

    def snapshots() -> Iterator[Snapshot]:
        for index, store in enumerate(stores):
            yield Snapshot(store, root if store is files else member_root(files, index))

    if not (however_large or is_small(files, snapshots())):
        return False
    for store, snapshot in zip(stores, snapshots(), strict=True):
        verify_arrays(snapshot)
        verify_state(store, snapshot.attrs)
    return True


def _is_live(files: Files) -> bool:
    """Whether this store, or the sweep that it is a member of, has a writer."""
    return any(is_being_written(store) for store in (files, parent_sweep(files)) if store)


def _with_contents(root: dict[str, Any], live: bool) -> dict[str, Any]:
    found = dict(root["attributes"])
    if found["status"] == "running" and not live:  # its writer was killed
        found["status"] = "interrupted"
    if found["kind"] == "run":
        shapes = stored_shapes(root)
        found["frames"] = sum(shape[0] for shape in shapes)
        found["meshes"] = [math.prod(shape[1:]) for shape in shapes]
    return found
