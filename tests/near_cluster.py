"""Clusters whose workers live in this process, where they cost nothing to start."""

import logging
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import dask
import pytest
from distributed import Client, Scheduler, SpecCluster, Worker

from daskchemo.jobs import cluster as clusters

from .helpers import root_of, small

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
def background():
    pool = ThreadPoolExecutor(1)
    yield pool.submit
    pool.shutdown(wait=False)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(clusters, "WORKER_WAIT_SECONDS", 0.3)
