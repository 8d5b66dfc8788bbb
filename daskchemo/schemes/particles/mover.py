"""Moving a share of the particles to the end of a step, and saying why if that cannot be done."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...compute.arrays import Array
from ...compute.stencil import lazy
from ...model import fault
from ...model.terms import location
from ...stepping import FormulaFailed, StepFailed
from .events import ROUND_OFF, Events
from .flight import Flight
from .lanes import Lanes, Trouble
from .rim import Rim
from .senses import Senses
from .tables import Tables

BOUND_MARGIN = 1.3  # of the bound on the bias, over the largest that has been met
_OF_FLIGHT, _OF_BIAS = 1.0, 2.0  # the codes of faults


class Mover:
    def __init__(self, tables: Tables, rim: Rim) -> None:
        self.tables, self.colony = tables, tables.colony
        self.bound, self.period = np.zeros(()), np.ones(())
        most_uniforms = 16 + 3 * len(self.colony.kinds) + 2 * len(self.colony.noises)
        self.lanes = lanes = Lanes(self.colony.layout, rim, most_uniforms)
        events = Events(lanes, tables, lazy(self.bound), lazy(self.period))
        flight, layout = Flight(lanes, events, events.period), self.colony.layout
        cells, landing = flight.flown()
        is_going = (lanes.cells.time < flight.end) & np.logical_not(landing.is_unsound)
        rows, landing = lanes.keep([layout.listed(cells), landing])
        cells, is_odd = events.happened(
            layout.cells(rows), landing.is_due, landing.is_kicked, is_going
        )
        cells, leaves = flight.walls.met(
            cells, landing.side, landing.normal, landing.flow, lanes.uniform
        )
        if self.colony.has_sides:
            left = np.where(leaves, landing.side, cells.left)
            cells = replace(cells, left=left, time=np.where(leaves, flight.end, cells.time))
        lanes.finish(
            cells, np.where(landing.is_unsound, _OF_FLIGHT, np.where(is_odd, _OF_BIAS, 0.0))
        )

    def move(
        self, particles: Array, end: float, key: int, bound: float, period: float
    ) -> tuple[Array, dict[str, float]]:
        """The particles at that time, and the tallies of `Events`.

        If the bias turns out to pass its bound, they are moved again under a higher one.
        """
        self.period[...] = period
        while True:
            self.bound[...] = bound
            moved, tallies = self.lanes.run(particles, end, key)
            if isinstance(moved, Trouble):
                raise self._failure(moved)
            if tallies.get("bias", 0.0) <= bound:
                return moved, tallies
            bound = BOUND_MARGIN * tallies["bias"]

    def _failure(self, trouble: Trouble) -> StepFailed:
        cells, model = self.colony.layout.cells(trouble.particle), self.colony.model
        senses, time = Senses(self.tables, cells), float(cells.time[0])
        kind = self.colony.kinds[int(np.max(cells.species))]
        places: dict[str, Any] = senses.places | cells.internal
        where = location(True, places, time)
        own = (kind.model.key(""), "internal.", "model.flow")
        keys = [key for key in model.terms if key.endswith(".given") or key.startswith(own)]
        terms = [model.terms[key] for key in keys if not key.endswith((".initial", ".source"))]
        terms.sort(key=lambda term: not term.key.endswith(".given"))
        if cause := fault(terms, senses, places, time, zero_rate_is_valid=True):
            return FormulaFailed(cause)
        if (factor := np.min(senses.of(kind.factor))) < -ROUND_OFF:
            return FormulaFailed(
                f"{kind.term('tumbling')} makes the tumbling rate negative: 1 + εa is {factor:g} "
                f"at {where}; lower model.eps, or bound the formula below by -1/eps"
            )
        if trouble.code == _OF_BIAS:
            return FormulaFailed(
                f"{kind.term('bias') or 'the bias'} is not finite, or makes the rate of taking up "
                f"some velocity negative, at {where}; keep it at 0 or above"
            )
        if trouble.code == _OF_FLIGHT:
            return FormulaFailed(f"a rate or an internal variable is no longer finite at {where}")
        rate = kind.term("diffusivity") or kind.term("rate") or "the rate"
        return FormulaFailed(
            f"a cell at {where} takes millions of steps of its own within one of the run; bound "
            f"{rate} there, or slow down an internal variable that changes very fast"
        )
