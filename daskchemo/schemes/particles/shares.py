"""The particles are dealt into a fixed number of shares, and each block holds some whole shares.

A share has its own random numbers, and sums over shares follow one fixed tree. So the result is the
same to the last bit on any number of blocks, which matters here: a change in round-off could grow
until it moved a tumble.
"""

import enum
from collections.abc import Callable
from typing import Any

import numpy as np

from ...case import Case
from ...compute.arrays import Array
from ...compute.team import Team, portion
from ...stepping import FormulaFailed

FAMILIES = 32  # independent parts of the sample, whose scatter shows its noise
_LARGEST_SHARE = 2**20  # particles, unless there are very many
_MOST_SHARES = 4096
_UNEVEN = 2.0  # the largest share over the mean, from which all are dealt anew
_FAILURE, _ROOT = 0, 1  # among the nodes of a sum
Held = dict[int, Array]  # a block's particles, by share


class Purpose(enum.IntEnum):
    """Each has random numbers of its own."""

    START, TRIAL, MOVE, TRIAL_BIRTHS, BIRTHS, THINNING, TRACKS = range(7)


def share_count(case: Case) -> int:
    """A power of two."""
    needed = 1 << ((case.particles - 1) // _LARGEST_SHARE).bit_length()
    return min(_MOST_SHARES, max(FAMILIES, needed))


class Shares:
    def __init__(self, case: Case, team: Team) -> None:
        self.team, self.count = team, share_count(case)
        self.own = range(self.count)[team.portion(self.count)]
        self._seed = case.initial.seed or 0, case.coarsening.sample if case.coarsening else 0

    def seeds(self, purpose: Purpose, step: int, share: int = 0) -> np.random.SeedSequence:
        seed, sample = self._seed
        return np.random.SeedSequence(seed, spawn_key=(sample, purpose, step, share))

    def random(self, purpose: Purpose, step: int, share: int = 0) -> np.random.Generator:
        return np.random.default_rng(self.seeds(purpose, step, share))

    def total(self, term: Callable[[int], Any]) -> Any:
        """Together: the sum of a term for each share. A block sends only its whole subtrees.

        If a term fails, every block raises the failure of the first such share.
        """
        nodes: dict[int, Any] = {}
        try:
            for share in self.own:
                nodes = _joined(nodes, {self.count + share: term(share)})
        except FormulaFailed as failure:
            nodes = {_FAILURE: str(failure)}
        found = self.team.reduce(nodes, _joined)
        if _FAILURE in found:
            raise FormulaFailed(found[_FAILURE])
        return found[_ROOT]

    def counts(self, held: Held) -> Any:
        """Together: the particles in each share."""
        own = np.zeros(self.count, np.int64)
        own[self.own] = [held[share].shape[1] for share in self.own]
        return self.team.total(own)

    def even_out(self, held: Held) -> None:
        """Together. Behind a front, the offspring of a few particles take the place of all."""
        counts, team = self.counts(held), self.team
        if counts.max() <= _UNEVEN * counts.mean() + self.count:
            return
        dealt: dict[int, list[Array]] = {share: [] for share in self.own}
        for rank in range(team.size):
            targets = range(self.count)[portion(self.count, team.size, rank)]
            parts = [
                [held[k][:, (j + k) % self.count :: self.count] for k in held] for j in targets
            ]
            if rank == team.rank:
                kept = parts
            else:
                team.send(rank, [np.hstack(part) for part in parts])
        for rank in range(team.size):
            theirs = map(np.hstack, kept) if rank == team.rank else team.receive(rank)
            for share, part in zip(self.own, theirs, strict=True):
                dealt[share].append(part)
        for share in self.own:
            held[share] = np.hstack(dealt.pop(share))


def _joined(one: dict[int, Any], other: dict[int, Any]) -> dict[int, Any]:
    """Sums at nodes of a binary tree, in which node n has the children 2n and 2n + 1."""
    if _FAILURE in one or _FAILURE in other:
        return one if _FAILURE in one else other
    found = dict(one)
    for node, value in other.items():
        while node ^ 1 in found:
            node, value = node // 2, value + found.pop(node ^ 1)
        found[node] = value
    return found
