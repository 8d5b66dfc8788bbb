"""The state as a Dask array, chunked along space.

Only ρ, the field and halo cells travel between blocks. Halos go as small separate arguments,
because `map_overlap` would copy whole blocks, and many rounds go into one bounded graph.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple
from uuid import uuid4

import dask
import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import List, Task, TaskRef

from .._arrays import Array
from ..schemes import Block, ExplicitScheme, Scheme, Steps
from .base import Blocks, Reading, Sink, Source

_TASKS_PER_GRAPH = 2000
_REMAP_HALO = 2
Graph = dict[Any, Task]
Carried = tuple[Array, float]  # a block's state, and the mass that has left through it


class _Spec(NamedTuple):
    """Keeps Dask from looking inside a task's plain arguments."""

    scheme: ExplicitScheme
    first: int
    steps: Steps
    in_place: bool


class ChunkedBlocks(Blocks):
    scheme: ExplicitScheme
    array: da.Array

    def __init__(
        self, scheme: ExplicitScheme, source: Source, count: int, client: Any, threads: int
    ) -> None:
        """With no `client`, tasks run on `threads` threads."""
        self.scheme, self.count = scheme, count
        # A cluster may retry a task, so there tasks leave their inputs alone.
        self.in_place = client is None
        self.options = (
            {"scheduler": client} if client else {"scheduler": "threads", "num_workers": threads}
        )
        self.bounds = _bounds(scheme.mesh.cells, count)
        name = _name("state")
        self._adopt(name, {
            (name, 0, b): Task((name, 0, b), source, start, stop)
            for b, (start, stop) in enumerate(pairwise(self.bounds))
        }, [])  # fmt: skip

    def read(self) -> Reading:
        return self._run([])

    def advance(self, steps: Steps) -> Reading:
        rounds, outflow = self._rounds(steps), 0.0
        per_graph = max(1, _TASKS_PER_GRAPH // (3 * self.count))
        for start in range(0, len(rounds), per_graph):
            reading = self._run(rounds[start : start + per_graph])
            outflow += reading.outflow
        return reading._replace(outflow=outflow)

    def remesh(self, scheme: Scheme, count: int) -> None:
        """Double the cells, each new block from the few old ones under it."""
        assert isinstance(scheme, ExplicitScheme)
        old, name, graph = self.scheme, _name("state"), {}
        bounds = _bounds(old.mesh.cells, count)
        for b, (start, stop) in enumerate(pairwise(bounds)):
            low, high = max(0, start - _REMAP_HALO), min(old.mesh.cells, stop + _REMAP_HALO)
            under = [k for k, (a, z) in enumerate(pairwise(self.bounds)) if a < high and z > low]
            pieces = List(*(TaskRef((self.array.name, 0, k)) for k in under))
            firsts = np.array([self.bounds[k] for k in under])
            graph[name, 0, b] = Task(
                (name, 0, b), _refine, scheme, pieces, firsts, low, high, start, stop
            )
        self.scheme, self.count, self.bounds = scheme, count, [2 * cell for cell in bounds]
        self._adopt(name, graph, [self.array])

    def save_state(self, sink: Sink) -> None:
        self._drain(self.array.to_delayed(optimize_graph=False).ravel(), self.bounds, sink)

    def save_distribution(self, previous: float, chunk: int, sink: Sink) -> None:
        settling = self.scheme.settling(previous)
        graph, keys = self._graph([settling] if settling else [], in_place=False)
        name, nodes = _name("f"), self.scheme.model.velocities.node_weights.shape
        for b, key in enumerate(keys):
            own = (name, b, *(0 for _ in nodes))
            graph[own] = Task(own, _distribution, self.scheme, TaskRef(key))
        layers = HighLevelGraph.from_collections(name, graph, [self.array])
        f = da.Array(layers, name, (self.array.chunks[1], *((n,) for n in nodes)), dtype=float)
        pieces = f.rechunk((chunk, *nodes), method="tasks").to_delayed(optimize_graph=False)
        self._drain(pieces.ravel(), range(0, len(f), chunk), sink)

    def _drain(self, pieces: Any, starts: Sequence[int], sink: Sink) -> None:
        write = dask.delayed(sink, name=_name("write"))
        tasks = [write(start, piece) for start, piece in zip(starts, pieces, strict=False)]
        dask.compute(*tasks, optimize_graph=False, **self.options)

    def _rounds(self, steps: Steps) -> list[Steps]:
        """Split steps into the runs that blocks take between exchanges."""
        reach = int(np.diff(self.bounds).min()) // self.scheme.stencil
        length = min(reach, max(16, reach // 16)) if self.scheme.local_field else 1
        length = -(-steps.number // -(-steps.number // length))  # the same rounds, evenly filled
        return [
            Steps(steps.dt, min(length, steps.number - done), steps.dt if done else steps.previous)
            for done in range(0, steps.number, length)
        ]

    def _graph(self, rounds: list[Steps], in_place: bool) -> tuple[Graph, list[Any]]:
        """Tasks that advance every block through the rounds, and the keys of the last ones."""
        graph: Graph = {}
        token, scheme = uuid4().hex, self.scheme

        def add(label: str, index: tuple[int, ...], function: Any, *arguments: Any) -> TaskRef:
            key = (f"{label}-{token}", *index)
            graph[key] = Task(key, function, *arguments)
            return TaskRef(key)

        states = [
            add("carry", (b,), _carry, TaskRef((self.array.name, 0, b))) for b in range(self.count)
        ]
        for n, steps in enumerate(rounds):
            halo = scheme.stencil * steps.number
            densities = [add("density", (n, b), _density, s) for b, s in enumerate(states)]
            edges = [add("edges", (n, b), _edges, s, halo) for b, s in enumerate(states)]
            field = [
                add("field", (n, part), _field, scheme, part, List(*densities))
                for part in range(scheme.field_parts)
            ]
            around = [None, *edges, None]
            states = [
                add(
                    "advance", (n, b), _advance, _Spec(scheme, self.bounds[b], steps, in_place),
                    state, List(*around[b : b + 3]), List(*field),
                )
                for b, state in enumerate(states)
            ]  # fmt: skip
        return graph, [state.key for state in states]

    def _run(self, rounds: list[Steps]) -> Reading:
        graph, keys = self._graph(rounds, self.in_place)
        name, summary = _name("state"), _name("reading")
        for b, key in enumerate(keys):
            graph[name, 0, b] = Task((name, 0, b), _state, TaskRef(key))
            graph[summary, b] = Task((summary, b), _read, self.scheme, TaskRef(key))
        parts = List(*(TaskRef((summary, b)) for b in range(self.count)))
        graph[summary] = Task(summary, _combine, parts)
        layers = HighLevelGraph.from_collections(name, graph, [self.array])
        both = (self._array(layers, name), Delayed(summary, layers, layer=name))
        self.array, reading = dask.persist(*both, optimize_graph=False, **self.options)
        del both, layers  # lets the cluster drop the old state while the new one is made
        return reading.compute(**self.options)

    def _adopt(self, name: str, graph: Graph, parents: list[da.Array]) -> None:
        self.array = self._array(HighLevelGraph.from_collections(name, graph, parents), name)
        del parents[:]
        (self.array,) = dask.persist(self.array, optimize_graph=False, **self.options)

    def _array(self, layers: HighLevelGraph, name: str) -> da.Array:
        chunks = ((self.scheme.rows,), tuple(stop - start for start, stop in pairwise(self.bounds)))
        return da.Array(layers, name, chunks, meta=np.empty((0, 0)))


def _name(label: str) -> str:
    return f"{label}-{uuid4().hex}"


def _bounds(cells: int, count: int) -> list[int]:
    return [cells * b // count for b in range(count + 1)]


def _carry(state: Array) -> Carried:
    return state, 0.0


def _state(carried: Carried) -> Array:
    return carried[0]


def _density(carried: Carried) -> Array:
    return np.array(carried[0][0])


def _edges(carried: Carried, halo: int) -> tuple[Array, Array]:
    return np.array(carried[0][:, :halo]), np.array(carried[0][:, -halo:])


def _field(scheme: ExplicitScheme, part: int, densities: list[Array]) -> Array:
    return scheme.field_part(part, np.concatenate(densities))


def _advance(spec: _Spec, carried: Carried, edges: list[Any], field: list[Array]) -> Carried:
    before, _, after = edges  # waiting for its own edges keeps a block from changing under them
    block = Block(carried[0], spec.first, before and before[1], after and after[0])
    state, outflow = spec.scheme.advance_block(block, field, spec.steps, spec.in_place)
    return state, carried[1] + outflow


def _read(scheme: Scheme, carried: Carried) -> Reading:
    return Reading(_density(carried), scheme.lowest(carried[0]), carried[1])


def _combine(parts: list[Reading]) -> Reading:
    densities, lowest, outflows = zip(*parts, strict=True)
    return Reading(np.concatenate(densities), min(lowest), sum(outflows))


def _distribution(scheme: Scheme, carried: Carried) -> Array:
    return scheme.distribution(carried[0])


def _refine(
    scheme: Scheme, pieces: list[Array], firsts: Any, low: int, high: int, start: int, stop: int
) -> Array:
    """The doubled cells over the old ones [start, stop), from the old ones [low, high)."""
    cut = [
        p[:, max(0, low - first) : high - first] for p, first in zip(pieces, firsts, strict=True)
    ]
    fine = scheme.mesh
    old = fine.between(fine.edges[2 * low : 2 * high + 1 : 2], even=True)
    return scheme.remap(np.concatenate(cut, axis=1), old, fine.part(2 * start, 2 * stop))
