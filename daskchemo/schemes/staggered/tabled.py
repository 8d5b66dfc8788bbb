"""One pass over f for any model, as a pipeline of compiled loops.

Each formula is worked out as a table over velocities, at each kind of site. Only the few rows of a
table that the pass has reached exist at any time.
"""

from typing import Any, NamedTuple

import numpy as np

from ...case.formula import Node, name
from ...compute.arrays import Array
from ...compute.stencil import Pipeline, lazy, scratch, stored
from ...fields import Nodes, Senses, Table, all_sites
from ...fields.compiled_tape import CompiledTape
from ...fields.drift_diffusion import leaning
from ...fields.plane_sites import PlaneSites
from ...fields.tape import constant
from ...model import ZERO
from ..system import System
from .relaxation import Motion, relaxed
from .rounding import rounded_ramp
from .velocities import ACROSS_X, ACROSS_Y, CENTER, CORNER, Quadrant

_KINDS = (False, False), (True, False), (False, True), (True, True)  # of site, for each parity


class _Rates(NamedTuple):
    """At one kind of site. Each list has the four parities of a formula, or none if that is 0."""

    rate: Any  # λ
    growth: Any
    mean_bias: Any  # ⟨b⟩
    density: Any
    bias: list[Any]
    tumbling: list[Any]
    least_tumbling: Any  # a, with the factor of the fastest speed
    lean: Any = 0.0  # at faces: how far what crosses leans toward its upwind cell
    drift: Any = 0.0  # at faces: the limit's u


class Tabled:
    halo = 6  # each stage that crosses a face, each gradient and each jump spoils a little of it
    cost = 5.0  # nanoseconds for each value of f

    def __init__(self, system: System, quadrant: Quadrant) -> None:
        self.patch, self.model, self.quadrant = system.patch, system.model, quadrant
        model, self.nodes = self.model, Nodes.of(self.model, self.patch.mesh)
        trees = model.bias, model.tumbling, model.rate, model.growth, name("rho")
        self.senses, self.tape = Senses(system.fields, trees, self.nodes), CompiledTape()
        every = (all_sites(self.senses, kind) for kind in _KINDS)
        self.rates = [self._rates(PlaneSites(self.senses, self.tape, tile)) for tile in every]
        self.lengths = np.zeros((2, 1, 1))  # behind and ahead
        # At the faces: the flux, the drift and D, along x and along y.
        self.faces = lazy(np.empty((3, 2, *np.add(self.patch.held, 1))))
        self.survey = np.empty((3, *self.patch.shape))  # λ, -|g| and a
        self.f: Any = None
        self.pipelines: dict[tuple[bool, bool], Pipeline] = {}

    def sweep(self, f: Array, behind: float, ahead: float) -> Motion:
        self.senses.tape.play()
        self.tape.play()
        parts, faces = np.moveaxis(f, 0, -2), np.zeros(self.faces.shape)
        self.f = self.f or [lazy(part) for part in parts]
        if (kind := (behind > 0, ahead > 0)) not in self.pipelines:
            self.pipelines[kind] = self._pipeline(*kind)
        self.lengths[:, 0, 0] = behind, ahead
        arrays = {view.buffer: part for view, part in zip(self.f, parts, strict=True)}
        self.pipelines[kind].run(arrays | {self.faces.buffer: faces})
        flux, drift, diffusivity = (self.patch.own_faces(tuple(pair)) for pair in faces)
        return Motion(flux, drift, diffusivity, *((np.inf,) if ahead else self._surveyed()))

    def _pipeline(self, catches_up: bool, goes_on: bool) -> Pipeline:
        """The order reads the same backward, since tumbling ties each parity to all the others."""
        pipeline, (behind, ahead) = Pipeline(), map(lazy, self.lengths)
        for part in (CENTER, CORNER) if catches_up else ():
            self._advance(pipeline, part, behind)
        span, tumbles = behind + ahead, self.model.tumbling != ZERO
        if tumbles:
            self._advance(pipeline, ACROSS_X, span / 2, sums=False)
        self._advance(pipeline, ACROSS_Y, span)
        self._advance(pipeline, ACROSS_X, span / 2 if tumbles else span)
        if goes_on:
            self._advance(pipeline, CORNER, ahead)
            self._advance(pipeline, CENTER, ahead, foresees=True)
        else:
            self._report(pipeline)
        return pipeline

    def _advance(
        self, pipeline: Pipeline, part: int, length: Any, sums: bool = True, foresees: bool = False
    ) -> None:
        """Update one parity, with s = λε(bρ - af) and σ = λ(1 + εa + ε⟨b⟩) - ε² g.

        At the centres, the cells that have tumbled then take up F, as many as make ⟨f⟩ = ρ.
        If the stage `foresees`, that is the ρ which flux and growth will have made by its end.
        """
        rates, eps, quadrant, u = (
            self.rates[part],
            self.model.eps,
            self.quadrant,
            self._at(part, 0)[0],
        )
        velocity = [
            constant(np.outer(c, quadrant.speeds)[..., None, None])
            for c in (quadrant.cos, quadrant.sin)
        ]
        weights, equilibrium = (
            constant(x[:, None, None]) for x in (quadrant.weights, quadrant.equilibrium)
        )
        push = lazy(0.0)
        for axis, (span, faces) in enumerate(zip(self.patch.spans, _KINDS[part], strict=True)):
            low, high = self._at(part, 1 << axis)
            distances = span.gaps[1:-1] if faces else span.widths
            push = push + (high - low) * velocity[axis] * self.patch.along(axis, 1 / distances)
        source = rates.bias[part] * rates.density if rates.bias else lazy(0.0)
        turning = rates.mean_bias
        if rates.tumbling:
            turning = turning + rates.tumbling[CENTER]
            for parity in (ACROSS_X, ACROSS_Y, CORNER) if rates.tumbling[1:] else ():
                around = self._at(part, parity)
                mean = sum(around[1:], around[0])
                if parity == part != CORNER:
                    mean = mean - rates.lean * (around[1] - around[0])
                source = source - rates.tumbling[parity] * mean / len(around)
        sigma = rates.rate * (1 + eps * turning) - eps * eps * rates.growth
        kept, gain = relaxed(sigma, length * (1 / eps**2))
        new = kept * u + gain * eps * (rates.rate * source - push)
        if part == CORNER or not sums:
            pipeline.assign((u, new))
        elif part != CENTER:
            flux = self._on_faces(0, part >> 1)
            pipeline.assign(
                (u, new), (flux, flux + constant(weights * velocity[part >> 1] / eps) * new)
            )
        else:
            missing, room, gains = scratch(u.shape[2:]), scratch(u.shape[2:]), scratch(u.shape)
            wanted = rates.density * (1 + length * rates.growth) if foresees else rates.density
            pipeline.assign((missing, wanted), (room, 0.0))
            taken = weights * (new + length * (1 / eps) * push if foresees else new)
            gain = gain * equilibrium
            pipeline.assign(
                (u, new), (gains, gain), (missing, missing - taken), (room, room + weights * gain)
            )
            pipeline.assign((u, u + gains * stored(missing / room)))

    def _at(self, part: int, parity: int) -> list[Any]:
        """Round each site of a part, the values of the part that differs from it by a parity."""
        sides = []
        for axis, cells in enumerate(self.patch.held):
            odd, across = part >> axis & 1, parity >> axis & 1
            firsts = (0, 1) if across else (odd,)
            sides.append([slice(first, first + cells - odd) for first in firsts])
        return [self.f[part ^ parity][..., x, y] for x in sides[0] for y in sides[1]]

    def _on_faces(self, row: int, axis: int) -> Any:
        """One of `faces`, at those between held cells."""
        return self.faces[row, axis, 1 - axis : -1, axis:-1]

    def _rates(self, sites: PlaneSites) -> _Rates:
        model, nodes, kind = self.model, self.nodes, sites.tile.kind
        rate, growth = (stored(lazy(sites.field(tree))) for tree in (model.rate, model.growth))
        bias, tumbling = self._rounded(sites, model.bias), sites.table(model.tumbling)
        padded = lazy(self.senses.values[name("rho")])
        rates = _Rates(
            rate,
            growth,
            lazy(sites.moment(bias, nodes.weights)),
            sites.value(padded),
            self._parities(bias, 4 * (model.bias != ZERO)),
            self._parities(
                tumbling, 4 if np.shape(tumbling.values)[0] > 1 else int(model.tumbling != ZERO)
            ),
            lazy(tumbling.values) * float(tumbling.factors.max()),
        )
        if sum(kind) != 1:
            return rates
        axis = kind.index(True)  # at a face ρ leans upwind, as it does in the limit's flux
        weights, gaps = nodes.weights * nodes.velocity(axis), self.patch.spans[axis].gaps[1:-1]
        pulls = sites.moment(bias, weights), sites.moment(tumbling, weights * nodes.equilibrium)
        drift, gaps = lazy(pulls[0]) - pulls[1], self.patch.along(axis, gaps)
        lean = stored(leaning(drift * rate * constant(gaps / model.spread)))
        density = rates.density - lean * sites.slope(padded, axis) * constant(gaps / 2)
        return rates._replace(density=density, lean=lean, drift=drift)

    def _parities(self, table: Table, count: int) -> list[Any]:
        """Over the first quadrant. `SIGNS` gives the same sums, with more additions."""
        a, b, c, d = (lazy(table.values)[images] for images in self.quadrant.images)
        even, odd = (a + b, c + d), (a - b, c - d)
        sums = even[0] + even[1], odd[0] + odd[1], even[0] - even[1], odd[0] - odd[1]
        return [total * constant(table.factors / 4) for total in sums[:count]]

    def _rounded(self, sites: PlaneSites, tree: Node) -> Table:
        """A table, with the kink of each term c·max(z, 0) rounded over neighbouring directions."""
        if tree.operation == "max" and tree.parts[1] == ZERO:
            z, factors = sites.table(tree.parts[0])
            return Table(stored(rounded_ramp(lazy(z), self.quadrant.rounding)), factors)
        if tree.operation == "*" and tree.parts[1].operation == "number":
            values, factors = self._rounded(sites, tree.parts[0])
            return Table(values, factors * tree.parts[1].parts[0])
        if tree.operation != "+":
            return sites.table(tree)
        one, other = (self._rounded(sites, part) for part in tree.parts)
        if np.array_equal(one.factors, other.factors):
            return Table(stored(lazy(one.values) + other.values), one.factors)
        total = lazy(one.values) * one.factors + lazy(other.values) * other.factors
        return Table(stored(total), np.ones_like(one.factors))

    def _report(self, pipeline: Pipeline) -> None:
        """What the choice of the next step, and the limit's flux, need to know."""
        for axis, rates in enumerate(self.rates[ACROSS_X:CORNER]):
            diffusivity = self.model.spread / rates.rate
            pipeline.assign(
                (self._on_faces(1, axis), rates.drift), (self._on_faces(2, axis), diffusivity)
            )
        rates, own, survey = self.rates[CENTER], (..., *self.patch.own), lazy(self.survey)
        least = survey[2]
        pipeline.assign(
            (survey[0], rates.rate[own]), (survey[1], -abs(rates.growth[own])), (least, np.inf)
        )
        pipeline.assign((least, np.minimum(least, rates.least_tumbling[own])))

    def _surveyed(self) -> tuple[float, float, Any]:
        """The least λ, the greatest |g|, and the least 1 + εa with its place, in the own cells."""
        rate, growth, tumbling = self.survey
        cell = np.unravel_index(tumbling.argmin(), tumbling.shape)
        place = (float(x.ravel()[i]) for x, i in zip(self.patch.places.values(), cell, strict=True))
        return (
            float(rate.min()),
            float(-growth.min()),
            (float(1 + self.model.eps * tumbling[cell]), *place),
        )
