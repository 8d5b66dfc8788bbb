"""How far to step before looking at the solution again.

Nothing here depends on the wall clock or on the blocks, so resumed and chunked runs take
exactly the steps of a plain one.
"""

import math
from dataclasses import dataclass, field

from ..blocks import Blocks
from ..model.events import Ahead
from ..schemes import Reading, Steps
from ..stepping import FormulaFailed, StepFailed, StepTooShort, controller

_GROWTH_PER_SEGMENT = 0.02  # in max ρ or max |∇S|, between looks
_WORK_PER_CALL = 1e9  # value updates, about a second; bounds the wait after Ctrl-C
# A look gathers ρ in one place. On a long axis, spacing looks by its length keeps their cost for
# each step from growing with it.
_CELLS_PER_STEP = 1000
_MANY_STEPS = 50  # beyond five times the last doubling, before a collapse counts as stalled
_JUST_PAST = 1e-6  # of the time


@dataclass
class Pace:
    time: float = 0.0
    steps: int = 0
    dt: float = 0.0  # the last step taken
    next_dt: float = 0.0  # what error control proposes
    segment: int = 1  # steps in the last segment
    growth: float = 0.0  # per unit time, over the last segment
    owed: int = 0  # steps still to take before the next look
    flows: dict[str, float] = field(default_factory=dict)  # since the last look
    remeshed: int = 0  # the steps taken before the last change of mesh
    excused: bool = False  # whether the next step has the scheme's `remap_slack`
    height: float = 0.0  # max ρ when it last doubled
    patience: int = 0  # the step by which it should have doubled again
    doubled: int = 0  # the step at which it did
    worst_field = "rho"  # whose error was largest in the last try; a checkpoint does not keep it

    def advance(self, blocks: Blocks, target: float, steepest: float) -> Reading | None:
        """Step toward the next frame time, landing exactly on it and on each jump in a formula.

        A segment too long to wait for is taken over several calls, and only the last gives a
        reading.
        """
        scheme = blocks.scheme
        settings = scheme.case.time
        coarsening = scheme.case.coarsening
        interval = coarsening.interval if coarsening else settings.end / settings.frames
        if settings.step == "auto" and scheme.controls_step:
            return self._controlled(blocks, target, interval)
        ahead = self._ahead(blocks, target, self._longest(blocks, steepest, interval))
        target = ahead.stop
        left, dt = self._fit(ahead.longest, target)
        burst = max(1, int(_WORK_PER_CALL / scheme.cost))
        if not self.owed:
            longest = max(burst, scheme.mesh.shape[0] / _CELLS_PER_STEP)
            limits = [4 * self.segment, longest, math.ceil(interval / dt / 4 - 1e-6)]
            if self.growth > 0:
                limits.append(_GROWTH_PER_SEGMENT / (self.growth * dt))
            self.segment = max(1, int(min(limits)))
            self.owed = _evenly(left, self.segment)
        self.owed = min(self.owed, left)
        number = _evenly(self.owed, burst * min(blocks.count, blocks.engine.threads))
        reading = blocks.advance(Steps(dt, number, self.dt), look=number == self.owed)
        self.owed -= number
        self._tick(dt, number, target if number == left else None)
        flows = {name: self.flows.get(name, 0.0) + mass for name, mass in reading.flows.items()}
        self.flows = flows if self.owed else {}
        return None if self.owed else reading._replace(flows=flows)

    def note_remesh(self) -> None:
        """Steps since the change before must have tested the length that is now taken on trust."""
        self.excused, self.remeshed = self.steps - self.remeshed > 3, self.steps

    def has_stalled(self, height: float) -> bool:
        """True at the step when max ρ is taking far more steps to double than it last did."""
        if height > 2 * self.height:
            self.patience = self.steps + _MANY_STEPS + 5 * (self.steps - self.doubled)
            self.height, self.doubled = height, self.steps
        return self.steps == self.patience

    def _longest(self, blocks: Blocks, steepest: float, interval: float) -> float:
        scheme = blocks.scheme
        case = scheme.case
        if case.time.step == "auto":
            return min(scheme.automatic_step(steepest), interval / 2)
        step = case.time.step
        if case.grid.refine != "none":  # a fixed step is for the starting width, and follows it
            step *= min(1.0, scheme.mesh.narrowest / scheme.mesh.uniform(case).narrowest)
        return float(min(step, scheme.stability_limit() * (1 + 1e-9)))

    def _controlled(self, blocks: Blocks, target: float, interval: float) -> Reading:
        """One step, shortened until its error is within the tolerance."""
        self.next_dt = self.next_dt or interval / 100
        cause: StepFailed | None = None
        slack = blocks.scheme.remap_slack if self.excused else 1.0
        while True:
            if not cause and self.next_dt <= controller.SHORTEST * self.time:
                cause = self._fault_ahead(blocks)
            stop, longest, crosses = self._ahead(blocks, target, min(self.next_dt, interval / 2))
            crosses &= cause is None
            left, dt = self._fit(longest if crosses else min(longest, self.next_dt), stop, cause)
            try:
                allowed = math.inf if crosses else slack
                (error, self.worst_field), reading = blocks.attempt(dt, allowed)
            except StepFailed as failure:
                self.next_dt, cause = dt * controller.AFTER_FAILURE, failure
                continue
            # What is in the slack is the decay of a remap's noise, and says nothing of later steps.
            error = min(error, max(controller.SAFETY**3, error / slack))
            if reading is None or not crosses:
                self.next_dt = controller.next_step(dt, error)
            if reading is not None:
                self.excused = False
                self._tick(dt, 1, stop if left == 1 else None)
                return reading

    def _ahead(self, blocks: Blocks, target: float, wanted: float) -> Ahead:
        """The next time to land on: the frame, or sooner an event in a formula."""
        ahead = blocks.scheme.model.events.ahead(self.time, wanted)
        is_sooner = ahead.stop < target * (1 - 2 * controller.SHORTEST)
        return ahead if is_sooner else ahead._replace(stop=target)

    def _fault_ahead(self, blocks: Blocks) -> StepFailed | None:
        """Steps can close in on the time at which a formula fails, and never pass it."""
        try:
            blocks.attempt(_JUST_PAST * self.time, -math.inf)  # so it is not taken
        except StepFailed as failure:
            return failure if isinstance(failure, FormulaFailed) else None
        return None

    def _fit(
        self, longest: float, target: float, cause: StepFailed | None = None
    ) -> tuple[int, float]:
        """The number and length of the equal steps that reach the target."""
        if not longest > max(controller.SHORTEST * self.time, 1e-30 * target):
            raise StepTooShort(longest, cause, self.worst_field, self.time)
        return controller.equal_steps(target - self.time, longest)

    def _tick(self, dt: float, number: int, landed: float | None) -> None:
        self.time = self.time + number * dt if landed is None else landed
        self.dt, self.steps = dt, self.steps + number


def _evenly(steps: int, most: int) -> int:
    """The length of the fewest equal runs, of at most `most` steps, that make up `steps`."""
    return -(-steps // -(-steps // most))
