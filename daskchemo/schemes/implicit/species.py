"""The implicit scheme on one axis, for several species."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from itertools import accumulate, pairwise
from typing import Self

import numpy as np

from ...case import Case
from ...compute.kernels import Array, aligned, largest
from ...compute.team import ALONE, Piece, Team
from ...fields import Conversions
from ...geometry import Interval, cell_transfer
from ...model.initial import Start
from ...stepping import FormulaFailed, StepFailed
from ...stepping.sdirk import GAMMA
from ..base import Attempt, Distribution, Error, Saved, pooled_numbers
from ..choice import kind_for
from .state import State
from .stepper import ImplicitScheme
from .turning import lane_groups


class ImplicitSpecies(ImplicitScheme):
    """Each species is a `member`, with the scheme that it would have alone.

    In a pass each gives the `Equation` for its density. Those are solved together with the cells
    that change species, so that this may be as fast as it likes. The members' f lie end to end.

    Blocks divide the speeds of each member. One with too few is solved whole in every block.
    """

    def __init__(self, case: Case, mesh: Interval, team: Team = ALONE) -> None:
        super().__init__(case, mesh, team)
        self.members: list[ImplicitScheme] = []
        for one in self.model.populations:
            kind, is_divided = kind_for(one), one.is_kinetic and lane_groups(one) >= team.size
            assert issubclass(kind, ImplicitScheme)
            self.members.append(kind(case, mesh, team if is_divided else ALONE, one))
        self.settles_in_one_pass = all(one.settles_in_one_pass for one in self.members)
        self.solves_f_exactly = all(one.solves_f_exactly for one in self.members)

    @property
    def shape(self) -> tuple[int, ...]:
        return (sum(one.size for one in self.members),)

    @property
    def cost(self) -> float:
        return sum(one.cost for one in self.members)

    def blocks_up_to(self, wanted: int) -> int:
        return max(one.blocks_up_to(wanted) for one in self.members)

    def shared_work(self, count: int) -> float:
        """Each member makes its own exchanges."""
        divided = [one for one in self.members if one.blocks_up_to(count) == count]
        return sum(one.shared_work(count) for one in divided) / max(1, len(divided))

    def prepare(self) -> None:
        self.fields = self.system.fields
        self.conversions = self.system.conversions or Conversions(self.fields)
        for one in self.members:
            one.system = self.system
            one.prepare()
        self.prepare_passes(self.fields.densities)

    def forget_factors(self) -> None:
        for one in self.members:
            one.forget_factors()

    def like(self, f: Array) -> Array:
        return aligned(f.shape)

    def improve(self, known: Array, f: Array, first: bool) -> Array:
        self.conversions.update()
        each = zip(self.members, self._parts(known), self._parts(f), strict=True)
        fluxes, diagonals, sources = zip(
            *(one.equation(old, new, first) for one, old, new in each), strict=True
        )
        self.solve = self.conversions.shifted(fluxes, np.array(diagonals))
        return self.solve(np.array(sources)).ravel()

    def accept(self, density: Array, f: Array) -> None:
        densities = self._rows(density)
        limits = [one.population for one in self.members if not one.model.is_kinetic]
        self.has_emptied = sum(self.system.keep_positive(one, densities) for one in limits) > 0
        for one, *own in zip(self.members, densities, self._parts(f), strict=True):
            one.accept(*own)

    def moved(self, density: Array) -> Array:
        totals = dict.fromkeys(["produced", *self._outflow_names], 0.0)
        for one, own in zip(self.members, self._rows(density), strict=True):
            for word, rate in zip(["produced", *one.outflows.names], one.moved(own), strict=True):
                totals[word] += rate
        return np.array(list(totals.values()))

    def motion(self) -> tuple[Array, Array]:
        drifts, diffusivities = zip(*(one.motion() for one in self.members), strict=True)
        return np.array(drifts), np.array(diffusivities)

    def first_f(self, start: Start) -> Array:
        return _joined([one.first_f(start.of(one.model)) for one in self.members])

    def of_f(self, state: State) -> tuple[float, dict[str, float]]:
        states = self._states(state)
        found = [one.of_f(own) for one, own in zip(self.members, states, strict=True)]
        heights = [largest(own.fields[0]) for own in states]
        numbers = pooled_numbers([own for _, own in found], heights, largest(state.fields[0]))
        return min(least for least, _ in found), numbers

    def distributions(self, state: State) -> Iterator[Distribution]:
        for one, own in zip(self.members, self._states(state), strict=True):
            if one.team is self.team or not self.team.rank:
                yield Distribution(one.model, one, partial(one.distribution, own))

    def remap(self, old: Self, state: State) -> State:
        moved = state.remapped(
            old.mesh, self.mesh, cell_transfer(old.mesh, self.mesh, state.fields[0])
        )
        parts, first = [], 1 + len(self.model.chemicals)
        for row, (one, own) in enumerate(zip(self.members, old._states(state), strict=True), first):
            transfer = cell_transfer(old.mesh, self.mesh, own.fields[0])
            moved.fields[row], moved.slopes[row] = (
                transfer @ values[row] for values in (state.fields, state.slopes)
            )
            parts.append(one.remapped_f(old.mesh, own.f, own.fields[0]))
        moved.fields[0] = moved.fields[first:].sum(axis=0)
        return replace(moved, f=_joined(parts))

    def pieces_of_f(self, f: Array, stem: str) -> Iterator[tuple[str, Piece, Array]]:
        for k, (one, own) in enumerate(zip(self.members, self._parts(f), strict=True)):
            if one.team is self.team or not self.team.rank:
                yield from one.pieces_of_f(own, f"{stem}{k}")

    def restored_f(self, saved: Saved, stem: str) -> Array:
        return _joined([one.restored_f(saved, f"{stem}{k}") for k, one in enumerate(self.members)])

    def _attempt(self, state: State, dt: float) -> Attempt:
        """The slopes of a step that has emptied a species say nothing of the next."""
        attempt = super()._attempt(state, dt)
        attempt.state.slopes *= not self.has_emptied
        return attempt

    def _pass(self, known: Array, f: Array, first: bool) -> Array:
        self.system.chemistry.solve()
        for one in self.members:
            one.growth.update()
        return self.improve(known, f, first)

    def _pass_weights(self, density: Array) -> Array:
        pairs = zip(self.members, self._rows(density), strict=True)
        return np.concatenate([one._pass_weights(own) for one, own in pairs])

    def _expect(self, density: Array, dt: float) -> bool:
        pairs = zip(self.members, self._rows(density), strict=True)
        return sum(one._expect(own, dt) for one, own in pairs) > 0

    def _of_cells(self, dt: float, errors: Array, before: Array) -> tuple[Array, Error]:
        """As for a chemical, the next step wipes out what fast switching leaves."""
        self.conversions.relax(missed := self.solve(errors / (GAMMA * dt)), GAMMA * dt)
        pairs = zip(self.system.populations, missed, strict=True)
        return missed, max(Error(one.error(own, before[one.row]), one.name) for one, own in pairs)

    def _failure(self) -> StepFailed:
        for one in self.members:
            if isinstance(failure := one._failure(), FormulaFailed):
                break
        return failure

    @property
    def _outflow_names(self) -> list[str]:
        return [f"outflow_{side.name}" for side in self.model.vessel.open_sides]

    @cached_property
    def _layout(self) -> list[tuple[slice, tuple[int, ...]]]:
        """Where each member's f lies, and its shape."""
        shapes = [one.held_shape for one in self.members]
        ends = pairwise(accumulate(map(math.prod, shapes), initial=0))
        return [(slice(*pair), shape) for pair, shape in zip(ends, shapes, strict=True)]

    def _parts(self, f: Array) -> list[Array]:
        return [f[where].reshape(shape) for where, shape in self._layout]

    def _rows(self, density: Array) -> Array:
        return density.reshape(len(self.members), -1)

    def _states(self, state: State) -> list[State]:
        """As each member would have it alone, with its density in the first row."""
        parts = enumerate(self._parts(state.f), 1 + len(self.model.chemicals))
        return [replace(state, fields=state.fields[row:], f=f) for row, f in parts]


def _joined(parts: list[Array]) -> Array:
    flat = np.concatenate(parts, axis=None)
    return aligned(flat.shape, flat)
