"""The second part of a round: what a cell does when its clock runs out, or a kick is due.

The bias would need an integral over velocities at every point of a path. So its tumbles are thinned
(Lewis and Shedler, 1979): a uniform velocity v′ is offered at the rate λ⟨1⟩B/ε, where B is a bound
on b, and is taken with the probability b(v′)/B. Where b < 0, a cell instead declines the v′ of an
ordinary tumble with the probability -εb/((1 + εa)F).

Rotational diffusion and the noise of internal variables come as kicks, a period apart, each with
the variance of one period. Every cell has its own uniform phase, so the means over cells are right
to second order in the period, at all times.
"""

from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ...case.formula import name
from ...compute.stencil import take
from ...model import ZERO, derivative
from .cells import Cells, greater, lesser
from .draws import diffused_cosine, exponential, isotropic_cosine, normal, turned
from .lanes import Lanes
from .senses import Senses, own
from .tables import Tables

ROUND_OFF = 1e-12  # by which 1 + εa may fall below 0


class Rates(NamedTuple):
    """Of each thing that a cell can do; None for what no cell of this model does."""

    tumble: Any
    offer: Any  # of a velocity, by the bias
    wake: Any  # from the rest in a tumble
    becomes: dict[int, Any]  # by the index of the other species

    @property
    def listed(self) -> list[Any]:
        return [rate for rate in (*self[:3], *self.becomes.values()) if rate is not None]


class Events:
    """`bound` is B, and `period` that of the kicks. Both may change between runs of the loops."""

    def __init__(self, lanes: Lanes, tables: Tables, bound: Any, period: Any) -> None:
        self.lanes, self.tables, self.bound, self.period = lanes, tables, bound, period
        self.colony, self.kinds = tables.colony, tables.colony.kinds
        self.has_bias = any(one.bias != ZERO for one in self.kinds)
        self.rests = "resting" in self.colony.layout

    def rates(self, senses: Senses) -> Rates:
        kinds, cells, eps = self.kinds, senses.cells, self.colony.model.eps
        rate = senses.by_species([one.rate for one in kinds])
        rate = rate * (1 - cells.resting) if self.rests else rate
        tumble, offer, wake = rate * senses.by_species([one.factor for one in kinds]), None, None
        if self.has_bias:
            measure = own(cells.species, [eps * one.measure * (one.bias != ZERO) for one in kinds])
            offer = rate * measure * self.bound
        if self.rests:
            wake = cells.resting * own(cells.species, [one.rest and 1 / one.rest for one in kinds])
        becomes = {
            index: senses.by_species([one.model.becomes.get(word, ZERO) for one in kinds])
            for index, word in enumerate(self.colony.case.densities)
            if any(word in one.model.becomes for one in kinds)
        }
        return Rates(tumble, offer, wake, becomes)

    def hazard(self, senses: Senses) -> Any:
        """The sum of the rates. A NaN stays one."""
        total = reduce(np.add, self.rates(senses).listed)
        return np.where(total < 0, 0.0, total) if not isinstance(total, float) else total

    def are_sound(self, senses: Senses, slopes: list[Any]) -> Any:
        """Whether no rate is negative, and all that moves a cell is finite."""
        noises = [senses.of(tree) for tree in self.colony.noises.values()]
        found = np.isfinite(reduce(np.add, [*slopes, *noises, *senses.cells.internal.values()]))
        found = found & (senses.by_species([one.factor for one in self.kinds]) >= -ROUND_OFF)
        for rate in (
            senses.by_species([x.rate for x in self.kinds]),
            *self.rates(senses).becomes.values(),
        ):
            found = found & (rate >= 0)
        return found

    def tally(self, senses: Senses, is_going: Any, hazard: Any) -> None:
        """Note what sets the cost and the length of later steps."""
        colony, lanes = self.colony, self.lanes
        lanes.tally("rounds", is_going)
        lanes.tally("hazard", np.where(is_going, hazard, 0.0))
        if colony.grows:
            growth, crowding = (
                abs(senses.by_species([getattr(one, word) for one in self.kinds]))
                for word in ("growth", "crowding")
            )
            lanes.tally("growth", np.where(is_going, growth + crowding, 0.0), is_largest=True)
        if colony.noises:  # the rate at which a noisy variable forgets a kick, or changes the next
            stiffness: Any = 0.0
            for word, noise in colony.noises.items():
                stiffness = stiffness + abs(
                    senses.of(derivative(colony.changes.get(word, ZERO), name(word)))
                )
                stiffness = stiffness + np.square(senses.of(derivative(noise, name(word))))
            stiffness = lesser(stiffness, 1e6 / colony.case.time.end)
            lanes.tally("stiffness", np.where(is_going, stiffness, 0.0))

    def happened(
        self, cells: Cells, is_due: Any, is_kicked: Any, is_going: Any
    ) -> tuple[Cells, Any]:
        """The cells after their events; and whether the bias of one has made no sense."""
        kinds, uniform, senses = self.kinds, self.lanes.uniform, Senses(self.tables, cells)
        tumbles, offers, wakes, species = self._chosen(senses, is_due)
        converts = species != cells.species if len(kinds) > 1 else is_due < 0
        dimensions = self.colony.space.dimensions
        cosine = own(cells.species, [one.cosine(cells.turn, uniform) for one in kinds])
        if any(one.keeps_speed for one in kinds):
            cosine = np.where(tumbles, cosine, isotropic_cosine(dimensions, uniform))
        if self.colony.rotation:
            variance = 2 * self.period * own(cells.species, [one.rotation for one in kinds])
            cosine = np.where(is_kicked, diffused_cosine(dimensions, variance, uniform), cosine)
        heading = turned(cells.heading, cosine, uniform)
        speed, equilibrium = self._speed(cells, species, tumbles)
        turns, is_unsound = tumbles, is_due < 0
        if self.has_bias:
            heading, speed, equilibrium = self.lanes.keep([heading, speed, equilibrium])
            bias = senses.swimming(heading, speed).by_species([one.bias for one in kinds])
            self.lanes.tally("bias", np.where(is_going, bias, 0.0), is_largest=True)
            usual = senses.by_species([one.factor for one in kinds]) * equilibrium
            left, chance = usual + self.colony.model.eps * lesser(bias, 0.0), uniform()
            is_unsound = is_going & np.logical_not(np.isfinite(bias))
            is_unsound = is_unsound | (tumbles & (left < -ROUND_OFF * usual))
            tumbles = tumbles & (chance * usual <= left)
            turns = tumbles | (offers & (chance * self.bound < bias))
        is_new = turns | converts
        is_turned = is_new | (is_kicked & (cells.resting == 0)) if self.colony.rotation else is_new
        after = replace(
            cells,
            heading=[np.where(is_turned, *x) for x in zip(heading, cells.heading, strict=True)],
            speed=np.where(is_new, speed, cells.speed),
            clock=np.where(is_due, exponential(uniform), greater(cells.clock, 1e-300)),
            internal=cells.internal | self._kicked(senses, is_kicked),
            species=species,
            phase=np.where(is_kicked, 0.0, cells.phase),
        )
        if "turn" in self.colony.layout:
            after.turn = np.where(
                tumbles, own(species, [x.next_turn(cells.turn) for x in kinds]), cells.turn
            )
            after.turn = np.where(
                converts, own(species, [x.first_turn(uniform) for x in kinds]), after.turn
            )
        if self.rests:
            rests = turns & (own(species, [one.rest for one in kinds]) > 0)
            after.resting = np.where(wakes | converts, 0.0, np.where(rests, 1.0, cells.resting))
        return after, is_unsound

    def _chosen(self, senses: Senses, is_due: Any) -> tuple[Any, Any, Any, Any]:
        """Which cells tumble, are offered a velocity, and wake; and each one's species."""
        rates, never, species = self.rates(senses), is_due < 0, senses.cells.species
        if len(rates.listed) == 1:
            return is_due, never, never, species
        left, chosen = self.lanes.uniform() * reduce(np.add, rates.listed), []
        for rate in (*rates[:3], *rates.becomes.values()):
            chosen.append(never if rate is None else is_due & (left >= 0) & (left < rate))
            left = left if rate is None else left - rate
        for index, is_chosen in zip(rates.becomes, chosen[3:], strict=True):
            species = np.where(is_chosen, float(index), species)
        return self.lanes.keep([*chosen[:3], species])  # type: ignore[no-any-return]

    def _speed(self, cells: Cells, species: Any, tumbles: Any) -> tuple[Any, Any]:
        """That which each cell would take up, and F there; 0 for a turn that does not draw on F.

        With no event it is an offer that is never taken, which keeps the bound on b up to date.
        """
        first, second = self.lanes.uniform(), self.lanes.uniform()
        speeds, heights = [], []
        for one in self.kinds:
            which = one.speeds.bin(lambda: first)
            speed = one.speeds.within(which, lambda: second)
            if one.bias != ZERO and one.model.case.model.equilibrium != "uniform":
                offered = one.any_speeds.within(one.any_speeds.bin(lambda: first), lambda: second)
                is_from_f = tumbles | (species != cells.species)
                speed = np.where(is_from_f, speed, offered)
            speeds.append(np.where(tumbles, cells.speed, speed) if one.keeps_speed else speed)
            heights.append(0.0 if one.keeps_speed else take(one.equilibrium, which))
        return own(species, speeds), own(species, heights)

    def _kicked(self, senses: Senses, is_kicked: Any) -> dict[str, Any]:
        """The Itô–Taylor step of weak order 2 for dm = σ(m) dW (Kloeden and Platen, 14.2)."""
        found = {}
        for word, tree in self.colony.noises.items():
            value, slope = senses.cells.internal[word], derivative(tree, name(word))
            noise, wiener = senses.of(tree), np.sqrt(self.period) * normal(self.lanes.uniform)
            kick = noise * wiener
            if slope != ZERO:
                bend = noise * senses.of(derivative(slope, name(word))) * self.period * wiener / 4
                rest = noise * (senses.of(slope) * (wiener * wiener - self.period) / 2 + bend)
                kick = kick + np.where(np.isfinite(rest), rest, 0.0)
            found[word] = np.where(is_kicked, value + kick, value)
        return found
