"""A tape whose operations on whole fields of the plane are fused into compiled loops."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..compute.arrays import Array
from ..compute.stencil import Lazy, assignment, lazy
from .patch import Patch
from .tape import Tape


class CompiledTape(Tape):
    """An operation only gives a `Lazy` array, which is worked out where it is `put`.

    What is constant, or varies along one axis at most, is left to NumPy. A lazy array may read that
    at any later time, so no array is ever reused.
    """

    def apply(self, operate: Callable[..., Any], *operands: Any) -> Any:
        arrays = [x for x in operands if isinstance(x, np.ndarray)]
        if not any(isinstance(x, Lazy) for x in operands):
            shape = np.broadcast_shapes((1, 1), *(array.shape for array in arrays))
            if 1 in shape[-2:] or not any(array.flags.writeable for array in arrays):
                return super().apply(operate, *operands)
        return operate(*map(lazy, operands))

    def do(self, function: Callable[..., Any], *arguments: Any, **named: Any) -> None:
        real = (self.filled(x, x.shape) if isinstance(x, Lazy) else x for x in arguments)
        super().do(function, *real, **named)

    def put(self, target: Array, values: Any) -> None:
        if isinstance(values, Lazy):
            self.calls.append(assignment(target, values).run)
        else:
            super().put(target, values)

    def adopt(self, values: Lazy) -> Any:
        return values

    def free(self, values: Any) -> None:
        pass


def tape_for(patch: Patch) -> Tape:
    """On one axis the arrays are too short for a compiled loop to repay its making."""
    return CompiledTape() if len(patch.axes) > 1 else Tape()
