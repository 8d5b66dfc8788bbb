"""The least damped mode as a function of the wavenumber, and where that is highest."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from ..case import Case
from ..compute.arrays import Array
from .dispersion import Dispersion, Wave
from .equations import Equations
from .steady_state import State

_FEWEST_SPEEDS, _SHAPED_SPEEDS = 6, 32  # the second where F is not uniform
_MOST_NODES = {1: 64, 2: 16, 3: 16}  # speeds, and as many angles, by the number of dimensions
_PER_DECADE, _LONGEST, _SHORTEST = 6, 1e3, 0.1  # the scan, from so many domains to so many cells
_POINTS, _DIRECTIONS, _MOST_PEAKS = 101, 8, 4
NEUTRAL = 1e-9  # of a typical rate: less is round-off


class Mode(NamedTuple):
    wave: Wave
    rate: complex

    @property
    def k(self) -> float:
        return math.hypot(*self.wave)


class Curve:
    def __init__(self, case: Case, state: State, means: State) -> None:
        self.case, self.state, self.means = case, state, means
        self.by_nodes: dict[int, Dispersion] = {}
        self.known: dict[float, Mode] = {}
        self.coarsest = self._with_nodes(_FEWEST_SPEEDS)

    def mode(self, wave: Wave) -> Mode:
        """With more velocities for a wave that is short beside a run: f then varies with k·v."""
        phase, most = (
            self.coarsest.run_phase(math.hypot(*wave)),
            _MOST_NODES[self.coarsest.model.dimensions],
        )
        count = _FEWEST_SPEEDS * 2 ** math.ceil(math.log2(1 + phase) - 0.5)
        return Mode(wave, self._with_nodes(min(count, most)).least_damped(wave))

    def at(self, k: float) -> Mode:
        """Over all directions, where they differ."""
        if k not in self.known:
            equations = self.coarsest.equations
            if k and not equations.is_isotropic:
                self.known[k] = self._over_directions(k)
            else:  # along any flow, which gives the highest frequency
                angle = math.atan2(equations.flow[1], equations.flow[0])
                self.known[k] = self.mode((k * math.cos(angle), k * math.sin(angle)))
        return self.known[k]

    def is_growing(self, mode: Mode) -> bool:
        return mode.rate.real > NEUTRAL * self.coarsest.typical_rate(mode.k)

    @cached_property
    def scanned(self) -> Array:
        """Wavenumbers in equal ratios, from far beyond the domain to well within a cell."""
        first = math.pi / max(self.case.domain.lengths)
        low, high = first / _LONGEST, first * self.case.grid.cells / _SHORTEST
        return np.geomspace(low, high, round(_PER_DECADE * math.log10(high / low)))

    @cached_property
    def wavenumbers(self) -> Array:
        """Equal steps from 0 to well past the band that grows, or the highest point."""
        modes = [self.at(k) for k in self.scanned.tolist()]
        ends = [10 * math.pi / max(self.case.domain.lengths)]
        ends += [2.5 * peak.k for peak in self._peaks(self.scanned)[:1]]
        ends += [1.5 * mode.k for mode in modes if self.is_growing(mode)]
        return np.linspace(0, min(max(ends), self.scanned[-1]), _POINTS)

    @cached_property
    def peaks(self) -> list[Mode]:
        """The highest local maxima of the growth rate, highest first."""
        return self._peaks(np.union1d(self.scanned, self.wavenumbers))

    def _peaks(self, among: Array) -> list[Mode]:
        ks = np.union1d(among, 0.0).tolist()
        rates = np.array([self.at(k).rate.real for k in ks])
        # A slight tilt toward long waves keeps round-off from making peaks on a level stretch.
        rates -= NEUTRAL * np.cumsum([self.coarsest.typical_rate(k) for k in ks])
        around = np.pad(rates, 1, constant_values=-np.inf)
        tops = np.flatnonzero((rates >= around[:-2]) & (rates >= around[2:]))
        found = []
        for top in sorted(tops, key=lambda top: -rates[top])[:_MOST_PEAKS]:
            k = ks[top]
            if 1 < top < len(ks) - 1:
                bounds, options = (ks[top - 1], ks[top + 1]), {"xatol": 1e-7 * k}
                k = minimize_scalar(
                    lambda k: -self.at(k).rate.real, bounds=bounds, options=options
                ).x
            # Under a potential the rate has a limit as k → 0, which is not that of k = 0 itself.
            found.append(self.at(k)._replace(wave=(0.0, 0.0)) if top == 1 else self.at(float(k)))
        return sorted(found, key=lambda mode: -mode.rate.real)

    def _over_directions(self, k: float) -> Mode:
        def toward(angle: float) -> Mode:
            return self.mode((k * math.cos(angle), k * math.sin(angle)))

        step = math.pi / _DIRECTIONS
        best = max(step * np.arange(_DIRECTIONS), key=lambda angle: toward(angle).rate.real)
        bounds, options = (best - step, best + step), {"xatol": 1e-3}
        return toward(
            minimize_scalar(lambda a: -toward(a).rate.real, bounds=bounds, options=options).x
        )

    def _with_nodes(self, count: int) -> Dispersion:
        if count not in self.by_nodes:
            cells = map(self.case.cells_of, self.case.densities)
            is_plain = all(one.equilibrium == "uniform" for one in cells)
            equations = Equations.of(self.case, count if is_plain else max(count, _SHAPED_SPEEDS))
            self.by_nodes[count] = Dispersion(equations, self.state, self.means, count)
        return self.by_nodes[count]
