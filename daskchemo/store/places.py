"""The three kinds of place that hold files: a folder, an fsspec URL, and memory.

Each takes whole paths, and none reads a path as a pattern.
"""

import errno
import io
import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import IO, Any
from uuid import uuid4

_AT_ONCE = 16  # syncs or requests; a journal commits the syncs that wait together as one
_CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS)


class Folder:
    """Files are drafted in `drafts`, and renamed into place."""

    def __init__(self, root: str, drafts: str) -> None:
        self.root, self.drafts = root, drafts

    @contextmanager
    def writing(self, path: str) -> Iterator[IO[bytes]]:
        with self._drafting(1) as (draft,):
            with open(draft, "wb") as file:
                yield file
            _move(draft, path)

    def write(self, path: str, data: bytes) -> None:
        with self.writing(path) as file:
            file.write(data)

    def settle(self, changes: Mapping[str, bytes], written: list[str]) -> None:
        with self._drafting(len(changes)) as drafts:
            for draft, data in zip(drafts, changes.values(), strict=True):
                with open(draft, "wb") as file:
                    file.write(data)
            _each(sync, [*drafts, *written])
            for draft, path in zip(drafts, changes, strict=True):
                _move(draft, path)
        folders = {self.root}
        for path in (*changes, *written):
            while (path := os.path.dirname(path)) not in folders and len(path) > len(self.root):
                folders.add(path)
        _each(sync, list(folders))

    def reading(self, path: str) -> IO[bytes]:
        return open(path, "rb")

    def read(self, path: str) -> bytes:
        with open(path, "rb") as file:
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
            os.unlink(path)

    @contextmanager
    def _drafting(self, count: int) -> Iterator[list[str]]:
        stem = f"{self.drafts}/draft-{uuid4().hex}"
        drafts = [f"{stem}-{number}" for number in range(count)]
        try:
            yield drafts
        except BaseException:
            for draft in drafts:
                with suppress(OSError):
                    os.unlink(draft)
            raise


class Remote:
    """An object lands whole, and is durable once the server has answered."""

    def __init__(self, url: str, options: Mapping[str, Any]) -> None:
        import fsspec

        start, _, rest = url.partition("://")
        # Only the part before any name is parsed, since fsspec reads :: as a chain of systems.
        origin = f"{start}://{rest.partition('/')[0]}"
        self.system = fsspec.url_to_fs(origin, **{**options, "use_listings_cache": False})[0]

    @contextmanager
    def writing(self, path: str) -> Iterator[IO[bytes]]:
        with _as_os_errors(), self.system.open(path, "wb") as file:
            yield file

    def write(self, path: str, data: bytes) -> None:
        with _as_os_errors():
            self.system.pipe_file(path, data)

    def settle(self, changes: Mapping[str, bytes], written: list[str]) -> None:
        self._each(lambda path: self.write(path, changes[path]), list(changes))

    def reading(self, path: str) -> IO[bytes]:
        with _as_os_errors():
            return self.system.open(path, "rb", block_size=2**22)

    def read(self, path: str) -> bytes:
        with _as_os_errors():
            return bytes(self.system.cat_file(path))

    def names(self, path: str) -> list[str]:
        with _as_os_errors():
            found = self.system.ls(path, detail=False)
        return [name.rstrip("/").rpartition("/")[2] for name in found]

    def walk(self, path: str) -> list[str]:
        prefix = self.system._strip_protocol(path) + "/"
        with _as_os_errors():
            found = self.system.find(path)
        return [name.removeprefix(prefix) for name in found if name.startswith(prefix)]

    def remove(self, path: str) -> None:
        """File by file, because fsspec's `rm` expands * ? and [ ]."""
        with _as_os_errors():
            if inside := self.walk(path):
                self._each(self.system.rm_file, [f"{path}/{key}" for key in inside])
            elif self.system.isfile(path):
                self.system.rm_file(path)

    def _each(self, act: Callable[[str], None], paths: list[str]) -> None:
        _each(act, paths, at_once=_AT_ONCE if self.system.async_impl else 1)


class Memory:
    """Lives as long as something refers to it. Pickling copies it.

    Folders are nested, so that listing one costs no more in a sweep of many members.
    """

    def __init__(self) -> None:
        self.root: dict[str, Any] = {}  # by name, a file's bytes or a further folder

    @contextmanager
    def writing(self, path: str) -> Iterator[IO[bytes]]:
        yield (file := io.BytesIO())
        self.write(path, file.getvalue())

    def write(self, path: str, data: bytes) -> None:
        folder, (*parents, name) = self.root, path.split("/")
        for parent in parents:
            folder = folder.setdefault(parent, {})
        folder[name] = data

    def settle(self, changes: Mapping[str, bytes], written: list[str]) -> None:
        for path, data in changes.items():
            self.write(path, data)

    def reading(self, path: str) -> IO[bytes]:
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
        """Empty if there is none."""
        folder = self.root
        for name in path.split("/") if path else ():
            if not isinstance(folder := folder.get(name, {}), dict):
                return {}
        return folder


def sync(path: str) -> None:
    """Put a file's contents, or a folder's names, on the disk."""
    windows = os.name == "nt"
    if windows and os.path.isdir(path):
        return  # it cannot open a folder
    descriptor = os.open(path, os.O_RDWR if windows else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise
    finally:
        os.close(descriptor)


def _move(draft: str, path: str) -> None:
    try:
        os.replace(draft, path)
    except FileNotFoundError:
        os.makedirs(os.path.dirname(path), exist_ok=True)
        os.replace(draft, path)


def _each(act: Callable[[str], None], paths: list[str], at_once: int = _AT_ONCE) -> None:
    def share(some: Iterable[str]) -> None:
        for path in some:
            act(path)

    threads = min(at_once, len(paths) // 4)
    if threads < 2:
        share(paths)
        return
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(share, (paths[first::threads] for first in range(threads))))


@contextmanager
def _as_os_errors() -> Iterator[None]:
    """Object-store clients raise errors of their own, for keys and connections."""
    try:
        yield
    except OSError:
        raise
    except Exception as error:
        raise OSError(f"{type(error).__name__}: {error}") from error
