"""The term ε [F ⟨λa f⟩ - λa f] of a tumbling rate that depends on velocity."""

import numpy as np

from ..._arrays import Array
from ..._compile import kernel
from ..._lanes import LANES, entry, larger, least, load, smaller, spread, store, total


@kernel
def products(
    table: Array, scale: Array, middle: Array, basis: Array, node_weights: Array, f: Array,
    missing: Array, equilibrium: Array, weights: Array, eps: float, periodic: bool,
) -> tuple[Array, Array]:  # fmt: skip
    """The modes of (table - middle)·(f + missing·F) at the faces, and their sums over speed."""
    cells, _, modes, speeds = f.shape
    nodes, faces, row = basis.shape[2], cells + 1, 2 * modes * speeds
    result, sums = np.empty((faces, 2, modes, speeds)), np.empty((speeds // LANES, faces))
    here, times = np.empty((2, modes, LANES)), np.empty((2, nodes, LANES))
    for face in range(faces):
        left = face - 1 if face else (cells - 1 if periodic else 0)
        right = face if face < cells else (0 if periodic else cells - 1)
        own = face if face < cells else 0  # a wall's 0 is in the first cell
        for k in range(0, speeds, LANES):
            for b in range(modes):
                at = b * speeds + k
                store(here, b * LANES, 0.5 * (load(f, left * row + at) + load(f, right * row + at)))
                store(here, (modes + b) * LANES, eps * load(f, own * row + modes * speeds + at))
            for j in range(nodes):
                even, odd = missing[face] * load(equilibrium, k), spread(0.0)
                for b in range(modes):
                    even += basis[0, b, j] * load(here, b * LANES)
                    odd += basis[1, b, j] * load(here, (modes + b) * LANES)
                forward = entry(table, j * faces + face, scale, k) - middle[face]
                backward = entry(table, (nodes + j) * faces + face, scale, k) - middle[face]
                forward, backward = forward * (even + odd), backward * (even - odd)
                store(times, j * LANES, 0.5 * node_weights[j] * (forward + backward))
                store(times, (nodes + j) * LANES, 0.5 * node_weights[j] * (forward - backward))
            for b in range(modes):
                even, odd = spread(0.0), spread(0.0)
                for j in range(nodes):
                    even += basis[0, b, j] * load(times, j * LANES)
                    odd += basis[1, b, j] * load(times, (nodes + j) * LANES)
                store(result, face * row + b * speeds + k, even)
                store(result, face * row + (modes + b) * speeds + k, odd)
            sums[k // LANES, face] = total(load(weights, k) * load(result, face * row + k))
    return result, sums


@kernel
def extremes(table: Array, scale: Array) -> Array:
    """A table's least value at each face, and minus its greatest."""
    _, nodes, faces, _ = table.shape
    result = np.empty((2, faces))
    for face in range(faces):
        low, high = spread(np.inf), spread(-np.inf)
        for j in range(2 * nodes):
            for k in range(0, len(scale), LANES):
                value = entry(table, j * faces + face, scale, k)
                low, high = smaller(low, value), larger(high, value)
        result[0, face], result[1, face] = least(low), least(0.0 - high)
    return result


@kernel
def lagged_source(
    known: Array, product: Array, gained: Array, middle: Array, density: Array, equilibrium: Array,
    eps: float, inertia: float, result: Array,
) -> None:  # fmt: skip
    """known + [the term, but for its loss at the `middle` rate] / inertia."""
    cells, _, modes, speeds = known.shape
    half, inverse = modes * speeds, 1 / inertia
    for i in range(cells):
        row = 2 * i * half
        isotropic = 0.5 * (gained[i] + gained[i + 1] + (middle[i] + middle[i + 1]) * density[i])
        for at in range(row, row + half, LANES):
            even = -0.5 * (load(product, at) + load(product, at + 2 * half))
            if at - row < speeds:
                even += isotropic * load(equilibrium, at - row)
            store(result, at, load(known, at) + eps * inverse * even)
            store(result, at + half, load(known, at + half) - inverse * load(product, at + half))
