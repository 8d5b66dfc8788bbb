"""The terms gρ + q, and their derivative by ρ."""

import numpy as np

from ..case.formula import name
from ..model import ZERO, apply, derivative, summed
from .compiled_tape import tape_for
from .values import Fields, InCells


class Growth:
    """Playing `tape` gives the `rate` g, the `source` q, and the `slope` g + ρ ∂g/∂ρ + ∂q/∂ρ."""

    def __init__(self, fields: Fields) -> None:
        self.tape, tree, density = (
            tape_for(fields.patch),
            fields.model.growth,
            name(fields.model.name),
        )
        cells = InCells(fields, self.tape)
        self.rate = self.slope = cells.field(tree)
        source = fields.model.source
        self.source = None if source == ZERO else cells.field(source)
        own = {density, name("rho")}  # a species is also a part of the sum
        by_growth, by_source = (
            summed(derivative(x, part) for part in sorted(own)) for x in (tree, source)
        )
        if (crowding := apply("+", apply("*", by_growth, density), by_source)) != ZERO:
            # For such as sqrt(rho) it is NaN where there are no cells. fmin and fmax make that 0.
            found = self.tape.keep(cells.evaluate(crowding))
            parts = [self.tape.apply(side, found, 0.0) for side in (np.fmin, np.fmax)]
            self.slope = self.tape.keep(
                self.tape.filled(self.tape.total([*parts, self.rate]), self.rate.shape)
            )
