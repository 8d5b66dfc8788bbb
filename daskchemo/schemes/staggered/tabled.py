"""One pass over f for any model, with its formulas evaluated a few rows at a time."""

from typing import NamedTuple

import numpy as np

from ...case.formula import Node, name
from ...compute.arrays import Array
from ...fields import Nodes, Senses, Sites, Table, Tape, leanings, tiles, velocities_evaluated
from ...model import ZERO
from ..system import System
from .relaxation import Motion
from .rounding import rounded_ramp
from .tabled_kernels import Rates, Setting, advance
from .velocities import ACROSS_X, ACROSS_Y, CENTER, CORNER, Quadrant

_KINDS = (False, False), (True, False), (False, True), (True, True)  # of site, for each parity
_MOST_STAGES = 7  # in a sweep; see `_stages`


class _Stage(NamedTuple):
    parity: int
    length: float
    foresees: bool = False  # see `advance`


class Tabled:
    """Each stage of a sweep follows one tile behind the last, so a tile's tables are made once."""

    halo = 6  # each stage that crosses a face, each gradient and each jump spoils a little of it
    cost = 25.0  # nanoseconds for each value of f

    def __init__(self, system: System, quadrant: Quadrant) -> None:
        self.patch, self.model, self.rounding = system.patch, system.model, quadrant.rounding
        model, self.nodes = self.model, Nodes.of(self.model, self.patch.mesh)
        trees = model.bias, model.tumbling, model.rate, model.growth, name("rho")
        self.senses = Senses(system.fields, trees, self.nodes)
        self.setting = Setting(model.eps, quadrant.images, quadrant.stencil(self.patch))
        shapes = [np.add(self.patch.held, _KINDS[site]) for site in (ACROSS_X, ACROSS_Y)]
        self.drift, self.diffusivity = tuple(map(np.zeros, shapes)), tuple(map(np.ones, shapes))
        self.tiles: list[tuple[Tape, list[Rates]]] = []
        count, first = velocities_evaluated(self.nodes, *trees[:2]), Tape()
        for kinds in zip(*(tiles(self.senses, kind, count) for kind in _KINDS), strict=True):
            if len(self.tiles) >= _MOST_STAGES:  # that tile is done with, so its arrays are free
                self.tiles[-_MOST_STAGES][0].free_all_but()
            tape, found = Tape(sharing=first), list[Rates]()
            for tile in kinds:
                found.append(self._record(Sites(self.senses, tape, tile)))
                tables = (table.values for rates in found for table in rates[-2:])
                tape.free_all_but(*tables, *(x for rates in found for x in rates[3:-2]))
            self.tiles.append((tape, found))

    def sweep(self, f: Array, behind: float, ahead: float) -> Motion:
        self.senses.tape.play()
        flux = np.zeros(self.drift[0].shape), np.zeros(self.drift[1].shape)
        stages, surveys = self._stages(behind, ahead), []
        for leading in range(len(self.tiles) + len(stages) - 1):
            if leading < len(self.tiles):
                self.tiles[leading][0].play()
                surveys += [] if ahead else self._survey(self.tiles[leading][1][CENTER])
            for lag, stage in enumerate(stages):
                if 0 <= leading - lag < len(self.tiles):
                    rates = self.tiles[leading - lag][1][stage.parity]
                    advance(f, self.setting, rates, *stage, flux[stage.parity >> 1])
        own = self.patch.own_faces
        faces = own(flux), own(self.drift), own(self.diffusivity)
        rate, growth, tumbling = zip((np.inf, 0.0, (1.0, 0.0, 0.0)), *surveys, strict=True)
        return Motion(*faces, min(rate), max(growth), min(tumbling))

    def _stages(self, behind: float, ahead: float) -> list[_Stage]:
        """The order reads the same backward, since tumbling ties each parity to all the others."""
        span = behind + ahead
        faces = [_Stage(ACROSS_X, span), _Stage(ACROSS_Y, span)]
        if self.model.tumbling != ZERO:
            faces = [_Stage(ACROSS_X, span / 2), faces[1], _Stage(ACROSS_X, span / 2)]
        first = [_Stage(CENTER, behind), _Stage(CORNER, behind)] if behind else []
        last = [_Stage(CORNER, ahead), _Stage(CENTER, ahead, foresees=True)] if ahead else []
        return first + faces + last

    def _record(self, sites: Sites) -> Rates:
        model, nodes, tape, (kind, box, rows) = self.model, self.nodes, sites.tape, sites.tile
        rate, growth = sites.field(model.rate), sites.field(model.growth)
        bias, tumbling = self._rounded(sites, model.bias), sites.table(model.tumbling)
        mean_bias = tape.keep(sites.moment(bias, nodes.weights))
        padded = self.senses.values[name("rho")]
        density, lean = sites.value(padded), tape.keep(tape.filled(0.0, sites.shape))
        if sum(kind) == 1:  # at a face ρ leans upwind, as it does in the limit's flux
            axis = kind.index(True)
            weights = nodes.weights * nodes.velocity(axis)
            pulls = sites.moment(bias, weights), sites.moment(tumbling, weights * nodes.equilibrium)
            drift = tape.keep(tape.apply(np.subtract, *pulls))
            diffusivity = tape.keep(tape.apply(np.divide, model.spread, rate))
            tape.put(self.drift[axis][box][rows], drift[rows])
            tape.put(self.diffusivity[axis][box][rows], diffusivity[rows])
            gaps = self.patch.along(axis, self.patch.spans[axis].gaps[box[axis]])
            peclet = tape.apply(np.multiply, tape.apply(np.divide, drift, diffusivity), gaps)
            tape.do(leanings, peclet.ravel(), True, lean.ravel())
            rise = tape.apply(np.multiply, sites.slope(padded, axis), gaps / 2)
            density = tape.apply(np.subtract, density, tape.apply(np.multiply, lean, rise))
        fields = rate, growth, mean_bias, tape.keep(tape.filled(density, sites.shape)), lean
        return Rates(box[0].start, rows.start, rows.stop, *fields, bias, tumbling)

    def _rounded(self, sites: Sites, tree: Node) -> Table:
        """A table, with the kink of each term c·max(z, 0) rounded over neighbouring directions."""
        tape = sites.tape
        if tree.operation == "max" and tree.parts[1] == ZERO:
            z, factors = sites.table(tree.parts[0])
            tape.do(rounded_ramp, z, self.rounding, ramp := tape.keep(tape.temporary(z.shape)))
            return Table(ramp, factors)
        if tree.operation == "*" and tree.parts[1].operation == "number":
            values, factors = self._rounded(sites, tree.parts[0])
            return Table(values, factors * tree.parts[1].parts[0])
        if tree.operation != "+":
            return sites.table(tree)
        one, other = (self._rounded(sites, part) for part in tree.parts)
        if np.array_equal(one.factors, other.factors):
            return Table(tape.keep(tape.apply(np.add, one.values, other.values)), one.factors)
        terms = [tape.apply(np.multiply, *table) for table in (one, other)]
        return Table(tape.keep(tape.total(terms)), np.ones_like(one.factors))

    def _survey(self, rates: Rates) -> list[tuple[float, float, tuple[float, ...]]]:
        """The least λ, the greatest |g|, and the least 1 + εa with its place, in the own cells."""
        (x, y), (along_x, along_y) = self.patch.own, self.patch.spans
        rows = slice(max(rates.start, x.start - rates.first), min(rates.stop, x.stop - rates.first))
        if rows.start >= rows.stop:
            return []
        least = rates.tumbling.values[..., rows, y].min(axis=(0, 1))
        i, j = np.unravel_index(least.argmin(), least.shape)
        place = along_x.centers[rates.first + rows.start + i], along_y.centers[y.start + j]
        tumbling = 1 + self.model.eps * least[i, j] * rates.tumbling.factors.max()
        ends = float(rates.rate[rows, y].min()), float(np.abs(rates.growth[rows, y]).max())
        return [(*ends, tuple(map(float, (tumbling, *place))))]
