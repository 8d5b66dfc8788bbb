"""A store's files in a folder of this machine, or of a file system that it mounts."""

import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import IO
from uuid import uuid4

from ..host.disk import retry_open, retry_while_in_use, sync


class Folder:
    """A file is written under another name in `drafts`, and then renamed into place."""

    def __init__(self, root: str, drafts: str) -> None:
        self.root, self.drafts = root, drafts

    @contextmanager
    def open_to_write(self, path: str) -> Iterator[IO[bytes]]:
        with self._draft_paths(1) as (draft,):
            with open(draft, "wb") as file:
                yield file
            _move(draft, path)

    def write(self, path: str, data: bytes) -> None:
        with self.open_to_write(path) as file:
            file.write(data)

    def create(self, path: str, data: bytes) -> bool:
        try:
            with open(path, "xb") as file:
                file.write(data)
        except FileExistsError:
            return False
        return True

    def write_and_sync(self, changes: Mapping[str, bytes], written: list[str]) -> None:
        with self._draft_paths(len(changes)) as drafts:
            for draft, data in zip(drafts, changes.values(), strict=True):
                with open(draft, "wb") as file:
                    file.write(data)
            sync([*drafts, *written])
            for draft, path in zip(drafts, changes, strict=True):
                _move(draft, path)
        folders = {self.root}
        for path in (*changes, *written):
            while (path := os.path.dirname(path)) not in folders and len(path) > len(self.root):
                folders.add(path)
        sync(list(folders))

    def open_to_read(self, path: str) -> IO[bytes]:
        return retry_open(open, path, "rb")

    def read(self, path: str) -> bytes:
        with self.open_to_read(path) as file:
            return file.read()

    def names(self, path: str) -> list[str]:
        return os.listdir(path)

    def walk(self, path: str) -> list[str]:
        found = (os.path.join(at, name) for at, _, names in os.walk(path) for name in names)
        return [os.path.relpath(one, path).replace(os.sep, "/") for one in found]

    def remove(self, path: str) -> None:
        if os.path.isdir(path) and not os.path.islink(path):
            shutil.rmtree(path, ignore_errors=True)
        else:
            retry_while_in_use(os.unlink, path)

    @contextmanager
    def _draft_paths(self, count: int) -> Iterator[list[str]]:
        """Unused paths, whose files are removed if an error occurs."""
        stem = f"{self.drafts}/draft-{uuid4().hex}"
        drafts = [f"{stem}-{number}" for number in range(count)]
        try:
            yield drafts
        except BaseException:
            for draft in drafts:
                with suppress(OSError):
                    os.unlink(draft)
            raise


def _move(draft: str, path: str) -> None:
    try:
        retry_while_in_use(os.replace, draft, path)
    except FileNotFoundError:
        os.makedirs(os.path.dirname(path), exist_ok=True)
        retry_while_in_use(os.replace, draft, path)
