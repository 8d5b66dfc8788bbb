"""The chemicals of one implicit stage, given ρ: Newton's method on each group that reacts."""

from typing import Any

import numpy as np

from ..._arrays import Array
from ...case.formula import name
from ...errors import InputError
from ...geometry import Interval
from ...model.algebra import ZERO, jumps, leaves
from ...model.chemicals import Chemical, reacting_groups
from ...model.evaluation import evaluator
from ...model.initial import Start
from ..base import StepFailed
from .reaction_diffusion import Coupled, Single
from .sensing import Scene, Surroundings
from .tolerance import allowed

_MOST_ITERATIONS = 40
_RETREAT = 0.01  # of its value, to which an iterate falls when Newton's step would pass 0
_MEMORY = 0.01  # of the most that a chemical has been: less is not followed for its own sake
_STEEPEST = 1e100


class Chemistry:
    """Works on the rows of an array of fields, whose first row is ρ."""

    def __init__(self, around: Surroundings, tolerance: float) -> None:
        self.around, self.tolerance = around, tolerance
        chemicals = list(around.model.chemicals.values())
        self.given = [
            (around.rows[c.name], evaluator(c.formula)) for c in chemicals if c.kind == "given"
        ]
        solved = reacting_groups([c for c in chemicals if c.kind != "given"])
        self.groups = [_Group(group, around.rows, around.mesh) for group in solved]

    def start(self, start: Start) -> Array:
        """The fields at t = 0, with the instant chemicals solved for."""
        model, nothing = self.around.model, np.zeros_like(start.density)
        fields = np.array(
            [start.density, *(start.chemicals.get(c, nothing) for c in model.chemicals)]
        )
        initial = fields.copy()
        self.begin(initial, np.zeros(len(fields)))
        try:
            self.follow(fields, initial, 1e20 / model.case.time.end, 0.0)  # a step of no length
        except StepFailed as failure:
            raise InputError(f"the chemicals have no value at the start: {failure}") from None
        for chemical in model.chemicals.values():
            if chemical.kind == "evolving":
                row = self.around.rows[chemical.name]
                fields[row] = initial[row]
        return fields

    def begin(self, fields: Array, sizes: Array) -> None:
        """Note what a step starts from."""
        self.before, self.sizes = fields, _MEMORY * sizes

    def follow(self, fields: Array, known: Array, rate: float, time: float) -> Scene:
        """Bring the chemicals in `fields` into line with its ρ, in place."""
        scene = Scene(self.around, fields, time, lambda row: rate * (fields[row] - known[row]))
        if len(fields) > 1:
            values = scene.in_cells()  # these see each row change in place
            for row, formula in self.given:
                fields[row] = formula(values)
            for group in self.groups:
                self._settle(group, scene, values, known, rate)
        return scene

    def _settle(
        self, group: "_Group", scene: Scene, values: Any, known: Array, rate: float
    ) -> None:
        fields = scene.fields
        for _ in range(_MOST_ITERATIONS):
            images = group.newton(values, fields, known, rate)
            if not np.isfinite(sum(image.sum() for image in images)):
                raise StepFailed(self.around.blame(scene))
            settled = True
            for member, (row, image) in enumerate(zip(group.rows, images, strict=True)):
                if (
                    image.min() < 0
                    and self.before[row].min() >= 0
                    and group.holds_at_zero(member, values)
                ):
                    image = np.where(image < 0, _RETREAT * fields[row] * (not group.linear), image)
                if not group.linear:
                    image[np.abs(image) < 1e-200] = 0.0  # clear of slow subnormal numbers
                    room = allowed(self.tolerance, image, self.sizes[row])
                    settled &= bool((np.abs(image - fields[row]) < room).all())
                fields[row] = image
            if settled:
                return
        raise StepFailed(f"the solve for {group} did not converge")

    def error(self, bends: Array, fields: Array, slopes: Array) -> float:
        """The worst error of an evolving chemical in the last step, over what is allowed.

        It is damped twice, since the next step wipes out what is left of a very fast reaction.
        """
        worst = 0.0
        for group in self.groups:
            if not group.evolving.any():
                continue
            missed = group.damped(group.damped([bends[row] for row in group.rows]))
            for row, miss, evolving in zip(group.rows, missed, group.evolving, strict=True):
                size, was = np.abs(fields[row]).max(), np.abs(self.before[row]).max()
                if was < size / 2:  # starting from nothing, it is measured by where it is heading
                    size = max(size, np.abs(slopes[row]).max() * self.around.model.case.time.end)
                room = allowed(self.tolerance, fields[row], max(size, was, self.sizes[row]))
                worst = max(worst, evolving * _norm(miss / room))
        return worst


def _norm(errors: Array) -> float:
    """Twice the root mean square. The largest would follow each cell that runs out, one by one."""
    return min(float(np.abs(errors).max()), 2 * float(np.sqrt(np.square(errors).mean())))


class _Group:
    """rate·(C - known) = D ΔC + source, for chemicals whose sources depend on one another."""

    def __init__(self, members: list[Chemical], rows: dict[str, int], mesh: Interval) -> None:
        self.members, self.rows = members, [rows[c.name] for c in members]
        self.evolving = np.array([c.kind == "evolving" for c in members])
        self.sources = [evaluator(c.formula) for c in members]
        self.at_zero = [evaluator(c.source_at_zero) for c in members]
        slopes = {
            (i, j): c.slope(by.name) for i, c in enumerate(members) for j, by in enumerate(members)
        }
        self.slopes = {at: evaluator(tree) for at, tree in slopes.items() if tree != ZERO}
        bends = leaves(*slopes.values(), *jumps(*(c.formula for c in members)))
        self.linear = bends.isdisjoint(name(c.name) for c in members)
        self.system = (Single if len(members) == 1 else Coupled)(members, mesh)

    def __str__(self) -> str:
        return " and ".join(f"chemicals.{chemical.name}" for chemical in self.members)

    def newton(self, values: Any, fields: Array, known: Array, rate: float) -> list[Array]:
        slopes = {at: slope(values) for at, slope in self.slopes.items()}
        if not self.linear:  # as of sqrt(C) at 0
            slopes = {
                at: np.nan_to_num(s, nan=0, posinf=0, neginf=-_STEEPEST) for at, s in slopes.items()
            }
        self.rates = rate * self.evolving
        self.system.linearise(self.rates, slopes)
        forcing = [
            source(values) + own * (known[row] - fields[row])
            for source, own, row in zip(self.sources, self.rates, self.rows, strict=True)
        ]
        return self.system.step([fields[row] for row in self.rows], forcing)

    def damped(self, changes: list[Array]) -> list[Array]:
        return self.system.solve(
            [r * change for r, change in zip(self.rates, changes, strict=True)]
        )

    def holds_at_zero(self, member: int, values: Any) -> bool:
        """Whether the true solution cannot pass 0. Only a step can take a linear one past it."""
        chemical = self.members[member]
        if chemical.kind == "instant" and (self.linear or chemical.floats):
            return False
        return bool(np.all(self.at_zero[member](values) >= 0))
