"""Compiled steps of the parity schemes on the line.

`even` and `odd` are the paper's r and j, so f(±v) = even ± ε odd. One step is a collision and
then a transport. Each speed streams through both in registers, so f crosses memory once: what
comes out lags `HALO` cells behind what goes in, which also makes the update safe in place.

ρ is advanced by its own flux rather than summed from `even`: the quadrature of F is 1 only to
round-off, and that bias would otherwise add up, step after step.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Array
from ..._compile import compiled, kernel
from ..._lanes import LANES, lag, larger, load, prefetch, smaller, store
from ...geometry.convolution import Convolution, convolve
from .line_collisions import (
    GAINED,
    KEPT,
    MINMOD,
    PULL,
    ROOT,
    TARGET,
    UPWIND,
    Line,
    fill_factors,
    fill_gains,
)

HALO = 3  # one cell for the collision's gradient, two for the limited transport
TILE = 512  # cells whose collision factors stay in the fastest cache
_ROW = TILE + 3 * LANES  # an odd number of cache lines, so that rows do not alias
_EXCESS, _CHANGE = 5, 6  # rows of scratch after the factors
_REGISTERS = 9


class _Scratch(NamedTuple):
    factors: Array
    gains: Array
    registers: Array  # each speed's last lanes, kept from one tile to the next


@kernel
def _minmod(a: Any, b: Any) -> Any:
    return larger(smaller(a, b), 0) + smaller(larger(a, b), 0)


@kernel
def _stream(
    line: Line, k: int, source: Array, start: int, result: Array, out: int, count: int,
    scratch: _Scratch, dt: float, time: float,
) -> None:  # fmt: skip
    """Collide and transport one speed, from the columns `start` on into the columns `out` on.

    With r_eq = (F + R[δS]) ρ/σ, a collision over τ is
        r ← r_eq + λ (r - r_eq),   j ← λj + (1-λ)/σ J[δS] ρ + (φε² - 1) v G,
    where G = (1-λ)/σ ∂r for backward Euler and, for the exact solution,
        G = (1-λ)/σ ∂r_eq + τ/ε² √λ ∂(√λ (r - r_eq)).
    Transport is ∂t r + v ∂j = 0 and ∂t j + φ v ∂r = 0: centred plus the damping that names the
    method, or as the two waves r ± j/√φ with limited slopes.
    """
    factors, gains, saved = scratch.factors, scratch.gains, scratch.registers[k]
    even_in, odd_in = source[1 + k, start:], source[1 + len(line.speeds) + k, start:]
    even_out, odd_out = result[1 + k, out:], result[1 + len(line.speeds) + k, out:]
    speed, weight, equilibrium = line.speeds[k], line.weights[k], line.equilibrium[k]
    table, scale = (2 * k * _ROW, 1.0) if len(line.shifts) else (0, speed)
    phi, stiffness = min(1.0, 1 / line.eps**2), time / line.eps**2
    wave, travel = math.sqrt(phi), 0.5 * speed * dt / line.width
    stiff, courant = (phi * line.eps**2 - 1) * speed / (2 * line.width), 2 * wave * travel
    damping = 0.5 * (courant if line.transport == UPWIND else courant**2)
    lean, slowness, next_speed = 0.5 * (1 - courant), 1 / wave, source.shape[1]

    # A name ending in 0 is the lane before.
    r0, j0, free0 = load(saved, 0), load(saved, LANES), load(saved, 2 * LANES)
    pull0, root0, rest0 = load(saved, 3 * LANES), load(saved, 4 * LANES), load(saved, 5 * LANES)
    away0, right0, left0 = load(saved, 6 * LANES), load(saved, 7 * LANES), load(saved, 8 * LANES)
    for i in range(0, count, LANES):
        prefetch(even_in, next_speed + i)
        prefetch(odd_in, next_speed + i)
        kept, gained = load(factors, KEPT * _ROW + i), load(factors, GAINED * _ROW + i)
        pull, shape = load(factors, PULL * _ROW + i), equilibrium + scale * load(gains, table + i)
        free = kept * load(odd_in, i) + scale * gained * load(gains, table + _ROW + i)
        if line.exact_collisions:
            root, rest = load(factors, ROOT * _ROW + i), load(factors, TARGET * _ROW + i) * shape
            away = root * (load(even_in, i) - rest)
            r = rest + root * away
            slope = lag(pull0, pull, 1) * (rest - lag(rest0, rest, 2))
            slope += stiffness * lag(root0, root, 1) * (away - lag(away0, away, 2))
            root0, rest0, away0 = root, rest, away
        else:
            r = kept * load(even_in, i) + gained * shape
            slope = lag(pull0, pull, 1) * (r - lag(r0, r, 2))
        j = lag(free0, free, 1) + stiff * slope  # one cell behind r

        r_right, r_here = lag(r0, r, 2), lag(r0, r, 3)
        j_right, j_here = lag(j0, j, 1), lag(j0, j, 2)
        if line.transport == MINMOD:  # each wave's face value, in the cell to the right
            r_back, r_on = r_right - r_here, lag(r0, r, 1) - r_right
            j_back, j_on = slowness * (j_right - j_here), slowness * (j - j_right)
            right = r_right + slowness * j_right + lean * _minmod(r_back + j_back, r_on + j_on)
            left = r_right - slowness * j_right - lean * _minmod(r_back - j_back, r_on - j_on)
            plus = 0.5 * courant * (lag(right0, right, 2) - lag(right0, right, 1))
            minus = 0.5 * courant * (left - lag(left0, left, 1))
            rise, turn = plus + minus, wave * (plus - minus)
            right0, left0 = right, left
        else:
            r_left, j_left = lag(r0, r, 4), lag(j0, j, 3)
            rise = damping * ((r_right - r_here) - (r_here - r_left)) - travel * (j_right - j_left)
            turn = damping * ((j_right - j_here) - (j_here - j_left))
            turn -= phi * travel * (r_right - r_left)
        store(even_out, i, r_here + rise)
        store(odd_out, i, j_here + turn)
        store(factors, _CHANGE * _ROW + i, load(factors, _CHANGE * _ROW + i) + weight * rise)
        r0, j0, free0, pull0 = r, j, free, pull
    for slot, value in enumerate((r0, j0, free0, pull0, root0, rest0, away0, right0, left0)):
        store(saved, slot * LANES, value)


@kernel
def _tile(
    line: Line, source: Array, start: int, result: Array, out: int, span: tuple[int, int],
    at: int, walls: tuple[int, int], field: Array, scratch: _Scratch, dt: float, time: float,
) -> None:  # fmt: skip
    """Stream every speed through a tile whose columns in `span` hold cells, `at` in the field."""
    factors, (first, last) = scratch.factors, span
    excess = factors[_EXCESS, first:last]
    fill_gains(line, field, at, scratch.gains, first, excess, walls[0], walls[1])
    fill_factors(line, time, source[0, start + first :], excess, factors, first)
    factors[_CHANGE, : last + LANES] = 0.0
    for k in range(len(line.speeds)):
        _stream(line, k, source, start, result, out, last, scratch, dt, time)


@kernel
def _add_change(before: Array, after: Array, scratch: _Scratch) -> None:
    for i in range(0, len(after), LANES):
        store(after, i, load(before, i) + load(scratch.factors, _CHANGE * _ROW + i))


@compiled
def _aligned(size: int) -> Array:
    """Zeros that start on a cache line."""
    spare = np.zeros(size + LANES)
    skip = np.int64(-(spare.ctypes.data // 8) % LANES)
    return spare[skip : skip + size]


@compiled
def _scratch(line: Line) -> _Scratch:
    tables, speeds = max(1, len(line.shifts)), len(line.speeds)
    return _Scratch(
        _aligned((_CHANGE + 1) * _ROW).reshape(-1, _ROW),
        _aligned(tables * 2 * _ROW).reshape(tables, 2, _ROW),
        _aligned(speeds * _REGISTERS * LANES).reshape(speeds, -1),
    )


@compiled
def _step(
    line: Line, state: Array, result: Array, left: Array, right: Array, field: Array,
    margin: int, dt: float, previous: float, scratch: _Scratch,
) -> None:  # fmt: skip
    rows, cells = state.shape
    left_wall, right_wall = HALO - left.shape[1], HALO - right.shape[1]
    time = 0.5 * (previous + dt) if line.exact_collisions else dt
    # The two ends are copied out with their halos; whole lanes between them stream directly.
    body = (cells - 2 * HALO) // LANES * LANES
    rest = cells - body - HALO
    head, tail = np.zeros((rows, LANES)), np.zeros((rows, 2 * LANES))
    for row in range(rows):
        sign = 1.0 if row <= len(line.speeds) else -1.0
        for i in range(HALO):
            head[row, LANES - 2 * HALO + i] = (
                sign * state[row, HALO - 1 - i] if left_wall else left[row, i]
            )
            head[row, LANES - HALO + i] = state[row, i]
            tail[row, rest + i] = sign * state[row, cells - 1 - i] if right_wall else right[row, i]
        for i in range(rest):
            tail[row, i] = state[row, body + HALO + i]
    zero: Any = np.int64(0)  # not a literal, for which numba would compile each callee again
    shared = (field, scratch, dt, time)
    span, walls = (zero + LANES - 2 * HALO, zero + LANES), (left_wall, zero)
    _tile(line, head, zero, head, zero, span, margin - HALO, walls, *shared)
    for start in range(0, body, TILE):
        count, at = min(TILE, body - start), margin + start + HALO
        _tile(line, state, start + HALO, result, start, (zero, count), at, (zero, zero), *shared)
        _add_change(state[0, start:], result[0, start : start + count], scratch)
    span, walls = (zero, rest + HALO), (zero, right_wall)
    _tile(line, tail, zero, tail, zero, span, margin + body + HALO, walls, *shared)
    for i in range(cells - body):
        result[0, body + i] = state[0, body + i] + scratch.factors[_CHANGE, i]
        for row in range(1, rows):
            result[row, body + i] = tail[row, i]


def step(
    line: Line, state: Array, result: Array, left: Array, right: Array, field: Array,
    margin: int, dt: float, previous: float,
) -> None:  # fmt: skip
    """One step of a block into `result`, which may be `state`. An empty halo is a wall.

    `field` is S for the nonlocal kernel and ∂S otherwise, from `margin` cells before the block.
    Strang's closing half collision is exact and sees the same S as the next opening half, so
    the two are done as one.
    """
    _step(line, state, result, left, right, field, margin, dt, previous, _scratch(line))


@compiled
def advance(
    line: Line, plan: Convolution, state: Array, dt: float, number: int, previous: float
) -> None:
    """Many steps of the whole line in place, field solves included."""
    wall = np.empty((len(state), 0))
    scratch = _scratch(line)
    field = np.zeros(state.shape[1] + 2 * plan.margin)
    for count in range(number):
        if line.steepest:
            field = convolve(plan, state[0])
        before = dt if count else previous
        _step(line, state, state, wall, wall, field, plan.margin, dt, before, scratch)


@compiled
def lowest(even: Array, odd: Array, eps: float) -> float:
    """The least of even - ε|odd|, which is the least f."""
    least = np.full(even.shape[1], np.inf)
    for k in range(len(even)):
        for i in range(len(least)):
            least[i] = min(least[i], even[k, i] - eps * abs(odd[k, i]))
    return float(least.min())
