"""How cells turn at one kind of site: each formula as a lazy table, split into its parities."""

from typing import Any, NamedTuple

import numpy as np

from ...case.formula import Node, name
from ...compute.stencil import lazy, stored
from ...compute.team import Piece, within
from ...fields import Table
from ...fields.drift_diffusion import leaning
from ...fields.plane_sites import PlaneSites
from ...fields.tape import constant
from ...model import ZERO
from .rounding import rounded_ramp
from .velocities import Quadrant


class Turning(NamedTuple):
    """Each list has a formula's parities: all four, or only the even one, or none if it is 0."""

    box: Piece  # of the sites
    rate: Any  # λ
    forgetting: Any  # λ + ε² k, since a cell that changes species at the rate k also takes up F
    growth: Any  # g
    net_growth: Any  # g - k
    source: Any  # q, and the cells that other species turn into this one
    mean_bias: Any  # ⟨b⟩
    density: Any
    bias: list[Any]
    tumbling: list[Any]
    least_tumbling: Any  # a, with the factor of the fastest speed
    lean: Any  # at faces: how far what crosses leans toward its upwind cell
    drift: Any  # at faces: the limit's u

    @classmethod
    def at(cls, sites: PlaneSites, quadrant: Quadrant) -> "Turning":
        senses, (kind, box, _) = sites.senses, sites.tile
        model, nodes, padded = (
            senses.fields.model,
            senses.nodes,
            lazy(senses.values[name(senses.fields.model.name)]),
        )
        trees = model.rate, model.growth, ZERO if any(kind) else model.supply
        rate, growth, source = (stored(lazy(sites.field(tree))) for tree in trees)
        forgetting, net_growth = rate, growth
        if model.becomes:
            departures = lazy(sites.field(model.departures))
            forgetting, net_growth = rate + model.eps**2 * departures, stored(growth - departures)
        bias, tumbling = _rounded(sites, model.bias, quadrant.rounding), sites.table(model.tumbling)
        density, lean, drift = sites.value(padded), lazy(0.0), lazy(0.0)
        if sum(kind) == 1:  # at a face ρ leans upwind, as it does in the limit's flux
            axis = kind.index(True)
            weights = nodes.weights * nodes.velocity(axis)
            gaps = senses.patch.along(axis, senses.patch.spans[axis].gaps[box[axis]])
            drift = lazy(sites.moment(bias, weights)) - sites.moment(
                tumbling, weights * nodes.equilibrium
            )
            lean = stored(leaning(drift * rate * constant(gaps / model.spread)))
            density = density - lean * sites.slope(padded, axis) * constant(gaps / 2)
        turns = 4 if np.shape(tumbling.values)[0] > 1 else int(model.tumbling != ZERO)
        return cls(
            box,
            rate,
            forgetting,
            growth,
            net_growth,
            source,
            lazy(sites.moment(bias, nodes.weights)),
            density,
            _parities(bias, quadrant)[: 4 * (model.bias != ZERO)],
            _parities(tumbling, quadrant)[:turns],
            lazy(tumbling.values) * float(tumbling.factors.max()),
            lean,
            drift,
        )

    def part(self, box: Piece) -> "Turning":
        """At some of its sites."""
        if box == self.box:
            return self
        some = (..., *within(box, self.box))
        parts = ([y[some] for y in x] if isinstance(x, list) else x[some] for x in self[1:])
        return Turning(box, *parts)


def _parities(table: Table, quadrant: Quadrant) -> list[Any]:
    """Over the first quadrant. `SIGNS` gives the same sums, with more additions."""
    a, b, c, d = (lazy(table.values)[images] for images in quadrant.images)
    even, odd = (a + b, c + d), (a - b, c - d)
    sums = even[0] + even[1], odd[0] + odd[1], even[0] - even[1], odd[0] - odd[1]
    return [total * constant(table.factors / 4) for total in sums]


def _rounded(sites: PlaneSites, tree: Node, arc: float) -> Table:
    """A table, with the kink of each term c·max(z, 0) rounded over neighbouring directions."""
    if tree.operation == "max" and tree.parts[1] == ZERO:
        z, factors = sites.table(tree.parts[0])
        return Table(stored(rounded_ramp(lazy(z), arc)), factors)
    if tree.operation == "*" and tree.parts[1].operation == "number":
        values, factors = _rounded(sites, tree.parts[0], arc)
        return Table(values, factors * tree.parts[1].parts[0])
    if tree.operation != "+":
        return sites.table(tree)
    one, other = (_rounded(sites, part, arc) for part in tree.parts)
    if np.array_equal(one.factors, other.factors):
        return Table(stored(lazy(one.values) + other.values), one.factors)
    total = lazy(one.values) * one.factors + lazy(other.values) * other.factors
    return Table(stored(total), np.ones_like(one.factors))
