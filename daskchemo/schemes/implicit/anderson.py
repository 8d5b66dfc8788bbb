"""Anderson's acceleration of a fixed-point iteration."""

import math

from ..._arrays import Array
from ..._compile import inner, kernel


@inner
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def accelerate(guess: Array, image: Array, weights: Array, history: Array, count: int) -> float:
    """Anderson's update of `guess` in place; returns the weighted size of what is left to do.

    `history` holds orthonormal differences of residuals, the matching differences of images,
    and in its last used row the latest residual and image.
    """
    cells = len(guess)
    residual, latest = history[count, 0], history[count, 1]
    for i in range(cells):
        residual[i], latest[i] = (image[i] - guess[i]) * weights[i], image[i]
    if count:
        basis, partner = history[count - 1, 0], history[count - 1, 1]
        for i in range(cells):
            basis[i], partner[i] = residual[i] - basis[i], image[i] - partner[i]
        for k in range(count - 1):
            overlap = _dot(basis, history[k, 0])
            for i in range(cells):
                basis[i] -= overlap * history[k, 0, i]
                partner[i] -= overlap * history[k, 1, i]
        size = math.sqrt(_dot(basis, basis))
        scale = 1 / size if size > 1e-6 * math.sqrt(_dot(residual, residual)) else 0.0
        for i in range(cells):
            basis[i] *= scale
            partner[i] *= scale
    for i in range(cells):
        guess[i] = image[i]
    for k in range(count):
        overlap = _dot(residual, history[k, 0])
        for i in range(cells):
            guess[i] -= overlap * history[k, 1, i]
    change = 0.0
    for i in range(cells):
        size = max(abs(residual[i]), abs(guess[i] - image[i]) * weights[i])
        if not size <= change:
            change = size if size == size else math.inf
    return change
