"""No code is sent to another minor version of Python, which it could crash."""

import sys
import threading
from functools import wraps

import pytest
from distributed import Worker
from distributed.versions import get_versions

import daskchemo
from daskchemo.jobs import tasks

from ..helpers import wait_until
from ..near_cluster import CASE, OVER, add_worker, cluster_of
from ..near_cluster import background as background

OURS, OTHER = (f"3.{sys.version_info.minor + step}" for step in (0, 1))


def claim_python(server, version):
    """Have a scheduler or a worker report this version. Returns the code that it is then sent."""
    sent, versions = [], get_versions()
    versions["host"]["python"] = versions["packages"]["python"] = f"{version}.99.final.0"
    server.handlers["versions"] = lambda packages=None: versions

    def spy(handlers, name):
        @wraps(handlers[name])
        def handle(*arguments, real=handlers[name], **options):
            sent.append(name)
            return real(*arguments, **options)

        handlers[name] = handle

    is_worker = isinstance(server, Worker)
    spy(server.handlers, "run" if is_worker else "run_function")
    spy(server.stream_handlers, "compute-task" if is_worker else "update-graph")
    return sent


@pytest.mark.parametrize("who", ["scheduler", "worker"])
def test_every_verb_refuses_another_python(tmp_path, cli, who):
    stored = tmp_path / "stored.zarr"
    daskchemo.sweep(CASE, stored, over={"model.eps": [0.1]})
    store, cause = tmp_path / "out.zarr", rf"the {who}.* Python {OTHER}, .* Python {OURS}; use"
    with cluster_of(None) as client:
        cluster = client.cluster
        odd = cluster.scheduler if who == "scheduler" else cluster.workers["first-0"]
        sent = claim_python(odd, OTHER)
        for verb in (
            lambda: daskchemo.run(CASE, store, client=client),
            lambda: daskchemo.run(CASE, store, client=client, accuracy=0.1),
            lambda: daskchemo.sweep(CASE, store, over=OVER, client=client),
            lambda: daskchemo.resume(stored, client=client),
            lambda: daskchemo.converge(CASE, store, client=client),
            lambda: daskchemo.threshold("keller-segel", store, low=1, high=9, client=client),
        ):
            with pytest.raises(daskchemo.InputError, match=cause):
                verb()
        said = cli("run", "keller-segel", "-o", store, "--scheduler", cluster.scheduler_address)
    assert (said.exit_code, f"Python {OTHER}" in said.output) == (2, True)
    assert (sent, list(tmp_path.iterdir())) == ([], [stored])


def test_another_patch_release_is_used(solve):
    with cluster_of(None) as client:
        sent = claim_python(client.cluster.workers["first-0"], OURS)
        assert solve(CASE, client=client).attrs["status"] == "finished"
    assert "compute-task" in sent


def test_a_late_worker_with_another_python_is_sent_nothing(fresh, background, monkeypatch, capsys):
    begun, go_on, advance = threading.Event(), threading.Event(), tasks.advance_run
    late, said = [], []

    def held(*arguments):
        begun.set()
        go_on.wait(60)
        return advance(*arguments)

    class OtherPython(Worker):
        async def start_unsafe(self):
            late.append(claim_python(self, OTHER))
            return await super().start_unsafe()

    def warned():
        said.append(capsys.readouterr().err)
        return f"runs Python {OTHER}" in "".join(said)

    monkeypatch.setattr(tasks, "advance_run", held)
    with cluster_of(None) as client:
        sweep = background(daskchemo.sweep, CASE, fresh(), over=OVER, client=client)
        begun.wait(60)
        client.cluster.new_spec["cls"] = OtherPython
        add_worker(client)
        try:
            wait_until(warned, 20)
        finally:
            go_on.set()
        assert set(sweep.result(200).status.values) == {"finished"}
    assert late == [[]]


def test_a_scheduler_that_is_lost_at_the_start_is_named(cli, monkeypatch):
    monkeypatch.setattr("daskchemo.jobs.monitor.SILENCE_SECONDS", 0.2)

    async def crash(comm, **_):
        comm.abort()

    with cluster_of() as client:
        scheduler = client.cluster.scheduler
        scheduler.handlers |= {"versions": crash, "run_function": crash}
        said = cli("run", "keller-segel", "-o", "out.zarr", "--scheduler", scheduler.address)
    assert "cluster was lost" in said.output
    assert "no store" not in said.output
