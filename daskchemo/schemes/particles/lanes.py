"""A few particles at a time, which compiled loops take through one round after another.

A *round* moves each particle to its next event, or as far as error control allows. The particles
that have reached the end of the step then give their lanes to others. So no loop has a branch, and
all its rows stay in the processor's first cache.
"""

from typing import Any, NamedTuple

import numpy as np

from ...compute.kernels import LANES, Array, aligned, borrowed, inner, kernel
from ...compute.stencil import Lazy, Pipeline, Tables, lazy, run_loop
from .cells import Layout, greater
from .rim import CROSSING_ROWS, Rim, cross_rim

WIDTH, _AT_ONCE = 128, 16  # lanes in all, and in one pass of a loop
_ROW = WIDTH + LANES  # so that the rows do not all fall in the same sets of the cache
_MOST_ROUNDS = 3_000_000  # with no particle reaching the end of the step: some seconds


class Trouble(NamedTuple):
    particle: Array
    code: float  # what the loops set as its `fault`; 0 if it only took too many rounds


class _Rows(NamedTuple):
    state: Array
    uniforms: Array
    fault: Array
    crossing: Array  # see `cross_rim`
    meets_rim: Any  # for each loop, whether that is called after it
    time: int  # the row of it in `state`


class Lanes:
    """First note the loops of a round, with `keep`, `tally` and `finish`. Then `run` them."""

    def __init__(self, layout: Layout, rim: Rim, most_uniforms: int) -> None:
        self.layout, self.rim, self.pipeline = layout, rim, Pipeline(_AT_ONCE)
        self._state, self._uniforms = (
            aligned((n, _ROW), 0.0) for n in (layout.rows, most_uniforms)
        )
        self._crossing, self._fault = aligned((CROSSING_ROWS, _ROW), 0.0), aligned((_ROW,), 0.0)
        self._views = [lazy(row[:WIDTH]) for row in self._state]
        self.cells, self.end = layout.cells(self._views), np.zeros(())
        self._drawn, self._meets_rim, self._moved = 0, list[int](), np.empty(0)
        self._tallies: dict[str, tuple[Array, bool]] = {}
        self._waiting: list[tuple[Any, Any]] = []

    def uniform(self) -> Any:
        """Numbers between 0 and 1 that are drawn anew for each round."""
        self._drawn += 1
        return lazy(self._uniforms[self._drawn - 1, :WIDTH])

    def keep(self, values: Any) -> Any:
        """Work out some nested lists, tuples or dicts of lazy arrays, in one loop."""
        kept = self._kept(values)
        self._flush()
        return kept

    def tally(self, name: str, values: Any, is_largest: bool = False) -> None:
        """In the next loop, add to a sum over all rounds; or keep the largest."""
        self._tallies[name] = (row := aligned((WIDTH,), 0.0)), is_largest
        so_far = lazy(row)
        self._waiting.append((so_far, greater(values, so_far) if is_largest else so_far + values))

    def cross_rim(self, place: list[Any], way: list[Any]) -> tuple[Any, list[Any]]:
        """The share of each straight path that comes before the rim, or ∞; and its normal there."""
        rows = [lazy(row[:WIDTH]) for row in self._crossing]
        self._waiting += zip(rows, [*place, *way], strict=False)
        self._flush()
        self._meets_rim.append(len(self.pipeline.loops) - 1)
        return rows[4], rows[5:]

    def finish(self, cells: Any, fault: Any) -> None:
        """The last loop. A `fault` other than 0 stops the run."""
        pairs = zip(self._views, self.layout.listed(cells), strict=True)
        self._waiting += [(row, value) for row, value in pairs if value is not row]
        self._waiting.append((lazy(self._fault[:WIDTH]), fault))
        self._flush()
        meets_rim = np.isin(np.arange(len(self.pipeline.loops)), self._meets_rim)
        uniforms, time = self._uniforms[: self._drawn], self.layout.row("time")
        self._rows = _Rows(self._state, uniforms, self._fault, self._crossing, meets_rim, time)

    def run(
        self, particles: Array, end: float, key: int
    ) -> tuple[Array | Trouble, dict[str, float]]:
        """The particles at the time `end`, and the tallies. Equal keys give equal results.

        The next call writes over those particles. On Dask's workers, memory that is freed goes back
        to the system, and new arrays for each share would take a third of the time.
        """
        if self._moved.size < particles.size:
            self._moved = np.empty(particles.size)
        self.end[...], moved = end, self._moved[: particles.size].reshape(particles.shape)
        for row, _ in self._tallies.values():
            row[:] = 0.0
        tables = self.pipeline.tables
        lane = _run(particles, moved, end, np.uint64(key), tables, self._rows, self.rim)
        tallies = {
            name: float(row.max() if is_largest else row.sum())
            for name, (row, is_largest) in self._tallies.items()
        }
        trouble = Trouble(self._state[:, [lane]], self._fault[lane]) if lane >= 0 else None
        return trouble or moved, tallies

    def _kept(self, values: Any) -> Any:
        if isinstance(values, dict):
            return {name: self._kept(value) for name, value in values.items()}
        if isinstance(values, list | tuple):
            parts = [self._kept(value) for value in values]
            return type(values)(*parts) if hasattr(values, "_fields") else parts
        if not (isinstance(values, Lazy) and values.operands):
            return values
        self._waiting.append((row := lazy(aligned((WIDTH,), 0.0)), values))
        return row

    def _flush(self) -> None:
        if self._waiting:
            self.pipeline.assign(*self._waiting)
        self._waiting = []


@kernel
def _run(
    particles: Array, moved: Array, end: float, key: Any, tables: Tables, rows: _Rows, rim: Rim
) -> int:
    """Returns the lane of a particle that is in trouble, or -1."""
    particles, moved, tables, rows, rim = borrowed((particles, moved, tables, rows, rim))
    state, fault, times, total = rows.state, rows.fault, rows.state[rows.time], particles.shape[1]
    count = taken = min(WIDTH, total)
    owners, done, idle_rounds = np.arange(WIDTH), np.empty(WIDTH + 1, np.int64), 0
    for row in range(len(state)):
        for lane in range(WIDTH if total else 0):
            state[row, lane] = particles[row, min(lane, count - 1)]
    while count:
        width = (count + _AT_ONCE - 1) // _AT_ONCE * _AT_ONCE
        times[count:width] = end
        key = _draw(rows.uniforms, width, key)
        for loop in range(len(tables.loops)):
            run_loop(tables, loop, 0, width)
            if rows.meets_rim[loop]:
                cross_rim(rim, rows.crossing, width)
        finished = faults = 0
        for lane in range(count):
            done[finished] = lane
            finished += times[lane] >= end
            faults += fault[lane] != 0
        idle_rounds = 0 if finished else idle_rounds + 1
        if faults or idle_rounds > _MOST_ROUNDS:
            return int(np.argmax(fault[:count] != 0))
        fresh = min(finished, total - taken)
        _exchange(state, particles, moved, owners, done[:finished], taken, fresh)
        taken += fresh
        for k in range(finished - 1, fresh - 1, -1):  # with none waiting, close up the lanes
            count -= 1
            owners[done[k]] = owners[count]
            for row in range(len(state)):
                state[row, done[k]] = state[row, count]
    return -1


@inner
def _exchange(
    state: Array, particles: Array, moved: Array, owners: Any, done: Any, taken: int, fresh: int
) -> None:
    """Write out the lanes that are `done`, and load the next particles into the first `fresh`."""
    for row in range(len(state)):
        lanes, waiting, out = state[row], particles[row, taken:], moved[row]
        for k in range(fresh):
            lane = np.uint64(done[k])
            out[np.uint64(owners[lane])], lanes[lane] = lanes[lane], waiting[k]
        for k in range(fresh, len(done)):
            out[owners[done[k]]] = lanes[done[k]]
    for k in range(fresh):
        owners[done[k]] = taken + k


@inner
def _draw(uniforms: Array, width: int, key: Any) -> Any:
    """SplitMix64 (Steele, Lea and Flood, 2014), which hashes a counter and so runs in vectors."""
    gamma = np.uint64(0x9E3779B97F4A7C15)
    for row in range(len(uniforms)):
        out = uniforms[row]
        for lane in range(width):
            z = key + np.uint64(lane) * gamma
            z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            out[lane] = (np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(12)) + 0.5) * 2.0**-52
        key += np.uint64(width) * gamma
    return key
