"""The chemicals of one implicit stage, given ρ: Newton's method on each group that reacts."""

import math

import numpy as np

from ..._arrays import Array
from ..._compile import kernel
from ..._reductions import extent, largest
from ...case.formula import name
from ...errors import InputError
from ...model.algebra import ZERO, jumps, leaves
from ...model.chemicals import Chemical, reacting_groups
from ...model.evaluation import evaluator
from ...model.initial import Start
from ...model.tape import Recording, Tape
from ..base import StepFailed
from .reaction_diffusion import Coupled, Reactions, Single
from .sensing import Scene
from .tolerance import Looseness, allowed, weigh

_MOST_ITERATIONS = 40
_RETREAT = 0.01  # of its value, to which an iterate falls when Newton's step would pass 0
_MEMORY = 0.01  # of the most that a chemical has been: less is not followed for its own sake
_NEGLIGIBLE = 1e-200  # clear of slow subnormal numbers


class NotFinite(StepFailed):
    """`Scene.blame` can tell why."""


class Chemistry:
    """Puts on a scene's tape what brings its chemicals into line with its ρ."""

    def __init__(self, scene: Scene, tolerance: float) -> None:
        self.scene, self.tolerance = scene, tolerance
        chemicals = scene.model.chemicals.values()
        for given in (c for c in chemicals if c.kind == "given"):
            row = scene.fields[scene.rows[given.name]]
            scene.tape.do(np.copyto, row, evaluator(given.formula)(scene))
        self.groups = []
        for members in reacting_groups([c for c in chemicals if c.kind != "given"]):
            self.groups.append(_Group(members, scene, tolerance))
            scene.tape.calls.append(self.groups[-1].settle)

    def start(self, start: Start) -> Array:
        """The fields at t = 0, with the instant chemicals solved for."""
        scene, nothing = self.scene, np.zeros_like(start.density)
        initial = np.array([start.density, *(start.chemicals.get(c, nothing) for c in scene.rows)])
        scene.fields[:] = scene.known[:] = initial
        scene.time[...], scene.rate[...] = 0.0, 1e20 / scene.model.case.time.end  # no step at all
        self.begin(initial, np.zeros(len(initial)))
        try:
            scene.tape.play()
        except StepFailed as failure:
            cause = scene.blame() if isinstance(failure, NotFinite) else failure
            raise InputError(f"the chemicals have no value at the start: {cause}") from None
        for word, row in scene.rows.items():
            if scene.model.chemicals[word].kind != "evolving":
                initial[row] = scene.fields[row]
        return initial

    def begin(self, fields: Array, sizes: Array) -> None:
        """Note what a step starts from."""
        for group in self.groups:
            for member in group.members:
                low, high = extent(fields[member.row])
                member.was_positive, member.was = low >= 0, max(-low, high)
                member.size = _MEMORY * float(sizes[member.row])

    def error(self, bends: Array, slopes: Array, looseness: Looseness) -> float:
        """The worst error of an evolving chemical in the last step, over what is allowed.

        It is damped twice, since the next step wipes out what is left of a very fast reaction.
        """
        worst = 0.0
        for group in self.groups:
            if evolving := [member for member in group.members if member.evolves]:
                for _ in range(2):
                    group.system.damp([bends[member.row] for member in group.members])
            for member in evolving:
                size = largest(member.field)
                if member.was < size / 2:  # from nothing, it is measured by where it is heading
                    size = max(size, largest(slopes[member.row]) * self.scene.model.case.time.end)
                size, errors = max(size, member.was, member.size), np.empty_like(member.field)
                weigh(self.tolerance, member.field, size, math.inf, errors)
                looseness.apply(errors)
                errors *= bends[member.row]
                worst = max(worst, _norm(errors))
        return worst


def _norm(errors: Array) -> float:
    """Twice the root mean square. The largest would follow each cell that runs out, one by one."""
    return min(largest(errors), 2 * math.sqrt(errors @ errors / len(errors)))


class _Member:
    was_positive, was, size = True, 0.0, 0.0  # as of the step's start

    def __init__(self, chemical: Chemical, scene: Scene, values: Recording, linear: bool) -> None:
        self.name, self.row = chemical.name, scene.rows[chemical.name]
        self.field, self.evolves = scene.fields[self.row], chemical.kind == "evolving"
        # While its source at 0 is nowhere negative, the true solution cannot pass 0. Only a step
        # can take a linear one past it.
        self.may_hold = self.evolves or not (linear or chemical.floats)
        self.at_zero = values.array(chemical.source_at_zero, scene.mesh.shape)


class _Group:
    """rate·(C - known) = D ΔC + source, for chemicals whose sources depend on one another."""

    def __init__(self, chemicals: list[Chemical], scene: Scene, tolerance: float) -> None:
        self.tape, self.rate, self.tolerance = Tape(), scene.rate, tolerance
        values, shape = Recording(self.tape, scene), scene.mesh.shape
        slopes = {
            (i, j): chemical.slope(by.name)
            for i, chemical in enumerate(chemicals)
            for j, by in enumerate(chemicals)
        }
        bends = leaves(*slopes.values(), *jumps(*(c.formula for c in chemicals)))
        self.linear = bends.isdisjoint(name(c.name) for c in chemicals)
        self.members = [_Member(c, scene, values, self.linear) for c in chemicals]
        reactions = Reactions(
            [member.field for member in self.members],
            [scene.known[member.row] for member in self.members],
            [values.array(c.formula, shape) for c in chemicals],
            {at: values.array(tree, shape) for at, tree in slopes.items() if tree != ZERO},
            scene.carried if scene.moves else None,
        )
        self.system = (Single if len(chemicals) == 1 else Coupled)(chemicals, scene.mesh, reactions)

    def settle(self) -> None:
        for _ in range(_MOST_ITERATIONS):
            self.tape.play()
            settled = True
            for member, image in zip(self.members, self.system.step(float(self.rate)), strict=True):
                settled &= self._adopt(member, image)
            if settled:
                return
        keys = " and ".join(f"chemicals.{member.name}" for member in self.members)
        raise StepFailed(f"the solve for {keys} did not converge")

    def _adopt(self, member: _Member, image: Array) -> bool:
        """Make Newton's image the next iterate. True if that is the solution."""
        low, high = extent(image)
        if math.isnan(low):
            raise NotFinite
        if low < 0 and member.was_positive and member.may_hold and member.at_zero.min() >= 0:
            np.copyto(image, _RETREAT * (not self.linear) * member.field, where=image < 0)
            low = 0.0
        if self.linear:
            member.field[:] = image
            return True
        return not _move(member.field, image, self.tolerance, max(-low, high, member.size))


@kernel
def _move(field: Array, image: Array, tolerance: float, size: float) -> int:
    """Returns the number of cells that moved by more than is allowed."""
    count = 0
    for i in range(len(field)):
        value = 0.0 if abs(image[i]) < _NEGLIGIBLE else image[i]
        count += abs(value - field[i]) >= allowed(tolerance, value, size)
        field[i] = value
    return count
