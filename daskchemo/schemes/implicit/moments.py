"""Sums of f over velocity, and the drift–diffusion correction of ρ that they give."""

import numpy as np

from ..._arrays import Array
from ..._compile import compiled, kernel
from ..._lanes import LANES, larger, load, smaller, spread, store, total
from ..drift_diffusion import leanings, links, solve


@compiled
def moment(f: Array, even_weights: Array, odd_weights: Array) -> Array:
    """Weighted sums of the first even and odd modes, over (group of speeds, parity, cell)."""
    cells, _, modes, speeds = f.shape
    result = np.empty((speeds // LANES, 2, cells))
    for i in range(cells):
        for group in range(len(result)):
            k = group * LANES
            at = 2 * i * modes * speeds + k
            result[group, 0, i] = total(load(even_weights, k) * load(f, at))
            result[group, 1, i] = total(load(odd_weights, k) * load(f, at + modes * speeds))
    return result


@kernel
def rebalance(f: Array, missing: Array, equilibrium: Array) -> None:
    """Add the multiple of F that makes f sum to ρ."""
    cells, _, modes, speeds = f.shape
    for i in range(cells):
        for k in range(0, speeds, LANES):
            at = 2 * i * modes * speeds + k
            store(f, at, load(f, at) + missing[i] * load(equilibrium, k))


@compiled
def lowest(
    f: Array, basis: Array, eps: float, count: int, probe: Array, weights: Array
) -> tuple[float, Array]:
    """The least f at the first `count` speeds, and its finest patterns over speed and direction."""
    cells, _, modes, speeds = f.shape
    row, least = 2 * modes * speeds, np.full(speeds, np.inf)
    tails = np.empty((speeds // LANES, 2, cells))
    for i in range(cells):
        for k in range(0, speeds, LANES):
            at, after = i * row + k, (i + 1 if i + 1 < cells else 0) * row + k
            low = load(least, k)
            for j in range(basis.shape[2]):
                even, odd = spread(0.0), spread(0.0)
                for b in range(modes):
                    even += basis[0, b, j] * load(f, at + b * speeds)
                    shift = (modes + b) * speeds
                    odd += basis[1, b, j] * (load(f, at + shift) + load(f, after + shift))
                low = smaller(even - 0.5 * eps * larger(odd, 0.0 - odd), low)
            store(least, k, low)
            tails[k // LANES, 0, i] = total(load(probe, k) * load(f, at))
            tails[k // LANES, 1, i] = total(load(weights, k) * load(f, at + (modes - 1) * speeds))
    found = least[0]
    for k in range(count):
        found = min(found, least[k])
    return found, tails


@compiled
def face_density(
    density: Array, drift: Array, pressure: Array, gaps: Array, exact: bool, periodic: bool
) -> Array:
    """ρ at the faces, leaning upwind only as far as an unresolved drift requires."""
    result = leanings(drift, pressure, gaps, exact)
    seam = 0.5 * ((1 + result[0]) * density[-1] + (1 - result[0]) * density[0])
    for i in range(len(density) - 1):
        lean = result[i + 1]
        result[i + 1] = 0.5 * ((1 + lean) * density[i] + (1 - lean) * density[i + 1])
    result[0], result[-1] = (seam, seam) if periodic else (density[0], density[-1])
    return result


@compiled
def diffused(
    volumes: Array, openings: Array, gaps: Array, exact: bool, losses: Array, drift: Array,
    pressure: Array, rates: Array, source: Array,
) -> Array:  # fmt: skip
    """Solve rates·ρ + div[(drift·ρ - pressure·∂ρ) / losses] = source."""
    mobile = np.empty(len(gaps))
    for face in range(len(gaps)):
        mobile[face] = openings[face] / losses[face]
    return solve(volumes, links(mobile, gaps, drift, pressure, exact), rates, source)


@compiled
def corrected(
    volumes: Array, openings: Array, gaps: Array, exact: bool, losses: Array, drift: Array,
    pressure: Array, rates: Array, eps: float, rate: float, births: Array, known: Array,
    density: Array, flux: Array,
) -> Array:  # fmt: skip
    """Remove the guess's defect in the conservation law: part in place, the rest by diffusion."""
    cells = len(density)
    result, source = np.empty(cells), np.empty(cells)
    for i in range(cells):
        leaving = openings[i + 1] * flux[i + 1 if i + 1 < cells else 0]
        outflow = (leaving - openings[i] * flux[i]) / volumes[i]
        defect = rate * (density[i] - known[i]) + outflow - births[i]
        at_once = eps**2 * defect / (0.5 * (losses[i] + losses[i + 1]))
        result[i], source[i] = density[i] - at_once, rates[i] * at_once - defect
    correction = diffused(volumes, openings, gaps, exact, losses, drift, pressure, rates, source)
    for i in range(cells):
        result[i] += correction[i]
    return result
