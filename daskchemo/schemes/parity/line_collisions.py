"""Collisions on the line: their factors, a tile of cells at a time, and their formulas."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compute.kernels import LANES, Array, inlined, inner, lag, larger, load, smaller, store

UPWIND, LAX_WENDROFF, MINMOD = range(3)
TARGET, KEPT, GAINED, ROOT, PULL = range(5)  # rows of factors: ρ/σ, λ, (1-λ)ρ/σ, √λ, (1-λ)/σ


class Line(NamedTuple):
    eps: float
    width: float
    speeds: Array
    weights: Array
    equilibrium: Array
    steepest: float  # the largest |∂S| that cells sense; 0 turns chemotaxis off
    exact_collisions: bool  # parity2, rather than the backward Euler of parity1
    transport: int
    shifts: NDArray[np.int64]  # whole cells in εv; empty for the local kernel
    stencils: Array  # for each speed, four weights that give S(x + εv) / ε


@inlined
def _local_gains(line: Line, gradient: Array, even: Array, odd: Array, excess: Array) -> None:
    """δS = ε (v ∂S)₊. Its parts, over v, are the same for every speed."""
    mean_speed = 0.0
    for k in range(len(line.speeds)):
        mean_speed += line.weights[k] * line.speeds[k]
    for i in range(len(excess)):
        odd[i] = 0.5 * min(max(gradient[i], -line.steepest), line.steepest)
        even[i] = line.eps * abs(odd[i])
        excess[i] = mean_speed * even[i]


@inlined
def _nonlocal_gains(
    line: Line, k: int, potential: Array, at: int, even: Array, odd: Array, excess: Array
) -> None:
    """δS = (S(x + εv) - S(x))₊, from differences of S so that a tiny ε loses no digits.

    Works in whole lanes, so every array needs a lane of room at its end.
    """
    a, b, c, d = line.stencils[k, 0], line.stencils[k, 1], line.stencils[k, 2], line.stencils[k, 3]
    ahead, behind = at + line.shifts[k], at - line.shifts[k]
    eps, weight, most = line.eps, line.weights[k], line.steepest * line.speeds[k]
    for i in range(0, len(excess), LANES):
        s, on, back = load(potential, at + i), ahead + i, behind + i
        forward = a * (load(potential, on - 1) - s) + b * (load(potential, on) - s)
        forward += c * (load(potential, on + 1) - s) + d * (load(potential, on + 2) - s)
        backward = a * (load(potential, back + 1) - s) + b * (load(potential, back) - s)
        backward += c * (load(potential, back - 1) - s) + d * (load(potential, back - 2) - s)
        forward, backward = (
            smaller(larger(forward, 0.0), most),
            smaller(larger(backward, 0.0), most),
        )
        gain = 0.5 * eps * (forward + backward)
        store(even, i, gain)
        store(odd, i, 0.5 * (forward - backward))
        store(excess, i, load(excess, i) + weight * gain)


@inner
def _mirror(row: Array, sign: float, left_wall: int, right_wall: int) -> None:
    """Reflect a tile's row into the given numbers of cells beyond each wall."""
    for i in range(left_wall):
        row[left_wall - 1 - i] = sign * row[left_wall + i]
    edge = len(row) - right_wall
    for i in range(right_wall):
        row[edge + i] = sign * row[edge - 1 - i]


@inlined
def fill_gains(
    line: Line, field: Array, at: int, gains: Array, excess: Array, walls: tuple[int, int]
) -> None:
    """R[δS], J[δS] and ⟨δS⟩ from `field[at:]`, reflected in as many cells as `walls` says."""
    if len(line.shifts):
        for i in range(0, len(excess), LANES):
            store(excess, i, 0.0)
        for k in range(len(line.speeds)):
            _nonlocal_gains(line, k, field, at, gains[k, 0], gains[k, 1], excess)
    else:
        _local_gains(line, field[at:], gains[0, 0], gains[0, 1], excess)
    if walls[0] or walls[1]:
        _mirror(excess, 1.0, walls[0], walls[1])
        for k in range(len(gains)):
            _mirror(gains[k, 0, : len(excess)], 1.0, walls[0], walls[1])
            _mirror(gains[k, 1, : len(excess)], -1.0, walls[0], walls[1])


@inlined
def _decay_less_one(x: float) -> float:
    """exp(-x) - 1 for x ≥ 0, to round-off. Unlike a call to expm1, it vectorises."""
    y, series = -min(x, 40.0) / 256, 1.0
    for inverse in (1 / 11, 1 / 10, 1 / 9, 1 / 8, 1 / 7, 1 / 6, 1 / 5, 1 / 4, 1 / 3, 1 / 2):
        series = 1 + y * inverse * series
    value = y * series
    for _ in range(8):
        value *= 2 + value
    return value if x < 40 else -1.0


@inlined
def fill_factors(line: Line, time: float, density: Array, excess: Array, factors: Array) -> None:
    """The factors of a collision over `time`, at the turning rate σ = 1 + excess.

    λ is exp(-στ/ε²) for exact collisions, and 1/(1 + στ/ε²) for backward Euler.
    """
    target, kept, gained = factors[TARGET], factors[KEPT], factors[GAINED]
    root, pull, stiffness = factors[ROOT], factors[PULL], time / line.eps**2
    if line.exact_collisions:
        for i in range(len(excess)):
            root[i] = _decay_less_one(0.5 * stiffness * (1 + excess[i]))
        for i in range(len(excess)):
            inverse_rate, lost = 1 / (1 + excess[i]), -root[i] * (2 + root[i])
            target[i], pull[i] = density[i] * inverse_rate, lost * inverse_rate
            root[i] += 1
        for i in range(len(excess)):
            kept[i] = root[i] * root[i]
    else:
        for i in range(len(excess)):
            kept[i] = 1 / (1 + stiffness * (1 + excess[i]))
            pull[i] = stiffness * kept[i]
    for i in range(len(excess)):
        gained[i] = pull[i] * density[i]


class Collided(NamedTuple):
    """One speed after a collision in eight cells, but for the term of j that needs neighbours."""

    even: Any  # r
    free: Any  # λj + (1-λ)/σ J[δS] ρ
    pull: Any  # (1-λ)/σ
    root: Any  # √λ
    rest: Any  # r_eq = (F + R[δS]) ρ/σ
    away: Any  # √λ (r - r_eq), with r from before the collision


@inlined
def euler_slope(before: Collided, now: Collided) -> Any:
    """2Δx G, one cell back, where backward Euler gives G = (1-λ)/σ ∂r."""
    return lag(before.pull, now.pull, 1) * (now.even - lag(before.even, now.even, 2))


@inlined
def exact_slope(before: Collided, now: Collided, stiffness: float) -> Any:
    """2Δx G, one cell back, where exactly G = (1-λ)/σ ∂r_eq + τ/ε² √λ ∂(√λ (r - r_eq))."""
    settled = lag(before.pull, now.pull, 1) * (now.rest - lag(before.rest, now.rest, 2))
    fading = lag(before.root, now.root, 1) * (now.away - lag(before.away, now.away, 2))
    return settled + stiffness * fading
