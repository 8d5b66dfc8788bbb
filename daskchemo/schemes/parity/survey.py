"""One pass over the even and odd parts of f, for all that a look needs of them."""

import numpy as np

from ..._arrays import Array
from ..._compile import kernel
from .rows import padded

_TILE = 2**13  # cells


def survey(state: Array, room: int, eps: float, probes: dict[str, Array]) -> dict[str, float]:
    """Minus the least f, and for one or two probes the largest |Σ weight × even| in any cell."""
    weights, found = np.zeros((2, len(state) // 2)), []
    weights[: len(probes)] = list(probes.values())
    for start in range(0, state.shape[1], _TILE):
        sums = np.zeros((3, min(_TILE, state.shape[1] - start)))
        sums[0] = -np.inf
        _survey(padded(state), room + start, eps, weights, sums)
        np.abs(sums[1:], out=sums[1:])
        found.append(sums.max(axis=1))
    return dict(zip(["deficit", *probes], np.max(found, axis=0), strict=False))


@kernel
def _survey(rows: Array, start: int, eps: float, weights: Array, sums: Array) -> None:
    deficit, first, second, count = sums[0], sums[1], sums[2], weights.shape[1]
    for k in range(count):
        even, odd = rows[1 + k, start:], rows[1 + count + k, start:]
        one, other = weights[0, k], weights[1, k]
        for i in range(len(deficit)):
            deficit[i] = max(deficit[i], eps * abs(odd[i]) - even[i])
            first[i] += one * even[i]
            second[i] += other * even[i]
