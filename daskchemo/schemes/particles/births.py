"""New particles: at the start, from sources, and through the sides."""

import math
from collections import defaultdict
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...case.formula import NOISES, Node, name
from ...compute.arrays import Array
from ...compute.team import portion
from ...errors import InputError
from ...model import ZERO, cut_cells, evaluator, fault
from ...model.initial import Start
from ...stepping import FormulaFailed
from ..system import System
from .behaviour import Behaviour
from .cells import Cells
from .counting import Counter
from .draws import exponential, isotropic_cosine, turned
from .rim import Rim
from .scattering import Lottery, Scatter, stratified
from .senses import Senses
from .shares import FAMILIES
from .supplies import Ends, Supplies
from .tables import Tables
from .velocity_bins import VelocityBins

_FIRST_STRIDE = 1e-3  # of time.end


class Founders(NamedTuple):
    """One species' initial data. The lottery is over cells; or with an f, over its bins too."""

    places: Scatter
    bins: VelocityBins | None
    lottery: Lottery


class Nursery:
    """Samples new particles from the initial data, and from what sources and sides bring."""

    def __init__(self, tables: Tables, counter: Counter, system: System) -> None:
        self.tables, self.colony, self.fields = tables, tables.colony, tables.fields
        self.space, self.layout, self.volumes = (
            self.colony.space,
            self.colony.layout,
            counter.volumes,
        )
        self.cut = cut_cells(self.colony.case, self.space.mesh)
        self.rim = Rim.of(self.cut, self.space)
        self.supplies = Supplies(self.colony, system, self.cut, self.scatter)

    def scatter(self, density: Array) -> Scatter:
        return Scatter(density * self.volumes, self.space, self.cut, self.rim)

    def founders(self, kind: Behaviour, start: Start) -> Founders:
        box = self.fields.patch.box
        scatter = self.scatter(start.density[box])
        if start.f is None or not kind.swims:
            return Founders(scatter, None, scatter)
        if kind.model.case.dimensions != self.space.coordinates:
            raise InputError(
                f"model.dimensions = {kind.model.case.dimensions} gives cells other velocities "
                "than the initial f has; start from a density"
            )
        bins = VelocityBins(kind, self.space)
        masses = np.maximum(start.f[box], 0.0) * bins.weights
        masses = masses.reshape(self.volumes.size, -1) * (scatter.sizes > 0).reshape(-1, 1)
        return Founders(scatter, bins, Lottery(masses * self.volumes.reshape(-1, 1)))

    def first(self, starts: list[Founders], share: int, shares: int, random: Any) -> Array:
        """One share's particles at t = 0. Each species that is there gets as many."""
        present = [(index, one) for index, one in enumerate(starts) if one.places.total]
        found = [np.empty((self.layout.rows, 0))]
        for number, (index, (start, bins, lottery)) in enumerate(present):
            everyone = max(1, _length(portion(self.colony.case.particles, len(present), number)))
            if count := _length(portion(everyone, shares, share)):
                weight = start.total / (shares * count if everyone >= shares else everyone)
                chosen = lottery.draw(stratified(random, count))
                velocity: Any = ()
                if bins:
                    chosen, nodes = np.divmod(chosen, bins.weights.size)
                    velocity = bins.velocities(nodes, partial(random.random, count))
                place = start.places(chosen, random)
                cells = self._new(index, place, weight, np.zeros(count), random, *velocity)
                found.append(self.layout.packed(replace(cells, family=share % FAMILIES), count))
        return np.hstack(found)

    def arrivals(self, ends: Ends, random: Any) -> tuple[Array, dict[str, float]]:
        """All that come in a step, and the masses that they bring as the diagnostics name them.

        Each comes at a random time of its own. They are about as heavy as those that are there.
        """
        supplies, found = list(self.supplies.during(ends)), [np.empty((self.layout.rows, 0))]
        masses = np.array(list(map(self.fields.patch.integral, ends.counted[0])))
        flows: dict[str, float] = defaultdict(float)
        coming, kinds = np.zeros((2, len(masses)))
        for one in supplies:
            coming[one.species] += one.masses.total
            kinds[one.species] += 1
        everyone = self.colony.case.particles / max(1, int(np.sum(abs(masses) + coming > 0)))
        for species, (early, late), lottery, inlet in supplies:
            # A faint supply gets more than its due, since it may be the only one in its place.
            due = 0.9 * lottery.total + 0.1 * coming[species] / kinds[species]
            count = math.ceil(everyone * due / (coming[species] + abs(masses[species])))
            groups = FAMILIES if count >= FAMILIES else 1
            count = groups * round(count / groups)
            chosen = lottery.draw(stratified(random, count, groups))
            weight = lottery.signs[chosen] * (lottery.total / count)
            times = early + (late - early) * random.random(count)
            if inlet:
                self.fields.time[...] = (early + late) / 2
                place, *velocity = inlet.entering(chosen, random)
                for key in ("outflow", f"outflow_{inlet.border.side.name}"):
                    flows[key] -= weight.sum()
            else:
                assert isinstance(lottery, Scatter)
                place, velocity = lottery.places(chosen, random), []
                flows["produced"] += weight.sum()
            cells = self._new(species, place, weight, times, random, *velocity)
            family = (np.arange(count) + random.integers(FAMILIES)) % FAMILIES
            found.append(self.layout.packed(replace(cells, family=family), count))
        return np.hstack(found), flows

    def _new(
        self,
        species: int,
        place: list[Any],
        weight: Any,
        times: Array,
        random: Any,
        heading: list[Any] | None = None,
        speed: Any = None,
    ) -> Cells:
        """At a random point of its cycles: of turns, of kicks, and of running and resting."""
        kind, dimensions = self.colony.kinds[species], self.space.dimensions

        def uniform() -> Array:
            return 1 - random.random(len(times))  # type: ignore[no-any-return]

        has_swum = heading is not None
        if heading is None:
            pole = [np.ones(len(times)), *[np.zeros(len(times))] * (dimensions - 1)]
            heading = turned(pole, isotropic_cosine(dimensions, uniform), uniform)
            speed = kind.speeds.draw(uniform)
        stride = _FIRST_STRIDE * self.colony.case.time.end
        cells = Cells(place, heading, speed, weight, times, exponential(uniform), stride)
        cells.species, cells.born, cells.turn = float(species), times, kind.first_turn(uniform)
        cells.phase = uniform() if self.colony.is_kicked else 0.0
        senses = _Newborn(self.tables, cells, random)
        cells.internal = {word: senses[name(word)] for word in self.layout.internal}
        terms = [self.colony.model.terms[f"internal.{word}.initial"] for word in cells.internal]
        for term, values in zip(terms, cells.internal.values(), strict=True):
            if len(bad := np.flatnonzero(~np.isfinite(values + times))):
                senses[_VALUE] = values
                where = term._replace(tree=_VALUE)
                raise FormulaFailed(fault([where], senses, senses.places, times[bad[0]]))
        if kind.rest and not has_swum:
            odds = kind.rest * senses.of(kind.rate) * senses.of(kind.factor)
            cells.resting = uniform() * (1 + odds) < odds
        return cells


_VALUE = Node("value", ("value",))


class _Newborn(Senses):
    """An internal variable is its `initial`, and each rand() or randn() is drawn for each cell."""

    def __init__(self, tables: Tables, cells: Cells, random: np.random.Generator) -> None:
        super().__init__(tables, cells)
        self.random = random

    def find(self, leaf: Node) -> Any:
        operation, (word,) = leaf
        if operation in NOISES:
            draw = self.random.random if operation == "rand" else self.random.standard_normal
            return draw(len(self.cells.time))
        if operation == "name" and word in self.colony.case.internal:
            # Draws are numbered within each formula, so those of another must not be taken for its.
            outer = {x: self.pop(x) for x in list(self) if x.operation in NOISES}
            found = evaluator(self.colony.starts.get(word, ZERO))(self)
            for inner in [x for x in self if x.operation in NOISES]:
                del self[inner]
            self.update(outer)
            return found
        return super().find(leaf)


def _length(part: slice) -> int:
    return int(part.stop - part.start)
