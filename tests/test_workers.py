"""Workers that come and go. Most live in this process, where they cost nothing to start."""

import logging
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from uuid import uuid4

import dask
import pytest
from distributed import Client, Event, Scheduler, SpecCluster, Worker

import daskchemo
from daskchemo.jobs import cluster as clusters
from daskchemo.jobs import roster, tasks
from daskchemo.jobs.placement import Need

from .helpers import assert_close_run, assert_same_run, root_of, small, wait_until

LOOPBACK = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
CASE = small(scheme="parity1")
OVER = {"model.eps": [0.1, 0.2, 0.3]}


def worker(memory=None):
    return {"cls": Worker, "options": LOOPBACK | {"nthreads": 1, "memory_limit": memory}}


@contextmanager
def cluster_of(*memories):
    """Their memory limits are for us to read: Dask would hold them against this whole process."""
    unwatched = {
        f"distributed.worker.memory.{name}": False for name in ("pause", "spill", "target")
    }
    with (
        dask.config.set(unwatched),
        SpecCluster(
            {f"first-{n}": worker(memory) for n, memory in enumerate(memories)},
            {"cls": Scheduler, "options": LOOPBACK},
            worker(),
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def add_worker(client):
    client.cluster.scale(len(client.cluster.worker_spec) + 1)


def statuses(store):
    return [run["status"] for run in root_of(store).get("runs", [])]


@pytest.fixture
def gate(monkeypatch):
    """Holds each attempt on its worker until `gate.set()`; `gate.workers` lists who had one."""
    gate, advance = threading.Event(), tasks.advance_run
    gate.workers = []

    def held(files, engine, *rest):
        gate.workers.append(engine.workers[0])
        gate.wait(60)
        return advance(files, engine, *rest)

    monkeypatch.setattr(tasks, "advance_run", held)
    yield gate
    gate.set()


@pytest.fixture
def background():
    pool = ThreadPoolExecutor(1)
    yield pool.submit
    pool.shutdown(wait=False)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(clusters, "PATIENCE_SECONDS", 0.3)


def signal_when(condition, number):
    def send():
        wait_until(condition)
        os.kill(os.getpid(), number)

    threading.Thread(target=send, daemon=True).start()


def test_an_adaptive_cluster_grows_from_nothing_and_shrinks_again(fresh, gate, background):
    with dask.config.set({"distributed.adaptive.target-duration": "0.2s"}), cluster_of() as client:
        client.cluster.adapt(minimum=0, maximum=3, interval="50ms", target_duration="0.2s")
        sweep = background(daskchemo.sweep, CASE, fresh(), over=OVER, client=client)
        wait_until(lambda: len(set(gate.workers)) == 3, 30)
        gate.set()
        assert set(sweep.result(200).status.values) == {"finished"}
        wait_until(lambda: not client.nthreads(), 30)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_wait_for_a_first_worker(tmp_path, number):
    with cluster_of() as client:
        signal_when(lambda: client.cluster.scheduler.unrunnable, number)
        with pytest.raises(KeyboardInterrupt):
            daskchemo.run(CASE, tmp_path / "out.zarr", client=client)
        wait_until(lambda: not client.cluster.scheduler.tasks, 10)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_sweep_whose_workers_have_all_left(fresh, gate, background, number):
    store = fresh()

    def leave():
        wait_until(lambda: gate.workers)
        scheduler = client.cluster.scheduler
        client.sync(scheduler.remove_worker, gate.workers[0], stimulus_id="test", close=False)
        signal_when(lambda: True, number)

    with cluster_of(None) as client:
        background(leave)
        with pytest.raises(KeyboardInterrupt, match="daskchemo resume"):
            daskchemo.sweep(CASE, store, over=OVER, client=client)
        assert statuses(store) == ["pending"] * 3
        gate.set()


def test_a_signal_ends_a_run_that_is_queued_behind_other_work(fresh):
    def queued():
        return any(key.startswith("run-") for key in list(client.cluster.scheduler.tasks))

    with cluster_of(None) as client:
        name = uuid4().hex
        other = client.submit(lambda: Event(name).wait(60))
        signal_when(queued, signal.SIGTERM)
        with pytest.raises(KeyboardInterrupt, match="daskchemo resume"):
            daskchemo.run(CASE, fresh(), client=client)
        assert not other.done()
        Event(name, client).set()


def test_a_lost_scheduler_stops_a_job(fresh, gate, background):
    with cluster_of(None) as client:
        run = background(daskchemo.run, CASE, fresh(), client=client)
        wait_until(lambda: gate.workers)
        client.close()
        with pytest.raises(daskchemo.RunError, match="cluster was lost"):
            run.result(30)
        gate.set()


SIZES = {"grid.cells": [100, 400]}
SMALL = 4 * int(Need.of(CASE, None, 250).memory)  # of so low a limit, runs get a quarter


def test_members_wait_for_a_larger_worker(fresh, background):
    store = fresh()
    with cluster_of(SMALL) as client:
        sweep = background(daskchemo.sweep, CASE, store, over=SIZES, client=client)
        wait_until(lambda: statuses(store) == ["finished", "pending"] or sweep.done())
        add_worker(client)
        assert list(sweep.result(200).status.values) == ["finished"] * 2


def test_a_run_waits_for_a_larger_worker(fresh, background, capsys):
    with cluster_of(SMALL // 10) as client:
        run = background(daskchemo.run, CASE, fresh(), client=client)
        wait_until(lambda: "more memory" in capsys.readouterr().err or run.done())
        add_worker(client)
        assert run.result(200).attrs["status"] == "finished"


def test_what_never_fits_is_refused_or_left_for_resume(fresh, impatient):
    store = fresh()
    with cluster_of(SMALL) as client:
        with pytest.raises(daskchemo.InputError, match=r"grid\.cells = 400.*GB of memory"):
            daskchemo.run(CASE, store, set={"grid.cells": 400}, client=client)
        result = daskchemo.sweep(CASE, store, over=SIZES, client=client)
    assert list(result.status.values) == ["finished", "failed"]
    assert "daskchemo resume" in str(result.message.values[1])
    assert list(daskchemo.resume(store).status.values) == ["finished"] * 2


DOUBLING = small(
    scheme="parity1", kernel="local", refine="double", max_cells=400, mass="9pi", end=0.05
)


def test_a_run_that_outgrows_its_worker_moves_to_a_larger_one(solve, fresh, background):
    store, alone = fresh(), solve(DOUBLING)
    assert alone.attrs["final"]["cells"] == 400
    with cluster_of(SMALL) as client:
        run = background(daskchemo.run, DOUBLING, store, client=client)
        scheduler = client.cluster.scheduler
        wait_until(lambda: any(task.prefix.name == "run" for task in set(scheduler.unrunnable)))
        add_worker(client)
        assert_close_run(alone, run.result(200))


def test_a_run_that_outgrows_the_cluster_goes_on_at_resume(fresh, impatient):
    store = fresh()
    with cluster_of(SMALL) as client:
        run = daskchemo.run(DOUBLING, store, client=client)
    assert (run.attrs["status"], run.attrs["final"]["cells"]) == ("cell_limit", 200)
    assert daskchemo.resume(store).attrs["final"]["cells"] == 400


@contextmanager
def worker_process(client, *preload):
    words = [client.scheduler.address, "--host", "127.0.0.1", "--nthreads", "1", "--no-nanny"]
    words += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0", *preload]
    process = subprocess.Popen([sys.executable, "-m", "distributed.cli.dask_worker", *words])
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def test_late_workers_are_checked(gate, background, capsys, impatient):
    """One has another release, and the other cannot see a store in this process's memory."""
    store, said = f"memory://{uuid4().hex}/out.zarr", []
    older = "import daskchemo._fingerprint as module\nmodule.__version__ = '0.0.1'\n"

    def both_named():
        said.append(capsys.readouterr().err)
        return all(text in "".join(said) for text in ("has daskchemo 0.0.1", "cannot see"))

    with cluster_of(None) as client:
        sweep = background(daskchemo.sweep, CASE, store, over=OVER, client=client)
        wait_until(lambda: gate.workers)
        with worker_process(client, "--preload", older), worker_process(client):
            wait_until(both_named)
            gate.set()
            assert set(sweep.result(200).status.values) == {"finished"}
    assert len(gate.workers) == 3 and len(set(gate.workers)) == 1


def test_a_silent_worker_is_given_up(solve, fresh, gate, background, monkeypatch):
    monkeypatch.setattr(roster, "SILENCE_SECONDS", 3.0)
    with cluster_of(None, None) as client:
        run = background(daskchemo.run, CASE, fresh(), client=client)
        (address,) = wait_until(lambda: gate.workers)
        (silent,) = (one for one in client.cluster.workers.values() if one.address == address)
        silent.periodic_callbacks["heartbeat"].stop()
        wait_until(lambda: len(set(gate.workers)) == 2, 30)
        gate.set()  # both attempts go on, and one must give way
        assert_same_run(solve(CASE), run.result(200))
