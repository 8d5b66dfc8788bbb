"""Sums of f over velocity, and the drift–diffusion correction of ρ that they give."""

from ...compute.kernels import LANES, Array, kernel, larger, load, smaller, store, total
from .terms import Metric, Terms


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
def add_isotropic(f: Array, density: Array, equilibrium: Array) -> None:
    for i in range(len(density)):
        for k in range(len(equilibrium)):
            f[i, 0, 0, k] += density[i] * equilibrium[k]


@kernel
def lowest(f: Array, cells: int, basis: Array, eps: float, least: Array) -> None:
    """Lower `least` to f at each speed."""
    rows, _, modes, speeds = f.shape
    half = modes * speeds
    for i in range(cells):
        for k in range(0, speeds, LANES):
            at, after = 2 * i * half + k, 2 * (i + 1 if i + 1 < rows else 0) * half + k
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
def split_defect(
    terms: Terms, metric: Metric, gain: Array, flux: Array, diagonal: Array, result: Array
) -> None:
    """Start to remove the defect of a guess at ρ in the conservation law div(flux) = `gain`.

    Within the time of a run, a change in ρ acts only in its own cell. That part gives the first
    row of `result`. Its second row is the source of a drift–diffusion solve for the rest.
    """
    (volumes, _, openings), eps, losses, cells = metric, terms.eps, terms.losses, len(flux)
    for i in range(cells - 1):
        result[1, i] = flux[i + 1]
    result[1, -1] = flux[0]
    for i in range(cells):
        defect = (openings[i + 1] * result[1, i] - openings[i] * flux[i]) / volumes[i] - gain[i]
        at_once = 2 * eps * eps * defect / (losses[i] + losses[i + 1])
        result[0, i], result[1, i] = terms.density[i] - at_once, diagonal[i] * at_once - defect
