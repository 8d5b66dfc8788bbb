"""Tests of whether residuals are noise: independent, and of one size."""

import math
from typing import Any

import numpy as np
from scipy import special

from ..compute.arrays import Array

CHANCE = 1e-3  # with which each test objects to residuals that are noise
_GROUPS, _LEAST_GROUP = 5, 20
# Very many points make a slight pattern certain. These are too slight to matter to an interval.
_SLIGHT_CORRELATION, _SLIGHT_EXCESS, _SLIGHT_RATIO = 0.05, 1.2, 1.3
_FEW = 50  # pairs, of which the spread is too rough a guess at their variance


def pattern(residuals: Array, coordinates: dict[str, Array], experiment: Any) -> str:
    """What shows that residuals are not independent, in words; "" if nothing does."""
    ranks = {name: np.unique(own, return_inverse=True)[1] for name, own in coordinates.items()}
    for name in reversed(ranks):
        others = [experiment, *(own for other, own in ranks.items() if other != name)]
        correlation, chance = _neighbours(residuals, ranks[name], others)
        if chance < CHANCE / len(ranks) and correlation > _SLIGHT_CORRELATION:
            return f"neighbours along {name} have a correlation of {correlation:.2f}"
    scales = (1, 2, 4, 8, 16, 32)
    for parts in scales:
        boxes = experiment
        for own in ranks.values():
            boxes = boxes * parts + own * parts // (own.max() + 1)
        excess, chance = _boxes(residuals, np.unique(boxes, return_inverse=True)[1])
        if chance < CHANCE / len(scales) and excess > _SLIGHT_EXCESS:
            return (
                f"their means over whole regions are {math.sqrt(excess):.2g} times those of noise"
            )
    return ""


def _neighbours(residuals: Array, along: Any, others: list[Any]) -> tuple[Any, float]:
    """The correlation of each residual with the next along one axis, and the chance of as much."""
    order = np.lexsort([along, *others])
    adjoin = np.all([np.diff(own[order]) == 0 for own in others], axis=0)
    products, square = (residuals[order[1:]] * residuals[order[:-1]])[adjoin], np.mean(residuals**2)
    if not products.any():
        return 0.0, 1.0
    # The second holds for noise of any sizes, if each sign is a toss of a coin.
    variance = len(products) * square**2 if len(products) < _FEW else products @ products
    return products.mean() / square, special.ndtr(-products.sum() / math.sqrt(variance))


def _boxes(residuals: Array, boxes: Any) -> tuple[Any, float]:
    """The mean over boxes of (Σr)²/Σr², which for noise is 1, and the chance of as much.

    It sees a smooth misfit that is far below the noise of one point. With random signs each term
    has the variance 2(1 - Σr⁴/(Σr²)²), and their sum is taken to be a multiple of a χ².
    """
    total, squares, fourths = (np.bincount(boxes, residuals**power) for power in (1, 2, 4))
    used = (np.bincount(boxes) > 1) & (fourths > 0)
    variance = 2 * np.sum(1 - fourths[used] / squares[used] ** 2)
    if not variance > 0:
        return 1.0, 1.0
    excess, freedom = np.mean(total[used] ** 2 / squares[used]), 2 * used.sum() ** 2 / variance
    return excess, special.chdtrc(freedom, excess * freedom)


def unequal_sizes(residuals: Array, groups: Any) -> Array | None:
    """The root mean square in each group, if they differ by Levene's test. Else None."""
    counts, sizes = np.bincount(groups), np.abs(residuals)
    if len(counts) < 2 or counts.min() < _LEAST_GROUP:
        return None
    means, found = (np.bincount(groups, sizes**power) / counts for power in (1, 2))
    between, within = counts @ (means - sizes.mean()) ** 2, np.sum((sizes - means[groups]) ** 2)
    first, second = len(counts) - 1, len(sizes) - len(counts)
    if not (within > 0 and found.max() > _SLIGHT_RATIO**2 * found.min()):
        return None
    chance = special.fdtrc(first, second, between / first / (within / second))
    return np.sqrt(found) if chance < CHANCE else None


def grows_with(residuals: Array, model: Array) -> bool:
    """Whether the size of the residuals depends on the model's value, as that of counts does."""
    count = min(_GROUPS, len(model) // _LEAST_GROUP)
    by_rank = np.argsort(np.argsort(model)) * count // len(model)
    # A peak may have few of the points, and yet carry all that the data say.
    is_high = (model > (model.min() + model.max()) / 2).astype(int)
    return any(unequal_sizes(residuals, groups) is not None for groups in (by_rank, is_high))
