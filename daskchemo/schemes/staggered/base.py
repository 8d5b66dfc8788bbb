"""What the plane's kinetic scheme and its limit share: blocks, fields and controlled steps."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..._arrays import Array
from ...case.formula import Node
from ...case.names import POTENTIAL
from ...geometry import Plane
from ...model.initial import Start
from ..base import Attempt, Flows, Reading, Saved, Scheme, StepFailed, Steps
from ..team import Piece
from .chemistry import Chemistry, Fields
from .patch import LEAST_SIDE, Patch, arrangement
from .senses import Senses, centered
from .stepper import Moment, Stepper
from .transport import Pair, Transport


@dataclass
class State:
    now: Moment
    motion: Any = None  # what the scheme has worked out from `now`, such as the drift
    f: Any = None


class Staggered(Scheme):
    order = 2
    mesh: Plane
    halo: int  # cells
    cause = ""  # of a failure, which every block knows

    @cached_property
    def patch(self) -> Patch:
        return Patch(self.mesh, self.team, self.halo)

    @cached_property
    def chemistry(self) -> Chemistry:
        return Chemistry(self.model, self.patch)

    @cached_property
    def stepper(self) -> Stepper:
        return Stepper(self.chemistry)

    @property
    def f_piece(self) -> Piece:
        return self.patch.box

    def blocks_up_to(self, wanted: int) -> int:
        most = [cells // LEAST_SIDE for cells in self.mesh.shape]
        counts = range(min(wanted, most[0] * most[1]), 0, -1)
        return next(n for n in counts if all(np.less_equal(arrangement(n), most)))

    @abstractmethod
    def transport(self, state: State) -> Transport:
        """Together: what moves ρ implicitly from a state on."""

    @abstractmethod
    def survey(self, state: State) -> State:
        """Together: work out the motion of a state whose fields are settled."""

    @abstractmethod
    def flux(self, state: State) -> Pair:
        """Together: ⟨v f⟩/ε at the centres of the own cells."""

    def attempt(self, state: State, dt: float) -> Attempt:
        tolerance = self.stepper.tolerance(state.now.fields["rho"])
        new, error, produced = self._step(state, dt, tolerance)
        return Attempt(new, error / tolerance, {"produced": produced})

    def advance(self, state: State, steps: Steps) -> Flows:
        total, self.worst_error = 0.0, 0.0
        for _ in range(steps.number):
            new, error, produced = self._step(state, steps.dt, np.inf)
            state.now, state.motion, total = new.now, new.motion, total + produced
            self.worst_error = max(self.worst_error, error)
        return {"produced": total}

    def reading(self, state: State, lowest: float, numbers: dict[str, float]) -> Reading:
        if self.cause:
            raise StepFailed(self.cause)
        fields = state.now.fields
        own = {word: fields[word] for word in ("rho", *self.model.chemicals)}
        own["flux_x"], own["flux_y"] = self.flux(state)
        own["grad_s"] = self._steepness(state.now)
        if self.team.size > 1:
            own = {
                w: self.team.assemble(x, self.patch.box, self.mesh.shape) for w, x in own.items()
            }
        return Reading(own.pop("rho"), lowest, own, numbers)

    def pieces(self, state: State) -> Iterator[tuple[str, Piece, Array]]:
        for index, word in enumerate(self._words):
            yield f"field{index}", self.patch.box, np.ascontiguousarray(state.now.fields[word])
        if self.team.rank == 0:
            numbers = np.array([state.now.time, *state.now.sizes.values()])
            yield "moment", (slice(0, len(numbers)),), numbers

    def restored(self, saved: Saved) -> Moment:
        evolving, box = self.stepper.evolving, self.patch.box
        time, *sizes = saved.load_piece("moment", (slice(0, 1 + len(evolving)),)).tolist()
        fields = {w: saved.load_piece(f"field{k}", box) for k, w in enumerate(self._words)}
        return Moment(fields, time, dict(zip(evolving, sizes, strict=True)))

    def started(self, start: Start) -> Moment:
        whole = {"rho": start.density, **start.chemicals}
        sizes = {word: float(np.abs(whole[word]).max()) for word in self.stepper.evolving}
        return self._cut(whole, 0.0, sizes)

    def remapped(self, old: Self, now: Moment) -> Moment:
        kept = ["rho", *(word for word, c in self.model.chemicals.items() if c.kind != "given")]
        whole = {
            word: old.mesh.remapped_onto(self.mesh, old.patch.everywhere(now.fields[word]))
            for word in kept
        }
        return self._cut(whole, now.time, now.sizes)

    def agree(self, numbers: Any = None) -> list[Any]:
        """Together: learn of any block's fault, and every block's numbers."""
        faults = self.chemistry.faults
        found = self.team.share((faults.first, numbers))
        faults.first = None
        self.cause = min((tuple(fault) for fault, _ in found if fault), default=(0, ""))[1]
        return [numbers for _, numbers in found]

    def _step(self, state: State, dt: float, allowed: float) -> tuple[State, float, float]:
        def transport_at(fields: Fields, time: float) -> Transport:
            return self.transport(self._moved_on(state, Moment(fields, time, {})))

        step = self.stepper.step(state.now, dt, self.transport(state), transport_at)
        if step.error <= allowed:
            state = self._moved_on(state, self.stepper.settled(step.moment), kept=True)
        else:
            self.agree()
        cause, self.cause = self.cause, ""
        if cause:
            raise StepFailed(cause)
        return state, step.error, step.produced

    @abstractmethod
    def motion(self, state: State) -> Any:
        """Together: the motion alone."""

    def _moved_on(self, state: State, now: Moment, kept: bool = False) -> State:
        state = replace(state, now=now)
        return self.survey(state) if kept else replace(state, motion=self.motion(state))

    def _cut(self, whole: Fields, time: float, sizes: dict[str, float]) -> Moment:
        fields = {word: values[self.patch.box].copy() for word, values in whole.items()}
        return self.stepper.settled(Moment(fields, time, sizes))

    def _steepness(self, now: Moment) -> Array:
        """|∇S|; with no S, that of the first chemical."""
        word = POTENTIAL if POTENTIAL in now.fields else next(iter(self.model.chemicals), None)
        if word is None:
            return np.zeros_like(now.fields["rho"])
        senses = Senses(self.chemistry, now.fields, now.time, {Node("along", (word,))})
        x, y = map(centered, self.patch.own_faces(*senses.face_slopes(word)), (0, 1))
        return np.sqrt(x * x + y * y)

    @property
    def _words(self) -> list[str]:
        return ["rho", *self.model.chemicals, *[POTENTIAL] * self.model.uses_potential]
