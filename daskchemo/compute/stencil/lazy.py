"""Arrays whose values are not worked out yet: a graph of operations on views of memory."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ..arrays import Array

Shape = tuple[int, ...]
Assignment = tuple["View", Any]
Result = TypeVar("Result")
# NumPy's functions that are made of simpler ones, by name. `functions` fills this in.
SPELLED_OUT: dict[str, Callable[..., Any]] = {}


class Lazy(NDArrayOperatorsMixin):
    """Takes NumPy's operators, its functions of single values, and slices.

    Slicing leaves an axis of length 1 as it is, since that stands for the same value all along.
    """

    def __init__(self, operation: str, operands: Sequence["Lazy"], shape: Shape) -> None:
        self.operation, self.operands, self.shape = operation, tuple(operands), shape
        self.in_memory: View | None = None  # see `stored`

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **named: Any) -> Any:
        if method != "__call__" or named:
            return NotImplemented
        spelled = SPELLED_OUT.get(ufunc.__name__)
        return spelled(*map(lazy, operands)) if spelled else operate(ufunc.__name__, *operands)

    def __array_function__(self, function: Any, _: Any, arguments: Any, named: Any) -> Any:
        spelled = SPELLED_OUT.get(function.__name__)
        return spelled(*arguments, **named) if spelled else NotImplemented

    def astype(self, _: type[float]) -> "Lazy":
        """A comparison counts as 0 or 1 wherever a number is needed."""
        return self

    def __getitem__(self, index: Any) -> Any:
        keys = list(index) if isinstance(index, tuple) else [index]
        gap = next((n for n, key in enumerate(keys) if key is Ellipsis), len(keys))
        keys[gap : gap + 1] = [slice(None)] * (self.ndim - len(keys) + (gap < len(keys)))

        def cut(node: Lazy, operands: list[Lazy]) -> Lazy:
            if isinstance(node, View):
                return node.cut(keys[-node.ndim :])
            return _joined(node.operation, operands) if operands else node

        return fold(self, {}, cut)


class Number(Lazy):
    """Is handed to the machine code when it runs, so another value needs no other code."""

    def __init__(self, value: float) -> None:
        super().__init__("number", (), (1, 1))
        self.value = value


@dataclass(eq=False)
class Buffer:
    """An `array`; or else scratch, of which a pipeline holds only the rows that are in use.

    Scratch may have a `definition`, whose loops come before the first that reads it. Or a function
    may `fill` it: that takes the number of a row, and an array over (batch, y) to write it into.
    """

    shape: Shape
    array: Array | None = None
    definition: list[Assignment] = field(default_factory=list)
    fill: Callable[[int, Array], None] | None = None
    shared_loop: list[Assignment] | None = None  # defines it and some others


class View(Lazy):
    """A box of a buffer from its `corner` on, for those of its batch that `members` numbers."""

    def __init__(self, buffer: Buffer, members: Any, corner: Shape, sides: Shape) -> None:
        super().__init__("view", (), (*members.shape, *sides))
        self.buffer, self.members, self.corner = buffer, members, corner

    def cut(self, keys: list[Any]) -> "View":
        keys = [
            key if length > 1 else 0 if isinstance(key, int) else slice(None)
            for key, length in zip(keys, self.shape, strict=True)
        ]
        spans = [range(length)[key] for key, length in zip(keys[-2:], self.shape[-2:], strict=True)]
        corner = tuple(first + span.start for first, span in zip(self.corner, spans, strict=True))
        members = np.asarray(self.members[*keys[:-2]])
        return View(self.buffer, members, corner, tuple(map(len, spans)))


def lazy(values: Any) -> Any:
    """A number or an array as a `Lazy`. The array is not copied: later changes to it count.

    If a pipeline both writes and reads an array, take all its slices from one such view.
    """
    if isinstance(values, Lazy):
        return values
    if not isinstance(values, np.ndarray) or not (values.ndim or values.flags.writeable):
        return Number(float(values))
    array = np.atleast_2d(values)
    is_spaced = array.size and array.shape[-1] > 1 and array.strides[-1] != array.itemsize
    if array.dtype != float or is_spaced:
        if array.flags.writeable:
            raise TypeError("an array that changes must hold floats, side by side along y")
        array = np.array(array, float, order="C")
    return _whole(Buffer(array.shape, array))


def scratch(shape: Shape) -> View:
    """Room for what one loop of a pipeline hands to later ones."""
    return _whole(Buffer(shape))


def made_by_rows(shape: Shape, fill: Callable[[int, Array], None]) -> View:
    return _whole(Buffer(shape, fill=fill))


def stored(values: Any) -> Any:
    """The same values, worked out once however many slices or loops then read them."""
    if not isinstance(values, Lazy) or not values.operands:
        return values
    if values.in_memory is None:
        room = values.in_memory = scratch(values.shape)
        room.buffer.definition.append((room, _joined(values.operation, values.operands)))
    return values.in_memory


def stored_together(*values: Any) -> list[View]:
    """Several in one loop, so that what they share is worked out once."""
    loop = [(scratch(_broadcast(values)), value) for value in values]
    for room, _ in loop:
        room.buffer.shared_loop = loop
    return [room for room, _ in loop]


def rarely(condition: Any, rare: Any, usual: Any) -> Any:
    """`where`, for a costly first choice: that is skipped if no value in a vector takes it."""
    return operate("rarely", condition, rare, usual)


def operate(operation: str, *operands: Any) -> Any:
    """One of the operations in `machine_code`. What the whole batch shares is worked out once."""
    parts = [lazy(operand) for operand in operands]
    batch = math.prod(_broadcast(parts)[:-2])
    parts = [stored(part) if math.prod(part.shape[:-2]) < batch else part for part in parts]
    return _joined(operation, parts)


def fold(
    root: Any,
    found: dict[int, Result],
    visit: Callable[[Any, list[Result]], Result],
    operands_of: Callable[[Any], Sequence[Any]] = lambda node: node.operands,
) -> Result:
    """Visit each node of a graph once, after its operands. `found` keeps the results, by `id`."""
    waiting = [root]
    while waiting:
        node = waiting[-1]
        if id(node) in found:
            waiting.pop()
        elif missing := [part for part in operands_of(node) if id(part) not in found]:
            waiting += reversed(missing)
        else:
            found[id(node)] = visit(node, [found[id(part)] for part in operands_of(node)])
    return found[id(root)]


def _joined(operation: str, operands: Sequence[Lazy]) -> Lazy:
    return Lazy(operation, operands, _broadcast(operands))


def _broadcast(parts: Iterable[Lazy]) -> Shape:
    shapes = {part.shape for part in parts} - {(1, 1)}
    return shapes.pop() if len(shapes) == 1 else np.broadcast_shapes((1, 1), *shapes)


def _whole(buffer: Buffer) -> View:
    batch = buffer.shape[:-2]
    return View(buffer, np.arange(math.prod(batch)).reshape(batch), (0, 0), buffer.shape[-2:])
