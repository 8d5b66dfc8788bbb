"""The files that a run needs for as long as it goes on: a mask, and measured fields.

A case only names them. A store keeps what they held, and hands that to the case of its run, so
that workers and a resumed run need no file.
"""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from .files import Field, Request, read_field
from .schema import Case


@dataclass(frozen=True, eq=False)
class KeptFiles:
    fields: dict[str, Field]  # by the key that names the file


def lasting_field(case: Case, key: str) -> Field:
    """What one of `case.lasting_files` holds."""
    if case._kept is not None and key in case._kept.fields:
        return case._kept.fields[key]  # type: ignore[no-any-return]
    path, is_mask = Path(case.lasting_files[key]), key == "grid.inside"
    request = Request(path, key, case.domain.axes, True, not is_mask, case.domain.masked)
    try:
        status = path.stat()
    except OSError:
        return read_field(request)  # which names the cause
    return _read(request, status.st_mtime_ns, status.st_size)


def with_kept_files(case: Case, fields: dict[str, Field]) -> Case:
    copy = case.model_copy()
    copy._kept = KeptFiles(fields)
    return copy


@lru_cache(maxsize=4)
def _read(request: Request, *_stamp: int) -> Field:
    return read_field(request)
