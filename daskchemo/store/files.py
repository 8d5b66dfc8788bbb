"""Whole files under a folder, an fsspec URL or memory. A write lands whole or not at all."""

import os
import shutil
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field, replace
from typing import IO, Any, Self

from ..errors import InputError
from .places import Folder, Memory, Remote

Location = str | os.PathLike[str]
PRIVATE = "restart"  # the folder of a store that holds all that is not a result


@dataclass(frozen=True)
class Files:
    url: str
    options: Mapping[str, Any] = field(default_factory=dict, repr=False)
    memory: Memory | None = field(default=None, repr=False)

    @classmethod
    def at(cls, location: Location, options: Mapping[str, Any] | None = None) -> Self:
        if not isinstance(location, str | os.PathLike) or not os.fspath(location):
            raise InputError(f"store = {location!r} is not valid: give a path or a URL")
        url = os.fspath(location).removeprefix("file://")
        if "://" not in url:
            return cls(os.path.realpath(os.path.expanduser(url)))
        files = cls(url.rstrip("/"), dict(options or {}))
        try:
            files._place  # noqa: B018
        except (ImportError, ValueError) as error:
            raise InputError(f"cannot use the store {url}: {error}") from None
        return files

    @classmethod
    def in_memory(cls) -> Self:
        return cls("in memory", memory=Memory())

    @property
    def local(self) -> bool:
        """Whether this is a folder."""
        return "://" not in self.url and self.memory is None

    def path(self, key: str) -> str:
        return f"{self.url}/{key}" if key else self.url

    def __truediv__(self, key: str) -> Self:
        return replace(self, url=self.path(key))

    def writing(self, key: str) -> AbstractContextManager[IO[bytes]]:
        return self._place.writing(self.path(key))

    def write(self, key: str, data: bytes) -> None:
        """Quick, and lost in a power cut until `settle` has named it."""
        self._place.write(self.path(key), data)

    def settle(self, changes: Mapping[str, bytes], written: Iterable[str] = ()) -> None:
        """Write `changes`, and put them and the files `written` earlier on the disk.

        A power cut meanwhile leaves each changed file either as it was or as it should be.
        """
        paths = {self.path(key): data for key, data in changes.items()}
        self._place.settle(paths, [self.path(key) for key in written])

    def reading(self, key: str) -> IO[bytes]:
        return self._place.reading(self.path(key))

    def read(self, key: str) -> bytes | None:
        try:
            return self._place.read(self.path(key))
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def names(self, key: str = "") -> list[str]:
        try:
            return self._place.names(self.path(key))
        except FileNotFoundError:
            return []

    def walk(self, key: str = "") -> list[str]:
        """Every file under `key`, named from there."""
        return self._place.walk(self.path(key))

    def copy_to(self, other: "Files", keys: Iterable[str]) -> None:
        """Between folders it links, which is safe because no file is ever changed in place."""
        for key in keys:
            if self.local and other.local:
                with suppress(OSError):
                    os.makedirs(os.path.dirname(other.path(key)), exist_ok=True)
                    os.link(self.path(key), other.path(key))
                    continue
            with self.reading(key) as source, other.writing(key) as target:
                shutil.copyfileobj(source, target, 2**22)

    def remove(self, key: str = "") -> None:
        with suppress(FileNotFoundError):
            self._place.remove(self.path(key))

    @property
    def _place(self) -> Folder | Remote | Memory:
        if self.local:
            return Folder(self.url, self.path(PRIVATE))
        return self.memory or Remote(self.url, self.options)
