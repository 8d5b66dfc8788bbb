"""Compiled steps of the first-order parity scheme on (r, ω, θ).

`even` and `odd` are the parts of f itself under θ → π - θ, kept for θ < π/2. Fluxes carry f times
the size of the face, and cos θ is its mean over the angular cell, so that a uniform state is kept.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compute.kernels import Array, inner, kernel


class Disc(NamedTuple):
    eps: float
    width: float
    speeds: Array
    weights: Array
    equilibrium: Array
    steepest: float  # the largest |∂S| that cells sense; 0 turns chemotaxis off
    sines: Array  # sin θ / Δθ at the faces of the angular cells up to π/2


class _Rings(NamedTuple):
    inside: Array  # the inner face's size over the cell's volume
    outside: Array
    bend: Array  # 1 / r
    kept: Array  # λ, the share of f that a collision leaves
    gained: Array  # (1 - λ) ρ/σ
    pull: Array  # (1 - λ)/σ
    drift: Array  # (1 - λ) ρ/σ ∂S/2


@inner
def _prepare(
    disc: Disc, rings: _Rings, density: Array, first: int, enclosed: float, dt: float
) -> None:
    """The collision's factors in each cell; ∂S = -(mass inside r) / (2πr)."""
    mean_speed = 0.0  # ⟨ω |cos θ|⟩
    for k in range(len(disc.speeds)):
        mean_speed += disc.weights[k] * disc.speeds[k] * disc.sines[-1] / (len(disc.sines) - 1)
    stiffness, ring = dt / disc.eps**2, math.pi * disc.width**2
    for i in range(len(density)):
        mass = enclosed + ring * (first + i + 0.25) * density[i]
        enclosed += ring * (2 * (first + i) + 1) * density[i]
        half_gradient = -0.5 * min(mass * rings.bend[i] / (2 * math.pi), disc.steepest)
        rate = 1 + disc.eps * mean_speed * abs(half_gradient)
        rings.kept[i] = 1 / (1 + stiffness * rate)
        rings.pull[i] = stiffness * rings.kept[i]
        rings.gained[i] = rings.pull[i] * density[i]
        rings.drift[i] = rings.gained[i] * half_gradient


@inner
def _collide_even(rings: _Rings, even: Array, out: Array, equilibrium: float, bias: float) -> None:
    """R ← λR + (1 - λ)(F + ε ω |cos θ ∂S| / 2) ρ/σ."""
    kept, gained, drift = rings.kept, rings.gained, rings.drift
    for i in range(len(even)):
        out[i + 1] = kept[i] * even[i] + equilibrium * gained[i] + bias * abs(drift[i])


@inner
def _collide_odd(
    rings: _Rings, odd: Array, below: Array, even: Array, above: Array, outward: Array,
    inward: Array, low: float, high: float, speed: float, stiff: float, slowness: float,
) -> None:  # fmt: skip
    """J ← λJ + (1 - λ)/σ [ω cos θ ρ ∂S/2 + (φε² - 1) ω (centred transport of R)].

    The result leaves as the two waves R ± J/√φ, which move outward and inward.
    """
    inside, outside, bend = rings.inside, rings.outside, rings.bend
    kept, pull, drift, cosine = rings.kept, rings.pull, rings.drift, high - low
    for i in range(len(odd)):
        here = even[i + 1]
        along = outside[i] * (even[i + 2] - here) + inside[i] * (here - even[i])
        turning = high * (above[i + 1] - here) + low * (here - below[i + 1])
        slope = 0.5 * (cosine * along - bend[i] * turning)
        collided = kept[i] * odd[i] + speed * cosine * drift[i] + stiff * pull[i] * slope
        outward[i + 1], inward[i + 1] = here + slowness * collided, here - slowness * collided


@inner
def _transport(
    rings: _Rings, outward: Array, from_above: Array, inward: Array, from_below: Array,
    even: Array, odd: Array, flux: Array, low: float, high: float, travel: float, wave: float,
    share: float,
) -> None:  # fmt: skip
    """Upwind in r and θ, written in differences so that a uniform state has none."""
    inside, outside, bend, cosine = rings.inside, rings.outside, rings.bend, high - low
    for i in range(len(even)):
        p, q = outward[i + 1], inward[i + 1]
        p += travel * (
            cosine * inside[i] * (outward[i] - p) + high * bend[i] * (from_above[i + 1] - p)
        )
        q += travel * (
            cosine * outside[i] * (inward[i + 2] - q) + low * bend[i] * (from_below[i + 1] - q)
        )
        even[i], odd[i] = 0.5 * (p + q), 0.5 * wave * (p - q)
    for i in range(len(flux)):
        flux[i] += share * cosine * (outward[i] - inward[i + 1])


@inner
def _step(
    disc: Disc, rings: _Rings, rows: Array, start: int, planes: Array, flux: Array, dt: float,
    leak: float,
) -> None:  # fmt: skip
    """Roll through the angles of each speed, three rows at a time, so all stays in cache."""
    speeds, half, cells = len(disc.speeds), len(disc.sines) - 1, len(rings.bend)
    phi, own = min(1.0, disc.eps**-2), slice(start, start + cells)
    wave, sines = math.sqrt(phi), disc.sines
    collided, outward, inward = planes[0], planes[1], planes[2]
    for i in range(len(flux)):
        flux[i] = 0.0
    for k in range(speeds):
        speed = disc.speeds[k]
        even, odd = rows[1 + k * half :], rows[1 + (speeds + k) * half :]
        stiff, travel = (phi * disc.eps**2 - 1) * speed, wave * speed * dt
        for lead in range(half + 2):
            if lead < half:
                j = lead
                row, bias = collided[j % 3], disc.eps * speed * (sines[j + 1] - sines[j])
                _collide_even(rings, even[j][own], row, disc.equilibrium[k], bias)
                row[0], row[cells + 1] = row[1], row[cells] * (leak if leak else 1.0)
            if lead >= 1 and lead <= half:
                j = lead - 1
                below, above = collided[max(j - 1, 0) % 3], collided[min(j + 1, half - 1) % 3]
                p, q = outward[j % 3], inward[j % 3]
                _collide_odd(
                    rings, odd[j][own], below, collided[j % 3], above, p, q,
                    sines[j], sines[j + 1], speed, stiff, 1 / wave,
                )  # fmt: skip
                p[0], q[cells + 1] = q[1], leak * q[cells] if leak else p[cells]
            if lead >= 2:
                j = lead - 2
                from_above = outward[(j + 1) % 3] if j + 1 < half else inward[j % 3]
                _transport(
                    rings, outward[j % 3], from_above, inward[j % 3], inward[max(j - 1, 0) % 3],
                    even[j][own], odd[j][own], flux, sines[j], sines[j + 1], travel, wave,
                    disc.weights[k] * travel / (2 * half),
                )  # fmt: skip
    density = rows[0][own]
    for i in range(cells):
        density[i] += rings.inside[i] * flux[i] - rings.outside[i] * flux[i + 1]


@kernel
def advance(
    disc: Disc, rows: Array, start: int, stop: int, first: int, enclosed: float, is_open: bool,
    dt: float, number: int,
) -> float:  # fmt: skip
    """Advance the columns [start, stop), the rings from `first` on; return the mass that left.

    Both ends reflect, unless the outer one `is_open`. `enclosed` is the mass inside them all.
    """
    cells = stop - start
    table = np.empty((7, cells))
    rings = _Rings(table[0], table[1], table[2], table[3], table[4], table[5], table[6])
    for i in range(cells):
        rings.bend[i] = 1 / ((first + i + 0.5) * disc.width)
        rings.inside[i] = (first + i) * rings.bend[i]
        rings.outside[i] = (first + i + 1) * rings.bend[i]
    planes, flux = np.empty((3, 3, cells + 2)), np.empty(cells + 1)
    last = first + cells
    leak = (last - 0.5) / (last + 0.5) if is_open else 0.0  # ∂r(r f) = 0
    outflow = 0.0
    for _ in range(number):
        _prepare(disc, rings, rows[0, start:stop], first, enclosed, dt)
        _step(disc, rings, rows, start, planes, flux, dt, leak)
        outflow += 2 * math.pi * last * disc.width * flux[cells]
    return outflow
