"""Compiled steps of the parity schemes on the line.

`even` and `odd` are the paper's r and j, so f(±v) = even ± ε odd. One step is a collision and
then a transport. It runs tile by tile and speed by speed, so f crosses memory once.

ρ is advanced by its own flux rather than summed from `even`: the quadrature of F is 1 only to
round-off, and that bias would otherwise add up, step after step.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._compile import Array, compiled, kernel
from ..model.convolution import Convolution, convolve

HALO = 3  # one cell for the collision's gradient, two for the limited transport
TILE = 506
UPWIND, LAX_WENDROFF, MINMOD = range(3)
_WORK_ROWS = 12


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


@kernel
def _local_gains(line: Line, gradient: Array, even: Array, odd: Array, excess: Array) -> None:
    """δS = ε (v ∂S)₊. Its parts, over v, are the same for every speed."""
    mean_speed = 0.0
    for k in range(len(line.speeds)):
        mean_speed += line.weights[k] * line.speeds[k]
    for i in range(len(excess)):
        odd[i] = 0.5 * min(max(gradient[i], -line.steepest), line.steepest)
        even[i] = line.eps * abs(odd[i])
        excess[i] = mean_speed * even[i]


@kernel
def _nonlocal_gains(
    line: Line, k: int, potential: Array, at: int, even: Array, odd: Array, excess: Array
) -> None:
    """δS = (S(x + εv) - S(x))₊, from differences of S so that a tiny ε loses no digits."""
    a, b, c, d = line.stencils[k, 0], line.stencils[k, 1], line.stencils[k, 2], line.stencils[k, 3]
    here = potential[at:]
    ahead, behind = potential[at + line.shifts[k] - 1 :], potential[at - line.shifts[k] - 2 :]
    eps, weight, most = line.eps, line.weights[k], line.steepest * line.speeds[k]
    for i in range(len(excess)):
        s = here[i]
        forward = a * (ahead[i] - s) + b * (ahead[i + 1] - s)
        forward += c * (ahead[i + 2] - s) + d * (ahead[i + 3] - s)
        backward = a * (behind[i + 3] - s) + b * (behind[i + 2] - s)
        backward += c * (behind[i + 1] - s) + d * (behind[i] - s)
        forward, backward = min(max(forward, 0.0), most), min(max(backward, 0.0), most)
        even[i] = 0.5 * eps * (forward + backward)
        odd[i] = 0.5 * (forward - backward)
    for i in range(len(excess)):
        excess[i] += weight * even[i]


@kernel
def _mirror(row: Array, sign: float, left_wall: int, right_wall: int) -> None:
    """Reflect a tile's row into the given numbers of cells beyond each wall."""
    for i in range(left_wall):
        row[left_wall - 1 - i] = sign * row[left_wall + i]
    edge = len(row) - right_wall
    for i in range(right_wall):
        row[edge + i] = sign * row[edge - 1 - i]


@kernel
def _gather(
    row: Array, source: Array, start: int, carried: Array, right: Array, moving_on: bool
) -> None:
    """Copy a tile of one row with its halos, saving the next tile's halo before it is changed."""
    inside = source[start:]
    count = min(len(row) - HALO, len(inside))
    body = row[HALO:]
    for i in range(count):
        body[i] = inside[i]
    for i in range(len(body) - count):
        body[count + i] = right[i]
    for i in range(HALO):
        row[i] = carried[i]
    if moving_on:
        for i in range(HALO):
            carried[i] = row[len(row) - 2 * HALO + i]


@kernel
def _relaxation(
    line: Line, time: float, density: Array, excess: Array, work: Array, count: int
) -> None:
    """Per-cell factors of a collision over `time`, with turning rate σ = 1 + excess."""
    target, kept, lost, root, pull = work[0], work[1], work[2], work[3], work[4]
    stiffness = time / line.eps**2
    if line.exact_collisions:
        for i in range(count):
            root[i] = math.expm1(-0.5 * stiffness * (1 + excess[i]))
        for i in range(count):
            lost[i] = -root[i] * (2 + root[i])
            root[i] += 1
            kept[i] = root[i] * root[i]
    else:
        for i in range(count):
            kept[i] = 1 / (1 + stiffness * (1 + excess[i]))
            lost[i] = stiffness * (1 + excess[i]) * kept[i]
    for i in range(count):
        inverse_rate = 1 / (1 + excess[i])
        target[i] = density[i] * inverse_rate
        pull[i] = lost[i] * inverse_rate
    for i in range(count):
        lost[i] *= target[i]


@kernel
def _collide_backward_euler(
    even: Array, odd: Array, gain_even: Array, gain_odd: Array, work: Array,
    equilibrium: float, scale: float, stiff: float,
) -> None:  # fmt: skip
    """r ← λr + (1-λ) r_eq, then j ← λj + (1-λ)/σ [J ρ + (φε² - 1) v ∂r]; λ = 1/(1 + σΔt/ε²)."""
    kept, gained, pull = work[1], work[2], work[4]
    for i in range(len(even)):
        even[i] = kept[i] * even[i] + gained[i] * (equilibrium + scale * gain_even[i])
    for i in range(len(even) - 2):
        source = gained[i + 1] * scale * gain_odd[i + 1]
        slope = stiff * (even[i + 2] - even[i])
        odd[i + 1] = kept[i + 1] * odd[i + 1] + source + pull[i + 1] * slope


@kernel
def _collide_exactly(
    even: Array, odd: Array, gain_even: Array, gain_odd: Array, work: Array,
    equilibrium: float, scale: float, stiff: float, stiffness: float,
) -> None:  # fmt: skip
    """The exact solution over a time τ, with λ = exp(-στ/ε²) and r_eq = (F + R[δS]) ρ/σ.

    r ← r_eq + λ (r - r_eq)
    j ← λj + (1-λ)/σ Jρ + (φε² - 1) v [(1-λ)/σ ∂r_eq + τ/ε² √λ ∂(√λ (r - r_eq))]
    """
    target, kept, gained, root, pull = work[0], work[1], work[2], work[3], work[4]
    settled, fading = work[5], work[6]
    for i in range(len(even)):
        rest = target[i] * (equilibrium + scale * gain_even[i])
        away = root[i] * (even[i] - rest)
        settled[i], fading[i] = rest, away
        even[i] = rest + root[i] * away
    for i in range(len(even) - 2):
        slope = pull[i + 1] * (settled[i + 2] - settled[i])
        slope += stiffness * root[i + 1] * (fading[i + 2] - fading[i])
        source = gained[i + 1] * scale * gain_odd[i + 1]
        odd[i + 1] = kept[i + 1] * odd[i + 1] + source + stiff * slope


@kernel
def _transport_linear(
    even: Array, odd: Array, new_even: Array, new_odd: Array, change: Array,
    travel: float, phi: float, damping: float, weight: float,
) -> None:  # fmt: skip
    """∂t r + v ∂j = 0 and ∂t j + φ v ∂r = 0, centred, plus the damping that names the method."""
    r, j = even[HALO - 1 :], odd[HALO - 1 :]
    for i in range(len(new_even)):
        r_left, r_here, r_right = r[i], r[i + 1], r[i + 2]
        j_left, j_here, j_right = j[i], j[i + 1], j[i + 2]
        rise = damping * ((r_right - r_here) - (r_here - r_left)) - travel * (j_right - j_left)
        turn = damping * ((j_right - j_here) - (j_here - j_left)) - phi * travel * (
            r_right - r_left
        )
        new_even[i], new_odd[i] = r_here + rise, j_here + turn
        change[i] += weight * rise


@kernel
def _minmod(a: float, b: float) -> float:
    return max(min(a, b), 0.0) + min(max(a, b), 0.0)


@kernel
def _transport_minmod(
    even: Array, odd: Array, new_even: Array, new_odd: Array, change: Array, work: Array,
    courant: float, wave: float, weight: float,
) -> None:  # fmt: skip
    """The same system, as the two waves r ± j/√φ with limited slopes."""
    r, j = even[HALO - 2 :], odd[HALO - 2 :]
    rightward, leftward, lean, slowness = work[5], work[6], 0.5 * (1 - courant), 1 / wave
    for i in range(len(new_even) + 2):
        r_back, r_on = r[i + 1] - r[i], r[i + 2] - r[i + 1]
        j_back, j_on = slowness * (j[i + 1] - j[i]), slowness * (j[i + 2] - j[i + 1])
        rightward[i] = r[i + 1] + slowness * j[i + 1] + lean * _minmod(r_back + j_back, r_on + j_on)
        leftward[i] = r[i + 1] - slowness * j[i + 1] - lean * _minmod(r_back - j_back, r_on - j_on)
    for i in range(len(new_even)):
        plus = 0.5 * courant * (rightward[i] - rightward[i + 1])
        minus = 0.5 * courant * (leftward[i + 2] - leftward[i + 1])
        new_even[i], new_odd[i] = r[i + 2] + (plus + minus), j[i + 2] + wave * (plus - minus)
        change[i] += weight * (plus + minus)


@kernel
def _fill_gains(
    line: Line, field: Array, at: int, gains: Array, excess: Array, left_wall: int, right_wall: int
) -> None:
    count = len(excess)
    if len(line.shifts):
        excess[:] = 0.0
        for k in range(len(line.speeds)):
            _nonlocal_gains(line, k, field, at, gains[k, 0], gains[k, 1], excess)
    else:
        _local_gains(line, field[at:], gains[0, 0], gains[0, 1], excess)
    if left_wall or right_wall:
        _mirror(excess, 1.0, left_wall, right_wall)
        for k in range(len(gains)):
            _mirror(gains[k, 0, :count], 1.0, left_wall, right_wall)
            _mirror(gains[k, 1, :count], -1.0, left_wall, right_wall)


@kernel
def _step_tiles(
    line: Line, state: Array, result: Array, carried: Array, right: Array, field: Array,
    margin: int, walls: tuple[bool, bool], dt: float, time: float, gains: Array, work: Array,
) -> None:  # fmt: skip
    speeds, cells = len(line.speeds), state.shape[1]
    phi = min(1.0, line.eps**-2)
    wave = math.sqrt(phi)
    for start in range(0, cells, TILE):
        stop = min(start + TILE, cells)
        count, more = stop - start + 2 * HALO, stop < cells
        density, excess, change = work[7, :count], work[8, :count], work[9, : stop - start]
        even, odd = work[10, :count], work[11, :count]
        left_wall = HALO if walls[0] and start == 0 else 0
        right_wall = max(0, stop + HALO - cells) if walls[1] else 0
        _gather(density, state[0], start, carried[0], right[0], more)
        _fill_gains(line, field, margin + start - HALO, gains, excess, left_wall, right_wall)
        _relaxation(line, time, density, excess, work, count)
        change[:] = 0.0
        for k in range(speeds):
            r, j, speed, weight = 1 + k, 1 + speeds + k, line.speeds[k], line.weights[k]
            _gather(even, state[r], start, carried[r], right[r], more)
            _gather(odd, state[j], start, carried[j], right[j], more)
            gain, scale = (gains[k], 1.0) if len(line.shifts) else (gains[0], speed)
            stiff = (phi * line.eps**2 - 1) * speed / (2 * line.width)
            collision = (even, odd, gain[0], gain[1], work, line.equilibrium[k], scale, stiff)
            if line.exact_collisions:
                _collide_exactly(*collision, time / line.eps**2)
            else:
                _collide_backward_euler(*collision)
            rows = (even, odd, result[r, start:stop], result[j, start:stop], change)
            courant = wave * speed * dt / line.width
            if line.transport == MINMOD:
                _transport_minmod(*rows, work, courant, wave, weight)
            else:
                damping = 0.5 * (courant if line.transport == UPWIND else courant**2)
                _transport_linear(*rows, 0.5 * speed * dt / line.width, phi, damping, weight)
        new_density = result[0, start:stop]
        for i in range(stop - start):
            new_density[i] = density[HALO + i] + change[i]


@compiled
def _aligned(size: int) -> Array:
    """Scratch space that starts on a cache line."""
    spare = np.empty(size + 8)
    skip = -(spare.ctypes.data // 8) % 8
    return spare[np.int64(skip) : np.int64(skip) + size]


@compiled
def step(
    line: Line, state: Array, result: Array, left: Array, right: Array, field: Array,
    margin: int, dt: float, previous: float,
) -> None:  # fmt: skip
    """One step of a block into `result`, which may be `state`. An empty halo is a wall.

    `field` is S for the nonlocal kernel and ∂S otherwise, from `margin` cells before the block.
    Strang's closing half collision is exact and sees the same S as the next opening half, so
    the two are done as one.
    """
    rows, cells = state.shape
    walls = (left.shape[1] == 0, right.shape[1] == 0)
    carried, beyond = np.empty((rows, HALO)), np.empty((rows, HALO))
    for row in range(rows):
        sign = 1.0 if row <= len(line.speeds) else -1.0
        for i in range(HALO):
            carried[row, i] = sign * state[row, HALO - 1 - i] if walls[0] else left[row, i]
            beyond[row, i] = sign * state[row, cells - 1 - i] if walls[1] else right[row, i]
    length = TILE + 2 * HALO + 8  # an odd number of cache lines, so rows do not alias
    tables = max(1, len(line.shifts))
    gains = _aligned(tables * 2 * length).reshape(tables, 2, length)
    work = _aligned(_WORK_ROWS * length).reshape(_WORK_ROWS, length)
    time = 0.5 * (previous + dt) if line.exact_collisions else dt
    _step_tiles(line, state, result, carried, beyond, field, margin, walls, dt, time, gains, work)


@compiled
def advance(
    line: Line, plan: Convolution, state: Array, dt: float, number: int, previous: float
) -> None:
    """Many steps of the whole line in place, field solves included."""
    wall = np.empty((len(state), 0))
    field = np.zeros(state.shape[1] + 2 * plan.margin)
    for count in range(number):
        if line.steepest:
            field = convolve(plan, state[0])
        step(line, state, state, wall, wall, field, plan.margin, dt, dt if count else previous)


@compiled
def lowest(even: Array, odd: Array, eps: float) -> float:
    """The least of even - ε|odd|, which is the least f."""
    least = np.full(even.shape[1], np.inf)
    for k in range(len(even)):
        for i in range(len(least)):
            least[i] = min(least[i], even[k, i] - eps * abs(odd[k, i]))
    return float(least.min())
