"""A store's files behind an fsspec URL, in an object store such as S3.

fsspec reads `*`, `?` and `[ ]` as a pattern in `rm`, `cat`, `copy` and their like, and `::` in a
URL as a chain of file systems. So only its methods for single files are used here, and only the
part of a URL before its path is given to it to parse.
"""

import errno
import io
import math
import re
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from typing import IO, Any, cast

from ..host.disk import MOST_THREADS, for_each

# These cannot replace a file in one step, which is how a store commits.
READ_ONLY_SCHEMES = {
    *("http", "https", "ftp", "git", "github", "gist"),
    *("zip", "tar", "libarchive", "reference", "data"),
}
READ_BYTES = 2**22  # in one request
_SINGLE_UPLOAD_BYTES = 2**25  # a larger object is sent in parts, and never held whole
_S3 = ("s3", "s3a")
_HADOOP_MARKER = "_$folder$"  # ends the name of an object that stands for a folder
_creating = threading.Lock()  # memory:// looks for a file and then writes it, as two steps


def split_url(url: str) -> tuple[str, str, str]:
    """The scheme, the host or bucket, and the path. Raises ValueError if it cannot name a store."""
    scheme, _, rest = url.partition("://")
    host, slash, path = ("", "/", rest.lstrip("/")) if scheme == "memory" else rest.partition("/")
    if "::" in scheme or "::" in host:
        raise ValueError("it is a chain of file systems; give the URL of the store itself")
    if not re.fullmatch(r"[A-Za-z][\w+.-]*", scheme) or not rest.strip("/"):
        raise ValueError("give a path, or a URL such as s3://bucket/name.zarr")
    if scheme in _S3 and "?versionId=" in path:
        raise ValueError("S3 reads ?versionId= as a version of one object; choose another name")
    return scheme, host, slash + path


class Remote:
    """An object appears whole, and is durable once the server has answered."""

    def __init__(self, url: str, options: Mapping[str, Any]) -> None:
        self.scheme, host, _ = split_url(url)
        with as_os_errors():
            self.system, self.root = self._connect(f"{self.scheme}://{host}", options)

    def _connect(self, origin: str, options: Mapping[str, Any]) -> tuple[Any, str]:
        """The file system, and its name for `origin`. A cached listing would miss other writers."""
        import fsspec

        return fsspec.url_to_fs(origin, **{**options, "use_listings_cache": False})

    @contextmanager
    def open_to_write(self, url: str) -> Iterator[IO[bytes]]:
        # fsspec's memory:// shows a file as soon as it is opened, so it takes none in parts.
        most = math.inf if self.scheme == "memory" else _SINGLE_UPLOAD_BYTES
        upload = _Upload(self.system, self._path(url), most)
        try:
            yield cast(IO[bytes], upload)
            upload.commit()
        except BaseException:
            upload.discard()
            raise

    def write(self, url: str, data: bytes) -> None:
        with as_os_errors():
            self.system.pipe_file(self._path(url), data)

    def create(self, url: str, data: bytes) -> bool:
        path = self._path(url)
        with as_os_errors():
            try:
                with _creating if self.scheme == "memory" else nullcontext():
                    self.system.pipe_file(path, data, mode="create")
            except FileExistsError:
                return False
            except OSError as error:
                if error.errno == errno.ENOSYS:  # the server has no conditional writes
                    self.write(url, data)
                elif self.system.exists(path):  # servers word this refusal in several ways
                    return False
                else:
                    raise
        return True

    def write_and_sync(self, changes: Mapping[str, bytes], written: list[str]) -> None:
        self._for_each(lambda url: self.write(url, changes[url]), list(changes))

    def open_to_read(self, url: str) -> IO[bytes]:
        if self.scheme == "memory":  # its readers would all share one position in the file
            return io.BytesIO(self.read(url))
        with as_os_errors():
            return self.system.open(self._path(url), "rb", block_size=READ_BYTES)

    def read(self, url: str) -> bytes:
        with as_os_errors():
            return bytes(self.system.cat_file(self._path(url)))

    def names(self, url: str) -> list[str]:
        """A console makes a folder as an empty object of its name, which is not part of it."""
        path, names = self._path(url), {}
        with as_os_errors():
            entries = self.system.ls(path, detail=True)
        for entry in entries:
            if (name := entry["name"].strip("/")) != path.strip("/"):
                names[name.rpartition("/")[2]] = entry
            elif entry["type"] == "file" and entry["size"]:
                raise NotADirectoryError(errno.ENOTDIR, "Not a folder", url)
        return [name for name in names if not name.endswith(_HADOOP_MARKER)]

    def walk(self, url: str) -> list[str]:
        return [
            key for key in self._objects(url) if key and not key.endswith(("/", _HADOOP_MARKER))
        ]

    def remove(self, url: str) -> None:
        path = self._path(url)
        with as_os_errors():
            if inside := self._objects(url):
                self._for_each(self._remove_object, [f"{path}/{key}" for key in inside])
            elif self.system.isfile(path):
                self.system.rm_file(path)

    def _remove_object(self, path: str) -> None:
        if path.endswith("/") and self.scheme in _S3:  # some releases of s3fs drop that slash
            bucket, key, _ = self.system.split_path(path.rstrip("/"))
            self.system.call_s3("delete_object", Bucket=bucket, Key=f"{key}/")
        else:
            self.system.rm_file(path)

    def _objects(self, url: str) -> list[str]:
        """All under a folder, named from there, with the markers of folders."""
        path = self._path(url)
        with as_os_errors():
            found = [name.lstrip("/") for name in self.system.find(path)]
        prefix = f"{path.strip('/')}/"
        return [name.removeprefix(prefix) for name in found if name.startswith(prefix)]

    def _path(self, url: str) -> str:
        return self.root.rstrip("/") + split_url(url)[2]

    def _for_each(self, act: Callable[[str], None], paths: list[str]) -> None:
        for_each(act, paths, MOST_THREADS if self.system.async_impl else 1)


class _Upload:
    """An object that appears only at `commit`. fsspec's own files commit even after an error."""

    def __init__(self, system: Any, path: str, most_buffered: float) -> None:
        self.system, self.path, self.most_buffered = system, path, most_buffered
        self.buffer = io.BytesIO()
        self.parts: Any = None  # the open file, once the buffer has overflowed

    def write(self, data: bytes) -> int:
        with as_os_errors():
            if self.parts is None and self.buffer.tell() + len(data) > self.most_buffered:
                self.parts = self.system.open(self.path, "wb", autocommit=False)
                self.parts.write(self.buffer.getvalue())
                self.buffer.close()
            return (self.buffer if self.parts is None else self.parts).write(data)

    def commit(self) -> None:
        with as_os_errors():
            if self.parts is None:
                self.system.pipe_file(self.path, self.buffer.getvalue())
            else:
                self.parts.close()
                self.parts.commit()

    def discard(self) -> None:
        if self.parts is not None:
            with suppress(Exception):  # keep the error that stopped the upload
                self.parts.discard()
            with suppress(AttributeError):  # or it would try to flush when it is collected
                self.parts.closed = True


@contextmanager
def as_os_errors() -> Iterator[None]:
    """Clients of remote file systems raise errors of their own, for keys and connections."""
    try:
        yield
    except (OSError, MemoryError):
        raise
    except Exception as error:
        raise OSError(f"{type(error).__name__}: {error}") from error
