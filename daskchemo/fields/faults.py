"""Finding the formula to blame when a result is not finite."""

import itertools
from typing import Any

import numpy as np

from ..case.formula import Node, name
from ..compute.arrays import Array
from ..model import ZERO, Values, fault
from ..model.algebra import simplified
from ..model.terms import location
from ..stepping import FormulaFailed, StepFailed
from .plane_sites import sites_of
from .senses import Senses
from .sites import tiles
from .tape import Immediate
from .values import Fields, InCells


def diagnose(fields: Fields, senses: Senses | None = None) -> StepFailed:
    """Together: the failure to raise. The formulas are tried in the cells, then where sensed."""
    cause = _first_fault(fields, senses) if np.isfinite(fields.values).all() else ""
    if cause := fields.patch.team.reduce(cause, lambda first, other: first or other):
        return FormulaFailed(cause)
    return StepFailed("the solution is no longer finite")


def refuse_overdrawn(fields: Fields, density: Array) -> None:
    """Together. A sink that outlasts its cells has no solution, which filling dips would hide."""
    model, sides, sinks, cause = fields.model, fields.sides, dict[str, Any](), ""
    if not fields.patch.team.bounds(density)[0] < 0:
        return
    if model.source != ZERO:
        at_zero = simplified(model.source, {name(word): ZERO for word in ("rho", model.name)})
        sinks[model.key("source")] = sides.in_cells(at_zero) < 0
    for border in sides.open_to(model.name):
        key = model.vessel.sides_of(model.name)[border.side].key
        sinks[key] = np.zeros_like(density)
        border.spread(np.array(sides.drain(model.name, [border])), sinks[key])
    for key, drains in sinks.items():
        if (bad := (density < 0) & (drains > 0)).any():
            cause = (
                f"{model.terms[key]} takes cells from where there are none, at "
                f"{location(bad, fields.patch.places, float(fields.time))}; make it vanish with "
                f"{model.name}, and keep a value at or above 0"
            )
    if cause := fields.patch.team.reduce(cause, lambda first, other: first or other):
        raise FormulaFailed(cause)


class _Picked(Values):
    """The leaves in some of the cells."""

    def __init__(self, cells: Values, which: Any) -> None:
        self.cells, self.which = cells, which

    def find(self, leaf: Node) -> Any:
        return np.broadcast_to(self.cells[leaf], self.which.shape)[self.which]


def _first_fault(fields: Fields, senses: Senses | None) -> str:
    time, patch = float(fields.time), fields.patch
    terms = {
        key: term
        for key, term in fields.model.terms.items()
        if "initial" not in key.split(".")
        and not key.startswith(("boundary.", "grid.", "model.flow"))
    }
    cells: Values = InCells(fields, Immediate())
    places = patch.places
    if patch.shares is not None:
        cells = _Picked(cells, patch.shares > 0)
        places = {word: cells[name(word)] for word in places}
    cause = fault(terms.values(), cells, places, time, fields.model.case.has_particles)
    cause = cause or fields.sides.fault()
    if cause or senses is None or patch.mask:
        return cause
    own = [term for key, term in terms.items() if key.startswith(fields.model.key(""))]
    kinds = itertools.product([True, False][: len(patch.axes)], repeat=len(patch.axes))
    for kind in kinds:  # on one axis, only the faces
        for tile in tiles(senses, kind, senses.nodes.weights.size):
            sites = sites_of(senses, Immediate(), tile, every_speed=True)
            if cause := fault(own, sites, sites.places, time):
                return cause
    return ""
