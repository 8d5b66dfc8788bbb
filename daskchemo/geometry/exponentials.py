"""The gradient of the potential on an uneven line, from a sum of exponentials."""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from ..compute.kernels import LANES, Array, aligned, kernel, load, spread, store, total
from .interval import Interval

_SQUARINGS = 6  # take a term's decay to that of the term one lane on
_EXPONENT_SPACING = _SQUARINGS * math.log(2) / LANES  # gives 1/x to about 1e-7


def face_gradient(mesh: Interval) -> Callable[[Array], Array]:
    widths, tables = mesh.widths, cache(partial(_exponentials, mesh))
    pulls = aligned((mesh.cells + 1, LANES))

    def gradient(density: Array) -> Array:
        result = np.empty(len(pulls))
        _sum(widths * density, *tables(), pulls, result)
        return result

    return gradient


def _exponentials(mesh: Interval) -> tuple[Array, Array, Array]:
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

    decays = aligned((len(rates) // LANES, mesh.cells, 2, LANES))
    _tabulate(np.stack([before, widths - before], axis=1).ravel(), rates, decays)
    # On a ring, what comes round once stands for all the turns that it makes.
    turns = -1 / np.expm1(-rates * mesh.length) if mesh.periodic else np.empty(0)
    return weights / np.pi, turns, decays


@kernel
def _tabulate(lengths: Array, rates: Array, decays: Array) -> None:
    """exp(-rate·length). The slowest rates take a series, and squaring gives the rest.

    What is squared is held as its distance from 1, which loses no digits.
    """
    size, slowest = LANES * len(lengths), load(rates, 0)
    for i in range(len(lengths)):
        x = lengths[i] * slowest
        store(decays, LANES * i, x * (1 - x / 2 * (1 - x * (1 / 3) * (1 - x / 4))))
    for at in range(0, len(decays) * size, LANES):
        lost = load(decays, at)
        store(decays, at, 1 - lost)
        if at + size < decays.size:
            for _ in range(_SQUARINGS):
                lost = lost * (2 - lost)
            store(decays, at + size, lost)


@kernel
def _sum(
    masses: Array, weights: Array, turns: Array, decays: Array, pulls: Array, gradient: Array
) -> None:
    """Σ mass / (π distance) by one recurrence from each side, for eight terms at a time."""
    cells, ring = len(masses), len(turns) > 0
    for face in range(cells + 1):
        store(pulls, face * LANES, 0.0)
    for group in range(len(decays)):
        table, weight = decays[group], load(weights, group * LANES)
        rightward = leftward = spread(0.0)
        for counts in range(0 if ring else 1, 2):  # a ring is first gone round once
            for i in range(cells):
                j = cells - 1 - i
                first, last = 2 * LANES * i, 2 * LANES * j
                rightward = rightward * load(table, first) + masses[i]
                leftward = leftward * load(table, last + LANES) + masses[j]
                rightward = rightward * load(table, first + LANES)
                leftward = leftward * load(table, last)
                if counts:
                    after, before = (i + 1) * LANES, j * LANES
                    store(pulls, after, load(pulls, after) - weight * rightward)
                    store(pulls, before, load(pulls, before) + weight * leftward)
            if not counts:
                repeats = load(turns, group * LANES)
                rightward, leftward = repeats * rightward, repeats * leftward
    for face in range(cells + 1):
        gradient[face] = total(load(pulls, face * LANES))
    if ring:
        gradient[0] = gradient[cells] = gradient[0] + gradient[cells]
