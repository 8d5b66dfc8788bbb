"""How the blocks of one run talk to each other."""

import operator
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import Any, Generic, TypeVar

import numpy as np

from .arrays import Array
from .reductions import bounds

Piece = tuple[slice, ...]  # a box of a global array; every slice has a start and a stop
Made = TypeVar("Made")
_OUTWARD = np.array([[-1.0], [1.0]])
_ALL_TO_ALL = 4  # blocks; in a larger team, fewer messages are worth more hops


class Team:
    """One block's line to the others. This class itself is the team of one.

    Every block runs the same code. Messages from one block to another arrive in the order sent,
    and all blocks must reach each of the other methods together.
    """

    rank, size = 0, 1

    def send(self, to: int, value: Any) -> None:
        """Post numbers, arrays or tuples of them. It never waits, and takes its own copy."""
        raise IndexError(f"there is no block {to}")

    def receive(self, source: int) -> Any:
        """Wait for the next message from a block. Its arrays may be read-only."""
        raise IndexError(f"there is no block {source}")

    def gather(self, value: Any) -> list[Any]:
        """Every block's value in order of rank, in block 0; elsewhere, only some of them."""
        values = [value]
        for child in self._children():
            values += self.receive(child)
        if self.rank:
            self.send(self._parent(), values)
        return values

    def broadcast(self, value: Any) -> Any:
        """Block 0's value, in every block. It goes down a binary tree, so each sends it twice."""
        if self.rank:
            value = self.receive((self.rank - 1) // 2)
        for child in range(self.size)[2 * self.rank + 1 : 2 * self.rank + 3]:
            self.send(child, value)
        return value

    def share(self, value: Any) -> list[Any]:
        """Every block's value in order of rank, in every block."""
        if self.size > _ALL_TO_ALL:
            return list(self.broadcast(self.gather(value)))
        for other in range(self.size):
            if other != self.rank:
                self.send(other, value)
        return [value if b == self.rank else self.receive(b) for b in range(self.size)]

    def reduce(self, value: Any, combine: Callable[[Any, Any], Any]) -> Any:
        """All blocks' values combined in pairs, in order of rank: the same bits in every block.

        Unlike with `share`, the size of a message does not grow with the team.
        """
        if self.size <= _ALL_TO_ALL:
            return reduce(combine, self.share(value)) if self.size > 1 else value
        for child in self._children():
            value = combine(value, self.receive(child))
        if self.rank:
            self.send(self._parent(), value)
        return self.broadcast(value)

    def total(self, value: Any) -> Any:
        return self.reduce(value, operator.add)

    def sum(self, *terms: Any) -> Any:
        """All blocks' terms added one by one, in order of rank: the same bits in every block.

        If each term is a fixed part of the work, the bits are the same for any number of blocks.
        """
        if self.size <= _ALL_TO_ALL:
            return in_order(self.share(terms))
        gathered = self.gather(terms)
        return self.broadcast(None if self.rank else in_order(gathered))

    def largest(self, *numbers: float) -> list[float]:
        """Each number's greatest value in any block. NaN counts as the greatest."""
        if self.size == 1:
            return list(numbers)
        return self.reduce(np.array(numbers, float), np.maximum).tolist()  # type: ignore[no-any-return]

    def fetch(self, values: Array, held: Piece, wanted: Piece) -> Array:
        """The `wanted` box of a global array, of which this block's `values` are the box `held`.

        The boxes held must not overlap. What no block holds is zero.
        """
        return self._redistribute(values, *zip(*self.share((held, wanted)), strict=True))

    def _redistribute(self, values: Array, held: Sequence[Piece], wanted: Sequence[Piece]) -> Array:
        mine, result = held[self.rank], np.zeros(shape_of(wanted[self.rank]))
        for other, theirs in enumerate(wanted):
            if other != self.rank and (common := overlap(mine, theirs)):
                self.send(other, values[within(common, mine)])
        for other in sorted(range(self.size), key=lambda other: other != self.rank):
            if common := overlap(held[other], wanted[self.rank]):
                part = values[within(common, mine)] if other == self.rank else self.receive(other)
                result[within(common, wanted[self.rank])] = part
        return result

    def bounds(self, values: Array) -> tuple[float, float]:
        """The least and the greatest of all blocks' values; both NaN unless all are finite."""
        low, high = bounds(values.ravel())
        depth, high = self.largest(-low, high)
        return -depth, high

    def ranges(self, fields: Iterable[Array]) -> Array:
        """The `bounds` of several fields at once: a row of the least, and one of the greatest."""
        ends = np.array([bounds(field.ravel()) for field in fields]).reshape(-1, 2).T
        return self.reduce(ends * _OUTWARD, np.maximum) * _OUTWARD if self.size > 1 else ends

    def portion(self, length: int) -> slice:
        """This block's part of `length` items."""
        return portion(length, self.size, self.rank)

    def among(self, ranks: range) -> "Team":
        """Some blocks, this one included, as a team of their own."""
        return _Part(self, ranks) if len(ranks) > 1 else ALONE

    def _parent(self) -> int:
        """In a binomial tree, which joins n blocks in order of rank, in log₂ n hops."""
        return self.rank & (self.rank - 1)

    def _children(self) -> list[int]:
        below = self.rank & -self.rank or self.size
        strides = (1 << bit for bit in range(self.size.bit_length()))
        return [self.rank + s for s in strides if s < below and self.rank + s < self.size]


class _Part(Team):
    def __init__(self, team: Team, ranks: range) -> None:
        self.team, self.ranks = team, ranks
        self.rank, self.size = ranks.index(team.rank), len(ranks)

    def send(self, to: int, value: Any) -> None:
        self.team.send(self.ranks[to], value)

    def receive(self, source: int) -> Any:
        return self.team.receive(self.ranks[source])


ALONE = Team()


class made_together(Generic[Made]):
    """A cached property that may talk to the team. In Python 3.11 the usual one takes a lock, which
    all the blocks of a process would share."""

    def __init__(self, make: Callable[[Any], Made]) -> None:
        self.make = make

    def __get__(self, owner: Any, _: Any = None) -> Made:
        made = vars(owner)[self.make.__name__] = self.make(owner)
        return made


def portion(length: int, parts: int, index: int) -> slice:
    """One of `parts` nearly equal runs of `length` items."""
    return slice(length * index // parts, length * (index + 1) // parts)


def whole(shape: Sequence[int]) -> Piece:
    return tuple(slice(0, length) for length in shape)


def shape_of(piece: Piece) -> tuple[int, ...]:
    return tuple(side.stop - side.start for side in piece)


def overlap(one: Piece, other: Piece) -> Piece | None:
    sides = tuple(
        slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(one, other, strict=True)
    )
    return sides if min(shape_of(sides)) > 0 else None


def within(inner: Piece, outer: Piece) -> Piece:
    """A box, counted from the corner of one that holds it."""
    return tuple(
        slice(a.start - b.start, a.stop - b.start) for a, b in zip(inner, outer, strict=True)
    )


def in_order(groups: Sequence[Sequence[Any]]) -> Any:
    """The terms of all the groups, added one by one."""
    first, *rest = (term for group in groups for term in group)
    return sum(rest, first)
