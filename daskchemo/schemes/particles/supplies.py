"""The mass that sources and sides bring in a step, on the mesh."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...case.formula import name
from ...compute.arrays import Array
from ...fields import Immediate, InCells, diagnose
from ...geometry import CutCells
from ...model import ZERO, leaves
from ..system import FieldState, System
from .colony import Colony
from .inlets import Inlet
from .pacing import Pacing
from .scattering import Lottery, Scatter

_SAMPLES = 4  # in the longest step, at which a supply that depends on t is evaluated


class Ends(NamedTuple):
    """The fields at the start and at the end of a step."""

    sensed: tuple[FieldState, FieldState]  # with the densities smoothed, if cells sense them
    counted: tuple[Array, Array]  # the density of each species, as the particles give it


class Supply(NamedTuple):
    """Of one species, over a stretch of time: within the cells, or by an `inlet`."""

    species: int
    times: tuple[float, float]
    masses: Lottery
    inlet: Inlet | None


class Supplies:
    """`scatter` takes a mass in each unit of volume."""

    def __init__(
        self,
        colony: Colony,
        system: System,
        cut: CutCells | None,
        scatter: Callable[[Array], Scatter],
    ) -> None:
        self.colony, self.system, self.fields, self.scatter = colony, system, system.fields, scatter
        self.inlets = [
            [
                Inlet(kind, self.fields, border, colony.space, cut)
                for border in self.fields.sides.open_to(kind.model.name)
            ]
            for kind in colony.kinds
        ]
        varies = name("t") in leaves(*colony.model.explicit.values())
        self.longest = Pacing(colony).most / _SAMPLES if varies else math.inf

    def during(self, ends: Ends) -> Iterator[Supply]:
        """By the midpoint rule in time, with the fields linear between their two ends."""
        (before, after), fields = ends.sensed, self.fields
        span = after.time - before.time
        for early, late in pairwise(np.linspace(0, 1, 2 + int(span / self.longest))):
            share, times = (
                (early + late) / 2,
                (before.time + early * span, before.time + late * span),
            )
            fields.load(before.fields + share * (after.fields - before.fields), sum(times) / 2)
            self.system.chemistry.given.play()
            counted = ends.counted[0] + share * (ends.counted[1] - ends.counted[0])
            for species, masses, inlet in self._now(counted, (late - early) * span):
                if not math.isfinite(masses.total):
                    raise diagnose(fields)
                if masses.total > 0:
                    yield Supply(species, times, masses, inlet)

    def _now(self, counted: Array, span: float) -> Iterator[tuple[int, Lottery, Inlet | None]]:
        fields = self.fields
        for species, kind in enumerate(self.colony.kinds):
            if kind.model.source != ZERO:
                rates = InCells(fields, Immediate()).field(kind.model.source)
                yield species, self.scatter(rates * span), None
        smoothed = fields.values[fields.densities].copy()
        for species, inlets in enumerate(self.inlets):
            for inlet in inlets:
                fields.values[fields.densities] = inlet.densities(counted, smoothed)
                fields.add_up()
                yield species, Lottery(inlet.rates() * span), inlet
