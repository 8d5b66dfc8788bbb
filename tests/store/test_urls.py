"""Every kind of URL works, or is refused with its cause."""

import socket
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from uuid import uuid4

import pytest

import daskchemo
from daskchemo.store.files import Files

from ..helpers import assert_same_run, small

TINY = small(cells=20, frames=1, scheme="parity1")


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("s3://", "such as s3://bucket/name.zarr"),
        ("://out.zarr", "such as s3://bucket/name.zarr"),
        ("nothing://out.zarr", "Protocol not known"),
        ("simplecache::memory://out.zarr", "chain of file systems"),
        ("zip://out.zarr::memory://all.zip", "chain of file systems"),
        ("s3://bucket/out?versionId=1", "version of one object"),
        ("tar://out.zarr", "cannot use the store tar://out.zarr"),
        ("out\0.zarr", "give a path or a URL"),
    ],
)
def test_a_url_that_can_hold_no_store(tmp_path, monkeypatch, url, cause):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(daskchemo.InputError, match=cause):
        daskchemo.run(TINY, url)
    assert list(tmp_path.iterdir()) == []


def test_an_sftp_server_that_does_not_answer():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"sftp://127.0.0.1:{closed.getsockname()[1]}/out.zarr"
        with pytest.raises(daskchemo.InputError, match=r"paramiko|Unable to connect"):
            daskchemo.run(TINY, url)


@pytest.mark.parametrize("scheme", ["file", "local"])
def test_a_url_of_a_folder(tmp_path, scheme):
    daskchemo.run(TINY, f"{scheme}://{tmp_path}/out.zarr")
    assert daskchemo.info(tmp_path / "out.zarr")["status"] == "finished"


def test_a_store_on_a_web_server_is_read_and_never_written(tmp_path):
    run = daskchemo.run(TINY, tmp_path / "out.zarr")
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        site = f"http://127.0.0.1:{server.server_port}"
        try:
            assert_same_run(run, daskchemo.open(f"{site}/out.zarr"))
            with pytest.raises(daskchemo.InputError, match="http:// can only be read"):
                daskchemo.run(TINY, f"{site}/new.zarr")
        finally:
            server.shutdown()


def test_bad_initial_data_do_not_cost_the_store_that_was_to_be_overwritten(solve):
    url = f"memory://{uuid4().hex}::1"
    daskchemo.run(TINY, url)
    with pytest.raises(daskchemo.InputError, match="initial"):
        daskchemo.run(TINY, url, initial=lambda x: x * float("nan"), overwrite=True)
    assert_same_run(solve(TINY), daskchemo.open(url))


def test_a_half_made_store_is_replaced_and_other_files_are_kept():
    files = Files.at(f"memory://{uuid4().hex}")
    for key in ("restart/unborn", "fields/7/rho/c.0.0", "notes.txt"):
        files.write(key, b"left")
    daskchemo.run(TINY, files.url)
    assert (files.read("notes.txt"), files.names("fields/7")) == (b"left", [])


def test_a_users_own_restart_folder_is_not_taken_for_a_half_made_store():
    files = Files.at(f"memory://{uuid4().hex}")
    files.write("restart/locked.txt", b"mine")
    with pytest.raises(daskchemo.InputError, match="never overwritten"):
        daskchemo.run(TINY, files.url, overwrite=True)
    assert files.walk() == ["restart/locked.txt"]


def test_memory_urls_show_no_partial_file_and_give_each_reader_its_own_position():
    files = Files.at(f"memory://{uuid4().hex}")
    files.write("piece", b"abcd")
    with pytest.raises(KeyboardInterrupt), files.open_to_write("piece") as file:
        file.write(b"x")
        raise KeyboardInterrupt
    with files.open_to_read("piece") as one, files.open_to_read("piece") as other:
        assert (one.read(2), other.read(2)) == (b"ab", b"ab")
