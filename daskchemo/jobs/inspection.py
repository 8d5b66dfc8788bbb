"""What is asked of a scheduler or a worker before it is trusted with a job."""

from typing import Any

from .._fingerprint import fingerprint


def other_version(who: str, version: str) -> str:
    return (
        f"{who} has {version}, but this client has {fingerprint()}; install the same daskchemo "
        "on the scheduler and on every worker"
    )


def inspector() -> Any:
    """A nested function travels as its code, and so reaches a machine that lacks daskchemo."""

    async def inspect(expected: str, note: bytes | None, room: str | None) -> Any:
        import asyncio
        import pickle
        from importlib import import_module

        import dask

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

        if room:  # Dask asks for a thread for each waiting task only if it takes them to be long
            dask.config.set({f"distributed.scheduler.default-task-durations.{room}": "1h"})
        return await asyncio.to_thread(look)

    return inspect
