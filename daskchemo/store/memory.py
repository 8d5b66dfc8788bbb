"""A store's files in this process's memory."""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import IO, Any


class Memory:
    """The files last as long as something refers to this. Pickling copies them.

    Folders are nested, so that listing one costs no more in a sweep of many members.
    """

    def __init__(self) -> None:
        self.root: dict[str, Any] = {}  # by name, a file's bytes or a further folder

    @contextmanager
    def open_to_write(self, path: str) -> Iterator[IO[bytes]]:
        yield (file := io.BytesIO())
        self.write(path, file.getvalue())

    def write(self, path: str, data: bytes) -> None:
        folder, (*parents, name) = self.root, path.split("/")
        for parent in parents:
            folder = folder.setdefault(parent, {})
        folder[name] = data

    def write_and_sync(self, changes: Mapping[str, bytes], written: list[str]) -> None:
        for path, data in changes.items():
            self.write(path, data)

    def open_to_read(self, path: str) -> IO[bytes]:
        return io.BytesIO(self.read(path))

    def read(self, path: str) -> bytes:
        parent, _, name = path.rpartition("/")
        data: bytes | dict[str, Any] = self._folder(parent).get(name, {})
        if isinstance(data, dict):
            raise FileNotFoundError(path)
        return data

    def names(self, path: str) -> list[str]:
        return list(self._folder(path))

    def walk(self, path: str) -> list[str]:
        keys = []
        for name, entry in self._folder(path).copy().items():
            if isinstance(entry, dict):
                keys += [f"{name}/{key}" for key in self.walk(f"{path}/{name}")]
            else:
                keys.append(name)
        return keys

    def remove(self, path: str) -> None:
        parent, _, name = path.rpartition("/")
        self._folder(parent).pop(name, None)

    def _folder(self, path: str) -> dict[str, Any]:
        """The folder at a path, or an empty one if there is none."""
        folder = self.root
        for name in path.split("/") if path else ():
            if not isinstance(folder := folder.get(name, {}), dict):
                return {}
        return folder
