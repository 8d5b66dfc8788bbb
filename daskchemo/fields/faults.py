"""Finding the formula to blame when a result is not finite."""

import itertools

import numpy as np

from ..model import fault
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


def _first_fault(fields: Fields, senses: Senses | None) -> str:
    time, patch = float(fields.time), fields.patch
    terms = [term for key, term in fields.model.terms.items() if "initial" not in key.split(".")]
    terms = [
        term for term in terms if not term.key.startswith(("boundary.", "grid.", "model.flow"))
    ]
    cause = fault(terms, InCells(fields, Immediate()), patch.places, time) or fields.sides.fault()
    if cause or senses is None:
        return cause
    terms = [term for term in terms if term.key.startswith("model.")]
    kinds = itertools.product([True, False][: len(patch.axes)], repeat=len(patch.axes))
    for kind in kinds:  # on one axis, only the faces
        for tile in tiles(senses, kind, senses.nodes.weights.size):
            sites = sites_of(senses, Immediate(), tile, every_speed=True)
            if cause := fault(terms, sites, sites.places, time):
                return cause
    return ""
