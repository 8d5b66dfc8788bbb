"""Only one writer gets a store that has no file locks."""

import errno
import itertools
import json
import random
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from threading import Barrier
from uuid import uuid4

import pytest

import daskchemo
from daskchemo.store import creation
from daskchemo.store.files import Files
from daskchemo.store.locking import exclusive, is_being_written

from ..helpers import small

TINY = small(cells=20, frames=1, scheme="parity1")
LAPSED = json.dumps({"host": "elsewhere", "process": 1, "token": "gone", "time": 0}).encode()
REQUESTS = ("read", "write", "create", "remove")


@pytest.fixture(params=["s3", "folder"])
def new_store(request, fresh, monkeypatch):
    """Gives an empty location without locks, and the key of its lease."""
    if request.param == "s3":
        bucket, options = map(request.getfixturevalue, ("bucket", "s3_options"))
        return lambda: (Files.at(f"s3://{bucket}/{uuid4().hex}", options), "restart/lock")

    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    def folder():
        (path := fresh()).joinpath("restart").mkdir(parents=True)
        return Files.at(path), "restart/lease"

    monkeypatch.setattr("fcntl.flock", no_locks)
    return folder


def before_each_request(patch, act):
    def preceded(request):
        return lambda *arguments: act() or request(*arguments)

    for name in filter(lambda name: hasattr(Files, name), REQUESTS):
        patch.setattr(Files, name, preceded(getattr(Files, name)))


def takes(files, stack):
    with suppress(daskchemo.InputError):
        stack.enter_context(exclusive(files))
        return True
    return False


@pytest.mark.parametrize("left", [None, LAPSED], ids=["free", "lapsed"])
def test_a_rival_arrives_between_any_two_requests(new_store, monkeypatch, left):
    for moment in itertools.count():
        (files, key), count, winners = new_store(), itertools.count(), []
        if left:
            files.write(key, left)
        with ExitStack() as holds, monkeypatch.context() as patch:

            def rival(files=files, count=count, winners=winners, moment=moment, holds=holds):
                if next(count) == moment:
                    winners.append(takes(files, holds))

            before_each_request(patch, rival)
            winners.append(takes(files, holds))
            patch.undo()
            assert sum(winners) == 1, moment
        assert not is_being_written(files)
        if len(winners) == 1:  # it had the lease before that moment
            break
    assert moment >= 3


@pytest.mark.parametrize("left", [None, LAPSED], ids=["free", "lapsed"])
def test_one_of_many_wins_whatever_their_delays(monkeypatch, left):
    delays, writers = random.Random(0), 5
    before_each_request(monkeypatch, lambda: time.sleep(delays.random() * 2e-3))
    for _ in range(15):
        files, start = Files.at(f"memory://{uuid4().hex}"), Barrier(writers)
        if left:
            files.write("restart/lock", left)
        with ExitStack() as holds, ThreadPoolExecutor(writers) as pool:

            def race(_, files=files, start=start, holds=holds):
                start.wait()
                return takes(files, holds)

            assert sum(pool.map(race, range(writers))) == 1
        assert files.walk() == []


def test_a_crash_while_taking_over_does_not_block_the_store(monkeypatch):
    files = Files.at(f"memory://{uuid4().hex}")
    files.write("restart/lock", LAPSED)
    with monkeypatch.context() as patch:  # killed just before it replaces the lease
        patch.setattr(Files, "write", lambda *_: None)
        patch.setattr(Files, "remove", lambda *_: None)
        assert not takes(files, ExitStack())
    later = time.time() + 61
    monkeypatch.setattr(time, "time", lambda: later)
    with exclusive(files):
        assert is_being_written(files)


def test_a_writer_that_was_suspended_leaves_its_successor_alone(monkeypatch):
    files, later = Files.at(f"memory://{uuid4().hex}"), time.time() + 61
    with ExitStack() as successor:
        with exclusive(files) as confirm_hold:
            monkeypatch.setattr(time, "time", lambda: later)
            assert takes(files, successor)
            with pytest.raises(daskchemo.RunError, match="taken over"):
                confirm_hold()
        assert is_being_written(files)


def test_a_suspended_writer_with_no_successor_goes_on(monkeypatch):
    files, later = Files.at(f"memory://{uuid4().hex}"), time.time() + 61
    with exclusive(files) as confirm_hold:
        monkeypatch.setattr(time, "time", lambda: later)
        confirm_hold()
        assert is_being_written(files)


@pytest.mark.parametrize("condition", ["ignored", "refused"])
def test_a_server_without_conditional_writes(s3, s3_options, bucket, monkeypatch, condition):
    def pipe_file(self, path, data, mode="overwrite"):
        if mode == "create" and condition == "refused":
            raise OSError(errno.ENOSYS, "NotImplemented")
        self.call_s3("put_object", Bucket=bucket, Key=path.partition("/")[2], Body=data)

    files = Files.at(f"s3://{bucket}/out.zarr", s3_options)
    monkeypatch.setattr(files._backend.system, "pipe_file", pipe_file.__get__(s3))
    monkeypatch.setattr("daskchemo.store.lease.WRITE_SECONDS", 0.0)
    with ExitStack() as holds:
        assert [takes(files, holds), takes(files, holds)] == [True, False]


@pytest.mark.parametrize("where", ["folder", "memory"])
def test_a_store_that_appears_during_the_start_is_not_overwritten(fresh, monkeypatch, where):
    store = fresh() if where == "folder" else f"memory://{uuid4().hex}/out.zarr"

    check_target, looks = creation.check_target, itertools.count(1)

    def overtaken(*arguments):
        check_target(*arguments)
        if next(looks) == 2:  # the last look before the store is drafted
            monkeypatch.undo()
            daskchemo.run(TINY, store, set={"initial.mass": 2})

    monkeypatch.setattr(creation, "check_target", overtaken)
    with pytest.raises(daskchemo.InputError, match=r"already holds|no other run is creating"):
        daskchemo.run(TINY, store)
    assert daskchemo.info(store)["case"]["initial"]["mass"] == 2
