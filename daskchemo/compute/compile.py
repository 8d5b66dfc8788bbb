"""The one set of numba options that every kernel is compiled with."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.core import event
from numba.extending import intrinsic, overload, register_jitable

from . import kernel_cache

Function = TypeVar("Function", bound=Callable[..., Any])

# No "nnan" or "ninf": they would make NaN checks pass. No "reassoc": sums must not depend on
# how a loop is vectorised, or blocks would not reproduce the one-block result.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "nsz"}}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep its machine code on disk.

    A cache that cannot be read or written costs a compile, and nothing more.
    """
    compiled: Any = None

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        compiled = dispatcher = compiled or _cached(function)
        try:
            return dispatcher(*arguments)
        except Exception as error:
            if tuple(map(numba.typeof, arguments)) not in dispatcher.signatures:  # not loaded
                kernel_cache.discard(dispatcher)
                compiled = inner(function)
            elif not isinstance(error, OSError):  # kernels use no files, so only saving raises that
                raise
        return compiled(*arguments)

    overload(call, jit_options=_OPTIONS, strict=False)(lambda *_: function)  # for compiled callers
    return cast(Function, call)


def inner(function: Function) -> Function:
    """Compile a function that only compiled code calls. It is kept as part of its callers."""
    return cast(Function, numba.njit(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """An `inner` function that is pasted into its caller, so its values can stay in registers."""
    return cast(Function, numba.njit(**_OPTIONS, inline="always")(function))


def pointwise(function: Function) -> Function:
    """A formula that a kernel may call on numbers, and Python on arrays, lazy ones too."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


@intrinsic
def _borrowed(typer: Any, value: Any) -> Any:
    def strip(context: Any, builder: Any, kind: Any, data: Any) -> Any:
        if isinstance(kind, types.Array):
            index = context.data_model_manager[kind].get_field_position("meminfo")
            return builder.insert_value(data, data.type.elements[index](None), index)
        for index, part in enumerate(kind if isinstance(kind, types.BaseTuple) else ()):
            inside = strip(context, builder, part, builder.extract_value(data, index))
            data = builder.insert_value(data, inside, index)
        return data

    return value(value), lambda context, builder, _, args: strip(context, builder, value, args[0])


# borrowed(arguments): the same arrays, or tuples of them, without their reference counts. A slice
# of one then costs no atomic operation. Only a kernel's own arguments live long enough for this.
borrowed: Any = _borrowed


def _cached(function: Callable[..., Any]) -> Any:
    try:
        dispatcher = numba.njit(**_OPTIONS, cache=True)(kernel_cache.keyed(function))
    except (RuntimeError, OSError):  # no folder is writable
        return inner(function)
    kernel_cache.discard_other_sources(dispatcher.stats.cache_path)
    return dispatcher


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
