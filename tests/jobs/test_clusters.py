"""Lost workers and clients, small workers, TLS and object stores. All of it on loopback."""

import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import dask
import psutil
import pytest
import xarray as xr
from distributed import Client, Security

import daskchemo
from daskchemo.store.files import Files
from daskchemo.store.locking import exclusive

from ..conftest import local_cluster
from ..helpers import (
    COMMAND,
    assert_close_run,
    assert_same_run,
    make_case,
    root_of,
    small,
    wait_until,
)
from ..s3_server import s3_server

MEMBER = make_case(scheme="parity2", cells=1000, velocities=16, mass="pi", end=0.012)
OVER = {"model.eps": [1e-6, 2e-6, 3e-6, 4e-6, 5e-6, 6e-6]}


def some_but_not_all_done(store):
    statuses = {run["status"] for run in root_of(store).get("runs", [])}
    return "finished" in statuses and len(statuses) > 1


def kill_worker_holding(client, prefix):
    def holds(dask_worker):
        state = dask_worker.state
        return any(
            str(task.key).lstrip("('").startswith(prefix)
            for task in (*state.executing, *state.long_running)
        )

    busy = wait_until(lambda: [worker for worker, found in client.run(holds).items() if found])
    os.kill(client.run(os.getpid)[busy[0]], signal.SIGKILL)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    return daskchemo.sweep(MEMBER, tmp_path_factory.mktemp("sweep") / "s.zarr", over=OVER)


def test_a_sweep_survives_a_killed_worker(client, fresh, undisturbed):
    store = fresh()
    with ThreadPoolExecutor(1) as pool:
        sweep = pool.submit(daskchemo.sweep, MEMBER, store, over=OVER, client=client)
        wait_until(lambda: some_but_not_all_done(store))
        kill_worker_holding(client, "run-")
        xr.testing.assert_equal(sweep.result(timeout=120), undisturbed)


def test_resume_finishes_after_a_killed_client(client, fresh, tmp_path, undisturbed):
    store, file = fresh(), tmp_path / "scheduler.json"
    client.wait_for_workers(2, timeout=90)
    file.write_text(json.dumps({"address": client.scheduler.address}))
    keys = ["grid.cells=1000", "grid.velocities=16", "time.end=0.012", "time.frames=2"]
    words = [word for key in keys for word in ("--set", key)]
    words += ["--over", "model.eps=lin:1e-6:6e-6:6", "--scheduler", file, "-o", store]
    process = subprocess.Popen([*COMMAND, "sweep", "nonlocal-subcritical", *words])
    wait_until(lambda: some_but_not_all_done(store))
    process.kill()
    process.wait()
    assert daskchemo.info(store)["status"] == "interrupted"
    xr.testing.assert_equal(daskchemo.resume(store), undisturbed)


def test_ctrl_c_with_local_workers_which_listen_only_on_loopback(fresh):
    store = fresh()
    words = ["run", "local-self-similar", "-o", store, "--workers", "2"]
    words += ["--set", "time.end=1000", "--set", "time.frames=1000"]  # it must not finish first
    process = subprocess.Popen(
        [*COMMAND, *words], stderr=subprocess.PIPE, text=True, start_new_session=True
    )
    wait_until(lambda: root_of(store).get("frames"))
    family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
    sockets = [
        found for one in family for found in one.net_connections() if found.status == "LISTEN"
    ]
    os.killpg(process.pid, signal.SIGINT)
    said = process.communicate(timeout=60)[1]
    assert {found.laddr.ip for found in sockets} == {"127.0.0.1"}
    assert (process.returncode, "Traceback" in said) == (130, False)
    assert "checkpoint" in daskchemo.info(store)


def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(
        "import daskchemo\n"
        "run = daskchemo.run('nonlocal-subcritical', 'out.zarr', workers=1)\n"
        "print(run.attrs['status'], __file__[-9:])\n"
    )
    said = subprocess.check_output(
        [sys.executable, "script.py"], cwd=tmp_path, text=True, timeout=120
    )
    assert said == "finished script.py\n"


@pytest.mark.long
def test_f_larger_than_a_workers_memory(solve):
    case = make_case(
        geometry="radial", eps=1, cells=80_000, velocities=32, end=2e-6, frames=1, scheme="parity1"
    )
    limit = 600e6
    assert limit < 8 * 80_000 * 32 * 32
    with (
        local_cluster(n_workers=6, memory_limit=limit) as workers,
        Client(workers, set_as_default=False) as small_ones,
    ):
        assert_close_run(solve(case, client=small_ones), solve(case))


def test_workers_with_another_daskchemo_are_refused(client, tmp_path, monkeypatch):
    def pretend(version):
        import daskchemo._fingerprint as module

        module.__version__ = version
        module.fingerprint.cache_clear()

    client.run(pretend, "0.0.1")
    try:
        with pytest.raises(daskchemo.InputError, match=r"has daskchemo 0\.0\.1.*install the same"):
            daskchemo.run(small(), tmp_path / "out.zarr", client=client)
    finally:
        client.run(pretend, daskchemo.__version__)
    assert list(tmp_path.iterdir()) == []


def test_workers_that_cannot_see_the_store_are_refused(client):
    with pytest.raises(daskchemo.InputError, match="cannot see"):
        daskchemo.run(small(), "memory://private/out.zarr", client=client)


def test_bad_resources(tmp_path):
    for options in (
        {"chunks": 0},
        {"workers": 2, "scheduler": "x"},
        {"scheduler": str(tmp_path / "no.json")},
        {"eps": 1},
    ):
        with pytest.raises(daskchemo.InputError, match=next(iter(options))):
            daskchemo.run(small(), tmp_path / "out.zarr", **options)


def test_tls(solve, tmp_path):
    security = Security.temporary()
    pem = tmp_path / "tls.pem"
    pem.write_text(security.tls_client_key + security.tls_client_cert)
    settings = {
        "distributed.comm.tls.ca-file": str(pem),
        "distributed.comm.tls.client.cert": str(pem),
    }
    case = small(scheme="parity1")
    with (
        local_cluster(n_workers=1, security=security, protocol="tls") as secure,
        dask.config.set(settings),
    ):
        assert secure.scheduler_address.startswith("tls://127.0.0.1")
        assert_close_run(solve(case), solve(case, scheduler=secure.scheduler_address, chunks=2))


@pytest.fixture
def s3():
    with s3_server("results") as options:
        yield options


def test_an_s3_store(client, solve, s3):
    client.wait_for_workers(2, timeout=90)
    url, options = "s3://results/sweep.zarr", {"storage_options": s3}
    result = daskchemo.sweep(small(), url, over={"model.eps": [0.1, 0]}, client=client, **options)
    assert float(result.rho[1, -1].max()) == float(result.rho_max[1])
    tree = daskchemo.open(url, **options)
    assert_same_run(solve(small()), tree["members/0"])
    assert "made-up" not in str(tree.attrs)
    with (
        exclusive(Files.at(url, s3)),
        pytest.raises(daskchemo.InputError, match="another run"),
    ):
        daskchemo.run(small(), url, overwrite=True, **options)
    run = daskchemo.run(small(), url, overwrite=True, initial=lambda x: 1 - x**2, **options)
    assert_same_run(solve(small(), initial=lambda x: 1 - x**2), run)
    with pytest.raises(daskchemo.InputError, match="s3://absent"):
        daskchemo.run(small(), "s3://absent/out.zarr", **options)
