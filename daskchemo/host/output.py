"""Files made for the user, which appear whole or not at all."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from ..errors import InputError
from .disk import retry_while_in_use, sync


def target(path: str | os.PathLike[str], suffixes: Collection[str], what: str) -> Path:
    """A path that ends in one of the suffixes, and that a file can take."""
    if not isinstance(path, str | os.PathLike) or "://" in str(path) or "\0" in str(path):
        raise InputError(f"cannot write {what} to {path!r}; give the path of a local file")
    found = Path(os.path.expanduser(path))
    if found.suffix.lower() not in suffixes:
        *others, last = suffixes
        raise InputError(
            f"cannot write {what} as {path}; end the name in {', '.join(others)} or {last}"
        )
    if os.path.exists(found) and not os.path.isfile(found):
        raise InputError(f"cannot write {path}: it is not a plain file; choose another name")
    return found


@contextmanager
def whole(path: Path) -> Iterator[Path]:
    """A draft to fill, with the path's suffix. It takes the path's place if all goes well."""
    final = Path(os.path.realpath(path))
    draft = final.with_name(f".draft-{uuid4().hex[:8]}{path.suffix.lower()}")
    try:
        final.parent.mkdir(parents=True, exist_ok=True)
        draft.touch()
        yield draft
        sync([str(draft)])
        retry_while_in_use(os.replace, draft, final)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise InputError(
            f"cannot write {path}: {cause}; check that its folder is writable and has space, and "
            "that no other program has the file open"
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()
