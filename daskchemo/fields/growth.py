"""The term gρ, and its derivative by ρ."""

import numpy as np

from ..case.formula import name
from ..compute.arrays import Array
from ..model import ZERO, apply, derivative
from .tape import Tape
from .values import Fields, InCells


class Growth:
    """Playing `tape` gives the `rate` g, and the `slope` ∂(gρ)/∂ρ = g + ρ ∂g/∂ρ."""

    def __init__(self, fields: Fields) -> None:
        self.tape, tree, density = Tape(), fields.model.growth, name("rho")
        cells = InCells(fields, self.tape)
        self.rate = self.slope = cells.field(tree)
        if (crowding := apply("*", derivative(tree, density), density)) != ZERO:
            self.slope = self.tape.keep(self.tape.temporary(fields.patch.shape))
            self.tape.put(self.slope, cells.evaluate(crowding))
            self.tape.do(_add_where_finite, self.rate, self.slope)


def _add_where_finite(rate: Array, crowding: Array) -> None:
    """That of such as sqrt(rho) is not finite where there are no cells."""
    crowding[~np.isfinite(crowding)] = 0.0
    crowding += rate
