"""The update of one parity of f in a few rows, from tables of the turning formulas."""

from typing import Any, NamedTuple

import numpy as np

from ...compute.kernels import Array, borrowed, inner, kernel
from ...fields import Table
from .relaxation import relaxed
from .velocities import ACROSS_X, ACROSS_Y, CENTER, CORNER, SIGNS, Stencil


class Rates(NamedTuple):
    """At one kind of site in one tile."""

    first: int  # the held row that is the tile's first
    start: int  # the tile's rows that are updated
    stop: int
    rate: Array  # λ
    growth: Array
    mean_bias: Array  # ⟨b⟩
    density: Array
    lean: Array  # at faces: how far what crosses leans toward its upwind cell
    bias: Table
    tumbling: Table


class Setting(NamedTuple):
    eps: float
    images: Any  # see `Quadrant`
    stencil: Stencil


@inner
def _parity(out: Array, table: Table, images: Any, parity: int, k: int, row: int) -> None:
    """One parity of a formula along a row of sites, for one velocity."""
    values, scale = table.values, table.factors[0, k, 0, 0] / 4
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
def advance(
    f: Array, setting: Setting, rates: Rates, part: int, length: float, foresees: bool, flux: Array
) -> None:
    """Update one parity in one tile, with s = λε(bρ - af) and σ = λ(1 + εa + ε⟨b⟩) - ε² g.

    At the centres, the cells that have tumbled then take up F, in the number that makes ⟨f⟩ = ρ.
    If the stage `foresees`, that is the ρ which flux and growth will have made by its end.
    """
    f, setting, rates = borrowed((f, setting, rates))
    directions, speeds = f.shape[2], f.shape[3]
    count = rates.rate.shape[1]
    ox, oy, eps = part & 1, part >> 1, setting.eps
    tumbles, span = rates.tumbling.values.shape[0] > 1, length / eps**2
    source, a, push = np.empty(count), np.empty(count), np.empty(count)
    total, outflow, room = np.empty(count), np.empty(count), np.empty(count)
    gains, over_y = np.empty((directions, speeds, count)), setting.stencil.over_y[oy, oy:]
    for row in range(rates.start, rates.stop):
        lean = rates.lean[row]
        i, rate, growth = rates.first + row, rates.rate[row], rates.growth[row]
        density, mean_bias, over_x = (
            rates.density[row],
            rates.mean_bias[row],
            setting.stencil.over_x[ox, i],
        )
        for j in range(count):
            total[j] = outflow[j] = room[j] = 0
        for d in range(directions):
            images = setting.images[:, d]
            for k in range(speeds):
                left, right = f[i - ox, part ^ 1, d, k, oy:], f[i - ox + 1, part ^ 1, d, k, oy:]
                below, above = f[i, part ^ 2, d, k], f[i, part ^ 2, d, k, 1:]
                vx, vy = (
                    setting.stencil.speeds[k] * setting.stencil.cos[d],
                    setting.stencil.speeds[k] * setting.stencil.sin[d],
                )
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
                u, gain, weight = f[i, part, d, k, oy:], gains[d, k], setting.stencil.weights[k]
                for j in range(count):
                    sigma = rate[j] * (1 + eps * (a[j] + mean_bias[j])) - eps * eps * growth[j]
                    kept, gain[j] = relaxed(sigma, span)
                    u[j] = kept * u[j] + gain[j] * eps * (rate[j] * source[j] - push[j])
                share = weight * (1.0 if part == CENTER else (vx if ox else vy) / eps)
                for j in range(count):
                    total[j] += share * u[j]
                    outflow[j] += weight / eps * push[j]
                    room[j] += weight * setting.stencil.equilibrium[k] * gain[j]
        if part == CENTER:
            for j in range(count):
                wanted = density[j] + foresees * length * (growth[j] * density[j] - outflow[j])
                total[j] = (wanted - total[j]) / room[j]
            for d in range(directions):
                for k in range(speeds):
                    u, gain = f[i, CENTER, d, k], gains[d, k]
                    for j in range(count):
                        u[j] += setting.stencil.equilibrium[k] * gain[j] * total[j]
        elif part != CORNER:
            for j in range(count):
                flux[i, oy + j] = total[j]
