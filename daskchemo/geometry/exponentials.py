"""The gradient of the potential on an uneven line, from a sum of exponentials."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._arrays import Array
from .._compile import compiled
from .._lanes import LANES, load, spread, store, total
from .interval import Interval

_EXPONENT_SPACING = 0.5  # gives 1/x to about 1e-7


def face_gradient(mesh: Interval) -> Callable[[Array], Array]:
    return partial(_from_exponentials, mesh.widths, *_exponentials(mesh))


def _exponentials(mesh: Interval) -> tuple[Array, Array, Array, Array]:
    """Write 1/x as Σ weight·exp(-rate·x), and tabulate each term's decay over each half cell.

    This is the trapezoid rule for 1/x = ∫ exp(s - x eˢ) ds. The number of terms grows with the
    logarithm of the domain over the smallest cell.
    """
    widths = mesh.widths
    slowest = np.log(1e-4 / (mesh.edges[-1] - mesh.edges[0]))
    terms = (np.log(40 / widths.min()) - slowest) / _EXPONENT_SPACING
    rates = np.exp(slowest + _EXPONENT_SPACING * np.arange(LANES * int(terms / LANES + 1)))
    weights = _EXPONENT_SPACING * rates
    weights[0] /= -np.expm1(-_EXPONENT_SPACING)  # stands for all the slower terms too
    # Each cell's mass sits at its middle in index, not in x. On a smoothly graded mesh the
    # singular sum then cancels as it does on equal cells; at the centre it is first order.
    around = mesh.padded(widths)
    before = widths / 2 - np.clip((around[2:] - around[:-2]) / 16, -widths / 4, widths / 4)

    def decay(length: Array) -> Array:
        return np.exp(-np.minimum(np.outer(length, rates), 100.0))

    # On a ring, what comes round once stands for all the turns that it makes.
    turns = -1 / np.expm1(-rates * mesh.length) if mesh.periodic else np.empty(0)
    return weights / np.pi, turns, decay(before), decay(widths - before)


@compiled
def _from_exponentials(
    widths: Array, weights: Array, turns: Array, left_half: Array, right_half: Array,
    density: Array,
) -> Array:  # fmt: skip
    """Σ mass / (π distance) by one recurrence from each side."""
    cells, terms = left_half.shape
    gradient = np.zeros(cells + 1)
    for rightward in (True, False):
        first, second = (left_half, right_half) if rightward else (right_half, left_half)
        carried = np.zeros(terms)
        for count in range(-cells if len(turns) else 0, cells):
            if count == 0:
                for k in range(len(turns)):
                    carried[k] *= turns[k]
            along = count + cells if count < 0 else count
            i = along if rightward else cells - 1 - along
            mass, pull = widths[i] * density[i], spread(0.0)
            for k in range(0, terms, LANES):
                at = i * terms + k
                term = (load(carried, k) * load(first, at) + mass) * load(second, at)
                store(carried, k, term)
                pull += load(weights, k) * term
            if count >= 0:
                gradient[i + rightward] += -total(pull) if rightward else total(pull)
    if len(turns):
        gradient[0] = gradient[cells] = gradient[0] + gradient[cells]
    return gradient
