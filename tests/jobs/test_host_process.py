"""A job leaves the user's process as it found it."""

import copy
import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import dask

import daskchemo

from ..near_cluster import CASE, cluster_of

SCRIPT = """
import copy, json, logging, multiprocessing, os, signal, sys, threading, warnings
import dask, numcodecs.blosc
import daskchemo

def state():
    loggers = map(logging.getLogger, ("", "bokeh", "tornado", "distributed.scheduler"))
    return {
        "environment": dict(os.environ),
        "signals": [signal.getsignal(number) for number in signal.valid_signals()],
        "logging": [(one.level, one.propagate, list(one.handlers)) for one in loggers],
        "start method": multiprocessing.get_start_method(allow_none=True),
        "blosc": numcodecs.blosc.use_threads,
        "script": (globals().get("__file__"), __spec__),
        # distributed keeps two idle threads for the whole process, however often it is used.
        "threads": {one for one in threading.enumerate() if not one.name.startswith("Dask-")},
    }

def settings():
    return copy.deepcopy(dask.config.config), list(warnings.filters)

signal.signal(signal.SIGTERM, print)
logging.getLogger("tornado").setLevel(logging.DEBUG)
os.environ["OMP_NUM_THREADS"] = "3"
case, before = json.loads(sys.argv[1]), state()
daskchemo.run(case, "one.zarr", chunks=2)
daskchemo.run(case, "two.zarr", workers=1)
imported = settings()
daskchemo.sweep(case, over={"model.eps": [0.1, 0.2]})["rho"].compute(scheduler="synchronous")
changed = [name for name, value in state().items() if value != before[name]]
print(json.dumps(changed + ["settings"] * (settings() != imported)))
"""


def test_runs_on_threads_and_on_local_workers(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    words = [sys.executable, "script.py", json.dumps(daskchemo.load_case(CASE).as_dict())]
    # The clusters of other tests have set some variables in this process.
    inherited = ("PYTHONHASHSEED", "_NUM_THREADS", "MALLOC_TRIM", "DASK_PARENT")
    clean = {k: v for k, v in os.environ.items() if not any(part in k for part in inherited)}
    said = subprocess.check_output(words, cwd=tmp_path, env=clean, timeout=200)
    assert json.loads(said) == []


def test_a_scheduler_in_this_process_keeps_its_configuration(solve):
    no_durations = {"distributed.scheduler.default-task-durations": {}}
    with dask.config.set(no_durations), cluster_of(None) as client:
        before = copy.deepcopy(dask.config.config)
        solve(CASE, client=client)
        assert dask.config.config == before


def test_a_handler_that_python_did_not_set_is_left_in_place(solve, monkeypatch):
    """Python reports it as None, and could not put it back."""
    replaced = []
    monkeypatch.setattr(signal, "getsignal", lambda _: None)
    monkeypatch.setattr(signal, "signal", lambda number, _: replaced.append(number))
    solve(CASE)
    assert replaced == []


def test_overlapping_jobs_restore_once_the_last_has_ended():
    from daskchemo.host.process import shared

    events = []

    @shared
    @contextmanager
    def changed():
        events.append("change")
        yield
        events.append("restore")

    first, second = changed(), changed()
    first.__enter__()
    with second:
        first.__exit__(None, None, None)
        assert events == ["change"]
    assert events == ["change", "restore"]
