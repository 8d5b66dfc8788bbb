"""Workers that come and go."""

import os
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager
from uuid import uuid4

import pytest
from distributed import Event

import daskchemo
from daskchemo.jobs import monitor, tasks
from daskchemo.store.run_writer import RunWriter

from ..helpers import assert_same_run, wait_until
from ..near_cluster import CASE, OVER, cluster_of, statuses
from ..near_cluster import background as background
from ..near_cluster import impatient as impatient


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


def signal_when(condition, number):
    def send():
        wait_until(condition)
        os.kill(os.getpid(), number)

    threading.Thread(target=send, daemon=True).start()


def test_an_adaptive_cluster_grows_from_nothing_and_shrinks_again(fresh, gate, background):
    with cluster_of() as client:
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


def test_a_job_with_only_unfit_workers_left_stops(gate, background, impatient):
    store = f"memory://{uuid4().hex}/out.zarr"
    with cluster_of(None) as client:
        run = background(daskchemo.run, CASE, store, client=client)
        wait_until(lambda: gate.workers)
        with worker_process(client):
            client.wait_for_workers(2)
            scheduler = client.cluster.scheduler
            client.sync(scheduler.remove_worker, gate.workers[0], stimulus_id="test", close=False)
            with pytest.raises(daskchemo.InputError, match=r"cannot see.*daskchemo resume"):
                run.result(100)
        gate.set()


def test_a_silent_worker_is_given_up(solve, fresh, gate, background, monkeypatch):
    monkeypatch.setattr(monitor, "SILENCE_SECONDS", 3.0)
    with cluster_of(None, None) as client:
        run = background(daskchemo.run, CASE, fresh(), client=client)
        (address,) = wait_until(lambda: gate.workers)
        (silent,) = (one for one in client.cluster.workers.values() if one.address == address)
        silent.periodic_callbacks["heartbeat"].stop()
        wait_until(lambda: len(set(gate.workers)) == 2, 30)
        gate.set()  # both attempts go on, and one must give way
        assert_same_run(solve(CASE), run.result(200))


def test_an_attempt_whose_files_a_rival_removed_is_made_again(solve, fresh, monkeypatch):
    commit, removed = RunWriter.commit, []

    def after_a_rival(writer, attributes, named=()):
        if named and not removed:
            removed.append(named[0])
            writer.files.remove(named[0])
        commit(writer, attributes, named)

    whole = solve(CASE)
    monkeypatch.setattr(RunWriter, "commit", after_a_rival)
    with cluster_of(None, None) as client:
        assert_same_run(whole, daskchemo.run(CASE, fresh(), client=client, progress=False))
    assert removed
