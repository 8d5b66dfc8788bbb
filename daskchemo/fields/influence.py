"""How much a chemical that has faded still matters to the rest of the model."""

import numpy as np

from ..case.formula import name
from ..model import is_of_velocity, leaves
from .tape import Immediate
from .values import Fields, InCells

_GONE = 1e-100  # not 0, so that a formula such as 1/C stays finite


def influence(fields: Fields, word: str, faded_by: float) -> float:
    """Together: the largest share of its full effect that a chemical still has on some formula.

    The full effect is that of `faded_by` times as much of it. If a formula is linear in the
    chemical, the share is 1/`faded_by`. One such as C/(C + K) keeps a share near 1 until C nears K.
    """
    share, leaf = 0.0, name(word)
    for key, (_, _, tree) in fields.model.terms.items():
        if leaf not in leaves(tree) or is_of_velocity(tree) or key.startswith(f"chemicals.{word}."):
            continue
        found = []
        for factor in (_GONE, 1.0, faded_by):
            cells = InCells(fields, Immediate())
            cells[leaf] = factor * fields[word]
            found.append(cells.field(tree))
        effects = (np.fmax.reduce(np.abs(x - found[0]), axis=None, initial=0.0) for x in found[1:])
        now, full = fields.patch.team.largest(*effects)
        share = max(share, now / max(now, full) if now else 0.0)
    return share
