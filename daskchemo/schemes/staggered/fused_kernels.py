"""One pass over f for b = max(v·G, 0), which needs no table.

With X = vx Gx and Y = vy Gy, the parities of b are (|X + Y| ± |X - Y|)/4 at the centres and
corners, and X/2 and Y/2 at the faces. The pass goes along x with two rows of every velocity in
cache, so each value is read from memory once.
"""

import math
from typing import Any, NamedTuple

from ...compute.kernels import LANES, Array, aligned, borrowed, inner, kernel, load, prefetch, store
from ...fields import leanings
from .relaxation import relaxed
from .rounding import rounded_abs
from .velocities import ACROSS_X, ACROSS_Y, CENTER, CORNER, Stencil

_AHEAD = 8 * LANES  # values that are fetched before they are needed
# The rows of work: the fields at some sites, now and a step ago; then the terms of their update.
_DENSITY, _UX, _UY, _SIGMA, _BEFORE = 0, 1, 2, 3, 4
_KEPT, _ALONG_X, _ALONG_Y, _SOURCE, _TOTAL, _ROUNDING, _SHARPNESS = range(8, 15)


class Signal(NamedTuple):
    """Over the held cells, with the limit's drift u at their faces."""

    density: Array
    ux: Array
    uy: Array
    growth: Array  # empty if there is none


class Setting(NamedTuple):
    eps: float
    rate: float
    diffusivity: float
    gain: float  # G over u
    mean_bias: float  # ⟨b⟩ over |u|
    rounding: float
    stencil: Stencil


def room_to_work(f: Array) -> Array:
    return aligned((4, _SHARPNESS + 1, f.shape[-1]), 0.0)


@kernel
def sweep(
    f: Array,
    setting: Setting,
    signals: tuple[Signal, Signal],
    behind: float,
    ahead: float,
    flux: tuple[Array, Array],
    works: Array,
) -> None:
    """A face moves as soon as both of its sides have. Work stays 0 on walls and beyond them."""
    f, setting, signals, flux, works = borrowed((f, setting, signals, flux, works))
    (before, now), (rows, columns) = signals, signals[1].density.shape
    for leading in range(rows + 1):
        for stage in range(0 if behind else 2, 4):
            part = (CENTER, CORNER, ACROSS_X, ACROSS_Y)[stage]
            i, work = leading - (part == ACROSS_Y), works[part]
            if not (part & 1) <= i < rows:
                continue
            _sample(work, setting, now, part, i)
            if stage < 2:
                _sample(work[_BEFORE:], setting, before, part, i)
                _two_halves(work, setting, part >> 1, columns, behind)
            else:
                _one_span(work, setting, now.density, part, i, behind + ahead)
            _advance(f, work, setting, part, i)
            if part == CENTER:
                _restore_density(f[i, CENTER], work, setting.stencil.equilibrium)
            elif stage > 1:
                through, total = flux[part >> 1][i], work[_TOTAL]
                for j in range(columns):
                    through[j] = total[j]


@inner
def _mean(out: Array, values: Array, rows: Any, columns: Any, count: int) -> None:
    a, b = values[rows[0], columns[0] :], values[rows[0], columns[1] :]
    c, d = values[rows[1], columns[0] :], values[rows[1], columns[1] :]
    for j in range(count):
        out[j] = ((a[j] + b[j]) + (c[j] + d[j])) / 4


@inner
def _sample(work: Array, setting: Setting, signal: Signal, part: int, i: int) -> None:
    """ρ, u and σ = λ(1 + ε⟨b⟩) - ε² g along a row of sites."""
    ox, oy, eps = part & 1, part >> 1, setting.eps
    ux, uy, sigma = work[_UX, oy:], work[_UY, oy:], work[_SIGMA, oy:]
    count = signal.density.shape[1] - oy
    _mean(work[_DENSITY, oy:], signal.density, (i - ox, i), (0, oy), count)
    _mean(ux, signal.ux, (i, i + 1 - ox), (0, oy), count)
    _mean(uy, signal.uy, (i - ox, i), (oy, 1), count)
    if signal.growth.size:
        _mean(sigma, signal.growth, (i - ox, i), (0, oy), count)
    growth, bias = eps * eps * (signal.growth.size > 0), setting.rate * eps * setting.mean_bias
    for j in range(count):
        sigma[j] = setting.rate + bias * math.sqrt(ux[j] ** 2 + uy[j] ** 2) - growth * sigma[j]


@inner
def _two_halves(work: Array, setting: Setting, first: int, stop: int, half: float) -> None:
    """Half a step with the fields of before, and half with those of now.

    The two biases are taken as one, of their weighted G, which takes the place of u.
    """
    count, eps = stop - first, setting.eps
    span, pull = half / eps**2, setting.rate * eps * setting.gain / 4
    old, new = work[_BEFORE + _SIGMA, first:], work[_SIGMA, first:]
    kept, weight = work[_KEPT, first:], work[_ALONG_X, first:]
    for j in range(count):
        (early_kept, early), (late_kept, late) = relaxed(old[j], span), relaxed(new[j], span)
        kept[j], weight[j] = early_kept * late_kept, eps * (early * late_kept + late)
        old[j], new[j] = pull * early * late_kept, pull * late
    density, old_density = work[_DENSITY, first:], work[_BEFORE + _DENSITY, first:]
    for axis in (_UX, _UY):
        u, old_u = work[axis, first:], work[_BEFORE + axis, first:]
        for j in range(count):
            u[j] *= new[j] * max(density[j], 0.0)
            u[j] += old[j] * max(old_density[j], 0.0) * old_u[j]
    gx, gy = work[_UX, first:], work[_UY, first:]
    rounding, sharpness = work[_ROUNDING, first:], work[_SHARPNESS, first:]
    for j in range(count):
        rounding[j] = setting.rounding * math.sqrt(gx[j] ** 2 + gy[j] ** 2)
        sharpness[j] = 1 / (rounding[j] + 1e-300)


@inner
def _one_span(
    work: Array, setting: Setting, density: Array, part: int, i: int, length: float
) -> None:
    """At a face ρ leans upwind, as it does in the limit's flux. The source takes the place of σ."""
    ox, oy, eps = part & 1, part >> 1, setting.eps
    over_y, over_x, span = (
        setting.stencil.over_y[oy, oy:],
        setting.stencil.over_x[ox, i],
        length / eps**2,
    )
    sigma, mean, drift = work[_SIGMA, oy:], work[_DENSITY, oy:], work[_UX + oy, oy:]
    lower, upper = density[i - ox], density[i, oy:]
    peclet, lean = work[_ROUNDING, : len(over_y)], work[_SHARPNESS]  # rows that no face needs
    for j in range(len(over_y)):
        peclet[j] = drift[j] / (setting.diffusivity * (over_y[j] if oy else over_x))
    leanings(peclet, True, lean)
    for j in range(len(over_y)):
        mean[j] -= lean[j] * (upper[j] - lower[j]) / 2
    kept, weight, pull = work[_KEPT, oy:], work[_ALONG_X, oy:], setting.rate * setting.gain / 2
    for j in range(len(over_y)):
        kept[j], share = relaxed(sigma[j], span)
        weight[j], sigma[j] = eps * share, eps * share * pull * mean[j] * drift[j]


@inner
def _unit_source(work: Array, part: int, cos: float, sin: float) -> None:
    """The bias's share of the update at a centre or a corner, in one direction at unit speed."""
    source, gx, gy, sign = work[_SOURCE], work[_UX], work[_UY], 1.0 if part == CENTER else -1.0
    rounding, sharpness = work[_ROUNDING], work[_SHARPNESS]
    for j in range(len(source)):
        x, y, scales = cos * gx[j], sin * gy[j], (rounding[j], sharpness[j])
        source[j] = rounded_abs(x + y, *scales) + sign * rounded_abs(x - y, *scales)


@inner
def _advance(f: Any, work: Array, setting: Setting, part: int, i: int) -> None:
    """Update a row of one parity, and sum it over velocities: to ρ, or to the flux."""
    _, _, directions, speeds, width = f.shape
    ox, oy, per_part = part & 1, part >> 1, directions * speeds * width
    own = (4 * i + part) * per_part
    left = (4 * (i - ox) + (part ^ 1)) * per_part - own
    right, below = left + 4 * per_part, ((part ^ 2) - part) * per_part - oy
    kept, along_x, along_y, total = work[_KEPT], work[_ALONG_X], work[_ALONG_Y], work[_TOTAL]
    source, over_x, over_y = (
        work[_SOURCE if ox == oy else _SIGMA],
        setting.stencil.over_x[ox, i],
        setting.stencil.over_y[oy],
    )
    for j in range(len(over_y)):
        along_y[j], total[j] = along_x[j] * over_y[j], 0.0
    for d in range(directions):
        cos, sin = setting.stencil.cos[d], setting.stencil.sin[d]
        if ox == oy:
            _unit_source(work, part, cos, sin)
        for k in range(speeds):
            speed, start = setting.stencil.speeds[k], own + (d * speeds + k) * width
            pull = speed * (1.0 if ox == oy else (cos if ox else sin))
            share = setting.stencil.weights[k] * (1.0 if ox == oy else pull / setting.eps)
            vx, vy = speed * cos * over_x, speed * sin
            for j in range(0, width, LANES):
                at = start + j
                prefetch(f, at + _AHEAD)
                prefetch(f, at + right + _AHEAD)
                value = load(kept, j) * load(f, at) + pull * load(source, j)
                value -= vx * load(along_x, j) * (load(f, at + right) - load(f, at + left))
                value -= vy * load(along_y, j) * (load(f, at + below + 1) - load(f, at + below))
                store(f, at, value)
                if part != CORNER:
                    store(total, j, load(total, j) + share * value)


@inner
def _restore_density(even: Array, work: Array, equilibrium: Array) -> None:
    """The cells that have tumbled take up F, in the number that makes ⟨f⟩ = ρ."""
    missing, density = work[_TOTAL], work[_DENSITY]
    for j in range(len(missing)):
        missing[j] = density[j] - missing[j]
    for d in range(even.shape[0]):
        for k in range(even.shape[1]):
            row, share = even[d, k], equilibrium[k]
            for j in range(len(missing)):
                row[j] += share * missing[j]
