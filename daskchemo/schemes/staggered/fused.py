"""One pass over f for b = max(v·G, 0) at a constant rate, as in the paper's local kernel.

With X = vx Gx and Y = vy Gy, the parities of b are (|X + Y| ± |X - Y|)/4 at the centres and
corners, and X/2 and Y/2 at the faces, so no table is needed.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Array
from ..._compile import compiled, inner
from ..._lanes import LANES, load, store
from ...case.formula import Node
from ...case.names import POTENTIAL
from ...model import Model
from ...model.algebra import ZERO, leaves
from ...model.physics import KERNELS
from ...model.terms import reading
from ..drift_diffusion import upwinding
from .chemistry import Chemistry
from .relaxation import Motion, relaxed
from .senses import Senses
from .sites import ACROSS_X, ACROSS_Y, CENTER, CORNER, Sites, has_jumps
from .stepper import Moment
from .velocities import Quadrant

# The rows of work along y: a site's fields now and a step ago, and the terms of its update.
_NOW, _BEFORE = 0, 5
_DENSITY, _UX, _UY, _GROWTH, _SIGMA = range(5)
_KEPT, _ALONG_X, _ALONG_Y, _SOURCE, _TOTAL = range(10, 15)


class _Signal(NamedTuple):
    """Over the held cells. G is `gain` times the limit's drift u."""

    density: Array
    ux: Array
    uy: Array
    growth: Array  # empty if there is none


class _Setting(NamedTuple):
    eps: float
    rate: float
    diffusivity: float
    gain: float
    cos: Array
    sin: Array
    speeds: Array
    weights: Array
    equilibrium: Array
    over_x: Array  # 1/width of each cell, and in a second row 1/gap before it
    over_y: Array


def pull_of(model: Model) -> tuple[str, Node] | None:
    """The chemical C and the χ of u = χ ∇C, if this pass can run the model. χ is 0 for no bias."""
    if model.tumbling != ZERO or model.rate.operation != "number":
        return None
    if model.bias == reading(model.case, KERNELS["local"]):
        return POTENTIAL, Node("number", (model.sensitivity,))
    if model.stated_bias != ZERO or model.case.model.kernel != "none":
        return None
    pulls = list(model.sensitivities.items()) or [("rho", ZERO)]
    return pulls[0] if len(pulls) == 1 and not has_jumps(pulls[0][1]) else None


class Fused:
    halo, cost = 2, 1.2

    def __init__(self, chemistry: Chemistry, quadrant: Quadrant, pull: tuple[str, Node]) -> None:
        self.chemistry, self.patch, self.model = chemistry, chemistry.patch, chemistry.model
        (self.word, self.chi), model, q = pull, self.model, quadrant
        self.leaves = leaves(self.chi) | {Node("along", (self.word,))}
        gain = 4 / float(model.velocities.weights @ q.speeds**2)
        over = (1 / np.stack([span.widths, span.gaps[:-1]]) for span in self.patch.spans)
        constants = model.eps, model.rate.parts[0], model.diffusivity, gain
        self.setting = _Setting(*constants, q.cos, q.sin, q.speeds, q.weights, q.equilibrium, *over)
        self.before: _Signal | None = None

    def sweep(self, f: Array, now: Moment, behind: float, ahead: float) -> Motion:
        """The centres and corners wait, and cross a whole step in the next sweep."""
        signal, patch = self._signal(now), self.patch
        flux = np.zeros_like(signal.ux), np.zeros_like(signal.uy)
        _sweep(f, self.setting, self.before or signal, signal, behind, ahead, *flux)
        self.before = signal if ahead else None
        drift, rate = patch.own_faces(signal.ux, signal.uy), self.setting.rate
        growth = float(np.abs(signal.growth).max(initial=0))
        return Motion(patch.own_faces(*flux), drift, self.setting.diffusivity, rate, growth)

    def _signal(self, now: Moment) -> _Signal:
        senses = Senses(self.chemistry, now.fields, now.time, self.leaves)
        drift = [senses.face_slopes(self.word, axis) for axis in (0, 1)]
        for axis, site in enumerate((ACROSS_X, ACROSS_Y)):
            sites = Sites(senses, site, slice(0, self.patch.held[0]))
            chi = sites.field(self.chi)
            sites.check(chi)
            ends = [(1 - axis, 1 - axis), (axis, axis)]
            drift[axis] *= np.pad(chi, ends, "edge") if np.ndim(chi) else chi
        growth = np.empty((0, 0))
        if self.model.growth != ZERO:
            growth = self.chemistry.evaluate(self.model.growth, now.fields, now.time)
            growth = self.patch.widened(np.array(growth))
        return _Signal(self.patch.widened(now.fields["rho"]), drift[0], drift[1], growth)


@compiled
def _sweep(
    f: Array, setting: _Setting, before: _Signal, now: _Signal, behind: float, ahead: float,
    flux_x: Array, flux_y: Array,
) -> None:  # fmt: skip
    """Each row is read from memory once: a face moves as soon as both of its sides have."""
    rows, columns = now.density.shape
    work = np.zeros((4, _TOTAL + 1, f.shape[-1]))
    for i in range(rows + 1):
        for stage in range(4):
            part = (CENTER, CORNER, ACROSS_X, ACROSS_Y)[stage]
            row, own = i - (part == ACROSS_Y), work[part]
            if not (part & 1) <= row < rows or (stage < 2 and not behind):
                continue
            _look(own[_NOW:], setting, now, part, row)
            if stage < 2:
                _look(own[_BEFORE:], setting, before, part, row)
                _two_halves(own, setting, part, row, behind)
            else:
                _one_span(own, setting, now.density, part, row, behind + ahead)
            _advance(f, own, setting, part, row)
            if part == CENTER:
                _restore_density(f[row, CENTER], own, setting.equilibrium)
            elif stage >= 2:
                flux, total = (flux_x if part == ACROSS_X else flux_y)[row], own[_TOTAL]
                for j in range(columns):
                    flux[j] = total[j]


@inner
def _mean(out: Array, values: Array, rows: tuple[int, int], first: int, second: int) -> None:
    a, b = values[rows[0], first:], values[rows[0], second:]
    c, d = values[rows[1], first:], values[rows[1], second:]
    for j in range(len(out)):
        out[j] = ((a[j] + b[j]) + (c[j] + d[j])) / 4


@inner
def _look(work: Array, setting: _Setting, signal: _Signal, part: int, i: int) -> None:
    """ρ, u, g and σ = λ(1 + ε⟨b⟩) - ε² g along one row of sites."""
    ox, oy, stop = part & 1, part >> 1, signal.density.shape[1]
    _mean(work[_DENSITY, oy:stop], signal.density, (i - ox, i), 0, oy)
    _mean(work[_UX, oy:stop], signal.ux, (i, i + 1 - ox), 0, oy)
    _mean(work[_UY, oy:stop], signal.uy, (i - ox, i), oy, 1)
    if signal.growth.size:
        _mean(work[_GROWTH, oy:stop], signal.growth, (i - ox, i), 0, oy)
    ux, uy, growth, sigma = work[_UX], work[_UY], work[_GROWTH], work[_SIGMA]
    eps, rate, bias = setting.eps, setting.rate, 0.0
    for k in range(len(setting.speeds)):
        bias += rate * eps * setting.gain * setting.weights[k] * setting.speeds[k] / 2
    for j in range(stop):
        sigma[j] = rate - eps * eps * growth[j]
    for d in range(len(setting.cos)):
        cos, sin = bias * setting.cos[d], bias * setting.sin[d]
        for j in range(stop):
            sigma[j] += max(cos * abs(ux[j]), sin * abs(uy[j]))


@inner
def _two_halves(work: Array, setting: _Setting, part: int, i: int, half: float) -> None:
    """Half a step with the fields of before, and half with those of now.

    Each σ gives way to the weight of its b, and each ρ is kept.
    """
    odd, eps = part & 1, setting.eps
    over_y = setting.over_y[odd, odd:]
    over_x, span, pull = setting.over_x[odd, i], half / eps**2, setting.rate * eps * setting.gain
    old, new = work[_BEFORE + _SIGMA, odd:], work[_NOW + _SIGMA, odd:]
    old_density, density = work[_BEFORE + _DENSITY, odd:], work[_NOW + _DENSITY, odd:]
    kept, along_x, along_y = work[_KEPT, odd:], work[_ALONG_X, odd:], work[_ALONG_Y, odd:]
    for j in range(len(over_y)):
        (first_kept, first), (second_kept, second) = relaxed(old[j], span), relaxed(new[j], span)
        kept[j], along_x[j] = first_kept * second_kept, eps * (first * second_kept + second)
        old[j], new[j] = first * second_kept, second
    for j in range(len(over_y)):
        old[j], new[j] = old[j] * pull / 4 * old_density[j], new[j] * pull / 4 * density[j]
    for j in range(len(over_y)):
        along_x[j], along_y[j] = along_x[j] * over_x, along_x[j] * over_y[j]


@inner
def _one_span(
    work: Array, setting: _Setting, density: Array, part: int, i: int, length: float
) -> None:
    """At a face ρ leans upwind, as it does in the limit's flux. σ gives way to the source."""
    ox, oy, eps = part & 1, part >> 1, setting.eps
    over_y, over_x, span = setting.over_y[oy, oy:], setting.over_x[ox, i], length / eps**2
    sigma, mean, drift = work[_SIGMA, oy:], work[_DENSITY, oy:], work[_UX + oy, oy:]
    kept, along_x, along_y = work[_KEPT, oy:], work[_ALONG_X, oy:], work[_ALONG_Y, oy:]
    low, high, pull = density[i - ox], density[i, oy:], setting.rate * setting.gain / 2
    for j in range(len(over_y)):
        peclet = drift[j] / (setting.diffusivity * (over_y[j] if oy else over_x))
        mean[j] -= upwinding(peclet) * (high[j] - low[j]) / 2
    for j in range(len(over_y)):
        kept[j], weight = relaxed(sigma[j], span)
        along_x[j] = eps * weight
        sigma[j] = eps * weight * pull * mean[j] * drift[j]
    for j in range(len(over_y)):
        along_x[j], along_y[j] = along_x[j] * over_x, along_x[j] * over_y[j]


@inner
def _unit_source(work: Array, part: int, cos: float, sin: float) -> None:
    """The bias's share of the update in one direction, at unit speed."""
    source, weight, old_weight = work[_SOURCE], work[_NOW + _SIGMA], work[_BEFORE + _SIGMA]
    if part in (ACROSS_X, ACROSS_Y):
        share = cos if part == ACROSS_X else sin
        for j in range(len(source)):
            source[j] = share * weight[j]
        return
    sign = 1.0 if part == CENTER else -1.0
    ux, uy, old_ux, old_uy = work[_UX], work[_UY], work[_BEFORE + _UX], work[_BEFORE + _UY]
    for j in range(len(source)):
        x, y, old_x, old_y = cos * ux[j], sin * uy[j], cos * old_ux[j], sin * old_uy[j]
        source[j] = weight[j] * (abs(x + y) + sign * abs(x - y)) + old_weight[j] * (
            abs(old_x + old_y) + sign * abs(old_x - old_y)
        )


@inner
def _advance(f: Any, work: Array, setting: _Setting, part: int, i: int) -> None:
    """Update one row of a parity, and sum it over velocities: to ρ, or to the flux."""
    _, _, directions, speeds, width = f.shape
    per_part, ox, oy = directions * speeds * width, part & 1, part >> 1
    own = (4 * i + part) * per_part
    left = (4 * (i - ox) + (part ^ 1)) * per_part - own
    right, below = left + 4 * per_part, ((part ^ 2) - part) * per_part - oy
    work[_TOTAL, :] = 0
    if oy:  # the first face is a wall
        work[_NOW + _SIGMA, 0] = work[_BEFORE + _SIGMA, 0] = 0
    for d in range(directions):
        cos, sin = setting.cos[d], setting.sin[d]
        _unit_source(work, part, cos, sin)
        plain = 1.0 if part == CENTER else 0.0
        moving = (1 - plain) * (cos if ox else sin) / setting.eps
        for j in range(0, width, LANES):
            kept, source = load(work, _KEPT * width + j), load(work, _SOURCE * width + j)
            along_x = cos * load(work, _ALONG_X * width + j)
            along_y = sin * load(work, _ALONG_Y * width + j)
            total = load(work, _TOTAL * width + j)
            for k in range(speeds):
                at, speed = own + (d * speeds + k) * width + j, setting.speeds[k]
                push = source - along_x * (load(f, at + right) - load(f, at + left))
                push -= along_y * (load(f, at + below + 1) - load(f, at + below))
                value = kept * load(f, at) + speed * push
                store(f, at, value)
                total += setting.weights[k] * (plain + moving * speed) * value
            store(work, _TOTAL * width + j, total)


@inner
def _restore_density(even: Array, work: Array, equilibrium: Array) -> None:
    """The cells that have tumbled take up F, in the number that makes ⟨f⟩ = ρ."""
    missing, density = work[_TOTAL], work[_NOW + _DENSITY]
    for j in range(len(missing)):
        missing[j] = density[j] - missing[j]
    for d in range(even.shape[0]):
        for k in range(even.shape[1]):
            row, share = even[d, k], equilibrium[k]
            for j in range(len(missing)):
                row[j] += share * missing[j]
