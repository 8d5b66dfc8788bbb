"""Compiled steps of the parity schemes on the line.

`even` and `odd` are the paper's r and j, so f(±v) = even ± ε odd. One step is a collision and
then a transport. Each speed streams through both in registers, so f crosses memory once: what
comes out lags `HALO` cells behind what goes in, which also makes the update safe in place.

ρ is advanced by its own flux rather than summed from `even`: the quadrature of F is 1 only to
round-off, and that bias would otherwise add up, step after step.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from ...compute.kernels import LANES, Array, aligned, inlined, kernel, lag, load, prefetch, store
from ...geometry.convolution import Convolution, solve
from ..base import Steps
from .line_collisions import (
    GAINED,
    KEPT,
    MINMOD,
    PULL,
    ROOT,
    TARGET,
    UPWIND,
    Collided,
    Line,
    euler_slope,
    exact_slope,
    fill_factors,
    fill_gains,
)
from .line_transport import Speed, Stencil, centred, limited, wave_faces

HALO = 3  # one cell for the collision's gradient, two for the limited transport
ROOM = 2 * HALO  # before a row's first cell: its halo, and the lag of what comes out
TILE = 512  # cells whose collision factors stay in the fastest cache
_ROW = TILE + 3 * LANES  # an odd number of cache lines, so that rows do not alias
_EXCESS, _CHANGE = 5, 6  # rows of scratch after the factors
_CARRIED = 9


class Block(NamedTuple):
    rows: Array  # padded. An end that is not one of the `walls` must have its halo
    cells: int
    walls: tuple[bool, bool]
    field: Array  # S for the nonlocal kernel and ∂S otherwise, from the plan's margin on
    solves: bool  # whether each step first updates the field, which takes the whole line


class Scratch(NamedTuple):
    factors: Array
    gains: Array
    carried: Array  # each speed's last lanes, kept from one tile to the next

    @classmethod
    def of(cls, line: Line) -> Self:
        tables, speeds = max(1, len(line.shifts)), len(line.speeds)
        shapes = (_CHANGE + 1, _ROW), (tables, 2, _ROW), (speeds, _CARRIED * LANES)
        return cls(*(aligned(shape, 0.0) for shape in shapes))


@inlined
def _collide(
    exact: bool, factors: Array, i: int, even: Any, odd: Any, shape: Any, bias: Any
) -> Collided:
    """r ← r_eq + λ (r - r_eq), from the `shape` F + R[δS] and the `bias` J[δS]."""
    kept, gained = load(factors, KEPT * _ROW + i), load(factors, GAINED * _ROW + i)
    free, pull = kept * odd + gained * bias, load(factors, PULL * _ROW + i)
    if not exact:
        return Collided(kept * even + gained * shape, free, pull, pull, pull, pull)
    root, rest = load(factors, ROOT * _ROW + i), load(factors, TARGET * _ROW + i) * shape
    away = root * (even - rest)
    return Collided(rest + root * away, free, pull, root, rest, away)


@inlined
def _resume(lanes: Array) -> tuple[Collided, Any, tuple[Any, Any]]:
    a, b, c = load(lanes, 0), load(lanes, LANES), load(lanes, 2 * LANES)
    d, e, f = load(lanes, 3 * LANES), load(lanes, 4 * LANES), load(lanes, 5 * LANES)
    faces = load(lanes, 7 * LANES), load(lanes, 8 * LANES)
    return Collided(a, b, c, d, e, f), load(lanes, 6 * LANES), faces


@inlined
def _stream(
    line: Line, k: int, rows: Array, tile: tuple[int, int], scratch: Scratch, dt: float, time: float
) -> None:
    """Collide and transport one speed in a tile: the first column of its output, and their count.

    A collision over τ leaves j ← λj + (1-λ)/σ J[δS] ρ + (φε² - 1) v G.
    """
    factors, gains, v, (start, count) = scratch.factors, scratch.gains, line.speeds[k], tile
    even, odd = rows[1 + k, start:], rows[1 + len(line.speeds) + k, start:]
    weight, equilibrium, exact = line.weights[k], line.equilibrium[k], line.exact_collisions
    table, scale = (2 * k * _ROW, 1.0) if len(line.shifts) else (0, v)
    phi, stiffness = min(1.0, 1 / line.eps**2), time / line.eps**2
    stiff, courant = (phi * line.eps**2 - 1) * v / (2 * line.width), v * dt / line.width
    courant *= math.sqrt(phi)
    speed = Speed(
        math.sqrt(phi), courant, 0.5 * courant * (1 if line.transport == UPWIND else courant)
    )
    before, j_before, faces_before = _resume(scratch.carried[k])
    for i in range(0, count, LANES):
        prefetch(even, rows.shape[1] + i)  # the next speed
        prefetch(odd, rows.shape[1] + i)
        shape, bias = equilibrium + scale * load(gains, table + i), load(gains, table + _ROW + i)
        now = _collide(
            exact, factors, i, load(even, HALO + i), load(odd, HALO + i), shape, scale * bias
        )
        slope = exact_slope(before, now, stiffness) if exact else euler_slope(before, now)
        a, b = before.even, now.even
        r = Stencil(lag(a, b, 4), lag(a, b, 3), lag(a, b, 2), lag(a, b, 1))
        a, b = j_before, lag(before.free, now.free, 1) + stiff * slope
        j = Stencil(lag(a, b, 3), lag(a, b, 2), lag(a, b, 1), b)
        if line.transport == MINMOD:
            faces = wave_faces(r, j, speed)
            rise, turn = limited(faces_before, faces, speed)
            faces_before = faces
        else:
            rise, turn = centred(r, j, speed)
        store(even, i, r.here + rise)
        store(odd, i, j.here + turn)
        store(factors, _CHANGE * _ROW + i, load(factors, _CHANGE * _ROW + i) + weight * rise)
        before, j_before = now, j.beyond
    for slot, lanes in enumerate(before[:] + (j_before,) + faces_before):  # noqa: RUF005
        store(scratch.carried[k], slot * LANES, lanes)


@inlined
def _reflect(rows: Array, cells: int, left_wall: int, right_wall: int) -> None:
    """Fill the halos at walls, where the odd part changes sign, and clear the lane beyond."""
    end = ROOM + cells
    for index in range(len(rows)):
        row, sign = rows[index], 1.0 if 2 * index < len(rows) else -1.0
        for i in range(left_wall):
            row[ROOM - 1 - i] = sign * row[ROOM + i]
        for i in range(right_wall):
            row[end + i] = sign * row[end - 1 - i]
        store(row, end + HALO, 0.0)


@kernel
def advance(
    line: Line, block: Block, scratch: Scratch, tree: tuple[Convolution, Array, Array], steps: Steps
) -> None:
    """Advance a block in place.

    Strang's closing half collision is exact and sees the same S as the next opening half, so
    the two are done as one.
    """
    (rows, cells, walls, field, solves), (dt, number, previous) = block, steps
    factors, density, (plan, charges, values) = scratch.factors, rows[0], tree
    left, right, length = HALO * walls[0], HALO * walls[1], cells + 2 * HALO
    for _ in range(number):
        if solves:
            solve(plan, density[ROOM : ROOM + cells], charges, values)
        _reflect(rows, cells, left, right)
        time = 0.5 * (previous + dt) if line.exact_collisions else dt
        start: Any = np.int64(0)  # a literal 0 would have what it is passed to compiled twice
        while start < length:
            count = length - start
            if count > TILE + LANES:  # the last tile must hold the cells that its wall reflects
                count = TILE
            ends = (0 if start else left), (right if start + count == length else 0)
            excess = factors[_EXCESS, :count]
            fill_gains(line, field, plan.margin - HALO + start, scratch.gains, excess, ends)
            fill_factors(line, time, density[HALO + start :], excess, factors)
            for i in range(0, count, LANES):
                store(factors, _CHANGE * _ROW + i, 0.0)
            for k in range(len(line.speeds)):
                _stream(line, k, rows, (start, count), scratch, dt, time)
            for i in range(0, count, LANES):
                change = load(factors, _CHANGE * _ROW + i)
                store(density, start + i, load(density, start + i) + change)
            start += count
        previous = dt
