"""Formulas as a list of calls on fixed arrays, for a solver that evaluates them again and again.

Walking a tree and allocating its results takes longer than the arithmetic on a thousand cells.
So the walk is done once, and only its operations are repeated.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._arrays import Array
from ..case.formula import Node
from .evaluation import Values, evaluator


def constant(values: Any) -> Array:
    """Read-only, which tells a tape that what follows from it need not be repeated."""
    return np.broadcast_to(np.asarray(values, float), np.shape(values))


class Tape:
    """Each call is made as it is recorded, and again in the same order at every `play`."""

    def __init__(self) -> None:
        self.calls: list[Callable[[], Any]] = []
        self._loose: dict[int, Array] = {}  # results that the next operation on them uses up
        self._spare: dict[tuple[int, ...], list[Array]] = defaultdict(list)

    def play(self) -> None:
        for call in self.calls:
            call()

    def do(self, function: Callable[..., Any], *arguments: Any, **named: Any) -> None:
        self.calls.append(partial(function, *arguments, **named))
        self.calls[-1]()

    def apply(self, operate: Callable[..., Any], *operands: Any) -> Array:
        """An operation on arrays that broadcast together, value by value."""
        arrays = [x if isinstance(x, np.ndarray) else constant(x) for x in operands]
        if not any(array.flags.writeable for array in arrays):
            return constant(operate(*arrays))
        for array in arrays:
            self.release(array)
        out = self.room(np.broadcast_shapes(*(array.shape for array in arrays)))
        if isinstance(operate, np.ufunc):
            self.do(operate, *arrays, out=out)
        else:
            self.do(_into, out, operate, *arrays)
        return out

    def result(self, function: Callable[..., Array], *arguments: Any) -> Array:
        """An array that holds what the function returns, whatever its shape."""
        out = np.array(function(*arguments))
        self.calls.append(partial(_into, out, function, *arguments))
        return out

    def filled(self, values: Any, shape: tuple[int, ...]) -> Array:
        """The same values as a contiguous array of a shape to which they broadcast."""
        if not (isinstance(values, np.ndarray) and values.flags.writeable):
            return np.full(shape, values, float)
        if values.shape == shape and values.flags.c_contiguous:
            return values
        self.release(values)
        self.do(np.copyto, out := np.empty(shape), values)
        return out

    def room(self, shape: tuple[int, ...]) -> Array:
        """For a result that is used once; a long formula thus needs few arrays."""
        out = self._spare[shape].pop() if self._spare[shape] else np.empty(shape)
        self._loose[id(out)] = out
        return out

    def release(self, array: Array) -> None:
        if self._loose.pop(id(array), None) is not None:
            self._spare[array.shape].append(array)

    def keep(self, values: Any) -> Any:
        """Let a result be used any number of times."""
        self._loose.pop(id(values), None)
        return values


def _into(out: Array, function: Callable[..., Any], *arguments: Any) -> None:
    out[...] = function(*arguments)


class Recording(Values):
    """Evaluating a formula on these gives an array that each play of `tape` brings up to date."""

    def __init__(self, tape: Tape, leaves: Values | None = None) -> None:
        self.tape, self.leaves = tape, leaves

    def __missing__(self, leaf: Node) -> Any:
        found = self[leaf] = self.tape.keep(self.find(leaf))
        return found

    def find(self, leaf: Node) -> Any:
        return super().find(leaf) if self.leaves is None else self.leaves[leaf]

    def apply(self, operate: Callable[..., Any], *operands: Any) -> Any:
        return self.tape.apply(operate, *operands)

    def array(self, tree: Node, shape: tuple[int, ...]) -> Array:
        """A formula's values, in full."""
        return self.tape.keep(self.tape.filled(evaluator(tree)(self), shape))
