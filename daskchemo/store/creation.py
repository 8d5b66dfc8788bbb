"""Making a store, without harm to anything else."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from uuid import uuid4

from ..errors import InputError
from ..host.disk import retry_while_in_use, sync
from .damage import DamageError
from .files import PRIVATE, Files
from .format import DOCUMENT, INCOMPLETE, STORE_ID, is_vacant, read_root
from .locking import ConfirmHold, exclusive, held_by_another
from .sweep_writer import parent_sweep

Fill = Callable[[Files], None]  # writes a whole new store
_GROUPS = ("diagnostics", "tracks", "fields", "members", "summary")
_GROUPS_OF_A_FIT = ("experiments", "result")


def is_taken(files: Files) -> bool:
    """Whether something is at this location already."""
    try:
        return not is_vacant(files)
    except NotADirectoryError:
        return True
    except OSError as error:
        raise InputError(
            f"cannot use {files.url}: {error}; check the path and its access"
        ) from None


def check_target(files: Files, overwrite: bool) -> None:
    """Refuse a location that a new store must not replace."""
    files.check_writable()
    check_not_a_member(files)
    if not is_taken(files):
        return
    kind = None
    try:
        kind = read_root(files)["attributes"]["kind"]
    except DamageError:
        if not overwrite:
            raise
    except InputError as error:
        raise InputError(f"{error}. It is never overwritten, so choose another output") from None
    if not overwrite:
        raise InputError(
            f"{files.url} already holds a store; continue or extend it with --resume, "
            "replace it with --overwrite, or choose another output"
        )
    ours = {DOCUMENT, PRIVATE, *(_GROUPS_OF_A_FIT if kind == "fit" else _GROUPS)}
    if others := sorted(n for n in set(files.names()) - ours if not n.startswith(".")):
        raise InputError(
            f"{files.url} also holds {others[0]}, which daskchemo did not write, so it is not "
            "overwritten; move that out, or choose another output"
        )


def check_not_a_member(files: Files) -> None:
    if sweep := parent_sweep(files):
        raise InputError(
            f"{files.url} belongs to the sweep {sweep.url}, which would no longer describe it; "
            "change the sweep itself, or choose another output"
        )


@contextmanager
def new_store(files: Files, overwrite: bool, fill: Fill) -> Iterator[ConfirmHold]:
    """Put a store that `fill` writes at this location, and hold it.

    It appears whole or not at all, and if `fill` raises, the store before it is left as it was.
    """
    check_target(files, overwrite)
    with ExitStack() as stack:
        try:
            make = _new_folder if files.local else _new_in_place
            confirm_hold = stack.enter_context(make(files, overwrite, fill))
        except OSError as error:
            raise InputError(
                f"cannot create {files.url}: {error.strerror or error}; check that its folder is "
                "writable, has space, and that no other run is creating it"
            ) from None
        yield confirm_hold


@contextmanager
def _new_folder(files: Files, overwrite: bool, fill: Fill) -> Iterator[ConfirmHold]:
    """The store is written beside its place, and renamed into it."""
    folder = os.path.dirname(files.url)
    new, old = (
        Files(os.path.join(folder, f".{files.name[:50]}.{uuid4().hex[:8]}")) for _ in range(2)
    )
    replacing = overwrite and is_taken(files)
    with ExitStack() as stack:
        stack.callback(new.remove)
        with ExitStack() as hold:  # let go before renaming: Windows moves no folder in use
            if replacing:
                hold.enter_context(exclusive(files))
            fill(new)
            new.write_and_sync({}, new.walk())
        store_id = new.read(STORE_ID)
        if replacing:
            _rename(files.url, old.url)
        try:
            _rename(new.url, files.url)
        except OSError:
            if replacing:
                _rename(old.url, files.url)
            raise
        stack.callback(old.remove)
        with suppress(PermissionError):  # a folder that may be written but not listed
            sync([folder])
    with exclusive(files) as confirm_hold:
        if files.read(STORE_ID) != store_id:  # another run has overwritten it already
            raise held_by_another(files)
        yield confirm_hold


def _rename(folder: str, target: str) -> None:
    try:
        retry_while_in_use(os.rename, folder, target)
    except FileExistsError:  # Windows does not replace even an empty folder
        os.rmdir(target)
        retry_while_in_use(os.rename, folder, target)


@contextmanager
def _new_in_place(files: Files, overwrite: bool, fill: Fill) -> Iterator[ConfirmHold]:
    """Where no folder can be renamed, the store is drafted on this machine and then copied."""
    with ExitStack() as stack:
        if files.memory:
            draft = Files.in_memory()
        else:
            draft = Files.at(stack.enter_context(tempfile.TemporaryDirectory()))
        fill(draft)
        confirm_hold = stack.enter_context(exclusive(files))
        check_target(files, overwrite)  # another run may have come and gone since the first look
        _copy_over(draft, files)
        draft.remove()
        yield confirm_hold


def _copy_over(draft: Files, files: Files) -> None:
    """The root document goes first and comes back last, so no mix of two stores ever opens."""
    files.write(INCOMPLETE, b"")
    present = files.names()
    private = [f"{PRIVATE}/{name}" for name in files.names(PRIVATE)]
    for key in (
        *(name for name in (DOCUMENT, *_GROUPS, *_GROUPS_OF_A_FIT) if name in present),
        *private,
    ):
        if key not in (INCOMPLETE, f"{PRIVATE}/lock"):
            files.remove(key)
    draft.copy_to(files, sorted(draft.walk(), key=lambda key: key == DOCUMENT))
    files.remove(INCOMPLETE)
