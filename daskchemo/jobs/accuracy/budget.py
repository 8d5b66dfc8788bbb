"""Whether a trial can be afforded."""

import math
from typing import NamedTuple

from ...case import Case
from ...errors import InputError
from ...simulation.plan import plan_run
from .outcome import Outcome, work_per_cell
from .setting import Setting, axes_of

# Work is counted as in `Outcome.work`, of which a core does about 1e9 in a second.
MOST_WORK = 2e12  # for one trial: about half an hour
MOST_UNCONVERGED_WORK = 4e10  # for one trial while the runs do not converge: under a minute
CHEAP_WORK = 5e9  # below this, the mesh is refined even if the accuracy looks out of reach


class OutOfReach(Exception):
    """The accuracy cannot be had; the message says why."""


class Budget(NamedTuple):
    """The memory and the work that a trial may take."""

    asked: Case
    memory: float
    middle: Outcome
    finest: Outcome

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
        """The finest run's work, scaled by the cells and by the values in each.

        The steps grow as the power of the cells that the two finest runs show, and at most as
        the square, which is an explicit diffusion's.
        """
        middle, finest = self.middle, self.finest
        growth = math.log(max(1, finest.steps / max(1, middle.steps)))
        power = axes_of(case) + min(
            2, growth / math.log(finest.setting.cells / middle.setting.cells)
        )
        values = work_per_cell(case) / work_per_cell(finest.case)
        return float(finest.work * (case.grid.cells / finest.setting.cells) ** power * values)
