"""What is asked of a scheduler or a worker before it is trusted with a job."""

import sys
from collections.abc import Mapping
from typing import Any

from .._fingerprint import fingerprint


def other_python(who: str, versions: Mapping[str, Any]) -> str | None:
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


def other_version(who: str, version: str) -> str:
    return (
        f"{who} has {version}, but this client has {fingerprint()}; install the same daskchemo "
        "on the scheduler and on every worker"
    )


def inspector() -> Any:
    """A nested function travels as its code, and so reaches a machine that lacks daskchemo."""

    async def inspect(
        expected: str, note: bytes | None, room: str | None, dask_scheduler: Any = None
    ) -> Any:
        import asyncio
        import pickle
        from importlib import import_module

        from distributed.scheduler import TaskPrefix

        def look() -> tuple[str, float, bool]:
            try:
                version = import_module("daskchemo._fingerprint").fingerprint()
            except ImportError:
                version = "no daskchemo"
            if version != expected:
                return version, 0.0, False
            try:
                files, key = pickle.loads(note) if note else (None, "")
                sees_store = files is None or files.read(key) is not None
            except Exception:
                sees_store = False
            return version, import_module("daskchemo.jobs.machine").memory(), sees_store

        if room:
            # Dask asks for a thread for each waiting task only if it takes them to be long. Its
            # setting for that would stay in the configuration, which may be the user's own.
            prefix = dask_scheduler.task_prefixes.setdefault(room, TaskPrefix(room))
            prefix.duration_average = 3600.0
        return await asyncio.to_thread(look)

    return inspect
