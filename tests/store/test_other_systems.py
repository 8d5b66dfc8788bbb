"""Windows and macOS, through stand-ins for the calls in which they differ."""

import errno
import fcntl
import itertools
import ntpath
import os
import sys
from types import SimpleNamespace

import pytest

import daskchemo
from daskchemo.host.output import whole
from daskchemo.store.files import Files

from ..helpers import assert_same_run, small

TINY = small(cells=20, frames=1, scheme="parity1")
F_FULLFSYNC = 51


def deny_every_other_call(patch, name):
    """As while a reader or a virus scanner has the file open."""
    real, calls = getattr(os, name), itertools.count()

    def denied(*arguments):
        if next(calls) % 2 == 0:
            raise PermissionError(errno.EACCES, "Access is denied")
        return real(*arguments)

    patch.setattr(os, name, denied)


def test_a_run_outlasts_files_that_are_in_use(fresh, solve, monkeypatch):
    store, expected = fresh(), solve(TINY)
    daskchemo.run(TINY, store, set={"initial.mass": 2})
    for name in ("replace", "rename"):
        deny_every_other_call(monkeypatch, name)
    assert_same_run(expected, daskchemo.run(TINY, store, overwrite=True))


def test_an_export_outlasts_a_file_that_is_in_use(tmp_path, monkeypatch):
    deny_every_other_call(monkeypatch, "replace")
    with whole(tmp_path / "out.csv") as draft:
        draft.write_text("new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.csv", "new")]


def test_a_file_that_stays_in_use_is_kept_and_named(tmp_path, monkeypatch):
    def denied(*_):
        raise PermissionError(errno.EACCES, "Access is denied")

    (path := tmp_path / "out.csv").write_text("old")
    monkeypatch.setattr(os, "replace", denied)
    monkeypatch.setattr("time.sleep", lambda _: None)
    with pytest.raises(daskchemo.InputError, match=r"out\.csv.*has the file open"), whole(path):
        pass
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.csv", "old")]


def test_an_empty_folder_takes_a_store_where_rename_replaces_nothing(tmp_path, monkeypatch):
    def rename(old, new, real=os.rename):
        if os.path.exists(new):
            raise FileExistsError(errno.EEXIST, "Cannot create a file when it already exists")
        real(old, new)

    (store := tmp_path / "out.zarr").mkdir()
    monkeypatch.setattr(os, "rename", rename)
    assert daskchemo.run(TINY, store).attrs["status"] == "finished"


def test_paths_with_backslashes(monkeypatch):
    from daskchemo.jobs import cluster

    def stop(files, key, data):
        raise InterruptedError(files.path(key))

    made = []
    windows = SimpleNamespace(
        path=ntpath, PathLike=os.PathLike, fspath=os.fspath, makedirs=lambda p, **_: made.append(p)
    )
    for module in ("daskchemo.store.files", "daskchemo.jobs.cluster"):
        monkeypatch.setattr(f"{module}.os", windows)
    monkeypatch.setattr(Files, "create", stop, raising=False)
    files = Files(r"C:\runs\out.zarr")
    with pytest.raises(daskchemo.InputError, match=r"C:\\runs/\.out\.zarr\.\w+"):
        cluster.check_store_is_shared(None, files)
    assert (made, files.name) == ([r"C:\runs"], "out.zarr")
    for spelling in ("C:/runs/out.zarr", "C://runs/out.zarr", "file:///C:/runs/out.zarr"):
        assert Files.at(spelling) == files


@pytest.fixture
def macos(monkeypatch):
    """The calls that would put files on a Mac's disk, in order."""
    calls, replace = [], os.replace
    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", F_FULLFSYNC, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda _, request: calls.append(request))
    monkeypatch.setattr(os, "fsync", lambda _: calls.append("fsync"))
    monkeypatch.setattr(os, "replace", lambda *paths: calls.append("replace") or replace(*paths))
    return calls


def test_macos_empties_the_drives_cache_before_and_after_a_commit(tmp_path, macos):
    (tmp_path / "restart").mkdir()
    (tmp_path / "chunk").touch()
    Files.at(tmp_path).write_and_sync({"zarr.json": b"{}"}, ["chunk"])
    assert macos == ["fsync", "fsync", F_FULLFSYNC, "replace", "fsync", F_FULLFSYNC]


def test_macos_on_a_share_that_has_no_full_sync(tmp_path, macos, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOTSUP, "Operation not supported")

    monkeypatch.setattr(fcntl, "fcntl", unsupported)
    with whole(tmp_path / "out.csv") as draft:
        draft.write_text("new")
    assert macos == ["fsync", "replace"]
