"""Stores in odd places: under any name, on S3, without locks, through a power cut, in memory."""

import errno
import gc
import os
import pickle
import stat
import weakref

import numpy as np
import pytest
import xarray as xr

import daskchemo
from daskchemo.store import lease, locking
from daskchemo.store.files import Files

from ..helpers import assert_same_run, small
from ..s3_server import s3_server

TINY = small(cells=20, frames=1)


def mass_of(run):
    return round(float(daskchemo.density(run)[-1].mean()) * 2, 9)


@pytest.fixture(scope="module")
def bucket():
    with s3_server("places") as options:
        yield {"storage_options": options}


@pytest.mark.parametrize(
    ("where", "name"),
    [
        *((where, name) for where in ("folder", "memory") for name in ("m[1]", "m*", "m?", "m::1")),
        ("s3", "m[1]"),
        pytest.param("s3", "m::1", marks=pytest.mark.long),
        pytest.param("s3", "m?", marks=pytest.mark.long),
    ],
)
def test_a_name_is_never_a_pattern(request, tmp_path, where, name):
    start = {"folder": "", "memory": "memory:/", "s3": "s3://places"}[where] + str(tmp_path)
    options = request.getfixturevalue("bucket") if where == "s3" else {}
    odd, neighbour = f"{start}/{name}.zarr", f"{start}/m1.zarr"
    daskchemo.run(TINY, neighbour, set={"initial.mass": 1}, **options)
    daskchemo.run(TINY, odd, initial=lambda x: 1 + x, **options)
    daskchemo.run(TINY, odd, set={"initial.mass": 3}, overwrite=True, **options)
    assert mass_of(daskchemo.open(neighbour, **options)) == 1
    assert mass_of(daskchemo.open(odd, **options)) == 3  # not the kept data of the store before


@pytest.mark.long
def test_s3_shows_what_another_process_wrote(bucket):
    url, other = "s3://places/sweep.zarr", {"max_concurrency": 3}  # a client with its own caches
    daskchemo.sweep(TINY, url, over={"initial.mass": [1]}, **bucket)
    assert mass_of(daskchemo.open(url, **bucket)["members/0"]) == 1
    elsewhere = bucket["storage_options"] | other
    daskchemo.sweep(
        TINY, url, over={"initial.mass": [3, 2]}, overwrite=True, storage_options=elsewhere
    )
    assert [mass_of(daskchemo.open(f"{url}/members/{n}", **bucket)) for n in (0, 1)] == [3, 2]


def test_files_that_are_not_ours_survive_an_overwrite(fresh):
    store = fresh()
    daskchemo.run(TINY, store)
    daskchemo.run(TINY, store / "finer.zarr")
    with pytest.raises(daskchemo.InputError, match=r"also holds finer\.zarr"):
        daskchemo.run(TINY, store, overwrite=True)


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_without_flock_a_lease_holds_the_store(fresh, monkeypatch, number):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr("fcntl.flock", refuse)
    store = fresh()
    daskchemo.run(TINY, store)
    with locking.exclusive(Files.at(store)):
        left_by_a_crash = (store / "restart/lease").read_bytes()
        with pytest.raises(daskchemo.InputError, match="being written by another run"):
            daskchemo.run(TINY, store, overwrite=True)
    (store / "restart/lease").write_bytes(left_by_a_crash)
    monkeypatch.setattr(lease, "_is_alive", lambda _: False)
    assert daskchemo.run(TINY, store, overwrite=True).attrs["status"] == "finished"


def test_no_folder_is_renamed_while_it_is_held(fresh, monkeypatch):
    def as_on_windows(old, new, real=os.rename):
        if locking.is_being_written(Files.at(old)):
            raise PermissionError(errno.EACCES, "in use")
        real(old, new)

    store = fresh()
    daskchemo.run(TINY, store)
    monkeypatch.setattr(os, "rename", as_on_windows)
    assert mass_of(daskchemo.run(TINY, store, set={"initial.mass": 2}, overwrite=True)) == 2


def test_a_commit_names_only_what_is_on_the_disk(fresh, monkeypatch):
    """A model of a power cut, which spares only synced contents under synced names."""
    store, contents, names, commits = fresh(), set(), {}, []

    def identity(status):
        return status.st_ino, status.st_mtime_ns

    def fsync(descriptor):
        status = os.fstat(descriptor)
        if stat.S_ISDIR(status.st_mode):
            names[status.st_ino] = {e.name: e.inode() for e in os.scandir(descriptor)}
        else:
            contents.add(identity(status))

    def assert_all_would_survive():
        for path in store.rglob("*"):
            if path.parent.name != "restart" or path.is_dir():
                assert names[path.parent.stat().st_ino].get(path.name) == path.stat().st_ino, path
                assert path.is_dir() or identity(path.stat()) in contents, path

    def replace(draft, path, real=os.replace):
        if path == str(store / "zarr.json"):
            assert identity(os.stat(draft)) in contents
            assert_all_would_survive()
            commits.append(path)
        real(draft, path)

    monkeypatch.setattr(os, "fsync", fsync)
    monkeypatch.setattr(os, "replace", replace)
    for end in (0.002, 0.004):
        case = small(end=end, f="all", scheme="parity2")
        daskchemo.run(case, store, initial=lambda x: 1 + x, resume=True, chunks=2)
    assert_all_would_survive()
    assert len(commits) >= 4
    assert store.name in names[store.parent.stat().st_ino]


def test_a_run_in_memory(solve, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    case = small(f="last", title="<b>Mine</b>")
    run = daskchemo.run(case)
    assert list(tmp_path.iterdir()) == []
    stored = solve(case)
    del stored.attrs["checkpoint"]
    assert_same_run(run, stored)
    assert isinstance(run, xr.DataTree)
    assert len(repr(run).splitlines()) < 15
    assert f"{run.attrs['final']['rho_max']:.6g}" in repr(run)
    assert "&lt;b&gt;Mine" in run._repr_html_()
    assert "grad_s" in repr(run["fields/0"])
    history, memory = daskchemo.density(run), weakref.ref(run.encoding["files"].memory)
    copy = pickle.loads(pickle.dumps(history))
    del run
    gc.collect()
    np.testing.assert_array_equal(history, daskchemo.density(stored))
    del history
    gc.collect()
    assert memory() is None
    np.testing.assert_array_equal(copy, daskchemo.density(stored))


def test_memory_holds_what_a_folder_would(tmp_path):
    (tmp_path / "restart").mkdir()
    random, places = np.random.default_rng(0), (Files.in_memory(), Files.at(tmp_path))
    folders = ["a", "b", "ab", "a/b", "a/ab", "a/b/a"]
    keys = [f"{folder}/{name}" for folder in folders for name in "01"]
    for count in range(200):
        key, gone, asked = (str(random.choice(among)) for among in (keys, *[keys + folders] * 2))
        found = []
        for files in places:
            files.write(key, b"%d" % count)
            if count % 3 == 0:
                files.remove(gone)
            listed = [(sorted(files.names(at)), sorted(files.walk(at))) for at in folders]
            found.append((files.read(asked), listed))
        assert found[0] == found[1]


def test_a_sweep_in_memory_names_its_cases_by_title():
    result = daskchemo.sweep([small(title="light", mass=1), small(title="heavy", mass=2)])
    assert result.title.values.tolist() == ["light", "heavy"]
    assert mass_of(daskchemo.open(result)["members/1"]) == 2
    assert "heavy" in repr(daskchemo.open(result))
    for options in ({"resume": True}, {"scheduler": "tcp://127.0.0.1:1"}):
        with pytest.raises(daskchemo.InputError, match="without a store"):
            daskchemo.run(TINY, **options)


@pytest.mark.long
def test_workers_can_fill_a_result_in_memory():
    assert mass_of(daskchemo.run(TINY, set={"initial.mass": 2}, workers=1)) == 2
