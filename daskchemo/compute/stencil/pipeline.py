"""Loops that run a row at a time, each as few rows behind the others as keeps their order."""

import math
from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic

from ..aligned import aligned
from ..arrays import Array
from ..compile import borrowed, inlined, kernel
from ..lanes import LANES
from .lazy import Assignment, Buffer, Lazy, Number, View, fold, lazy
from .machine_code import SIGNATURE, Code, address_of


class _Loop(NamedTuple):
    code: Code
    shape: tuple[int, ...]
    views: list[View]
    numbers: list[float]
    lag: int  # it does its row i at the tick i + lag


class Tables(NamedTuple):
    """All that `_drive` needs. Addresses, offsets and strides are in bytes."""

    loops: Any  # function, lag, rows, columns, batch, views; first view, offset and number
    views: Any  # buffer, first row, whether it moves on, a mask that wraps the row, its stride
    offsets: Any
    numbers: Array
    addresses: Any  # of each buffer
    starts: Any  # room for the address of each view's row


class Pipeline:
    """The result is as if each assignment were finished before the next began.

    An assignment may read its own target only at the place that it writes. A target with fewer
    rows or a smaller batch than its value is written again and again, as a running sum is.

    More `lanes` than the processor has keep it busy in a long chain of dependent operations.
    """

    def __init__(self, lanes: int = LANES) -> None:
        self.lanes = lanes
        self.loops: list[_Loop] = []
        # For each buffer and each use of it: at which tick that meets row 0, and whether it writes.
        self.uses: dict[Buffer, list[tuple[int, bool]]] = defaultdict(list)
        self._shared_loops: set[int] = set()

    def assign(self, *assignments: Assignment) -> None:
        """Add one loop. It works out all the values before it writes any of the targets."""
        pairs = [(target, lazy(value)) for target, value in assignments]
        shape = np.broadcast_shapes(*(part.shape for pair in pairs for part in pair))
        if not math.prod(shape):
            return
        code, views, numbers = _coded(pairs, self.lanes if shape[-1] >= self.lanes else 1)
        for buffer in (view.buffer for view in views):
            if buffer not in self.uses:
                self.uses[buffer] += [(0, True)] * bool(buffer.fill)
                for assignment in buffer.definition:
                    self.assign(assignment)
                if buffer.shared_loop and id(buffer.shared_loop) not in self._shared_loops:
                    self._shared_loops.add(id(buffer.shared_loop))
                    self.assign(*buffer.shared_loop)
        written, lag = {view for view, _ in code.stores}, 0
        for n, view in enumerate(views):
            earlier = [tick for tick, writes in self.uses[view.buffer] if writes or n in written]
            lag = max([lag, *(tick + view.corner[0] for tick in earlier)])
        for n, view in enumerate(views):
            self.uses[view.buffer].append((lag - view.corner[0], n in written))
        self.loops.append(_Loop(code, shape, views, numbers, lag))

    def run(self, instead: Mapping[Buffer, Array] | None = None) -> None:
        """Other arrays of the same shape and strides may stand `instead` of some, from now on."""
        tables, arrays = self.tables, self._arrays
        for buffer, array in (instead or {}).items():
            if buffer in arrays and array is not arrays[buffer]:
                assert (array.shape, array.strides) == (buffer.shape, arrays[buffer].strides)
                arrays[buffer], tables.addresses[self._numbers[buffer]] = array, _address(array)
        if not self._filled:
            _drive(tables, 0, self._ticks)
            return
        for tick in range(self._ticks):
            for buffer in self._filled:
                if tick < buffer.shape[-2]:
                    ring = arrays[buffer]
                    buffer.fill(tick, ring[:, tick % ring.shape[1]])  # type: ignore[misc]
            _drive(tables, tick, tick + 1)

    @cached_property
    def _ticks(self) -> int:
        return max((loop.lag + loop.shape[-2] for loop in self.loops), default=0)

    @cached_property
    def _filled(self) -> list[Buffer]:
        return [buffer for buffer in self.uses if buffer.fill]

    @cached_property
    def _numbers(self) -> dict[Buffer, int]:
        return {buffer: number for number, buffer in enumerate(self.uses)}

    @cached_property
    def _arrays(self) -> dict[Buffer, Array]:
        return {b: self._ring(b) if b.array is None else b.array for b in self.uses}

    def _ring(self, buffer: Buffer) -> Array:
        """Over (batch, row, y), with as many rows as are in use at once, up to a power of two."""
        ticks, (*batch, rows, columns) = [tick for tick, _ in self.uses[buffer]], buffer.shape
        rows = min(rows, 1 << (max(ticks) - min(ticks)).bit_length())
        room = aligned((rows, math.prod(batch), (columns // LANES + 1) * LANES), 0.0)
        return room.swapaxes(0, 1)[..., :columns]

    @cached_property
    def tables(self) -> Tables:
        loops, views, offsets, numbers = [], list[Any](), list[int](), list[float]()
        for loop in self.loops:
            *batch, rows, columns = loop.shape
            sizes = rows, columns, math.prod(batch), len(loop.views)
            firsts = len(views), len(offsets), len(numbers)
            loops.append((address_of(loop.code), loop.lag, *sizes, *firsts))
            shifts = np.empty((*batch, len(loop.views)), np.int64)
            for n, view in enumerate(loop.views):
                array, (row, column) = self._arrays[view.buffer], view.corner
                mask = -1 if array.shape[-2] == view.buffer.shape[-2] else array.shape[-2] - 1
                moves = view.shape[-2] > 1
                views.append((self._numbers[view.buffer], row, moves, mask, array.strides[-2]))
                shifts[..., n] = _member_offsets(array)[view.members] + column * array.strides[-1]
            offsets += shifts.ravel().tolist()
            numbers += loop.numbers
        addresses = [_address(array) for array in self._arrays.values()]
        return Tables(
            np.array(loops, np.int64).reshape(-1, 9),
            np.array(views, np.int64).reshape(-1, 5),
            np.array(offsets, np.int64),
            np.array(numbers),
            np.array(addresses, np.int64),
            np.empty(len(views), np.int64),
        )


def assignment(target: Array, values: Any) -> Pipeline:
    """The pipeline that puts some values in an array."""
    pipeline = Pipeline()
    pipeline.assign((lazy(target), values))
    return pipeline


def _coded(pairs: list[tuple[View, Lazy]], lanes: int) -> tuple[Code, list[View], list[float]]:
    instructions: dict[tuple[str, tuple[int, ...]], int] = {}  # equal ones are made once
    views: dict[Any, tuple[int, View]] = {}
    numbers: list[float] = []

    def index_of(view: View) -> int:
        key = view.buffer, view.corner, view.shape, view.members.tobytes()
        return views.setdefault(key, (len(views), view))[0]

    def visit(node: Lazy, operands: list[int]) -> int:
        instruction = node.operation, tuple(operands)
        if isinstance(node, View):
            instruction = "view" if node.shape[-1] > 1 else "level", (index_of(node),)
        elif isinstance(node, Number):
            instruction = "number", (len(numbers),)
            numbers.append(node.value)
        return instructions.setdefault(instruction, len(instructions))

    found: dict[int, int] = {}
    stores = tuple((index_of(target), fold(value, found, visit)) for target, value in pairs)
    code = Code(tuple(instructions), stores, len(views), lanes)
    return code, [view for _, view in views.values()], numbers


def _address(array: Array) -> int:
    return int(array.__array_interface__["data"][0])


def _member_offsets(array: Array) -> Any:
    """Of each member of an array's batch, in order."""
    offsets = np.zeros(1, np.int64)
    for length, stride in zip(array.shape[:-2], array.strides, strict=False):
        offsets = np.add.outer(offsets, stride * np.arange(length)).ravel()
    return offsets


@intrinsic
def _call(typer: Any, function: Any, arguments: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        values = [builder.extract_value(given[1], n) for n in range(len(SIGNATURE.args))]
        builder.call(builder.inttoptr(given[0], SIGNATURE.as_pointer()), values)

    return types.void(types.int64, types.UniTuple(types.int64, len(SIGNATURE.args))), emit


@inlined
def run_loop(tables: Tables, n: int, row: int, columns: int) -> None:
    """The first `columns` of one row of the n-th loop: no fewer than its lanes."""
    loops, views, offsets, numbers, addresses, starts = tables
    for k in range(loops[n, 5]):
        at = loops[n, 6] + k
        own_row = (views[at, 1] + views[at, 2] * row) & views[at, 3]
        starts[k] = addresses[views[at, 0]] + own_row * views[at, 4]
    places = (
        np.int64(starts.ctypes.data),
        np.int64(offsets.ctypes.data) + 8 * loops[n, 7],
        np.int64(numbers.ctypes.data) + 8 * loops[n, 8],
    )
    _call(loops[n, 0], (*places, columns, loops[n, 4]))  # type: ignore[call-arg]


@kernel
def _drive(tables: Tables, start: int, stop: int) -> None:
    tables = borrowed(tables)
    loops = tables.loops
    for tick in range(start, stop):
        for n in range(len(loops)):
            lag, rows, columns = loops[n, 1], loops[n, 2], loops[n, 3]
            if 0 <= tick - lag < rows:
                run_loop(tables, n, tick - lag, columns)
