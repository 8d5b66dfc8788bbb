import itertools
import logging
import os

import dask
import pytest
from click.testing import CliRunner
from hypothesis import settings

import daskchemo
from daskchemo.cli import main

os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")
dask.config.set(scheduler="synchronous")  # reading small stores; runs name their own scheduler
dask.config.set({"distributed.deploy.lost-worker-timeout": "10 minutes"})


@pytest.fixture
def fresh(tmp_path):
    """Gives a new store path at each call."""
    numbers = itertools.count()
    return lambda: tmp_path / f"store-{next(numbers)}.zarr"


@pytest.fixture
def solve(fresh):
    return lambda case, **options: daskchemo.run(case, fresh(), progress=False, **options)


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)


def local_cluster(**options):
    from distributed import LocalCluster

    return LocalCluster(
        **{"n_workers": 2} | options,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
    )


@pytest.fixture(scope="module")
def client():
    """Two real worker processes."""
    from distributed import Client

    with local_cluster() as cluster, Client(cluster, set_as_default=False) as connected:
        yield connected
