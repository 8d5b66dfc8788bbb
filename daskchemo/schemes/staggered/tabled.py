"""One pass over f for any model, with its formulas evaluated a few rows at a time."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Array
from ..._compile import inner, kernel
from ...case.formula import name
from ...model.algebra import ZERO, speed_power
from ..drift_diffusion import upwinding
from .chemistry import Chemistry
from .far import Far
from .relaxation import Motion, relaxed
from .senses import Senses
from .sites import ACROSS_X, ACROSS_Y, CENTER, CORNER, Sites, Table, has_jumps, tiles
from .stepper import Moment
from .velocities import SIGNS, Quadrant


class _Rates(NamedTuple):
    """At one kind of site in one tile."""

    first: int  # row
    rate: Array  # λ
    growth: Array
    mean_bias: Array  # ⟨b⟩
    density: Array
    peclet: Array  # at faces
    bias: Table
    tumbling: Table


class _Setting(NamedTuple):
    eps: float
    cos: Array
    sin: Array
    speeds: Array
    weights: Array
    equilibrium: Array
    images: Any
    over_x: Array
    over_y: Array


class Tabled:
    halo, cost = 6, 25.0

    def __init__(self, chemistry: Chemistry, quadrant: Quadrant) -> None:
        self.chemistry, self.patch, self.model = chemistry, chemistry.patch, chemistry.model
        model, q = self.model, quadrant
        self.quadrant, self.leaves = q, model.leaves | {name("rho")}
        self.jumps = has_jumps(model.bias, model.tumbling, model.rate, model.growth)
        self.far = Far(model, self.patch) if model.reach > self.patch.mesh.narrowest / 2 else None
        by_speed = any(speed_power(tree) is None for tree in (model.bias, model.tumbling))
        self.nodes = 4 * q.count * (len(q.speeds) if by_speed else 1)
        nodes = q.cos, q.sin, q.speeds, q.weights, q.equilibrium, q.images
        self.setting = _Setting(model.eps, *nodes, *self.patch.inverses)

    def sweep(self, f: Array, now: Moment, behind: float, ahead: float) -> Motion:
        """Each stage follows one tile behind the last, so a tile's tables are made only once."""
        senses = Senses(self.chemistry, now.fields, now.time, self.leaves, self.jumps, self.far)
        rows, columns = self.patch.held
        flux, drift, rate = (
            (np.full((rows + 1, columns), fill), np.full((rows, columns + 1), fill))
            for fill in (0.0, 0.0, np.inf)
        )
        stages, spans = self._stages(behind, ahead), list(tiles(senses, self.nodes))
        live: deque[list[_Rates] | None] = deque(maxlen=len(stages))
        least, growth, tumbling = np.inf, 0.0, (1.0, 0.0, 0.0)
        for tile in [*spans, *[None] * (len(stages) - 1)]:
            live.appendleft(tile and [self._rates(senses, s, tile, drift, rate) for s in range(4)])
            for tables, (part, span, foresees) in zip(live, stages, strict=False):
                if tables:
                    _advance(f, self.setting, tables[part], part, span, foresees, flux[part >> 1])
            if live[0] and (own := self._own(center := live[0][CENTER])):
                least = min(least, center.rate[own].min())
                growth = max(growth, np.abs(center.growth[own]).max())
                tumbling = min(tumbling, self._least_tumbling(center, own))
        faces, diffusivity = self.patch.own_faces, self.model.diffusivity
        varying = faces(*(self.model.spread / values for values in rate))
        limit = faces(*drift), diffusivity if np.isfinite(diffusivity) else varying
        return Motion(faces(*flux), *limit, float(least), float(growth), tumbling)

    def _stages(self, behind: float, ahead: float) -> list[tuple[int, float, bool]]:
        """The order reads the same backward, since tumbling ties each parity to all the others."""
        span = behind + ahead
        faces = [(ACROSS_X, span), (ACROSS_Y, span)]
        if self.model.tumbling != ZERO:
            faces = [(ACROSS_X, span / 2), (ACROSS_Y, span), (ACROSS_X, span / 2)]
        first = [(CENTER, behind), (CORNER, behind)] if behind else []
        last = [(CORNER, ahead, False), (CENTER, ahead, True)] if ahead else []
        return [(part, length, False) for part, length in first + faces] + last

    def _rates(self, senses: Senses, site: int, tile: slice, drift: Any, rates: Any) -> _Rates:
        model, q, sites = self.model, self.quadrant, Sites(senses, site, tile)
        rate, growth = sites.filled(model.rate), sites.filled(model.growth)
        bias, tumbling = sites.bias(model.bias, q.rounding), sites.table(model.tumbling)
        mean_bias, peclet = bias.moment(q.everywhere), np.zeros(sites.shape)
        if site in (ACROSS_X, ACROSS_Y):
            axis = site >> 1
            u = bias.moment(q.along[axis]) - tumbling.moment(q.along[axis] * q.equilibrium)
            where = slice(sites.first, tile.stop), slice(axis, self.patch.held[1])
            drift[axis][where], rates[axis][where] = u, rate
            gaps = self.patch.spans[axis].gaps[where[axis]]
            peclet = u * rate * (gaps if axis else gaps[:, None]) / model.spread
        sites.check(mean_bias, tumbling.values, growth, rate, np.sqrt(rate) / rate)
        density = np.array(sites.value(senses.padded("rho"))[sites.kept])
        if site in (ACROSS_X, ACROSS_Y):
            rise = sites.gradient(senses.padded("rho"), axis)[sites.kept]
            density -= (
                peclet / np.sqrt(36 + peclet**2) * rise * (gaps if axis else gaps[:, None]) / 2
            )
        return _Rates(sites.first, rate, growth, mean_bias, density, peclet, bias, tumbling)

    def _own(self, rates: _Rates) -> tuple[slice, slice] | None:
        x, y = self.patch.own
        rows = slice(max(0, x.start - rates.first), min(len(rates.rate), x.stop - rates.first))
        return (rows, y) if rows.start < rows.stop else None

    def _least_tumbling(
        self, rates: _Rates, own: tuple[slice, slice]
    ) -> tuple[float, float, float]:
        values, factors = rates.tumbling
        least = values[..., own[0], own[1]].min(axis=(0, 1))
        i, j = np.unravel_index(least.argmin(), least.shape)
        x, y = self.patch.spans
        place = x.centers[rates.first + own[0].start + i], y.centers[own[1].start + j]
        return float(1 + self.model.eps * least[i, j] * factors.max()), *map(float, place)  # type: ignore[return-value]


@inner
def _parity(out: Array, table: Table, images: Any, parity: int, k: int, row: int) -> None:
    """One parity of a formula along a row of sites, for one velocity."""
    values, scale = table.values, table.factors[k] / 4
    turns, speed = values.shape[0] > 1, k * (values.shape[1] > 1)
    a, b = values[images[0] * turns, speed, row], values[images[1] * turns, speed, row]
    c, d = values[images[2] * turns, speed, row], values[images[3] * turns, speed, row]
    sb, sc, sd = SIGNS[parity, 1], SIGNS[parity, 2], SIGNS[parity, 3]
    for j in range(len(out)):
        out[j] = scale * ((a[j] + sb * b[j]) + (sc * c[j] + sd * d[j]))


@inner
def _subtract_tumbles(
    source: Array, a: Array, low: Array, high: Array, lean: Array, leans: bool
) -> None:
    """Take off `a` times another parity, which is known on both sides of these sites."""
    for j in range(len(source)):
        source[j] -= a[j] * ((low[j] + high[j]) - leans * lean[j] * (high[j] - low[j])) / 2


@kernel
def _advance(
    f: Array, setting: _Setting, rates: _Rates, part: int, length: float, foresees: bool,
    flux: Array,
) -> None:  # fmt: skip
    """Update one parity in one tile, with s = λε(bρ - af) and σ = λ(1 + εa + ε⟨b⟩) - ε² g.

    At the centres, the cells that have tumbled then take up F, in the number that makes ⟨f⟩ = ρ.
    If the stage `foresees`, that is the ρ which flux and growth will have made by its end.
    """
    directions, speeds = f.shape[2], f.shape[3]
    rows, count = rates.rate.shape
    ox, oy, eps = part & 1, part >> 1, setting.eps
    tumbles, span = rates.tumbling.values.shape[0] > 1, length / eps**2
    source, a, push, lean = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    total, outflow, room = np.empty(count), np.empty(count), np.empty(count)
    gains, over_y = np.empty((directions, speeds, count)), setting.over_y[oy, oy:]
    for row in range(rows):
        i, rate, growth = rates.first + row, rates.rate[row], rates.growth[row]
        density, mean_bias, over_x = rates.density[row], rates.mean_bias[row], setting.over_x[ox, i]
        for j in range(count):
            total[j] = outflow[j] = room[j] = 0
            lean[j] = upwinding(rates.peclet[row, j])
        for d in range(directions):
            images = setting.images[:, d]
            for k in range(speeds):
                left, right = f[i - ox, part ^ 1, d, k, oy:], f[i - ox + 1, part ^ 1, d, k, oy:]
                below, above = f[i, part ^ 2, d, k], f[i, part ^ 2, d, k, 1:]
                vx, vy = setting.speeds[k] * setting.cos[d], setting.speeds[k] * setting.sin[d]
                _parity(source, rates.bias, images, part, k, row)
                for j in range(count):
                    push[j] = vx * over_x * (right[j] - left[j]) + vy * over_y[j] * (
                        above[j] - below[j]
                    )
                    source[j] *= density[j]
                if tumbles:
                    _parity(a, rates.tumbling, images, ACROSS_X, k, row)
                    _subtract_tumbles(source, a, left, right, lean, part == ACROSS_X)
                    _parity(a, rates.tumbling, images, ACROSS_Y, k, row)
                    _subtract_tumbles(source, a, below, above, lean, part == ACROSS_Y)
                    _parity(a, rates.tumbling, images, CORNER, k, row)
                    for j in range(count):
                        a[j] /= 2
                    for side in range(i - ox, i - ox + 2):
                        diagonal = f[side, part ^ 3, d, k]
                        _subtract_tumbles(source, a, diagonal, diagonal[1:], lean, False)
                _parity(a, rates.tumbling, images, CENTER, k, row)
                u, gain, weight = f[i, part, d, k, oy:], gains[d, k], setting.weights[k]
                for j in range(count):
                    sigma = rate[j] * (1 + eps * (a[j] + mean_bias[j])) - eps * eps * growth[j]
                    kept, gain[j] = relaxed(sigma, span)
                    u[j] = kept * u[j] + gain[j] * eps * (rate[j] * source[j] - push[j])
                share = weight * (1.0 if part == CENTER else (vx if ox else vy) / eps)
                for j in range(count):
                    total[j] += share * u[j]
                    outflow[j] += weight / eps * push[j]
                    room[j] += weight * setting.equilibrium[k] * gain[j]
        if part == CENTER:
            for j in range(count):
                wanted = density[j] + foresees * length * (growth[j] * density[j] - outflow[j])
                total[j] = (wanted - total[j]) / room[j]
            for d in range(directions):
                for k in range(speeds):
                    u, gain = f[i, CENTER, d, k], gains[d, k]
                    for j in range(count):
                        u[j] += setting.equilibrium[k] * gain[j] * total[j]
        elif part != CORNER:
            for j in range(count):
                flux[i, oy + j] = total[j]
