"""Compiled steps of the first-order parity scheme on (r, ω, θ).

`even` and `odd` are the parts of f itself under θ → π - θ, kept for θ < π/2. Fluxes carry f times
the size of the face, and cos θ is its mean over the angular cell, so that a uniform state is kept.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compute.kernels import Array, borrowed, inner, kernel
from ..base import Steps


class Disc(NamedTuple):
    eps: float
    width: float
    speeds: Array
    weights: Array
    equilibrium: Array
    steepest: float  # the largest |∂S| that cells sense; 0 turns chemotaxis off
    sines: Array  # sin θ / Δθ at the faces of the angular cells up to π/2


class Annulus(NamedTuple):
    """Some rings that are advanced alone. Both its ends reflect, unless the outer one is open."""

    first: int  # ring
    enclosed: float  # the mass inside them all
    is_open: bool


class _Rings(NamedTuple):
    inside: Array  # the inner face's size over the cell's volume
    outside: Array
    bend: Array  # 1 / r
    kept: Array  # λ, the share of f that a collision leaves
    gained: Array  # (1 - λ) ρ/σ
    pull: Array  # (1 - λ)/σ
    drift: Array  # (1 - λ) ρ/σ ∂S/2


@inner
def _prepare(disc: Disc, rings: _Rings, annulus: Annulus, density: Array, dt: float) -> None:
    """The collision's factors in each cell; ∂S = -(mass inside r) / (2πr)."""
    mean_speed = 0.0  # ⟨ω |cos θ|⟩
    for k in range(len(disc.speeds)):
        mean_speed += disc.weights[k] * disc.speeds[k] * disc.sines[-1] / (len(disc.sines) - 1)
    stiffness, ring, (first, enclosed, _) = dt / disc.eps**2, math.pi * disc.width**2, annulus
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
def _collide_odd(disc: Disc, rings: _Rings, k: int, j: int, odd: Array, planes: Array) -> None:
    """J ← λJ + (1 - λ)/σ [ω cos θ ρ ∂S/2 + (φε² - 1) ω (centred transport of R)].

    That is at speed k and angle j. It leaves as the waves R ± J/√φ, which move outward and inward.
    """
    (inside, outside, bend, kept, _, pull, drift), planes = borrowed((rings, planes))
    low, high, speed, phi = disc.sines[j], disc.sines[j + 1], disc.speeds[k], min(1.0, disc.eps**-2)
    cosine, stiff, slowness = high - low, (phi * disc.eps**2 - 1) * speed, 1 / math.sqrt(phi)
    below, above = planes[0, max(j - 1, 0) % 3], planes[0, min(j + 1, len(disc.sines) - 2) % 3]
    even, outward, inward = planes[0, j % 3], planes[1, j % 3], planes[2, j % 3]
    for i in range(len(odd)):
        here = even[i + 1]
        along = outside[i] * (even[i + 2] - here) + inside[i] * (here - even[i])
        turning = high * (above[i + 1] - here) + low * (here - below[i + 1])
        slope = 0.5 * (cosine * along - bend[i] * turning)
        collided = kept[i] * odd[i] + speed * cosine * drift[i] + stiff * pull[i] * slope
        outward[i + 1], inward[i + 1] = here + slowness * collided, here - slowness * collided


@inner
def _transport(
    disc: Disc, rings: _Rings, j: int, travel: float, planes: Array, parities: tuple[Array, Array]
) -> None:
    """Upwind in r and θ, written in differences so that a uniform state has none."""
    (even, odd), (inside, outside, bend), planes = borrowed((parities, rings[:3], planes))
    low, high, wave = disc.sines[j], disc.sines[j + 1], min(1.0, 1 / disc.eps)
    outward, inward, from_below = planes[1, j % 3], planes[2, j % 3], planes[2, max(j - 1, 0) % 3]
    from_above, cosine = planes[1, (j + 1) % 3] if j + 2 < len(disc.sines) else inward, high - low
    for i in range(len(even)):
        p, q = outward[i + 1], inward[i + 1]
        p += travel * (
            cosine * inside[i] * (outward[i] - p) + high * bend[i] * (from_above[i + 1] - p)
        )
        q += travel * (
            cosine * outside[i] * (inward[i + 2] - q) + low * bend[i] * (from_below[i + 1] - q)
        )
        even[i], odd[i] = 0.5 * (p + q), 0.5 * wave * (p - q)


@inner
def _step(disc: Disc, rings: _Rings, rows: Array, own: slice, dt: float, leak: float) -> float:
    """Roll through the angles of each speed, three rows at a time, so all stays in cache.

    `planes` holds the last three rows of collided R, and of each wave. Returns the outermost flux.
    """
    speeds, half, cells, sines = len(disc.speeds), len(disc.sines) - 1, len(rings.bend), disc.sines
    planes, flux = np.empty((3, 3, cells + 2)), np.zeros(cells + 1)
    for k in range(speeds):
        even, odd = rows[1 + k * half :], rows[1 + (speeds + k) * half :]
        travel = min(1.0, 1 / disc.eps) * disc.speeds[k] * dt
        for lead in range(half + 2):
            if lead < half:
                j = lead
                row, bias = planes[0, j % 3], disc.eps * disc.speeds[k] * (sines[j + 1] - sines[j])
                _collide_even(rings, even[j][own], row, disc.equilibrium[k], bias)
                row[0], row[cells + 1] = row[1], row[cells] * (leak if leak else 1.0)
            if lead >= 1 and lead <= half:
                j = lead - 1
                _collide_odd(disc, rings, k, j, odd[j][own], planes)
                p, q = planes[1, j % 3], planes[2, j % 3]
                p[0], q[cells + 1] = q[1], leak * q[cells] if leak else p[cells]
            if lead >= 2:
                j = lead - 2
                _transport(disc, rings, j, travel, planes, (even[j][own], odd[j][own]))
                p, q = planes[1, j % 3], planes[2, j % 3]
                share = disc.weights[k] * travel / (2 * half) * (sines[j + 1] - sines[j])
                for i in range(len(flux)):
                    flux[i] += share * (p[i] - q[i + 1])
    density = rows[0][own]
    for i in range(cells):
        density[i] += rings.inside[i] * flux[i] - rings.outside[i] * flux[i + 1]
    return flux[cells]  # type: ignore[no-any-return]


@kernel
def advance(disc: Disc, rows: Array, columns: slice, annulus: Annulus, steps: Steps) -> float:
    """Advance some columns, which are the rings of the annulus. Returns the mass that left."""
    first, cells, outflow = annulus.first, columns.stop - columns.start, 0.0
    table, last = np.empty((7, cells)), first + cells
    rings = _Rings(table[0], table[1], table[2], table[3], table[4], table[5], table[6])
    for i in range(cells):
        rings.bend[i] = 1 / ((first + i + 0.5) * disc.width)
        rings.inside[i] = (first + i) * rings.bend[i]
        rings.outside[i] = (first + i + 1) * rings.bend[i]
    leak = (last - 0.5) / (last + 0.5) if annulus.is_open else 0.0  # ∂r(r f) = 0
    for _ in range(steps.number):
        _prepare(disc, rings, annulus, rows[0][columns], steps.dt)
        outflow += _step(disc, rings, rows, columns, steps.dt, leak)
    return 2 * math.pi * last * disc.width * outflow
