"""HDF5 does not survive a failed write of its own, as on a full disk, so it never sees one."""

from pathlib import Path
from typing import Any, Self


class Guarded:
    """A file that keeps its first failure to write from HDF5, and raises it on request."""

    def __init__(self, path: Path) -> None:
        self.file = path.open("w+b", buffering=0)
        self.failure: OSError | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.file.close()
        self.check()

    def __getattr__(self, name: str) -> Any:
        return getattr(self.file, name)

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        try:
            while rest:
                rest = rest[self.file.write(rest) :]
        except OSError as error:
            self.failure = self.failure or error
        return len(data)

    def truncate(self, size: int) -> None:
        try:
            self.file.truncate(size)
        except OSError as error:
            self.failure = self.failure or error

    def check(self) -> None:
        if self.failure:
            raise self.failure
