"""Array operations as a list of calls on fixed arrays, for a solver that repeats them.

Walking a formula's tree and allocating its results takes longer than the arithmetic on a thousand
cells. So the walk is done once for each mesh, and only its operations are repeated.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..case.formula import Node
from ..compute.kernels import Array, aligned
from ..compute.stencil import Lazy, assignment
from ..model import Values, evaluator


def constant(values: Any) -> Array:
    """Read-only, which tells a tape that what follows from it need not be repeated."""
    view = np.asarray(values, float).view()
    view.flags.writeable = False
    return view


class Tape:
    """Records calls, and makes them in the same order at every `play`.

    The result of an operation is a *temporary*: the next operation on it may overwrite it, so a
    long formula needs few arrays. `keep` protects one that is used more than once.
    """

    def __init__(self) -> None:
        self.calls: list[Callable[[], Any]] = []
        self._free: dict[tuple[int, ...], list[Array]] = defaultdict(list)
        self._temporaries: dict[int, Array] = {}

    def play(self) -> None:
        for call in self.calls:
            call()

    def do(self, function: Callable[..., Any], *arguments: Any, **named: Any) -> None:
        self.calls.append(partial(function, *arguments, **named))

    def apply(self, operate: Callable[..., Any], *operands: Any) -> Array:
        """An operation on arrays that broadcast together, value by value."""
        arrays = [x if isinstance(x, np.ndarray) else constant(x) for x in operands]
        if not any(array.flags.writeable for array in arrays):
            with np.errstate(all="ignore"):
                return constant(operate(*arrays))
        for array in arrays:
            self.free(array)
        shape = np.broadcast(*arrays).shape
        if not isinstance(operate, np.ufunc):
            return self.result(shape, operate, *arrays)
        self.do(operate, *arrays, out=(out := self.temporary(shape)))
        return out

    def result(
        self, shape: tuple[int, ...], function: Callable[..., Any], *arguments: Any
    ) -> Array:
        """A temporary that holds what a function returns."""
        self.do(_into, out := self.temporary(shape), function, *arguments)
        return out

    def mean(self, one: Array, other: Array) -> Array:
        return self.apply(np.multiply, self.apply(np.add, one, other), 0.5)

    def total(self, terms: list[Any]) -> Any:
        """Their sum; 0 if there are none."""
        return (
            self.apply(np.add, self.total(terms[:-1]), terms[-1]) if terms[1:] else [*terms, 0.0][0]
        )

    def filled(self, values: Any, shape: tuple[int, ...]) -> Array:
        """The same values as a contiguous, writable array of a shape to which they broadcast."""
        if isinstance(values, np.ndarray) and values.shape == shape and values.flags.carray:
            return values
        self.put(out := self.temporary(shape), values)
        return out

    def put(self, target: Array, values: Any) -> None:
        self.do(np.copyto, target, values)
        self.free(values)

    def adopt(self, values: Lazy) -> Any:
        """A temporary with the values of a lazy array."""
        self.do(assignment(out := self.temporary(values.shape), values).run)
        return out

    def temporary(self, shape: tuple[int, ...]) -> Array:
        out = self._free[shape].pop() if self._free[shape] else aligned(shape)
        self._temporaries[id(out)] = out
        return out

    def keep(self, values: Any) -> Any:
        self._temporaries.pop(id(values), None)
        return values

    def free(self, values: Any) -> None:
        """Let later operations overwrite a temporary."""
        if self._temporaries.pop(id(values), None) is not None:
            self._free[values.shape].append(values)


class Immediate(Tape):
    """Makes each call at once, for what is done only once."""

    def do(self, function: Callable[..., Any], *arguments: Any, **named: Any) -> None:
        function(*arguments, **named)


def _into(out: Array, function: Callable[..., Any], *arguments: Any) -> None:
    out[...] = function(*arguments)


class Recording(Values):
    """Evaluating a formula on these gives an array that each play of `tape` brings up to date."""

    def __init__(self, tape: Tape) -> None:
        self.tape = tape

    def __missing__(self, leaf: Node) -> Any:
        found = self[leaf] = self.tape.keep(self.find(leaf))
        return found

    def apply(self, operate: Callable[..., Any], *operands: Any) -> Any:
        return self.tape.apply(operate, *operands)

    def evaluate(self, tree: Node) -> Any:
        """A number, or a temporary that broadcasts to the formula's values."""
        return evaluator(tree)(self)

    def array(self, tree: Node, shape: tuple[int, ...]) -> Array:
        """A formula's values, in full."""
        return self.tape.keep(self.tape.filled(self.evaluate(tree), shape))
