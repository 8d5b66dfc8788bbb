"""A second process that helps a first run to compile.

It takes the implicit scheme's kernels from last to first, and leaves them in numba's cache, where
the run finds them. Nothing depends on its success.
"""

import gc
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pkgutil import resolve_name
from typing import Any

import numba

from .._compile import when_compiling
from ..jobs import machine

# In the order that a run needs them. A digit is an array of floats with that many dimensions.
KERNELS = {
    "implicit.collisions:_losses": "1 2 f f f 1 1 1",
    "drift_diffusion:leanings": "1 1 1 b 1",
    "implicit.ring_blocks:factorise": "4 3 I 1 1 1",
    "implicit.radial:_improve": "4 4 1 1 1 1 1 1 1 1 1 1 f f 4 3 I 1 4 4",
    "implicit.line:_solve": "4 4 1 1 1 1 1 1 1 1 1 1 f f f 2 4",
    "implicit.moments:split_defect": "1 1 1 1 f f 1 1 1 1 1 1",
    "drift_diffusion:fill_links": "1 1 1 1 1 2",
    "implicit.balance:_factorise": "1 2 1 1",
    "implicit.balance:_substitute": "1 2 1 1",
    "implicit.anderson:_update": "1 1 1 3 i 1",
    "implicit.stages:bridge": "f 2 2 2 2",
    "implicit.stages:close": "f 2 2 2 2 2 2",
}
_PACKAGE = "daskchemo.schemes."
_TYPES = {
    "f": numba.float64,
    "i": numba.intp,
    "b": numba.boolean,
    "I": numba.types.Array(numba.int64, 3, "C"),
    **{str(count): numba.types.Array(numba.float64, count, "C") for count in range(1, 5)},
}


def signature(name: str) -> tuple[Any, tuple[Any, ...]]:
    """A kernel, and the types of its arguments."""
    return resolve_name(_PACKAGE + name), tuple(_TYPES[code] for code in KERNELS[name].split())


@contextmanager
def with_a_spare_core() -> Iterator[None]:
    """Start the helper if this process has to compile, for the schemes that it has loaded."""

    def start() -> None:
        names = [name for name in KERNELS if _PACKAGE + name.partition(":")[0] in sys.modules]
        if any(name.startswith("implicit") for name in names) and machine.cores() > 1:
            words, nowhere = [sys.executable, "-P", "-m", __name__, *names], subprocess.DEVNULL
            with suppress(OSError):
                helper = subprocess.Popen(words, stdin=nowhere, stdout=nowhere, stderr=nowhere)
                stack.callback(helper.wait)
                stack.callback(helper.kill)

    with ExitStack() as stack, when_compiling(start):
        yield


if __name__ == "__main__":
    gc.disable()
    for kernel, types in map(signature, reversed(sys.argv[1:])):
        kernel.compile(types)
