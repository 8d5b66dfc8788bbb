"""The one set of numba options that every kernel is compiled with."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# No "nnan" or "ninf": they would make NaN checks pass. No "reassoc": sums must not depend on
# how a loop is vectorised, or blocks would not reproduce the one-block result.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "nsz"}}


def _compile(function: Function, **options: Any) -> Function:
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS, **options)(function))
    except RuntimeError:  # no folder is writable, so compile afresh in each process
        return cast(Function, numba.njit(**_OPTIONS, **options)(function))


def compiled(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _compile(function, _nrt=True)


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, so its slices cost no reference counting."""
    return _compile(function, _nrt=False)


def inner(function: Function) -> Function:
    """Compile a kernel that only compiled code calls, which takes less time."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**_OPTIONS, **options)(function))


class _FirstCompile(event.Listener):
    def __init__(self, tell: Callable[[], None]) -> None:
        self.tell, self.told = tell, False

    def on_start(self, _: Any) -> None:
        if not self.told:
            self.told = True
            self.tell()

    def on_end(self, _: Any) -> None:
        pass


@contextmanager
def when_compiling(tell: Callable[[], None]) -> Iterator[None]:
    """Call `tell` once, if this process has to compile a kernel that is not in the cache."""
    with event.install_listener("numba:compile", _FirstCompile(tell)):
        yield
