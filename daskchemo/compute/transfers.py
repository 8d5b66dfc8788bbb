"""Moving an array that a team has divided along one axis. All its blocks call each function."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array
from .team import Team, portion

_RADIX = 4  # blocks that trade in one round; more would send fewer bytes, in more messages


class _Round(NamedTuple):
    """The blocks that trade with one another in one round."""

    ranks: range
    own: int  # this block's place among them


def _rounds(team: Team) -> Iterator[_Round]:
    """As in an FFT, n blocks reach one another in log n rounds."""
    stride = 1
    while (left := team.size // stride) > 1:
        divisors = [n for n in range(2, left + 1) if left % n == 0]
        count = max(n for n in divisors if n <= max(_RADIX, divisors[0]))
        own = team.rank // stride % count
        first = team.rank - own * stride
        yield _Round(range(first, first + count * stride, stride), own)
        stride *= count


def own_lines(team: Team, lines: slice) -> slice:
    """Those of some lines that `to_lines` leaves with this block."""
    for ranks, own in _rounds(team):
        part = portion(lines.stop - lines.start, len(ranks), own)
        lines = slice(lines.start + part.start, lines.start + part.stop)
    return lines


def to_lines(team: Team, values: Array, axis: int) -> Array:
    """From a part of every line along an axis of a matrix, to the whole of some lines."""
    for ranks, own in _rounds(team):
        lines = values.swapaxes(0, 1 - axis)
        parts = [lines[portion(len(lines), len(ranks), k)] for k in range(len(ranks))]
        parts = _traded(team, ranks, own, [part.swapaxes(0, 1 - axis) for part in parts])
        values = np.concatenate(parts, axis)
    return values


def from_lines(team: Team, values: Array, axis: int, cuts: Sequence[int] = ()) -> Array:
    """The way back. A block's part runs between two `cuts`; by default the parts are equal."""
    cuts = cuts or [values.shape[axis] * rank // team.size for rank in range(team.size + 1)]
    for ranks, own in reversed(list(_rounds(team))):
        first = ranks.start - ranks.start % ranks.step
        ends = [cuts[first + k * ranks.step] - cuts[first] for k in range(1, len(ranks))]
        values = np.concatenate(_traded(team, ranks, own, np.split(values, ends, axis)), 1 - axis)
    return values


def _traded(team: Team, ranks: range, own: int, parts: list[Array]) -> list[Array]:
    for rank, part in zip(ranks, parts, strict=True):
        if rank != team.rank:
            team.send(rank, part)
    return [parts[own] if rank == team.rank else team.receive(rank) for rank in ranks]


class Fetch:
    """Brings each block a `wanted` stretch of an axis, of which it has the stretch `held`.

    What no block holds is 0, unless the axis repeats with a `period`. The blocks build this
    together. Afterwards each talks only to those whose stretches meet its own.
    """

    def __init__(self, team: Team, held: slice, wanted: slice, period: int = 0) -> None:
        self.team, self.length = team, wanted.stop - wanted.start
        self.sends: list[tuple[int, slice]] = []
        self.receives: list[tuple[int, slice]] = []
        for rank, (their_held, their_wanted) in enumerate(team.share((held, wanted))):
            self.sends += [(rank, source) for source, _ in _meetings(held, their_wanted, period)]
            self.receives += [(rank, target) for _, target in _meetings(their_held, wanted, period)]

    def __call__(self, values: Array, axis: int = 0) -> Array:
        team, lines, kept = self.team, values.swapaxes(0, axis), []
        result = np.zeros((*values.shape[:axis], self.length, *values.shape[axis + 1 :]))
        for rank, source in self.sends:
            if rank == team.rank:
                kept.append(lines[source])
            else:
                team.send(rank, lines[source])
        for rank, target in self.receives:
            result.swapaxes(0, axis)[target] = (
                kept.pop(0) if rank == team.rank else team.receive(rank)
            )
        return result


def _meetings(held: slice, wanted: slice, period: int) -> Iterator[tuple[Any, Any]]:
    """Where two stretches overlap, counted from the start of each."""
    for shift in range(wanted.start // period * period, wanted.stop, period) if period else [0]:
        start, stop = max(held.start + shift, wanted.start), min(held.stop + shift, wanted.stop)
        if start < stop:
            source = slice(start - shift - held.start, stop - shift - held.start)
            yield source, slice(start - wanted.start, stop - wanted.start)
