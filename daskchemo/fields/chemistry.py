"""Bringing the chemicals into line with ρ. Every method is called by all blocks together."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..case.names import POTENTIAL
from ..compute.arrays import Array
from ..model import Chemical, has_uniform_slopes, reacting_groups
from ..stepping import newton
from .elliptic import Elliptic, diffusion
from .exchange import Exchange
from .faults import diagnose
from .free_space import FreeSpace
from .patch import Patch
from .reactions import Reactions
from .tape import Immediate, Tape
from .values import Fields, InCells

Diffusers = dict[int, Elliptic] | Exchange  # for some of a group, between walls; or for all of it
_ROUND_OFF = 1e-13  # of a field: as much as a solve in modes may leave below 0


class Chemistry:
    """Chemicals are solved in groups that react, each after the groups that it depends on."""

    def __init__(self, fields: Fields, tolerance: float) -> None:
        self.fields, self.tolerance, self.given = fields, tolerance, Tape()
        self.solved = [c for c in fields.model.chemicals.values() if c.kind != "given"]
        for chemical in fields.model.chemicals.values():
            if chemical.kind == "given":
                found = InCells(fields, self.given).field(chemical.formula)
                self.given.put(fields[chemical.name], found)
        # For each row, as of the start of a step: its least value, and the size to judge it by.
        self.lows, self.sizes = np.zeros((2, len(fields.rows)))
        self.has_instant = any(chemical.kind == "instant" for chemical in self.solved)
        self._potential: Callable[[Array], Array] | None = None

    def balance(self) -> None:
        """Find all that follows from the evolving fields at once."""
        self._begin()
        if POTENTIAL in self.fields.rows.keys() - self.fields.model.chemicals:
            self._potential = self._potential or _potential_solver(self.fields)
            self.fields[POTENTIAL][:] = self._potential(
                self.fields.patch.amounts(self.fields.density)
            )
        for group in self._instant:
            self._solve(group)

    def solve(self) -> None:
        """Solve the shifted system for every chemical."""
        self._begin()
        for group in self._groups:
            self._solve(group)

    def damp(self, errors: Array) -> None:
        """Remove the stiff modes of an error estimate: e ← (shift - ∂L/∂C)⁻¹ shift·e."""
        for group in self._groups:
            shifts = [float(self.fields.shift) * (c.kind == "evolving") for c in group.chemicals]
            if any(shifts):
                source = [errors[row] * x for row, x in zip(group.rows, shifts, strict=True)]
                errors[group.rows] = group.solve(np.array(source))

    def solve_split(self) -> None:
        """The same for the evolving chemicals, to first order in the step, with no Krylov method.

        A group first reacts in each cell, then diffuses. What diffusion brings reacts too, so a
        fast reaction is left in balance.
        """
        self._begin()
        for group, diffusers in self._split_groups:
            self._solve(group)
            if diffusers:
                self._diffuse(group, diffusers)

    def _begin(self) -> None:
        self.fields.add_up()
        self.given.play()

    def _diffuse(self, group: Reactions, diffusers: Diffusers) -> None:
        fields, patch, brought = self.fields, self.fields.patch, np.zeros_like(group.residuals)
        if isinstance(diffusers, Exchange):
            brought, diffusers = fields.shift * diffusers.changes(float(1 / fields.shift)), {}
        for k, solver in diffusers.items():
            solver.factorise(fields.shift.reshape(1, 1, 1))
            source = diffusion(
                Immediate(), patch, fields.values[group.rows[k]], *solver.diffusivities
            )
            brought[k] = fields.shift * solver.solve(source[None])[0]
        for row, change in zip(group.rows, group.solve(brought), strict=True):
            low, high = patch.team.bounds(
                np.add(fields.values[row], change, out=fields.values[row])
            )
            if -_ROUND_OFF * high < low < 0:
                np.maximum(fields.values[row], 0.0, out=fields.values[row])

    def _solve(self, group: Reactions) -> None:
        group.begin(self.lows, self.sizes)
        try:
            newton.solve(group, self.tolerance, self.fields.patch.team)
        except newton.NotFinite:
            raise diagnose(self.fields) from None

    @cached_property
    def _groups(self) -> list[Reactions]:
        return [Reactions(group, self.fields) for group in reacting_groups(self.solved)]

    @cached_property
    def _instant(self) -> list[Reactions]:
        instant = [chemical for chemical in self.solved if chemical.kind == "instant"]
        return [Reactions(group, self.fields) for group in reacting_groups(instant)]

    @cached_property
    def _split_groups(self) -> list[tuple[Reactions, Diffusers]]:
        """Each group with an evolving chemical, and the solvers of the diffusion it leaves out."""
        found = []
        for group in reacting_groups(self.solved):
            is_open = Exchange.is_needed(self.fields, group)
            split = group if _gains_by_splitting(group, is_open) else []
            diffusers: Diffusers = (
                Exchange(self.fields, group)
                if split and is_open
                else {
                    k: Elliptic(self.fields.patch, [chemical.diffusivity])
                    for k, chemical in enumerate(split)
                    if chemical.diffusivity
                }
            )
            if any(chemical.kind == "evolving" for chemical in group):
                found.append((Reactions(group, self.fields, diffuses=not split), diffusers))
        return found


def _gains_by_splitting(group: list[Chemical], is_open: bool) -> bool:
    """An instant chemical cannot be split, and between walls a uniform decay needs one solve."""
    is_plain = len(group) == 1 and has_uniform_slopes(group) and not is_open
    return not is_plain and all(chemical.kind == "evolving" for chemical in group)


def _potential_solver(fields: Fields) -> Callable[[Array], Array]:
    """-ΔS = ρ in the plane; on a torus, ρ less its mean."""
    if not fields.patch.mesh.periodic:
        return FreeSpace(fields.patch).solve
    solver = Elliptic(Patch(fields.patch.mesh, fields.patch.team, 1), [1.0], floats=True)
    solver.factorise(np.zeros((1, 1, 1)))
    return lambda density: solver.solve(density[None])[0]
