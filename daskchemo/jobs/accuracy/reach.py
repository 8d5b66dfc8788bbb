"""Whether a trial can be afforded."""

import math
from typing import NamedTuple

from ...case import Case
from ...errors import InputError
from ...schemes import values_per_cell
from ...simulation.plan import plan_run
from .outcome import Outcome
from .setting import Setting, axes_of

# Work, at about 1e9 a second. The most for one trial; the most while nothing converges; and how
# far to climb toward an accuracy that is seen to need more than the first.
MOST_WORK, MOST_BLIND_WORK, TOKEN_WORK = 2e12, 4e10, 5e9


class OutOfReach(Exception):
    """The accuracy cannot be had; the message says why."""


class Reach(NamedTuple):
    """Costs are scaled from the two finest runs so far."""

    asked: Case
    memory: float
    middle: Outcome
    top: Outcome

    def check(self, setting: Setting, limit: float = MOST_WORK) -> None:
        """Refuse a trial that would not fit, or would cost far more than the case's own grid."""
        try:
            case = setting.applied_to(self.asked)
            if (work := self._work(case)) <= max(limit, 10 * self._work(self.asked)):
                plan_run(case, self.memory, None)
                return
        except InputError as error:
            raise OutOfReach(f"the next trial cannot run: {error}") from None
        stalled = "the runs do not converge yet, and " if limit < MOST_WORK else ""
        raise OutOfReach(
            f"{stalled}a run on {setting.cells} cells would take some {work / 6e10:.2g} core "
            f"minutes; set grid.cells = {setting.cells} to allow that"
        )

    def _work(self, case: Case) -> float:
        middle, top = self.middle, self.top
        growth = math.log(max(1, top.steps / max(1, middle.steps)))
        power = axes_of(case) + min(2, growth / math.log(top.setting.cells / middle.setting.cells))
        values = (values_per_cell(case) + 10) / (values_per_cell(top.case) + 10)
        return float(top.work * (case.grid.cells / top.setting.cells) ** power * values)
