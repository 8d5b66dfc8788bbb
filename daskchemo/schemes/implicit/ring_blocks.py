"""Block elimination of (mass + B* link ω² B) r = defect over the rings, for eight speeds at once.

Each ring's block couples its even modes, and its inverse dies away from the diagonal about as
fast as a step crosses few cells. Only the diagonals that matter are kept, so the cost is linear
in the modes. Where all of them matter, as at the origin, the elimination is exact.
"""

from typing import Any, NamedTuple

import numpy as np

from ...compute.kernels import (
    LANES,
    Array,
    borrowed,
    inner,
    kernel,
    larger,
    least,
    load,
    spread,
    store,
)
from ...geometry.streaming import INNER, OUTER

_DROPPED = 0.02  # how much the diagonals left out may change a block, over its mass


class Factors(NamedTuple):
    streaming: Array  # B
    links: Array
    inverses: Array  # of each ring's block, for each group of speeds
    places: Any  # where each inverse starts, and how wide it is


@inner
def add_inverse_times(
    inverses: Array, start: int, width: int, vector: Array, result: Array, out: int
) -> None:
    """Add a ring's inverse times `vector`. Rows of its upper band follow on from `start`."""
    modes, at = len(vector), start
    for a in range(modes):
        own = load(vector, a * LANES)
        total = load(result, out + a * LANES) + load(inverses, at) * own
        for b in range(a + 1, min(modes, a + width + 1)):
            at += LANES
            value = load(inverses, at)
            total += value * load(vector, b * LANES)
            store(result, out + b * LANES, load(result, out + b * LANES) + value * own)
        at += LANES
        store(result, out + a * LANES, total)


@kernel
def factorise(factors: Factors, speeds: Array, masses: Array) -> None:
    """Fill in the inverses and their places."""
    streaming, links, inverses, places = borrowed(factors)
    modes = streaming.shape[2]
    # Square scratch with a border of zeros: entry (a, b) is at (a + 1, b + 1).
    scratch = np.zeros((3, modes + 2, modes + 2, LANES))
    inverse, face, block = scratch[0], scratch[1], scratch[2]
    for group in range(len(inverses)):
        squares = load(speeds, group * LANES) * load(speeds, group * LANES)
        width, filled = modes - 1, 0
        for i in range(len(masses)):
            _through_face(streaming[i, INNER], links[i] * squares, inverse, width + 1, face)
            width = min(width + 2, modes - 1)
            largest = _ring(
                streaming[i, OUTER],
                face,
                streaming[i + 1, INNER],
                links[i + 1] * squares,
                masses[i],
                width,
                block,
            )
            _invert(block, modes, width, inverse)
            width = _trim(inverse, modes, width, largest * largest * (1 / masses[i]))
            places[group, i, 0], places[group, i, 1] = filled, width
            for a in range(modes):
                for b in range(a, min(modes, a + width + 1)):
                    store(inverses[group], filled, load(inverse, _at(modes, a, b)))
                    filled += LANES


@inner
def _at(modes: int, a: int, b: int) -> int:
    return ((a + 1) * (modes + 2) + b + 1) * LANES


@inner
def _close_row(matrix: Array, modes: int, a: int, width: int) -> None:
    """Clear the two entries beyond the band, and mirror the one beside the diagonal."""
    for b in range(a + width + 1, min(modes, a + width + 3)):
        store(matrix, _at(modes, a, b), 0.0)
    store(matrix, _at(modes, a + 1, a), load(matrix, _at(modes, a, a + 1)))


@inner
def _through_face(inside: Array, link: Any, inverse: Array, width: int, result: Array) -> None:
    """link - link² B Z B*: what a face conducts once the ring inside, with inverse Z, is gone."""
    modes, below = len(inside), (len(inside) + 2) * LANES
    for a in range(modes):
        own, upper = link * link * inside[a, 0], link * link * inside[a, 1]
        at = _at(modes, a, a)
        left = own * load(inverse, at) + upper * load(inverse, at + below)
        for b in range(a, min(modes, a + width + 1)):
            right = own * load(inverse, at + LANES) + upper * load(inverse, at + below + LANES)
            store(
                result,
                at,
                (0.0 if b > a else 1.0) * link - inside[b, 0] * left - inside[b, 1] * right,
            )
            left, at = right, at + LANES
        _close_row(result, modes, a, width)


@inner
def _ring(
    outside: Array, face: Array, inside: Array, link: Any, mass: float, width: int, result: Array
) -> Any:
    """mass + B* face B from the last face, + link B* B from the next. Returns its largest entry."""
    modes, above, largest = len(outside), (len(outside) + 2) * LANES, spread(0.0)
    for a in range(modes):
        own, lower = (
            outside[a, 0],
            outside[a - 1, 1],
        )  # for a = 0 this wraps to the last, which is 0
        at = _at(modes, a, a)
        left = own * load(face, at - LANES) + lower * load(face, at - above - LANES)
        for b in range(a, min(modes, a + width + 1)):
            right = own * load(face, at) + lower * load(face, at - above)
            store(result, at, outside[b, 0] * right + outside[b - 1, 1] * left)
            left, at = right, at + LANES
        at = _at(modes, a, a)
        diagonal = load(result, at) + mass + link * (inside[a, 0] ** 2 + inside[a - 1, 1] ** 2)
        store(result, at, diagonal)
        if a + 1 < modes:
            store(
                result, at + LANES, load(result, at + LANES) + link * (inside[a, 0] * inside[a, 1])
            )
        largest = larger(largest, diagonal)
    return largest


@inner
def _invert(block: Array, modes: int, width: int, inverse: Array) -> None:
    """The band of a banded matrix's inverse, by LDLᵀ in place and Takahashi's recurrence."""
    for a in range(modes):
        row, end = _at(modes, a, 0), min(modes, a + width + 1)
        pivot = 1 / load(block, row + a * LANES)
        store(block, row + a * LANES, pivot)
        for b in range(a + 1, end):
            factor, below = load(block, row + b * LANES) * pivot, _at(modes, b, 0)
            for c in range(b * LANES, end * LANES, LANES):
                store(block, below + c, load(block, below + c) - factor * load(block, row + c))
            store(block, row + b * LANES, factor)
    for a in range(modes - 1, -1, -1):
        row, end = _at(modes, a, 0), min(modes, a + width + 1)
        diagonal = load(block, row + a * LANES)
        for b in range(a + 1, end):
            value, other = spread(0.0), _at(modes, b, 0)
            for c in range((a + 1) * LANES, end * LANES, LANES):
                value -= load(block, row + c) * load(inverse, other + c)
            store(inverse, row + b * LANES, value)
            store(inverse, other + a * LANES, value)
            diagonal -= load(block, row + b * LANES) * value
        store(inverse, row + a * LANES, diagonal)


@inner
def _trim(inverse: Array, modes: int, width: int, effect: Any) -> int:
    """Drop the outer diagonals whose sum, times `effect`, is small; returns the width left."""
    dropped = spread(0.0)
    while width > 0:
        size = spread(0.0)
        for a in range(modes - width):
            value = load(inverse, _at(modes, a, a + width))
            size = larger(size, larger(value, 0.0 - value))
        dropped += size * effect
        if not least(_DROPPED - dropped) > 0:
            break
        width -= 1
    for a in range(modes):
        _close_row(inverse, modes, a, width)
    return width
