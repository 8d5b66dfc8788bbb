"""One pass over the even and odd parts of f, for all that a look needs of them."""

import numpy as np

from ...compute.kernels import Array, bounds, kernel, largest
from .rows import padded

_TILE = 2**13  # cells


def survey(state: Array, room: int, eps: float, probes: dict[str, Array]) -> dict[str, float]:
    """Minus the least f, and for one or two probes the largest |Σ weight × even| in any cell."""
    weights, found = np.zeros((2, len(state) // 2)), [-np.inf, 0.0, 0.0]
    for row, probe in zip(weights, probes.values(), strict=False):
        row[:] = probe
    for start in range(0, state.shape[1], _TILE):
        deficit, first, second = np.zeros((3, min(_TILE, state.shape[1] - start)))
        deficit[:] = -np.inf
        _survey(padded(state), room + start, eps, weights, deficit, first, second)
        found = np.maximum(found, (bounds(deficit)[1], largest(first), largest(second))).tolist()
    return dict(zip(["deficit", *probes], found, strict=False))


@kernel
def _survey(
    rows: Array, start: int, eps: float, weights: Array, deficit: Array, first: Array, second: Array
) -> None:
    count = weights.shape[1]
    for k in range(count):
        even, odd = rows[1 + k, start:], rows[1 + count + k, start:]
        one, other = weights[0, k], weights[1, k]
        for i in range(len(deficit)):
            below = eps * abs(odd[i]) - even[i]
            deficit[i] = below if below > deficit[i] else deficit[i]
            first[i] += one * even[i]
            second[i] += other * even[i]
