"""The checks that a scheduler or a worker must pass before it is given a job."""

import sys
from collections.abc import Mapping
from typing import Any

from .._fingerprint import fingerprint


def python_mismatch(who: str, versions: Mapping[str, Any]) -> str | None:
    """Why code must not be sent to a process that reports these versions, if so.

    Dask sends some functions as bytecode, which can crash another minor version of Python.
    """
    theirs = ".".join(versions["host"]["python"].split(".")[:2])
    ours = f"{sys.version_info.major}.{sys.version_info.minor}"
    if theirs == ours:
        return None
    return (
        f"{who} runs Python {theirs}, but this client runs Python {ours}; use the same minor "
        "version of Python on the client, on the scheduler and on every worker"
    )


def daskchemo_mismatch(who: str, version: str) -> str:
    return (
        f"{who} has {version}, but this client has {fingerprint()}; install the same daskchemo "
        "on the scheduler and on every worker"
    )


def remote_check() -> Any:
    """A function for `Client.run`: it gives daskchemo's version, the memory, and if `probe` reads.

    It is nested so that Dask sends its code, and it can run where daskchemo is not installed.
    On the scheduler, it also declares that the tasks named `long_task` take long.
    """

    async def check(
        expected: str, probe: bytes | None, long_task: str | None, dask_scheduler: Any = None
    ) -> Any:
        import asyncio
        import pickle
        from importlib import import_module

        from distributed.scheduler import TaskPrefix

        def describe() -> tuple[str, float, bool]:
            try:
                version = import_module("daskchemo._fingerprint").fingerprint()
            except ImportError:
                version = "no daskchemo"
            if version != expected:
                return version, 0.0, False
            try:
                files, key = pickle.loads(probe) if probe else (None, "")
                sees_store = files is None or files.read(key) is not None
            except Exception:
                sees_store = False
            return version, import_module("daskchemo.jobs.machine").memory(), sees_store

        if long_task:
            # Dask asks for a thread for each waiting task only if it takes them to be long. Its
            # setting for that would stay in the configuration, which may be the user's own.
            prefix = dask_scheduler.task_prefixes.setdefault(long_task, TaskPrefix(long_task))
            prefix.duration_average = 3600.0
        return await asyncio.to_thread(describe)

    return check
