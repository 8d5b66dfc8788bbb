"""Faults in the middle of a chunked run, on real processes. `make soak` has many more."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest
import xarray as xr
from distributed import Client

import daskchemo
from daskchemo.blocks.workers import WorkerEndpoint
from daskchemo.jobs import monitor

from ..conftest import local_cluster
from ..helpers import assert_close_run, make_case, small, wait_until

# The line exchanges at every step, so any moment is the middle of an exchange.
CASE = make_case(scheme="parity2", cells=300, velocities=8, eps=1e-6, mass="pi", end=0.02)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    return daskchemo.run(CASE, tmp_path_factory.mktemp("run") / "r.zarr", chunks=1)


def holder(client, leading):
    """The address and process of a worker with a block: the first block, or another."""

    def holds(dask_worker):
        endpoint = WorkerEndpoint.of(dask_worker)
        ranks = [rank for router in endpoint.routers.values() for rank in router.boxes]
        return ranks and (0 in ranks) == leading and endpoint.sent > 20_000 and os.getpid()

    return wait_until(lambda: next((x for x in client.run(holds).items() if x[1]), None))


@pytest.mark.parametrize(
    ("fault", "leading"),
    [
        ("freeze", False),
        ("kill", False),
        ("retire", True),
        pytest.param("freeze", True, marks=pytest.mark.long),
        pytest.param("kill", True, marks=pytest.mark.long),
        pytest.param("retire", False, marks=pytest.mark.long),
    ],
)
def test_a_chunked_run_outlives_a_worker(client, fresh, undisturbed, monkeypatch, fault, leading):
    client.cluster.scale(2)
    client.wait_for_workers(2, timeout=90)
    client.run(lambda dask_worker: setattr(WorkerEndpoint.of(dask_worker), "sent", 0))
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(daskchemo.run, CASE, fresh(), chunks=3, client=client)
        address, process = holder(client, leading)
        if fault == "retire":
            client.retire_workers([address], close_workers=True)
            client.cluster.scale(len(client.cluster.worker_spec) + 1)
        else:
            os.kill(process, signal.SIGKILL if fault == "kill" else signal.SIGSTOP)
        try:
            if fault == "freeze":
                monkeypatch.setattr(monitor, "SILENCE_SECONDS", 4.0)
            result = run.result(timeout=200)
        finally:
            if fault == "freeze":
                os.kill(process, signal.SIGCONT)
    wait_until(
        lambda: (
            not any(
                client.run(lambda dask_worker: len(WorkerEndpoint.of(dask_worker).routers)).values()
            )
        )
    )
    assert_close_run(undisturbed, result, 1e-9)


def test_two_chunked_runs_and_a_sweep_share_two_workers(client, fresh, undisturbed):
    over, member = {"model.eps": [0.1, 0.2, 0.3]}, small(scheme="parity2")
    with ThreadPoolExecutor(3) as pool:
        runs = [pool.submit(daskchemo.run, CASE, fresh(), chunks=n, client=client) for n in (2, 3)]
        sweep = pool.submit(daskchemo.sweep, member, fresh(), over=over, client=client)
        for run in runs:
            assert_close_run(undisturbed, run.result(timeout=200), 1e-9)
        xr.testing.assert_equal(sweep.result(200), daskchemo.sweep(member, fresh(), over=over))


@pytest.mark.long
@pytest.mark.timeout(1200)
def test_sixteen_workers_agree_with_one_block(solve):
    radial = {"geometry": "radial", "eps": 1, "mass": 33, "angles": 8}
    cases = [
        make_case(scheme="parity1", cells=1001, velocities=8),
        make_case(scheme="parity2", cells=1001, velocities=8),
        make_case(
            scheme="parity2",
            kernel="local",
            cells=203,
            velocities=8,
            mass="9pi",
            end=0.05,
            refine="double",
            max_cells=812,
        ),
        make_case(scheme="parity1", cells=1001, velocities=4, end=0.02, **radial),
        make_case(scheme="implicit", cells=60, velocities=128, end=0.2, refine="graded", **radial),
    ]
    with local_cluster(n_workers=16) as workers, Client(workers, set_as_default=False) as client:
        for case in cases:
            alone = solve(case, chunks=1)
            client.run(lambda dask_worker: setattr(WorkerEndpoint.of(dask_worker), "sent", 0))
            assert_close_run(alone, solve(case, chunks=16, client=client), 1e-9)
            assert all(client.run(lambda dask_worker: WorkerEndpoint.of(dask_worker).sent).values())
