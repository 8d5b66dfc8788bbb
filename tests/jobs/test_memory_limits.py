"""Runs that are too large for the workers that came first."""

import pytest

import daskchemo
from daskchemo.jobs.placement import Need

from ..helpers import assert_close_run, small, wait_until
from ..near_cluster import CASE, add_worker, cluster_of, statuses
from ..near_cluster import background as background
from ..near_cluster import impatient as impatient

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
    with cluster_of(SMALL, None) as client:
        client.sync(client.cluster.workers["first-1"].close)  # it must not be waited for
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
