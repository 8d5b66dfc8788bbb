"""Whole files under a folder, an fsspec URL or memory. A write lands whole or not at all."""

import os
import re
import shutil
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field, replace
from typing import IO, Any, Self

from ..errors import InputError
from . import sftp
from .folder import Folder
from .memory import Memory
from .remote import READ_BYTES, READ_ONLY_SCHEMES, Remote, split_url

Location = str | os.PathLike[str]
PRIVATE = "restart"  # the folder of a store that holds all that is not a result


@dataclass(frozen=True)
class Files:
    """A key names a file or a folder from the store's root, with "/" on every system."""

    url: str
    options: Mapping[str, Any] = field(default_factory=dict, repr=False)
    memory: Memory | None = field(default=None, repr=False)

    @classmethod
    def at(cls, location: Location, options: Mapping[str, Any] | None = None) -> Self:
        if not isinstance(location, str | os.PathLike) or not _is_name(os.fspath(location)):
            raise InputError(f"store = {location!r} is not valid: give a path or a URL")
        url = re.sub(r"^(file|local)://(/(?=[A-Za-z]:))?", "", os.fspath(location))
        if "://" not in url or os.path.splitdrive(url)[0]:
            return cls(os.path.realpath(os.path.expanduser(url)))
        try:
            split_url(url)
            files = cls(url.rstrip("/"), dict(options or {}))
            files._backend  # noqa: B018
        except ValueError as error:
            raise InputError(f"cannot use the store {url}: {error}") from None
        except OSError as error:
            missing = isinstance(error.__cause__, ImportError)
            cause = error.__cause__ if missing else f"{error}; check the URL and storage_options"
            raise InputError(f"cannot use the store {url}: {cause}") from None
        return files

    @classmethod
    def in_memory(cls) -> Self:
        return cls("in memory", memory=Memory())

    @property
    def local(self) -> bool:
        """Whether this is a folder."""
        return "://" not in self.url and self.memory is None

    @property
    def name(self) -> str:
        """The last part of the path or URL."""
        return os.path.basename(self.url) if self.local else self.url.rpartition("/")[2]

    def check_writable(self) -> None:
        if (scheme := self.url.partition("://")[0]) in READ_ONLY_SCHEMES:
            raise InputError(
                f"cannot write {self.url}: a store behind {scheme}:// can only be read; use a "
                "folder, an object store such as s3://, or sftp://"
            )

    def path(self, key: str) -> str:
        return f"{self.url}/{key}" if key else self.url

    def __truediv__(self, key: str) -> Self:
        return replace(self, url=self.path(key))

    def open_to_write(self, key: str) -> AbstractContextManager[IO[bytes]]:
        return self._backend.open_to_write(self.path(key))

    def write(self, key: str, data: bytes) -> None:
        """Not synced: a power cut may lose it until `write_and_sync` has been given its key."""
        self._backend.write(self.path(key), data)

    def create(self, key: str, data: bytes) -> bool:
        """Write a file only if there is none, and say whether that was so. For a lease."""
        backend = self._backend
        assert not isinstance(backend, Memory)
        return backend.create(self.path(key), data)

    def write_and_sync(self, changes: Mapping[str, bytes], written: Iterable[str] = ()) -> None:
        """Write `changes`, and put them and the files `written` earlier on the disk.

        A power cut meanwhile leaves each changed file either as it was or as it should be.
        """
        paths = {self.path(key): data for key, data in changes.items()}
        self._backend.write_and_sync(paths, [self.path(key) for key in written])

    def open_to_read(self, key: str) -> IO[bytes]:
        return self._backend.open_to_read(self.path(key))

    def read(self, key: str) -> bytes | None:
        try:
            return self._backend.read(self.path(key))
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def names(self, key: str = "") -> list[str]:
        try:
            return self._backend.names(self.path(key))
        except FileNotFoundError:
            return []

    def walk(self, key: str = "") -> list[str]:
        """Every file under `key`, named from there."""
        return self._backend.walk(self.path(key))

    def copy_to(self, other: "Files", keys: Iterable[str]) -> None:
        """Between folders it links, which is safe because no file is ever changed in place."""
        for key in keys:
            if self.local and other.local:
                with suppress(OSError):
                    os.makedirs(os.path.dirname(other.path(key)), exist_ok=True)
                    os.link(self.path(key), other.path(key))
                    continue
            with self.open_to_read(key) as source, other.open_to_write(key) as target:
                shutil.copyfileobj(source, target, READ_BYTES)

    def remove(self, key: str = "") -> None:
        with suppress(FileNotFoundError):
            self._backend.remove(self.path(key))

    @property
    def _backend(self) -> Folder | Remote | Memory:
        if self.local:
            return Folder(self.url, self.path(PRIVATE))
        if self.url.partition("://")[0] in sftp.SCHEMES:
            return sftp.SftpFolder(self.url, self.options, self.path(PRIVATE))
        return self.memory or Remote(self.url, self.options)


def _is_name(text: object) -> bool:
    return isinstance(text, str) and bool(text) and "\0" not in text
