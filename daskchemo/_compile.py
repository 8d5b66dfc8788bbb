"""The one set of numba options that every kernel is compiled with."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

# No "nnan" or "ninf": they would make NaN checks pass. No "reassoc": sums must not depend on
# how a loop is vectorised, or blocks would not reproduce the one-block result.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "nsz"},
    "no_cfunc_wrapper": True,
}


class _Cache(FunctionCache):
    """numba readies its whole compiler before it loads a kernel, for a third of a tiny run's time.

    Machine code needs only the allocator, and only if it allocates.
    """

    allocates = True

    def load_overload(self, signature: Any, context: Any) -> Any:
        if self.allocates:
            rtsys.initialize(context)
        return super().load_overload(signature, _Ready(context))


class _Ready:
    def __init__(self, context: Any) -> None:
        self.context = context

    def refresh(self) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        return getattr(self.context, name)


def _compile(function: Function, **options: Any) -> Function:
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    with suppress(RuntimeError):  # no folder is writable, so compile afresh in each process
        dispatcher._cache = _Cache(function)
        dispatcher._cache.allocates = options["_nrt"]
    dispatcher._compilation_chain_init_hook = lambda: None  # it would import every numba extension
    return cast(Function, dispatcher)


def compiled(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _compile(function, _nrt=True)


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, so its slices cost no reference counting."""
    return _compile(function, _nrt=False)


def inner(function: Function) -> Function:
    """Compile a kernel that only compiled code calls, which takes less time."""
    return cast(Function, numba.njit(**_OPTIONS, _nrt=False, no_cpython_wrapper=True)(function))


def folded(function: Function) -> Function:
    """Compile an `inner` function only as part of its caller; quicker if it is called once."""
    return cast(Function, numba.njit(**_OPTIONS, _nrt=False, inline="always")(function))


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
