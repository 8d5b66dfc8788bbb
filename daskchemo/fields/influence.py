"""How much a chemical that has faded still matters to the rest of the model."""

from typing import Any

import numpy as np

from ..case.formula import Node, name
from ..model import ZERO, Model, is_of_velocity, jumps, leaves
from ..model.intervals import bounds_in_run
from ..model.preparation import lasting
from ..model.separation import replaced
from .tape import Immediate
from .values import Fields, InCells

_GONE = 1e-100  # not 0, so that a formula such as 1/C stays finite


def influence(fields: Fields, word: str, faded_by: float) -> float:
    """Together: the largest share of its full effect that a chemical still has on some formula.

    The full effect is that of `faded_by` times as much of it. If a formula is linear in the
    chemical, the share is 1/`faded_by`. One such as C/(C + K) keeps a share near 1 until C nears K.
    """
    if _matters_however_faint(fields.model, word):
        return 1.0
    share = 0.0
    for key, tree in lasting(fields.model.prepared).items():
        is_felt = any(leaf.parts[0] == word for leaf in leaves(tree))
        if not is_felt or key.startswith(f"chemicals.{word}."):
            continue
        found = [_with_scaled(fields, tree, word, factor) for factor in (_GONE, 1.0, faded_by)]
        effects = (np.fmax.reduce(np.abs(x - found[0]), axis=None, initial=0.0) for x in found[1:])
        now, full = fields.patch.team.largest(*effects)
        share = max(share, now / max(now, full) if now else 0.0)
    return share


def _matters_however_faint(model: Model, word: str) -> bool:
    """Whether it can grow back from a trace, or cells sense it by a sign or against its level.

    The mesh cannot tell what it does through an internal variable, so that always counts.
    """
    if model.case.internal and word in model.influential:
        return True
    from_trace = replaced(model.chemicals[word].slope(word), {name(word): ZERO})
    if bounds_in_run(model.case, from_trace).high > 0:
        return True
    sensing = [term.tree for term in model.terms.values() if is_of_velocity(term.tree)]
    switching = leaves(*jumps(*sensing))
    return name(word) in leaves(*sensing) or any(leaf.parts[0] == word for leaf in switching)


def _with_scaled(fields: Fields, tree: Node, word: str, factor: float) -> Any:
    """A formula, with a chemical scaled. What a cell senses of it stands at its rough size."""
    cells, case = InCells(fields, Immediate()), fields.model.case
    for leaf in leaves(tree):
        operation, (own,) = leaf
        if own == word:
            scale = {"name": 1.0, "dt": 1 / case.time.end}.get(operation)
            cells[leaf] = factor * fields[word] * (scale or fields.model.v_max / case.grid.extent)
        elif operation != "name":
            cells[leaf] = fields.model.v_max if operation == "velocity" else 0.0
    return cells.field(tree)
