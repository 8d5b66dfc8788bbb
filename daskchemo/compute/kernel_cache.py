"""Which machine code in numba's cache belongs to this source and to this processor.

numba stamps a cached kernel with its own file only. So it misses a change to a function or a
constant in another file, and pip leaves the cache behind on an upgrade. It also takes no lock when
it saves, so two kinds of processor that share a folder can swap entries. But it names its files
after the function. Here that name carries a hash of the source and one of the processor, so that
code made from another source, or for another processor, is never even opened.
"""

import hashlib
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import llvmlite.binding
import numba

_PACKAGE = Path(__file__).parents[1]
# All that a kernel can call, or take a constant from.
_SOURCES = ("compute", "geometry", "stepping", "fields", "schemes")
_SETTINGS = ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_ENABLE_AVX", "NUMBA_BOUNDSCHECK")


def _digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:12]


# Read on import, so that an upgrade under a running process cannot lend its key to the old code.
_SOURCE = _digest(
    path.read_bytes() for part in _SOURCES for path in sorted((_PACKAGE / part).rglob("*.py"))
)


@cache
def _target() -> str:
    """A hash of the processor and of the compiler."""
    words = [llvmlite.binding.get_host_cpu_name(), numba.__version__, llvmlite.__version__]
    with suppress(RuntimeError):  # LLVM cannot list the features of every processor
        words.append(llvmlite.binding.get_host_cpu_features().flatten())
    words += [os.environ.get(name, "") for name in _SETTINGS]
    return _digest(word.encode() for word in words)


def keyed(function: Any) -> Callable[..., Any]:
    """A copy of a function, named for this source and this processor."""
    copy = FunctionType(function.__code__, function.__globals__, argdefs=function.__defaults__)
    copy.__qualname__ = f"{function.__name__}_{_SOURCE}_{_target()}"
    return copy


def discard(dispatcher: Any) -> None:
    """Delete a kernel's files, so that the next process makes them afresh."""
    if folder := dispatcher.stats.cache_path:
        _delete(Path(folder).glob(f"*.{dispatcher.py_func.__qualname__}-*"))


@cache
def discard_other_sources(folder: str) -> None:
    """Delete what was compiled before an upgrade. numba gives each install folders of its own."""
    _delete(path for path in Path(folder).glob("*.nb[ic]") if _SOURCE not in path.name)


def _delete(paths: Iterable[Path]) -> None:
    with suppress(OSError):
        for path in paths:
            path.unlink(missing_ok=True)
