"""A store's files on an SFTP server."""

import posixpath
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import IO, Any
from uuid import uuid4

from .remote import Remote, as_os_errors

SCHEMES = ("sftp", "ssh")


class SftpFolder(Remote):
    """Unlike an object store it has real folders, and shows a file while it is being written.

    So a file is written under another name in `drafts`, and then renamed into place.
    """

    def __init__(self, url: str, options: Mapping[str, Any], drafts: str) -> None:
        super().__init__(url, options)
        self.drafts = self._path(drafts)

    def _connect(self, origin: str, options: Mapping[str, Any]) -> tuple[Any, str]:
        """fsspec keeps one connection for each thread, even after it has dropped."""
        import fsspec

        system, root = fsspec.url_to_fs(origin, **options)
        if not system.client.get_transport().is_active():
            system.clear_instance_cache()
            system, root = fsspec.url_to_fs(origin, **options)
        return system, root

    @contextmanager
    def open_to_write(self, url: str) -> Iterator[IO[bytes]]:
        path, draft = self._path(url), f"{self.drafts}/draft-{uuid4().hex}"
        with as_os_errors():
            try:
                with self._open_new(draft) as file:
                    yield file
                try:
                    self.system.mv(draft, path)
                except FileNotFoundError:
                    self._make_folder_of(path)
                    self.system.mv(draft, path)
            except BaseException:
                with suppress(Exception):
                    self.system.rm_file(draft)
                raise

    def write(self, url: str, data: bytes) -> None:
        with self.open_to_write(url) as file:
            file.write(data)

    def create(self, url: str, data: bytes) -> bool:
        path = self._path(url)
        with as_os_errors():
            try:
                with self._open_new(path) as file:
                    file.write(data)
            except OSError:  # the protocol has no code for "it exists"
                if self.system.exists(path):
                    return False
                raise
        return True

    def names(self, url: str) -> list[str]:
        with as_os_errors():
            if self.system.isfile(self._path(url)):
                raise NotADirectoryError(url)
        return super().names(url)

    def remove(self, url: str) -> None:
        with as_os_errors():
            if self.system.isdir(path := self._path(url)):
                for name in self.names(url):
                    self.remove(f"{url}/{name}")
            self.system.rm_file(path)

    def _open_new(self, path: str) -> IO[bytes]:
        try:
            return self.system.open(path, "wxb")
        except FileNotFoundError:
            self._make_folder_of(path)
            return self.system.open(path, "wxb")

    def _make_folder_of(self, path: str) -> None:
        folder = posixpath.dirname(path)
        if self.system.isdir(folder):
            return
        self._make_folder_of(folder)
        try:
            self.system.mkdir(folder, create_parents=False)
        except OSError:
            if not self.system.isdir(folder):  # else another worker has just made it
                raise
