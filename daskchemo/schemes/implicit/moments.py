"""Sums of f over velocity, and the drift–diffusion correction of ρ that they give."""

from ..._arrays import Array
from ..._compile import kernel
from ..._lanes import LANES, larger, load, smaller, store, total


@kernel
def moment(f: Array, first_weights: Array, row: int, row_weights: Array, result: Array) -> None:
    """Weighted sums of the first mode, and of another among a cell's rows of (parity, mode).

    `result` is over (group of speeds, which of the two, cell).
    """
    cells, _, modes, speeds = f.shape
    for i in range(cells):
        for group in range(len(result)):
            k = group * LANES
            at = 2 * i * modes * speeds + k
            result[group, 0, i] = total(load(first_weights, k) * load(f, at))
            result[group, 1, i] = total(load(row_weights, k) * load(f, at + row * speeds))


@kernel
def rebalance(f: Array, missing: Array, equilibrium: Array) -> None:
    """Add the multiple of F that makes f sum to ρ."""
    cells, _, modes, speeds = f.shape
    for i in range(cells):
        for k in range(0, speeds, LANES):
            at = 2 * i * modes * speeds + k
            store(f, at, load(f, at) + missing[i] * load(equilibrium, k))


@kernel
def lowest(f: Array, basis: Array, eps: float, least: Array) -> None:
    """Lower `least` to f at each speed."""
    cells, _, modes, speeds = f.shape
    half = modes * speeds
    for i in range(cells):
        for k in range(0, speeds, LANES):
            at, after = 2 * i * half + k, 2 * (i + 1 if i + 1 < cells else 0) * half + k
            low = load(least, k)
            first, first_odd = load(f, at), load(f, at + half) + load(f, after + half)
            for j in range(basis.shape[2]):
                even, odd = basis[0, 0, j] * first, basis[1, 0, j] * first_odd
                for b in range(1, modes):
                    even += basis[0, b, j] * load(f, at + b * speeds)
                    shift = half + b * speeds
                    odd += basis[1, b, j] * (load(f, at + shift) + load(f, after + shift))
                low = smaller(even - 0.5 * eps * larger(odd, 0.0 - odd), low)
            store(least, k, low)


@kernel
def face_density(density: Array, lean: Array, periodic: bool, result: Array) -> None:
    """ρ at the faces, leaning upwind only as far as an unresolved drift requires."""
    for i in range(len(density) - 1):
        result[i + 1] = 0.5 * ((1 + lean[i + 1]) * density[i] + (1 - lean[i + 1]) * density[i + 1])
    seam = 0.5 * ((1 + lean[0]) * density[-1] + (1 - lean[0]) * density[0])
    result[0], result[-1] = (seam, seam) if periodic else (density[0], density[-1])


@kernel
def split_defect(
    volumes: Array, openings: Array, losses: Array, rates: Array, eps: float, rate: float,
    births: Array, known: Array, density: Array, flux: Array, result: Array, source: Array,
) -> None:  # fmt: skip
    """Remove part of a guess's defect in the conservation law; diffusing `source` does the rest."""
    for i in range(len(density) - 1):
        source[i] = flux[i + 1]
    source[-1] = flux[0]
    for i in range(len(density)):
        outflow = (openings[i + 1] * source[i] - openings[i] * flux[i]) / volumes[i]
        defect = rate * (density[i] - known[i]) + outflow - births[i]
        at_once = 2 * eps * eps * defect / (losses[i] + losses[i + 1])
        result[i], source[i] = density[i] - at_once, rates[i] * at_once - defect
