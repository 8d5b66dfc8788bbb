"""Anderson's acceleration of a fixed-point iteration x = G(x).

The next guess is the combination of all images so far whose residual G(x) - x is least. For a
linear G this is GMRES (Walker and Ni, 2011).
"""

import math

import numpy as np

from ..compute.kernels import Array, dot, inner, kernel, largest


class Anderson:
    """Improves `guess` in place, from the images that some map gives it."""

    def __init__(self, guess: Array, weights: Array, most: int) -> None:
        self.guess, self.weights = guess, weights
        self.history, self.left = np.empty((most, 2, len(guess))), np.empty_like(guess)

    def update(self, image: Array, count: int) -> float:
        """Take the image after `count` earlier ones. Returns the weighted error of the guess."""
        _update(self.guess, image, self.weights, self.history, count, self.left)
        return largest(self.left)


@inner
def _add(target: Array, factor: float, values: Array) -> None:
    for i in range(target.size):
        target.flat[i] += factor * values.flat[i]


@kernel
def _update(
    guess: Array, image: Array, weights: Array, history: Array, count: int, left: Array
) -> None:
    """`history` holds orthonormal differences of residuals, the matching differences of images,
    and in its last used row the latest residual and image.
    """
    cells = len(guess)
    residual, latest = history[count, 0], history[count, 1]
    for i in range(cells):
        residual[i] = (image[i] - guess[i]) * weights[i]
        guess[i] = latest[i] = image[i]
    if count:
        basis, partner = history[count - 1, 0], history[count - 1, 1]
        for i in range(cells):
            basis[i], partner[i] = residual[i] - basis[i], image[i] - partner[i]
        for k in range(count - 1):
            _add(history[count - 1], -dot(basis, history[k, 0]), history[k])
        size = math.sqrt(dot(basis, basis))
        # A direction that the earlier ones nearly span would only amplify round-off.
        scale = 1 / size if size > 1e-6 * math.sqrt(dot(residual, residual)) else 0.0
        history[count - 1] *= scale
    for k in range(count):
        _add(guess, -dot(residual, history[k, 0]), history[k, 1])
    for i in range(cells):
        missed, moved = abs(residual[i]), abs(guess[i] - image[i]) * weights[i]
        left[i] = moved if moved > missed else missed
