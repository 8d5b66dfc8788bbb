"""A store on a real SFTP server, on loopback."""

import asyncio
import threading

import pytest
import xarray as xr

import daskchemo
from daskchemo.store.files import Files
from daskchemo.store.locking import exclusive

from ..helpers import assert_same_run, small

asyncssh = pytest.importorskip("asyncssh")
pytest.importorskip("paramiko")
TINY = small(cells=20, frames=1, scheme="parity1")
LOGIN = {"username": "me", "password": "made-up", "look_for_keys": False, "allow_agent": False}


class OneUser(asyncssh.SSHServer):
    def password_auth_supported(self):
        return True

    def validate_password(self, username, password):
        return (username, password) == (LOGIN["username"], LOGIN["password"])


@pytest.fixture
def site(tmp_path):
    """The URL of `tmp_path`."""

    async def listen():
        return await asyncssh.listen(
            "127.0.0.1",
            0,
            server_factory=OneUser,
            server_host_keys=[asyncssh.generate_private_key("ssh-ed25519")],
            sftp_factory=lambda channel: asyncssh.SFTPServer(channel, chroot=bytes(tmp_path)),
        )

    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()
    server = asyncio.run_coroutine_threadsafe(listen(), loop).result()
    yield f"sftp://127.0.0.1:{server.sockets[0].getsockname()[1]}"
    loop.call_soon_threadsafe(server.close)


def test_a_run_is_written_held_and_overwritten(site, tmp_path, solve):
    name = "new folder/m[1]?#*::.zarr"
    url, options = f"{site}/{name}", {"storage_options": LOGIN}
    daskchemo.run(TINY, url, initial=lambda x: 1 + x, **options)
    with exclusive(Files.at(url, LOGIN)), pytest.raises(daskchemo.InputError, match="another run"):
        daskchemo.run(TINY, url, overwrite=True, **options)
    run = daskchemo.run(TINY, url, overwrite=True, **options)
    assert_same_run(solve(TINY), run)
    assert_same_run(daskchemo.open(tmp_path / name), run)


@pytest.mark.long
def test_a_sweep_grows(site):
    url, options = f"{site}/sweep.zarr", {"storage_options": LOGIN, "resume": True}
    for values in ([0.1], [0.2, 0.1]):
        result = daskchemo.sweep(TINY, url, over={"model.eps": values}, **options)
    xr.testing.assert_equal(result.rho, daskchemo.sweep(TINY, over={"model.eps": values}).rho)


def test_an_interrupted_write_leaves_the_old_file(site):
    files = Files.at(f"{site}/out.zarr", LOGIN)
    files.write("piece", b"old")
    with pytest.raises(KeyboardInterrupt), files.open_to_write("piece") as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert (files.read("piece"), files.walk()) == (b"old", ["piece"])


def test_a_wrong_password_and_a_file_in_the_way(site, tmp_path):
    with pytest.raises(daskchemo.InputError, match=r"Authentication failed.*storage_options"):
        daskchemo.run(TINY, f"{site}/out.zarr", storage_options=LOGIN | {"password": "other"})
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(daskchemo.InputError, match="is not a daskchemo store"):
        daskchemo.run(TINY, f"{site}/notes", overwrite=True, storage_options=LOGIN)
