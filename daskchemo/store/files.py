"""Whole files under a folder or an fsspec URL. A write lands whole or not at all."""

import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import IO, Any, Self
from uuid import uuid4

from ..errors import InputError

Location = str | os.PathLike[str]
PRIVATE = "restart"  # the folder of a store that holds all that is not a result


@dataclass(frozen=True)
class Files:
    url: str
    options: Mapping[str, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def at(cls, location: Location, options: Mapping[str, Any] | None = None) -> Self:
        if not isinstance(location, str | os.PathLike) or not os.fspath(location):
            raise InputError(f"store = {location!r} is not valid: give a path or a URL")
        url = os.fspath(location).removeprefix("file://")
        if "://" not in url:
            return cls(os.path.realpath(os.path.expanduser(url)))
        files = cls(url.rstrip("/"), dict(options or {}))
        try:
            files.system  # noqa: B018
        except (ImportError, ValueError) as error:
            raise InputError(f"cannot use the store {url}: {error}") from None
        return files

    @property
    def local(self) -> bool:
        return "://" not in self.url

    @property
    def system(self) -> Any:
        import fsspec

        return fsspec.url_to_fs(self.url, **{**self.options, "use_listings_cache": False})[0]

    def path(self, key: str) -> str:
        return f"{self.url}/{key}" if key else self.url

    def __truediv__(self, key: str) -> "Files":
        return Files(self.path(key), self.options)

    @contextmanager
    def writing(self, key: str) -> Iterator[IO[bytes]]:
        if not self.local:
            with self._remote_errors(), self.system.open(self.path(key), "wb") as file:
                yield file
            return
        draft, target = self.path(f"{PRIVATE}/draft-{uuid4().hex}"), self.path(key)
        try:
            os.makedirs(self.path(PRIVATE), exist_ok=True)
            with open(draft, "wb") as file:
                yield file
            try:
                os.replace(draft, target)
            except FileNotFoundError:
                os.makedirs(os.path.dirname(target), exist_ok=True)
                os.replace(draft, target)
        except BaseException:
            with suppress(OSError):
                os.unlink(draft)
            raise

    def write(self, key: str, data: bytes) -> None:
        if self.local:
            with self.writing(key) as file:
                file.write(data)
        else:
            with self._remote_errors():
                self.system.pipe_file(self.path(key), data)

    def settle(self, changes: Mapping[str, bytes], written: Iterable[str] = ()) -> None:
        for key, data in changes.items():
            self.write(key, data)

    def reading(self, key: str) -> IO[bytes]:
        return open(self.path(key), "rb") if self.local else self.system.open(self.path(key), "rb")

    def read(self, key: str) -> bytes | None:
        try:
            if not self.local:
                with self._remote_errors():
                    return bytes(self.system.cat_file(self.path(key)))
            with self.reading(key) as file:
                return file.read()
        except (FileNotFoundError, NotADirectoryError):
            return None

    def names(self, key: str = "") -> list[str]:
        try:
            if self.local:
                return os.listdir(self.path(key))
            with self._remote_errors():
                found = self.system.ls(self.path(key), detail=False)
            return [name.rstrip("/").rpartition("/")[2] for name in found]
        except FileNotFoundError:
            return []

    def remove(self, key: str = "") -> None:
        path = self.path(key)
        with suppress(FileNotFoundError):
            if not self.local:
                with self._remote_errors():
                    self.system.rm(path, recursive=True)
            elif os.path.isdir(path):
                shutil.rmtree(path, ignore_errors=True)
            else:
                os.unlink(path)

    @contextmanager
    def _remote_errors(self) -> Iterator[None]:
        """Object-store clients raise errors of their own, for keys and connections."""
        try:
            yield
        except OSError:
            raise
        except Exception as error:
            raise OSError(f"{type(error).__name__}: {error}") from error
